"""What a census makes of the truth: its errors, its sample, and its question on earlier residence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.simulation.history import History, Year, one_year_older, survival_into
from popstore.simulation.rates import AGES, OLDEST


def heaped(population: FloatArray, heaping: float | FloatArray, multiple: int = 5) -> FloatArray:
    """A share `heaping` of adults, and fewer children, give the nearest age that is a `multiple`."""
    rounders = population * heaping * np.clip((AGES - 5) / 20, 0, 1)
    # Those half way between two multiples go either way.
    nearest = np.minimum(multiple * np.round((AGES + np.array([[-0.1], [0.1]])) / multiple), OLDEST)
    return population - rounders + rounders @ (nearest[..., None] == AGES).mean(axis=0)


def by_area(name: str, given: Mapping[str, float] | None, ids: list[str], *, usual: float, most: float) -> FloatArray:
    """[area, 1, 1]: the values `given` for some areas, and the `usual` one for the rest."""
    for area, value in (given or {}).items():
        if area not in ids or not 0 <= value <= most:
            raise ModelError(
                f"`{name}` has {value} for {area}.", f"Give values from 0 to {most}, for ids such as {ids[0]}."
            )
    return np.array([(given or {}).get(area, usual) for area in ids], dtype=float)[:, None, None]


def lognormal_error(rng: np.random.Generator, sd: float, shape: tuple[int, ...]) -> FloatArray:
    """Factors whose mean is one."""
    return np.exp(sd * rng.standard_normal(shape) - sd**2 / 2)


def counted(rng: np.random.Generator, people: FloatArray, fraction: float) -> dict[str, FloatArray]:
    """Whole people or, from a sample of persons, their weighted `count` and its estimated `variance`."""
    if not 0 < fraction <= 1:
        raise ModelError(f"A sampling fraction is above 0 and at most 1, not {fraction}.")
    if fraction == 1:
        return {"count": np.round(people)}
    # Rounding at random keeps the sum of many small cells right.
    whole = np.floor(people + rng.random(people.shape)).astype(np.int64)
    estimate = rng.binomial(whole, fraction) / fraction
    return {"count": estimate, "variance": estimate * (1 - fraction) / fraction}


def years_recalled(history: History, year: int, period_years: int) -> Iterator[tuple[Year, FloatArray]]:
    """Each year of the period that ends in `year`, with the matrices [sex, age then, age now] that carry movers on.

    Every move counts, so someone who moved twice is two migrants. Children born in the period are not asked.
    """
    carried = np.stack([np.diag(period_years <= AGES).astype(float)] * 2)
    ageing = one_year_older(np.eye(len(AGES)))
    for start in range(year - 1, year - period_years - 1, -1):
        yield history.year(start), carried
        carried = (ageing * survival_into(history.hazard[start - history.start])[:, None, :]) @ carried


def carry(movers: FloatArray, carried: FloatArray) -> FloatArray:
    """[area, sex, age at the move] to the survivors by their age at the census."""
    return (movers.transpose(1, 0, 2) @ carried).transpose(1, 0, 2)


def recalled_migrants(history: History, year: int, level: str, period_years: int) -> FloatArray:
    """[direction, area, sex, age], for in, out and from abroad."""
    places = history.places
    return np.sum(
        [
            [
                carry(movers, carried)
                for movers in (
                    then.moves.arrivals(level),
                    then.moves.departures(level),
                    places.summed(then.immigrants, level),
                )
            ]
            for then, carried in years_recalled(history, year, period_years)
        ],
        axis=0,
    )


def recalled_origins(history: History, year: int, level: str, period_years: int) -> Iterator[FloatArray]:
    """For each destination in turn, its in-migrants as [origin, sex, age]."""
    years = [(then.moves, carried) for then, carried in years_recalled(history, year, period_years)]
    for area in range(len(history.places.first_counties(level))):
        yield np.sum([carry(moves.origins_of(area, level), carried) for moves, carried in years], axis=0)
