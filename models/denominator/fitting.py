"""From a run's inputs to its measures."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.dates import decimal_year
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError, format_list
from popstore.evidence.census_size import check_census_total
from popstore.evidence.enumerations import Enumeration
from popstore.findings import Finding
from popstore.models.denominator import checks, coverage, outputs
from popstore.models.denominator.anchor import Anchor
from popstore.models.denominator.conditioning import Latent
from popstore.models.denominator.data import Evidence, evidence_from
from popstore.models.denominator.grid import AGES, CELLS
from popstore.models.denominator.hierarchy import Hierarchy, hierarchy_of
from popstore.models.denominator.knots import knot_weights, knots_for
from popstore.models.denominator.learned import Learned, shipped
from popstore.models.denominator.nation import Nation, national_cells
from popstore.models.denominator.settings import Settings
from popstore.models.denominator.shares import Posterior, leaf_shares, prior_of
from popstore.models.denominator.updating.update import LaterEvidence
from popstore.models.denominator.vacancy import clear_traces
from popstore.models.interface import Inputs
from popstore.models.national.errors import Parameters
from popstore.progress import progress

_MOST_CENSUSES = 25
_USUAL_VALUES, _MOST_VALUES = 60_000_000, 1_500_000_000


@dataclass(frozen=True)
class Problem:
    """A run's inputs, as the model sees them."""

    counts: tuple[Enumeration, ...]
    hierarchy: Hierarchy
    evidence: Evidence
    nation: Nation
    findings: tuple[Finding, ...]  # What was decided about the censuses and the migrants.
    learned: Learned | None = None  # In place of what is shipped, so that a benchmark can leave a country out.

    @classmethod
    def of(cls, inputs: Inputs, *, every_leaf: bool = True, learned: Learned | None = None) -> Problem:
        national = inputs.national
        if national is None:
            raise ModelError(
                "The denominator model needs national figures, to carry the censuses to other years.",
                "Add a source such as `wpp: {kind: wpp}`, and name it under `national:`.",
            )
        counts, findings = inputs.enumerations()
        checks.require_sexes_alike(counts)
        if not counts:
            raise ModelError(
                "The denominator model needs at least one census, to divide the nation among areas.",
                "Add a `table` source with columns area, year, sex, age and population, and name it under `censuses:`.",
            )
        if (n_years := len({count.year for count in counts})) > _MOST_CENSUSES:
            raise ModelError(
                f"There are counts for {n_years} years, and the denominator model takes at most {_MOST_CENSUSES}.",
                "Of a yearly register, give every fifth year and the latest.",
            )
        hierarchy = hierarchy_of(len(inputs.geography.leaves), counts)
        if hierarchy.uncounted and (every_leaf or not hierarchy.units):
            names = [inputs.geography[inputs.geography.leaves[leaf]].name for leaf in hierarchy.uncounted]
            raise ModelError(
                f"No census gives a count of its own for {format_list(names)}.",
                "Add at least a total for each, or estimate a coarser `level`.",
            )
        evidence = evidence_from(
            inputs.geography,
            hierarchy,
            counts,
            inputs.migrants,
            lambda t: national_cells(national, [t]).mean(axis=(0, 1)),
        )
        findings += evidence.findings
        return cls(counts, hierarchy, evidence, Nation.of(national, counts), tuple(findings), learned)

    def check_size(self, settings: Settings, country: str) -> None:
        """Beyond what a build checks of each source: censuses pieced together from several, or none of every area."""
        if settings.keeps_census_totals():
            return
        national = self.nation.national
        ratios = {f"The {year} census": 1 + gap for year, gap in self.nation.total_gaps().items()}
        if not ratios and self.hierarchy.families:
            counted = sum(self.evidence.units[unit].size for unit in self.hierarchy.families[0].units)
            expected = national_cells(national, [float(np.mean(self.evidence.times))]).sum(axis=2).mean()
            ratios["The sum of the areas"] = counted / expected
        for whose, ratio in ratios.items():
            check_census_total(ratio, whose, country, f'It is {ratio:.2g} times "{national.name}".')

    def posterior(self, times: Sequence[float], *, counted: bool = False) -> Posterior | None:
        """None if the nation is the only area."""
        if not self.evidence.units:
            return None
        return Posterior.given(self.evidence, times, self.learned or shipped(), counted=counted)

    def definition(self, times: Sequence[float]) -> Any:
        """The same posterior of the variances as a `pymc.Model`."""
        from popstore.models.denominator.definition import define

        if not self.evidence.units:
            raise ModelError("This run has no areas below the nation, and so no shares to model.")
        latent = Latent.of(self.evidence, times)
        return define(latent, prior_of(latent, self.learned or shipped()))

    def shares(
        self, posterior: Posterior | None, times: Sequence[float], draws: int, rng: np.random.Generator
    ) -> Iterator[tuple[slice, FloatArray]]:
        """Blocks of draws, each with the leaves' shares of the nation as [leaf, draw, time, cell or births]."""
        if posterior is None:
            yield slice(0, draws), np.ones((1, draws, len(times), CELLS + 1), np.float32)
            return
        weights = knot_weights(times, posterior.times, self.evidence.times).astype(np.float32)
        occupancy = {unit: one.log_occupancy(times, draws, rng) for unit, one in self.evidence.vacancies.items()}
        start = 0
        with progress("Drawing populations", draws) as done:
            for block in posterior.log_shares(rng, draws):
                stop = start + block.shape[1]
                log_shares = weights @ block
                for unit, log_occupancy in occupancy.items():
                    log_shares[unit] += log_occupancy[start:stop]
                yield slice(start, stop), leaf_shares(log_shares, self.hierarchy)
                start = stop
                done(stop)


