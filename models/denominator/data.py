"""Counts of people and of migrants as linear observations of each unit's log share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.stats import trim_mean

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.dates import decimal_year
from popstore.errors import format_list
from popstore.evidence.choice import choose_tables
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.migrants import screen_migrants
from popstore.evidence.partitions import Partition
from popstore.evidence.tabulations import Table
from popstore.findings import Finding
from popstore.models.denominator.grid import CELLS, overlap
from popstore.models.denominator.hierarchy import Hierarchy
from popstore.models.denominator.vacancy import Vacancy, without_vacancy

Nation = Callable[[float], FloatArray]  # The nation's people by cell at a time.

# People added to a count and to its expectation, so that an empty cell has a logarithm.
_PRIOR_PEOPLE = 2.0
# A count of a smaller part of a family's units says too little of their shares.
_FEWEST_COVERED = 0.75
# An area of this many people has half a say in its family's typical age pattern.
_HALF_SAY = 5_000
_FARTHEST_SAY = 1.0
# Counts of migrants may leave out children, but not more.
_ADULTS = AgeGroup(15, None)


@dataclass(frozen=True)
class Question:
    """A count of those who lived elsewhere `period` years before `time`."""

    time: float
    period: int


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
    nested: bool


@dataclass(frozen=True)
class Evidence:
    times: tuple[float, ...]  # One for each census year.
    questions: tuple[Question, ...]
    units: tuple[Observed, ...]
    structure: FloatArray  # [census, cell]: the share of the people in each cell.
    vacancies: Mapping[int, Vacancy] = field(default_factory=dict)  # By unit, for the few that have one.
    findings: tuple[Finding, ...] = ()  # About the counts and the migrants that could not be used.


@dataclass(frozen=True)
class _Rows:
    """One table, linearised."""

    weights: FloatArray  # [row, cell]
    values: FloatArray
    noise: FloatArray


def evidence_from(
    geography: Geography, hierarchy: Hierarchy, counts: Sequence[Enumeration], migrants: pl.DataFrame, nation: Nation
) -> Evidence:
    years = sorted({count.year for count in counts})
    times = tuple(next(count.time for count in counts if count.year == year) for year in years)
    census_of = [years.index(count.year) for count in counts]
    national = np.array([nation(count.time) for count in counts]) + 1e-6
    migrants, on_migrants = screen_migrants(geography, migrants, ages=_ADULTS, all_ages=True)
    answers = _net_migrants(geography, migrants)
    units, vacancies, areas_used = [], {}, [set[str]() for _ in counts]
    for family in hierarchy.families:
        members = [hierarchy.units[unit] for unit in family.units]
        tables = [[count.table(leaves) for count in counts] for leaves in members]
        _set_aside_partial(tables)
        for i, leaves in enumerate(members):
            for count, areas, table in zip(counts, areas_used, tables[i], strict=True):
                areas.update(count.partition.tiling(leaves) if table else ())
            tables[i], vacancy = without_vacancy(leaves, tables[i], counts, national)
            if vacancy:
                vacancies[family.units[i]] = vacancy
        rows, sizes = _linearised(tables, counts, national)
        moves = [_migration_rates(answer, members, sizes, counts, question) for question, answer in answers.items()]
        for i, own in enumerate(rows):
            used = [(census_of[c], own[c]) for c in choose_tables(counts, tables[i])]
            rates = [(len(years) * CELLS + q, *move[i]) for q, move in enumerate(moves) if i in move]
            size = float(np.exp(np.nanmean(np.log(sizes[i]))))
            units.append(_observed(used, rates, size, 1 - 1 / len(members), family.parent is not None))
    structure = np.array([_structure(counts[census_of.index(c)], nation) for c in range(len(years))])
    findings = (*on_migrants, *_on_unused_areas(counts, areas_used))
    return Evidence(times, tuple(answers), tuple(units), structure, vacancies, findings)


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
    people = people * _relative_structure(list(count.tables.values()), people)
    return people / people.sum()


def _relative_structure(tables: Sequence[Table], reference: FloatArray) -> FloatArray:
    """By cell, how many more people the tables have together than if they had the structure of `reference`."""
    counted, expected = np.full(CELLS, _PRIOR_PEOPLE), np.full(CELLS, _PRIOR_PEOPLE)
    for table in tables:
        parts = overlap(table.shape) * reference
        counted += (table.people.ravel() / parts.sum(axis=1)) @ parts
        expected += parts.sum(axis=0) * table.people.sum() / parts.sum()
    return counted / expected


def _linearised(
    tables: list[list[Table | None]], counts: Sequence[Enumeration], national: FloatArray
) -> tuple[list[dict[int, _Rows]], FloatArray]:
    """A family's tables as rows by unit and count, less what the units share; and their people, [unit, count].

    The log of a sum over cells is linear in their logs only near some age structure: that of the unit's nearest
    detailed table. A table with a row for each cell needs no such approximation.
    """
    n_units, n_counts = len(tables), len(counts)
    seen = np.array([[table is not None for table in own] for own in tables])
    together = [
        _relative_structure([table for own in tables if (table := own[c])], national[c]) for c in range(n_counts)
    ]
    structure = np.ones((n_units, n_counts, CELLS))
    sizes = np.full((n_units, n_counts), np.nan)
    for i, own in enumerate(tables):
        present = {c: table for c, table in enumerate(own) if table}
        most = max(table.people.size for table in present.values())
        detailed = [c for c, table in present.items() if 2 * table.people.size > most]
        for c, table in present.items():
            near = min(detailed, key=lambda other: (other != c, abs(counts[other].time - counts[c].time)))
            relative = together[near] * _relative_structure([present[near]], national[near] * together[near])
            structure[i, c] = national[c] * relative / (national[c] @ relative)
            sizes[i, c] = max(table.people.sum(), 0.1) / (overlap(table.shape) @ structure[i, c]).sum()

    common_level = _common_level(np.log(sizes))
    rows: list[dict[int, _Rows]] = [{} for _ in tables]
    for c in np.flatnonzero(seen.any(axis=0)).tolist():
        present = {i: table for i, own in enumerate(tables) if (table := own[c])}
        units = list(present)
        say = sizes[units, c] / (sizes[units, c] + _HALF_SAY)
        pattern = np.log(structure[units, c])
        pattern -= np.median(pattern, axis=0)
        pattern -= np.average(np.clip(pattern, -_FARTHEST_SAY, _FARTHEST_SAY), axis=0, weights=say)
        misfit = {}
        for i, table in present.items():
            parts = overlap(table.shape) * structure[i, c] * sizes[i, c]
            misfit[i] = (parts / parts.sum(axis=1, keepdims=True), *_log_ratio(table, parts.sum(axis=1)))
        for shape in {table.shape for table in present.values()}:
            alike = [k for k, i in enumerate(units) if present[i].shape == shape]
            shared = np.average([misfit[units[k]][1] for k in alike], axis=0, weights=say[alike])
            for k in alike:
                weights, ratio, noise = misfit[units[k]]
                level = np.log(sizes[units[k], c]) - common_level[c]
                own_part = ratio - shared * (len(alike) > 1)
                rows[units[k]][c] = _Rows(weights, level + weights @ pattern[k] + own_part, noise)
    return rows, sizes


def _log_ratio(table: Table, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """log(count / expected) and its known variance. Small counts get the working response of a Poisson model."""
    people = table.people.ravel()
    near = expected * (people + _PRIOR_PEOPLE) / (expected + _PRIOR_PEOPLE)
    poisson = (0.05 + 5 / (5 + near)) / near
    return np.log(near / expected) + (people - near) / near, poisson + table.variance.ravel() / near**2 + 1e-7


def _common_level(log_sizes: FloatArray) -> FloatArray:
    """Each count's effect in [unit, count], by trimmed means so that a few wild areas do not move the others."""
    effect = np.zeros(log_sizes.shape[1])
    for _ in range(20):
        residual = log_sizes - np.nanmedian(log_sizes - effect, axis=1, keepdims=True)
        seen = [column[~np.isnan(column)] for column in residual.T]
        before, effect = effect, np.array([trim_mean(column, 0.1) if len(column) else 0 for column in seen])
        if np.ptp(effect - before) < 1e-5:
            break
    return effect


