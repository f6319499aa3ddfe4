"""Fitting one model and checking what comes back. This is all that a worker does."""

from __future__ import annotations

import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import metadata

import numpy as np

from popstore import __version__
from popstore.demography.areas import Geography
from popstore.demography.measures import Fit
from popstore.evidence.census_size import check_census_total
from popstore.findings import Finding, or_passed
from popstore.ingest.quality.comparisons import headcounts
from popstore.models.birth_groups import with_birth_groups
from popstore.models.interface import Inputs, model_for
from popstore.models.national.profile import with_national_profile
from popstore.models.plausibility import plausibility
from popstore.pipeline.comparisons import against_national
from popstore.progress import progress
from popstore.settings import RunSettings

_LIBRARIES = ("numpy", "scipy", "polars", "duckdb", "pymc", "pytensor", "nutpie", "numba", "arviz")


@dataclass(frozen=True)
class Fitted:
    fit: Fit
    geography: Geography
    seconds: float
    versions: dict[str, str]


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit linear algebra to one thread while a model is fitted, so that draws do not depend on the number of cores.

    How a sum is shared among threads changes its last digits, and a chain then takes another path.
    """
    # SciPy has a BLAS of its own, and only libraries that are already loaded can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def fit_run(name: str, inputs: Inputs, settings: RunSettings, notes: Sequence[Finding]) -> Fitted:
    """`fit_model`, with its progress under the run's name, since several may be fitted at once."""
    with progress(f"Fitting {name}"):
        return fit_model(inputs, settings, notes)


def fit_model(inputs: Inputs, settings: RunSettings, notes: Sequence[Finding]) -> Fitted:
    """Fit the model, add its groups of births, and check the draws. `notes` are findings about the inputs."""
    _check_census_sizes(inputs, settings)
    started = time.perf_counter()
    with one_thread():
        fit = model_for(settings.model).fit(inputs, settings)
        fit = with_birth_groups(fit, inputs.national, settings.births)
        fit = with_national_profile(fit, inputs.national, inputs.geography.country)
    faults = or_passed(list(_faults(fit)), "draws", "error", "Every draw is finite, and no population is negative.")
    odd = plausibility(fit, inputs) if all(fault.passed for fault in faults) else []
    versions = {"popstore": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    checked = replace(fit, findings=(*fit.findings, *notes, *faults, *odd))
    return Fitted(checked, inputs.geography, time.perf_counter() - started, versions)


def _check_census_sizes(inputs: Inputs, settings: RunSettings) -> None:
    """Raise if a census is so far from the national figure that it must be of another population.

    Scaling it to that figure would hide the mistake, such as a table in thousands or of one province.
    """
    if inputs.national is None or settings.keeps_census_totals():
        return
    for source, gap in against_national(headcounts(inputs.censuses, inputs.geography), inputs.national):
        check_census_total(1 + (gap.value or 0), f'Source "{source}"', inputs.geography.country, gap.message)


def _faults(fit: Fit) -> Iterator[Finding]:
    """Errors for draws that the store could not hold as 32-bit numbers, and for negative populations."""
    largest = float(np.finfo(np.float32).max)
    for measure in fit.measures:
        low, high = float(measure.draws.min()), float(measure.draws.max())
        if not -largest < low <= high < largest:
            yield Finding("draws", "error", f"Some draws of {measure.name} are not finite.")
        elif measure.name == "population" and low < 0:
            _, area, year, sex, age = np.unravel_index(measure.draws.argmin(), measure.draws.shape)
            cell = f"{measure.areas[area]}, {measure.years[year]}, {measure.sexes[sex]}, age {measure.ages[age].label}"
            yield Finding("draws", "error", f"A draw of the population is negative: {cell}.", measure.areas[area])
