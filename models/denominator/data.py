"""A country's evidence, unit by unit, in the form that the likelihood takes.

`hierarchy.py` says what the units are, `linearisation.py` turns their census tables into rows, and `migrants.py` their
counts of migrants. Here the rows are chosen and stacked.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.linalg import block_diag

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray, IntArray
from popstore.errors import format_list
from popstore.evidence.choice import choose_tables
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import Table
from popstore.findings import Finding
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.hierarchy import Hierarchy, regions_of
from popstore.models.denominator.linearisation import Rows, linearised, relative_structure
from popstore.models.denominator.migrants import MigrationQuestion, net_migrants
from popstore.models.denominator.vacancy import Vacancy, without_vacancy

Nation = Callable[[float], FloatArray]  # The nation's people by cell at a time.

# A count of a smaller part of a family's units says too little of their shares.
_FEWEST_COVERED = 0.75


@dataclass(frozen=True)
class Observed:
    """One unit's evidence: `values = weights @ latent[columns] + noise`, where `weights` of None is the identity.

    The latent vector holds the cells of each census in turn, and then net migration for each question.
    """

    columns: IntArray
    weights: FloatArray | None
    values: FloatArray
    noise: FloatArray  # The variances that are known beforehand.
    level: float  # What was taken from the log shares to bring them near zero.
    size: float  # People, on average over the censuses.
    freedom: float  # (n - 1) / n in a family of n, whose mean has been removed.
    nested: bool  # Whether its family divides another unit, and not the nation.
    family: int
    region: int  # See `hierarchy.regions_of`.
    years_watched: float  # From the earliest sign of its growth, a count or a move, to the latest.


@dataclass(frozen=True)
class Evidence:
    """All that the model of shares knows of a country."""

    times: tuple[float, ...]  # One for each census year.
    questions: tuple[MigrationQuestion, ...]
    units: tuple[Observed, ...]
    structure: FloatArray  # [census, cell]: the share of the people in each cell.
    vacancies: Mapping[int, Vacancy] = field(default_factory=dict)  # By unit, for the few that have one.
    findings: tuple[Finding, ...] = ()  # About the counts and the migrants that could not be used.


def evidence_from(
    geography: Geography, hierarchy: Hierarchy, counts: Sequence[Enumeration], migrants: pl.DataFrame, nation: Nation
) -> Evidence:
    """Each family's tables become rows together, since what its units share is taken out of them."""
    years = sorted({count.year for count in counts})
    times = tuple(next(count.time for count in counts if count.year == year) for year in years)
    census_of = [years.index(count.year) for count in counts]
    national = np.array([nation(count.time) for count in counts]) + 1e-6
    answers, on_migrants = net_migrants(geography, migrants)
    questions, count_times = tuple(answer.question for answer in answers), [count.time for count in counts]
    units, vacancies, areas_used = [], {}, [set[str]() for _ in counts]
    regions = regions_of(geography, hierarchy)
    for f, family in enumerate(hierarchy.families):
        members = [hierarchy.units[unit] for unit in family.units]
        tables = [[count.table(leaves) for count in counts] for leaves in members]
        _set_aside_partial(tables)
        for i, leaves in enumerate(members):
            for count, areas, table in zip(counts, areas_used, tables[i], strict=True):
                areas.update(count.partition.tiling(leaves) if table else ())
            tables[i], vacancy = without_vacancy(leaves, tables[i], counts, national)
            if vacancy:
                vacancies[family.units[i]] = vacancy
        rows, sizes = linearised(tables, count_times, national)
        moves = [answer.rates(members, sizes, count_times) for answer in answers]
        for i, own in enumerate(rows):
            used = [(census_of[c], own[c]) for c in choose_tables(counts, tables[i])]
            rates = [(len(years) * CELLS + q, *move[i]) for q, move in enumerate(moves) if i in move]
            asked = [question for question, move in zip(questions, moves, strict=True) if i in move]
            # Migrants show a trend free of two censuses' errors of coverage, so their years count double.
            dates = [*(times[c] for c, _ in used), *(q.time - back for q in asked for back in (0, 2 * q.period))]
            unit = Observed(
                *_stacked(used, rates),
                size=float(np.exp(np.nanmean(np.log(sizes[i])))),
                freedom=1 - 1 / len(members),
                nested=family.parent is not None,
                family=f,
                region=int(regions[family.units[i]]),
                years_watched=max(dates) - min(dates),
            )
            units.append(unit)
    structure = np.array([_structure(counts[census_of.index(c)], nation) for c in range(len(years))])
    findings = (*on_migrants, *_on_unused_areas(counts, areas_used))
    return Evidence(times, questions, tuple(units), structure, vacancies, findings)


def _on_unused_areas(counts: Sequence[Enumeration], used: Sequence[set[str]]) -> Iterator[Finding]:
    """A count of the whole nation informs no share, and is compared with the national figure instead."""
    for count, areas in zip(counts, used, strict=True):
        names = [count.geography[area].name for area in count.tables if area not in areas]
        if names and count.partition.sizes.max() < len(count.partition.owner):
            message = (
                f'The {count.year} counts of "{count.source}" for {format_list(names)} are not used: too few of the '
                "areas around them were counted to say how their shares changed."
            )
            yield Finding("unused_counts", "warning", message, year=count.year)


def _set_aside_partial(tables: list[list[Table | None]]) -> None:
    """Blank, in [unit][count], the counts of too few of a family's units, wherever a fuller count can stand alone.

    A count is read as shares of what it covers, so one of a few units says nothing of their growth beside the rest.
    """
    seen = np.array([[table is not None for table in own] for own in tables])
    is_full = seen.mean(axis=0) >= _FEWEST_COVERED
    unusable = seen & ~is_full & (seen & is_full).any(axis=1, keepdims=True)
    for unit, count in np.argwhere(unusable).tolist():
        tables[unit][count] = None


def _structure(count: Enumeration, nation: Nation) -> FloatArray:
    people = nation(count.time) + 1e-6
    people = people * relative_structure(list(count.tables.values()), people)
    return people / people.sum()


def _stacked(
    used: list[tuple[int, Rows]], rates: list[tuple[int, float, float]]
) -> tuple[IntArray, FloatArray | None, FloatArray, FloatArray, float]:
    """A unit's tables and migration rates as one set of rows: the first five fields of `Observed`."""
    level = float(np.mean([rows.values.mean() for _, rows in used]))
    columns = np.concatenate([*(c * CELLS + np.arange(CELLS) for c, _ in used), [column for column, _, _ in rates]])
    values = np.concatenate([*(rows.values - level for _, rows in used), [rate for _, rate, _ in rates]])
    noise = np.concatenate([*(rows.noise for _, rows in used), [variance for _, _, variance in rates]])
    columns, place = np.unique(columns.astype(int), return_inverse=True)
    weights = block_diag(*(rows.weights for _, rows in used), np.eye(len(rates))) @ np.eye(len(columns))[place]
    plain = np.array_equal(weights, np.eye(len(columns)))
    return columns, None if plain else weights, values, noise, level