def _observed(
    used: list[tuple[int, _Rows]], rates: list[tuple[int, float, float]], size: float, freedom: float, nested: bool
) -> Observed:
    level = float(np.mean([rows.values.mean() for _, rows in used]))
    columns = np.concatenate([*(c * CELLS + np.arange(CELLS) for c, _ in used), [column for column, _, _ in rates]])
    values = np.concatenate([*(rows.values - level for _, rows in used), [rate for _, rate, _ in rates]])
    noise = np.concatenate([*(rows.noise for _, rows in used), [variance for _, _, variance in rates]])
    columns, place = np.unique(columns.astype(int), return_inverse=True)
    weights = block_diag(*(rows.weights for _, rows in used), np.eye(len(rates))) @ np.eye(len(columns))[place]
    plain = np.array_equal(weights, np.eye(len(columns)))
    return Observed(columns, None if plain else weights, values, noise, level, size, freedom, nested)


_Answer = tuple[Partition, dict[str, tuple[float, float]]]


def _net_migrants(geography: Geography, migrants: pl.DataFrame) -> dict[Question, _Answer]:
    """Each area's net internal migrants of all ages, with their sampling and Poisson variance."""
    answers = {}
    internal = migrants.sort("date", "period_years", "area_id", maintain_order=True)
    for (date, period), rows in internal.group_by("date", "period_years", maintain_order=True):
        net = rows.group_by("area_id", maintain_order=True).agg(
            net=pl.when(pl.col("direction") == "in").then("migrants").otherwise(-pl.col("migrants")).sum(),
            variance=pl.col("variance").sum() + pl.col("migrants").sum(),
        )
        by_area = {area: (people, variance) for area, people, variance in net.iter_rows()}
        answers[Question(decimal_year(date), period)] = (Partition.of(geography, list(by_area)), by_area)
    return answers


def _migration_rates(
    answer: _Answer, members: list[IntArray], sizes: FloatArray, counts: Sequence[Enumeration], question: Question
) -> dict[int, tuple[float, float]]:
    """By unit: the log growth that migration brought, less the family's mean, and its known variance."""
    partition, by_area = answer
    distance = np.abs([count.time - question.time for count in counts])
    rates = {}
    for i, leaves in enumerate(members):
        if areas := partition.tiling(leaves):
            net, variance = np.sum([by_area[area] for area in areas], axis=0)
            size = sizes[i, np.where(np.isnan(sizes[i]), np.inf, distance).argmin()] + 100
            rates[i] = (-np.log(np.clip(1 - net / size, 0.2, 5)), variance / size**2 + 1e-7)
    if len(rates) < 2:
        return {}
    mean = trim_mean([rate for rate, _ in rates.values()], 0.1)
    return {i: (rate - mean, variance) for i, (rate, variance) in rates.items()}
