"""A typical age pattern of migration, for where none is observed."""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray

__all__ = ["standard_migration_rate"]


def standard_migration_rate(age: FloatArray) -> FloatArray:
    """Relative yearly rate of moving at exact age x, by Rogers and Castro's (1981) model migration schedule.

        m(x) = 0.02 exp(-0.1 x) + 0.06 exp(-0.1 (x - 20) - exp(-0.4 (x - 20))) + 0.003

    The terms are children who move with their parents, young adults who leave home, with a peak near age 23, and a
    constant. The parameters are those of their simplified basic standard schedule. Only the shape is used, not the
    level.
    """
    since_leaving_home = age - 20
    young_adults = np.exp(-0.1 * since_leaving_home - np.exp(-0.4 * since_leaving_home))
    return 0.02 * np.exp(-0.1 * age) + 0.06 * young_adults + 0.003
