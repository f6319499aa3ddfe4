"""The model as arrays: what the censuses say of each cohort's change, and the random terms that explain it.

A cohort's log size changes in each step by log survival plus terms that are normal given their standard
deviations. Its size when first counted is left free, so the data are its changes from one census to the next.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import single_ages
from popstore.demography.migration_ages import standard_migration_rate
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.single_year.correlation import factor, misreporting, smooth
from popstore.models.single_year.data import Count, counts_of
from popstore.models.single_year.migration import Migration, migration_of, typical_effect, unused_migrants
from popstore.models.single_year.mortality import Mortality, mortality_of
from popstore.models.single_year.nation import Nation, nation_of, national_growth
from popstore.models.single_year.settings import Settings

# Each standard deviation is log-normal, with one of these medians.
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
# The deviation of its logarithm. No deaths are observed, and mortality's must be firm or it explains faulty counts.
_SPREAD, _MORTALITY_SPREAD = 0.5, 0.15
# The same for each area's scale, whose median is 1. It multiplies the area's migration and noise.
AREA_SPREAD = 0.5

_MOST_VALUES = 600_000_000


@dataclass(frozen=True)
class Term:
    """A normal term: `design` [leaf, datum, shock] times independent standard shocks, times a standard deviation.

    A term of the process also has the factors that lay its shocks out over steps and ages; an error of the counts
    has `errors` [leaf, census * age, shock].
    """

    name: str
    design: FloatArray
    over_steps: FloatArray | None = None  # [step, shock in time]
    over_ages: FloatArray | None = None  # [age, shock in age]
    errors: FloatArray | None = None

    @property
    def is_process(self) -> bool:
        return self.over_steps is not None


@dataclass(frozen=True)
class Problem:
    """`steps` run to `until`; the first `fitted` of them bear on the data."""

    settings: Settings
    geography: Geography
    national: National
    counts: Sequence[Count]
    years: range
    fitted: int
    mortality: Mortality
    migration: Migration
    international: FloatArray  # [step, age]: the national figures' log growth beyond survival, which every area has
    mean_effect: FloatArray  # [leaf, age]: the prior mean of log growth by internal migration, apart from a level
    data: FloatArray  # [leaf, datum]: cohorts' log changes, then observed migration levels, less those two
    of_steps: FloatArray  # [datum, fitted step, age]: the steps that each change spans
    between: FloatArray  # [fitted step, fitted step]: averages over the steps between two censuses
    nation: Nation
    pooling: FloatArray  # [pooled datum, datum]
    terms: Sequence[Term]  # the first has a standard deviation of 1
    medians: dict[str, float]  # of the other terms' standard deviations, then of mortality's
    findings: Sequence[Finding]

    @property
    def ages(self) -> tuple[AgeGroup, ...]:
        return single_ages([self.settings.ages])

    @property
    def spreads(self) -> FloatArray:
        """The prior standard deviation of the logarithm of each of `medians`."""
        return np.array([_MORTALITY_SPREAD if "mortality" in name else _SPREAD for name in self.medians])


def build_problem(inputs: Inputs, settings: Settings) -> Problem:
    national = inputs.national
    if national is None:
        raise ModelError("The `single_year` model needs national figures.", "Name a WPP source under `national`.")
    counts, findings = counts_of(inputs, national, settings)
    years = _years(counts, settings, len(inputs.geography.leaves))
    # With one census and nothing to project, there is still the step that its migrants tell of.
    steps, fitted = range(years[0], max(years[-1], years[0] + 1)), max(counts[-1].year - years[0], 1)
    growth = national_growth(national, settings, years)
    mortality = mortality_of(national, settings, steps, counts[-1].year)
    international = growth - mortality.log_survival(mortality.centre) if len(growth) else np.zeros((1, growth.shape[1]))
    migration = migration_of(inputs, settings, counts, steps)
    paper = settings.variant == "paper"

    observed = np.flatnonzero(np.isfinite(migration.levels).any(axis=0))
    of_steps, of_counts, pooling = _contrasts(counts, fitted, len(observed))
    mean_effect = np.zeros_like(migration.counted) if paper else migration.counted
    log_people = np.log(np.stack([count.people for count in counts], axis=1))
    data = np.einsum("nka,rka->rn", of_counts, log_people) - mean_effect @ of_steps.sum(axis=1).T
    # Rows of [datum, census] that pick out the observed levels, and the leaves that have each.
    of_levels = np.zeros((len(of_steps), len(counts)))
    of_levels[len(of_steps) - len(observed) + np.arange(len(observed)), observed] = 1
    seen = np.isfinite(migration.levels)
    data += np.nan_to_num(migration.levels) @ of_levels.T

    # Two censuses cannot tell when between them people moved: a level free to vary there would mimic age patterns.
    period = np.searchsorted([count.year for count in counts], steps[:fitted], side="right")
    between = (period[:, None] == period) / np.bincount(period)[period]

    def process(name: str, over_steps: FloatArray, over_ages: FloatArray, *, level: bool = False) -> Term:
        early = over_steps[:fitted, :fitted]
        loading = migration.loading[:, :fitted] if level else np.ones((len(data), *of_steps.shape[1:]))
        felt = between @ early if level else early
        design = np.einsum("nta,rta,tp,aq->rnpq", of_steps, loading, felt, over_ages, optimize=True)
        if level:
            asked = early[[max(count.year - years[0] - 1, 0) for count in counts]]
            design[..., 0] += np.einsum("nk,rk,kp->rnp", of_levels, seen, asked)
        return Term(name, design.reshape(*data.shape, early.shape[1] * over_ages.shape[1]), over_steps, over_ages)

    def error(name: str, errors: FloatArray, extra: FloatArray) -> Term:
        errors = np.broadcast_to(errors, (len(data), *errors.shape[-2:]))
        design = of_counts.reshape(len(of_counts), errors.shape[1]) @ errors
        return Term(name, np.concatenate([design, extra], axis=-1), errors=errors)

    at = np.arange(settings.ages.start, settings.ages.stop, dtype=float)
    mobility = np.sqrt(standard_migration_rate(at[1:]) / standard_migration_rate(at[1:]).mean())[:, None]
    effect_by_age = mobility * factor(0.4 + 0.6 * smooth(at[1:], 5))
    constant, flat, walk = np.ones((len(steps), 1)), np.ones((len(at) - 1, 1)), np.tri(len(steps))
    walk[:, 0] = 0
    stated = [factor(count.sampling + settings.coverage_error**2) for count in counts]
    terms = [
        # A level that an area lacks is a datum of zero with a variance of its own, which tells nothing.
        error("stated", np.array([block_diag(*f) for f in zip(*stated, strict=True)]), of_levels * ~seen[:, None]),
        error("census_error", block_diag(*[misreporting(len(at))] * len(counts)), np.zeros((*data.shape, 0))),
        process("cohort_noise", np.eye(len(steps)), mobility * factor(0.3 + 0.7 * smooth(at[1:], 4))),
    ]
    if paper:
        terms.append(process("migration_level", constant, flat, level=True))
    else:
        terms.append(process("migration_effect", constant, effect_by_age))
    terms.append(process("migration_walk", walk, flat, level=True))
    if len(observed):
        terms.append(Term("migration_counts", of_levels * seen[:, None]))

    in_nation = np.tensordot(of_counts, np.log([count.people.sum(axis=0) for count in counts]), 2)
    # The paper's variant takes an area's whole age pattern from its counts of migrants, where it has them.
    usual = migration.modelled & ~(migration.known.any(axis=1) & paper)
    spans = of_steps.sum(axis=1)
    typical = np.outer(
        usual, typical_effect((data - in_nation)[usual], spans, MEDIANS["migration_effect"] * effect_by_age)
    )
    data -= typical @ spans.T + np.tensordot(of_steps, international[:fitted], 2)

    names = [term.name for term in terms[1:]]
    names += ["national_mortality", "area_mortality"] if paper else ["area_mortality_walk"]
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
        mean_effect + typical,
        data,
        of_steps,
        between,
        nation_of(national, settings, counts, of_counts),
        pooling,
        terms,
        {name: medians[name] for name in names},
        [*findings, *unused_migrants(inputs, counts, migration)],
    )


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


def _contrasts(counts: Sequence[Count], fitted: int, levels: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """One datum for each cohort in two successive censuses, then `levels` more that span nothing.

    Gives the steps [datum, step, age] and the counts [datum, census, age] in each, and the matrix that averages
    them five cohorts at a time: smoothing leaves no more independent values than that.
    """
    size = counts[0].people.shape[1]
    gaps = [later.year - earlier.year for earlier, later in pairwise(counts)]
    cohorts = [(k, age) for k, gap in enumerate(gaps) for age in range(size - gap)]
    of_steps = np.zeros((len(cohorts) + levels, fitted, size - 1))
    of_counts = np.zeros((len(cohorts) + levels, len(counts), size))
    for row, (k, age) in enumerate(cohorts):
        along = np.arange(gaps[k])
        of_steps[row, counts[k].year - counts[0].year + along, age + along] = 1
        of_counts[row, [k, k + 1], [age, age + gaps[k]]] = -1, 1
    sizes = [len(part) for gap in gaps for part in np.array_split(range(size - gap), round((size - gap) / 5))]
    sizes += [1] * levels
    return of_steps, of_counts, np.repeat(np.diag(1 / np.array(sizes, dtype=float)), np.array(sizes, dtype=int), axis=1)