# One thread gives the same numbers on any machine's cores, and matrices this small gain nothing from more.
@threadpool_limits.wrap(limits=1)
def estimate(
    inputs: Inputs, settings: Settings, national_errors: Parameters | None = None, learned: Learned | None = None
) -> Fit:
    """`national_errors` and `learned` replace what is shipped, so that a benchmark can leave a country out of it."""
    problem, geography = Problem.of(inputs, learned=learned), inputs.geography
    problem.check_size(settings, geography.country)
    nation, census_times, leaves = problem.nation, problem.evidence.times, geography.leaves
    years = _years(problem, settings)
    midyears = [year + 0.5 for year in years]
    draws = _draws(settings, len(leaves) * len(years) * CELLS)
    of_shares, of_nation, of_deaths, of_later = np.random.default_rng(settings.seed).spawn(4)
    anchor = Anchor.of(nation, settings, census_times[-1], national_errors, inputs.official.get(settings.anchor))
    totals = anchor.draws(midyears, draws, of_nation)
    comparisons = [
        coverage.Comparison.of(count, nation.census_level([count.time]).mean(axis=(0, 1)))
        for count in coverage.one_a_year(problem.counts)
    ]
    later = LaterEvidence.of(inputs, nation, problem.hierarchy.leaf_units, census_times)
    posterior = problem.posterior(knots_for(census_times, [midyears[0], midyears[-1], *later.ends]))
    from_censuses = partial(problem.shares, posterior, rng=of_shares)
    blocks, influences = later.applied(from_censuses, [*midyears, *census_times], draws, of_later)

    population = np.empty((draws, len(leaves), len(years), CELLS), np.float32)
    birth_shares = np.empty(population.shape[:-1], np.float32)
    errors = [np.empty((draws, len(comparison.counted))) for comparison in comparisons]
    for block, shares in blocks:
        yearly = shares[:, :, : len(years)].swapaxes(0, 1)
        np.multiply(yearly[..., :CELLS], totals.people[block, None], out=population[block], casting="same_kind")
        birth_shares[block] = yearly[..., CELLS]
        for c, comparison in enumerate(comparisons):
            errors[c][block] = comparison.errors(shares[:, :, len(years) + c, :CELLS])
    if problem.evidence.vacancies:
        clear_traces(population)

    people = _population(population, leaves, years)
    measures, findings = outputs.derived(inputs, problem.counts, anchor, people, birth_shares, totals, of_deaths)
    findings += [*checks.on_the_evidence(problem.counts, years[-1]), *problem.findings]
    for comparison, values in zip(comparisons, errors, strict=True):
        measures.append(coverage.coverage_measure(comparison.count, values))
        findings += coverage.coverage_findings(geography, comparison.count, values, problem.counts)
    findings += coverage.disagreements(geography, comparisons, errors)
    return later.described(_fit([people, *measures], posterior, findings), influences, settings.births, of_later)


