"""The initial estimate of the baseline population, made from the first census."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.national import National
from popstore.models.reconstruction.cohorts import Grid, advance
from popstore.models.reconstruction.data import Cell
from popstore.models.reconstruction.initial_estimates import national_population

# A life table alone knows nothing of growth or migration, so it may split only groups this narrow, or this old.
_WIDEST_GROUP = 10
_LOWEST_OPEN_AGE = 50


def baseline_from(
    first: Sequence[Cell],
    second: Sequence[Cell],
    rates: Mapping[str, FloatArray],
    national: National | None,
    grid: Grid,
) -> tuple[FloatArray, list[Finding]]:
    """Counts [sex, age] on 1 July of the grid's first year, from the `first` census.

    A coarse census is split to the grid's cells. One taken on another day is moved at a constant growth rate in each
    cell, which comes from the `second` census if there is one on the grid, and else from one step of projection.
    """
    year, findings = first[0].year, []
    people = _on_the_grid(first, grid)
    if people is None:
        people = _split_by_pattern(first, rates["survival"][0], national, grid)
        pattern = f'the population in "{national.name}"' if national else "the life table of the initial estimates"
        message = f"The {year} census is coarser than the grid, so for the baseline it is split as {pattern} is."
        findings.append(Finding("baseline_split", "note", message, year=year))

    years_back = first[0].time - grid.start - 0.5
    if years_back:
        later = _on_the_grid(second, grid)
        if later is not None:
            growth = np.log(later / people) / (second[0].time - first[0].time)
        else:
            first_step = (rates[name][0] for name in ("fertility", "survival", "migration", "srb"))
            fertility, survival, migration, srb = first_step
            later, _ = advance(people, fertility, survival, migration, srb, grid, np.concatenate)
            # A cohort that this empties is refused, by name, when the whole projection is checked.
            growth = np.log(np.where(later > 0, later / people, 1)) / grid.step
        people = people * np.exp(-growth * years_back)
        message = f"The {year} census is carried to 1 July {grid.start} at each age group's growth rate."
        findings.append(Finding("baseline_moved", "note", message, year=year))
    return people, findings


def _on_the_grid(cells: Sequence[Cell], grid: Grid) -> FloatArray | None:
    """The counts [sex, age], if there is one for each cell of the grid."""
    people = {(cell.sex, cell.age): cell.people for cell in cells}
    if all((sex, age) in people for sex in grid.sexes for age in grid.ages):
        return np.array([[people[sex, age] for age in grid.ages] for sex in grid.sexes])
    return None


def _split_by_pattern(cells: Sequence[Cell], survival: FloatArray, national: National | None, grid: Grid) -> FloatArray:
    """Counts [sex, age], with each coarse count shared out as `national` is, or else as a stationary population is."""
    fix = "Give finer counts, name a WPP source under `national`, or `start` at a later census."
    if national:
        pattern = national_population(national, cells[0].time, grid)
    else:
        pattern = np.cumprod(survival[:, :-1], axis=-1)
        pattern[:, -1] /= 1 - survival[:, -1]
    people = np.zeros_like(pattern)
    for cell in cells:
        narrow = cell.age.end - cell.age.start <= _WIDEST_GROUP if cell.age.end else cell.age.start >= _LOWEST_OPEN_AGE
        inside = np.outer([cell.sex in (sex, "both") for sex in grid.sexes], [*map(cell.age.contains, grid.ages)])
        if not national and inside.sum() > 1 and (cell.sex == "both" or not narrow):
            raise ModelError(
                f"The {cell.year} census, {cell.sex}, ages {cell.age.label}: this is too coarse to be the baseline.",
                fix,
            )
        people[inside] = cell.people * pattern[inside] / pattern[inside].sum()
    for sex, age in np.argwhere(people == 0):
        raise ModelError(
            f"The {cells[0].year} census, {grid.sexes[sex]}, ages {grid.ages[age].label}: there is no count, and the "
            "baseline needs one.",
            "Give counts for every age, set `sex: female` if men are not counted, or `start` at a later census.",
        )
    return people
