"""The model as arrays: what the censuses say of each cohort's change, and the random terms that explain it.

A cohort's log size changes in each step by log survival plus terms that are normal given their standard
deviations. Its size when first counted is left free, so the data are its changes from one census to the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import single_ages
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.single_year.data import Count, counts_of
from popstore.models.single_year.migration import MigrationPrior, effect_from_ages, migration_of, typical_effect
from popstore.models.single_year.mortality import Mortality, mortality_of
from popstore.models.single_year.nation import NationalErrors, log_national, nation_of
from popstore.models.single_year.settings import Settings
from popstore.models.single_year.terms import Contrasts, NormalTerm, effect_factor, has_effect, normal_terms

# Each standard deviation is log-normal, with one of these medians. They are for a year, on the log or logit scale.
# The papers leave them free; these are this project's, and benchmarks/single_year_calibration.py tests them.
MEDIANS = {
    "migration_level": 0.015,
    "migration_walk": 0.002,
    "migration_counts": 0.005,
    "migration_effect": 0.012,
    "cohort_noise": 0.012,
    "national_mortality": 0.05,
    "area_mortality": 0.2,
    "area_mortality_walk": 0.04,
}
# The deviation of its logarithm, and that for mortality, under each setting of `priors`. No deaths are observed, and
# mortality's must be firm or it explains faulty counts.
_SPREADS = {"calibrated": (0.5, 0.15), "paper": (1.0, 0.4)}
# The same for each area's scale, whose median is 1. It multiplies the area's migration and noise.
AREA_SPREAD = 0.5

_MOST_VALUES = 600_000_000


@dataclass(frozen=True)
class Problem:
    """All that a fit needs. Steps of one year run to `until`, and the first `fitted` of them bear on the data."""

    settings: Settings
    geography: Geography
    national: National
    counts: Sequence[Count]
    years: range
    fitted: int
    mortality: Mortality
    migration: MigrationPrior
    international: FloatArray  # [step, age]: the national figures' log growth beyond survival, which every area has
    mean_effect: FloatArray  # [leaf, age]: the prior mean of log growth by internal migration, apart from a level
    data: FloatArray  # [leaf, datum]: what `contrasts` describes, less those two and the nation's change in tilt
    contrasts: Contrasts
    nation: NationalErrors
    terms: Sequence[NormalTerm]  # the first has a standard deviation of 1
    medians: dict[str, float]  # of the other terms' standard deviations, then of mortality's
    findings: Sequence[Finding]

    @property
    def ages(self) -> tuple[AgeGroup, ...]:
        return single_ages([self.settings.ages])

    @property
    def spreads(self) -> FloatArray:
        """The prior standard deviation of the logarithm of each of `medians`."""
        usual, of_mortality = _SPREADS[self.settings.priors]
        return np.array([of_mortality if "mortality" in name else usual for name in self.medians])


def build_problem(inputs: Inputs, settings: Settings) -> Problem:
    national = inputs.national
    if national is None:
        raise ModelError("The `single_year` model needs national figures.", "Name a WPP source under `national`.")
    counts, findings = counts_of(inputs, national, settings)
    years = _years(counts, settings, len(inputs.geography.leaves))
    # With one census and nothing to project, there is still the step that its migrants tell of.
    steps, fitted = range(years[0], max(years[-1], years[0] + 1)), max(counts[-1].year - years[0], 1)
    people = log_national(national, settings, years)
    growth = people[1:, 1:] - people[:-1, :-1]
    mortality = mortality_of(national, settings, steps, counts[-1].year)
    international = growth - mortality.log_survival(mortality.centre) if len(growth) else np.zeros((1, growth.shape[1]))
    if settings.priors == "paper":
        international = np.zeros_like(international)
    migration = migration_of(inputs, settings, counts, steps)

    contrasts = Contrasts.of(counts, migration, fitted)
    terms = normal_terms(contrasts, counts, migration, settings)
    data, mean_effect = _data(contrasts, counts, migration, settings)
    data -= np.tensordot(contrasts.cohort_paths, international[:fitted], 2)
    in_nation = log_national(national, settings, [count.year for count in counts])
    data -= np.tensordot(contrasts.differences, in_nation, 2) * contrasts.tilt_rows.sum(axis=1)

    names = [term.name for term in terms[1:]]
    names += ["national_mortality", "area_mortality"] if settings.variant == "paper" else ["area_mortality_walk"]
    medians = MEDIANS | {"census_error": settings.census_error_prior}
    return Problem(
        settings,
        inputs.geography,
        national,
        counts,
        years,
        fitted,
        mortality,
        migration,
        international,
        mean_effect,
        data,
        contrasts,
        nation_of(national, settings, counts, contrasts.differences),
        terms,
        {name: medians[name] for name in names},
        [*findings, *migration.findings],
    )


def _data(
    contrasts: Contrasts, counts: Sequence[Count], migration: MigrationPrior, settings: Settings
) -> tuple[FloatArray, FloatArray]:
    """The data [leaf, datum] less the prior mean of internal migration, and that mean [leaf, age].

    The mean is the age pattern of the median area's cohort changes, plus in the abstract's variant the counted rates.
    One census without migrants has no changes, and its age structure stands in.
    """
    paper, spans = settings.variant == "paper", contrasts.cohort_paths.sum(axis=1)
    counted = np.zeros_like(migration.counted) if paper else migration.counted
    people = np.stack([count.people for count in counts], axis=1)
    data = np.einsum("nka,rka->rn", contrasts.differences, np.log(people)) - counted @ spans.T
    data += np.nan_to_num(migration.levels) @ contrasts.level_rows.T

    in_nation = np.tensordot(contrasts.differences, np.log(people.sum(axis=0)), 2)
    centred = has_effect(migration, settings) & (settings.priors == "calibrated")
    by_age = MEDIANS["migration_effect"] * effect_factor(settings)
    typical = np.outer(centred, typical_effect((data - in_nation)[centred], spans, by_age))
    if len(counts) == 1:
        typical += effect_from_ages(counts[0]) * (centred & ~migration.known.any(axis=1))[:, None]
    return data - typical @ spans.T, counted + typical


def _years(counts: Sequence[Count], settings: Settings, areas: int) -> range:
    size = len(single_ages([settings.ages]))
    for earlier, later in pairwise(counts):
        if later.year - earlier.year > size - 5:
            raise ModelError(
                f"The censuses of {earlier.year} and {later.year} are too far apart to follow cohorts through ages "
                f"{settings.ages.label}.",
                "Leave out the earlier census, or widen `ages`.",
            )
    if settings.until is not None and settings.until < counts[-1].year:
        raise ModelError(
            f"`until` is {settings.until}, before the census of {counts[-1].year}.",
            "Raise it, or leave out that census.",
        )
    years = range(counts[0].year, (settings.until or counts[-1].year) + 1)
    values = settings.draws * areas * len(years) * size
    if values > _MOST_VALUES:
        raise ModelError(
            f"The run would hold {values:,} population values; the limit is {_MOST_VALUES:,}.",
            "Choose a coarser `level`, an earlier `until`, or fewer censuses or `draws`.",
        )
    return years
