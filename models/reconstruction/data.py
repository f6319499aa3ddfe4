"""Census counts as sums of the grid's cells, between its dates where need be (Wheldon 2013, 3.3.2)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popstore.demography.ages import AgeGroup, Sex
from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.census import Census
from popstore.errors import ModelError
from popstore.evidence.choice import best_first, set_aside
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import common_ages
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.reconstruction.cohorts import Grid


class Cell(NamedTuple):
    """One count that is compared with the projection. `variance` is that of its logarithm, from sampling."""

    year: int
    time: float
    sex: Sex
    age: AgeGroup
    people: float
    variance: float


@dataclass(frozen=True)
class Counts:
    """Count `row[i]` includes a term `weight[i]` of the way from cell `before[i]` to cell `after[i]`.

    Those index a flattened population [year, sex, age], of which the first `steps` + 1 years are used.
    """

    cells: tuple[Cell, ...]
    row: IntArray
    before: IntArray
    after: IntArray
    weight: FloatArray
    steps: int

    @classmethod
    def on(cls, grid: Grid, cells: Sequence[Cell]) -> Counts:
        ages, sexes = grid.ages, grid.sexes
        index = np.arange((grid.steps + 1) * len(sexes) * len(ages)).reshape(-1, len(sexes), len(ages))
        terms, steps = [], 0
        for row, cell in enumerate(cells):
            # A census late in a year of the grid extends the step before it, and so needs no later rates.
            end = max(1, math.ceil((cell.year - grid.start) / grid.step))
            weight = (cell.time - grid.years[end - 1] - 0.5) / grid.step
            steps = max(steps, end)
            terms += [
                (row, index[end - 1, s, a], index[end, s, a], weight)
                for s, sex in enumerate(sexes)
                for a, age in enumerate(ages)
                if cell.sex in (sex, "both") and cell.age.contains(age)
            ]
        table = np.array(terms, dtype=float).reshape(-1, 4).T
        rows, before, after = (column.astype(np.int64) for column in table[:3])
        return cls(tuple(cells), rows, before, after, table[3].copy(), steps)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def log_people(self) -> FloatArray:
        return np.log([cell.people for cell in self.cells])

    @property
    def variance(self) -> FloatArray:
        return np.array([cell.variance for cell in self.cells])

    def expected(self, population: FloatArray) -> FloatArray:
        """What a perfect census would count [..., cell] in a population [..., year, sex, age]."""
        flat = population.reshape(*population.shape[:-3], math.prod(population.shape[-3:]))
        terms = flat[..., self.before] ** (1 - self.weight) * flat[..., self.after] ** self.weight
        return np.add.reduceat(terms, np.searchsorted(self.row, np.arange(len(self))), axis=-1)


def one_census_a_year(inputs: Inputs) -> tuple[dict[int, list[Census]], list[Finding]]:
    """The blocks of each year's census, in order, and what was decided about the sources.

    Every count has an independent error here, so nobody may be counted twice, even in other detail. The model learns
    from ages, so a sample by age comes before a full count without them. Otherwise the choice is the usual one.
    """
    country = inputs.geography.country
    for block in inputs.censuses:
        if block.areas != (country,):
            raise ModelError(
                f'Source "{block.source}", {block.year}: the counts do not add up to the whole of {country}.',
                "A reconstruction needs every area, with the same age groups. Leave this source out of the run.",
            )
    censuses, findings = inputs.enumerations()
    by_year: dict[int, list[Enumeration]] = defaultdict(list)
    for census in sorted(best_first(censuses), key=lambda census: len(census.blocks[0].ages) == 1):
        used = by_year[census.year]
        if any(other.source != census.source and _share_a_sex(census, other) for other in used):
            findings.append(set_aside(census, used))
        else:
            used.append(census)
    blocks = {year: [census.blocks[0] for census in by_year[year]] for year in sorted(by_year)}
    return {year: sorted(own, key=lambda block: block.sexes) for year, own in blocks.items()}, findings


def _share_a_sex(one: Enumeration, other: Enumeration) -> bool:
    return {one.blocks[0].sexes, other.blocks[0].sexes} != {("female",), ("male",)}


def cells_of(blocks: Sequence[Census], grid: Grid) -> list[Cell]:
    """One census in the finest age groups that both it and the grid can make."""
    cells = []
    for block in blocks:
        census = block.prorated().regrouped(common_ages(block.ages, grid.ages))
        for s, sex in enumerate(census.sexes):
            if sex != "female" and len(grid.sexes) == 1:
                continue
            for a, age in enumerate(census.ages):
                people = float(census.population[0, s, a])
                if not people > 0:
                    raise ModelError(
                        f'Source "{census.source}", {census.year}, {sex}, ages {age.label}: the count is {people:g}, '
                        "and the model takes its logarithm.",
                        "Correct the count, or use wider age groups or a lower `open_age`.",
                    )
                variance = 0.0 if census.variance is None else float(census.variance[0, s, a]) / people**2
                cells.append(Cell(census.year, census.time, sex, age, people, variance))
    if not cells:
        raise ModelError(
            f'Source "{blocks[0].source}", {blocks[0].year}: no count is of {" or ".join(grid.sexes)} people in '
            f"whole {grid.step}-year age groups.",
            "Give counts by sex and age, or leave this census out of the run.",
        )
    return cells
