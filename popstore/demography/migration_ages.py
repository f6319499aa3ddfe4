"""A typical age pattern of migration, for where none is observed."""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray

__all__ = ["standard_migration_rate"]


def standard_migration_rate(age: FloatArray) -> FloatArray:
    """Relative yearly rate of moving at an exact age: Rogers and Castro's schedule with its basic parameters."""
    since_leaving_home = age - 20
    young_adults = np.exp(-0.1 * since_leaving_home - np.exp(-0.4 * since_leaving_home))
    return 0.02 * np.exp(-0.1 * age) + 0.06 * young_adults + 0.003