@threadpool_limits.wrap(limits=1)
def predict(inputs: Inputs, settings: Settings, date: datetime.date) -> Fit:
    problem, leaves, time = Problem.of(inputs, every_leaf=False), inputs.geography.leaves, decimal_year(date)
    problem.check_size(settings, inputs.geography.country)
    if date.year <= problem.counts[-1].year:
        raise ModelError(f"A census to predict must come after the last one given, which is {problem.counts[-1].year}.")
    draws = _draws(settings, len(leaves) * CELLS)
    of_shares, of_nation, of_later = np.random.default_rng(settings.seed).spawn(3)
    census_times = problem.evidence.times
    anchor = Anchor.of(problem.nation, settings, census_times[-1], None, inputs.official.get(settings.anchor))
    totals = anchor.draws([time], draws, of_nation, counted=True)
    later = LaterEvidence.of(inputs, problem.nation, problem.hierarchy.leaf_units, census_times)
    knots = knots_for(census_times, later.ends) if later.series else []
    posterior = problem.posterior([*knots, time], counted=True)
    blocks, _ = later.applied(partial(problem.shares, posterior, rng=of_shares), [time], draws, of_later)
    population = np.empty((draws, len(leaves), 1, CELLS), np.float32)
    for block, shares in blocks:
        population[block] = shares[..., :CELLS].swapaxes(0, 1) * totals.people[block, None]
    return _fit([_population(population, leaves, (date.year,))], posterior, problem.findings)


def _years(problem: Problem, settings: Settings) -> tuple[int, ...]:
    national, first = problem.nation.national, problem.counts[0].year
    usual = min(max(problem.counts[-1].year, national.revision or 0) + 10, int(national.dates[-1]))
    until = usual if settings.until is None else settings.until
    if until < first:
        raise ModelError(f"`until` is {until}, before the first census in {first}.", f"Make it {first} or later.")
    return tuple(range(first, until + 1))


def _draws(settings: Settings, cells: int) -> int:
    draws = settings.draws or int(np.clip(_USUAL_VALUES // cells // 50 * 50, 100, 1000))
    if draws * cells > _MOST_VALUES:
        raise ModelError(
            f"{draws:,} draws of {cells:,} cells are more than the {_MOST_VALUES:,} values that a run may hold.",
            "Lower `draws`, bring `until` nearer, or estimate a coarser `level`.",
        )
    return draws


def _population(values: FloatArray, leaves: tuple[str, ...], years: tuple[int, ...]) -> Measure:
    return Measure("population", "Persons.", _by_sex(values), leaves, years, SEXES, AGES)


def _by_sex(cells: FloatArray) -> FloatArray:
    return cells.reshape(*cells.shape[:-1], len(SEXES), len(AGES))


def _fit(measures: Sequence[Measure], posterior: Posterior | None, findings: Sequence[Finding]) -> Fit:
    if posterior is None:
        return Fit(tuple(measures), "laplace", findings=tuple(findings))
    return Fit(
        tuple(measures),
        "laplace",
        diagnostics={"distance_to_mode": posterior.variances.distance, "newton_steps": posterior.steps},
        findings=(checks.convergence(posterior.variances), *findings),
    )
