"""Small countries and tables of assumptions for testing `projection`."""

import numpy as np
import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES, age_groups
from popstore.demography.areas import Area, Geography
from popstore.demography.tables import SERIES, tidy
from popstore.models import projection
from popstore.models.interface import Inputs

NATION = "XXA"


def country(parents):
    """A geography from each area's parent. The areas under the nation are regions, and the rest districts."""
    areas = (Area(a, a.title(), "region" if p == NATION else "district", p) for a, p in parents.items())
    return Geography.nation(NATION, "Testland").with_areas(areas)


def rows(measure, area, years, values, ages=(ALL_AGES,), sexes=SEXES):
    """`values` [sex, age] as `tables.SERIES`. `years` is a year or a period."""
    year, end = (years, None) if isinstance(years, int) else years
    values = np.broadcast_to(values, (len(sexes), len(ages)))
    cell = {"measure": measure, "area_id": area, "year": year, "year_end": end}
    return tidy(
        SERIES,
        (
            cell | {"sex": sex, "age_start": age.start, "age_end": age.end, "value": float(values[i, j])}
            for i, sex in enumerate(sexes)
            for j, age in enumerate(ages)
        ),
    )


def series_of(fit, names):
    """The first draw of some of a fit's measures as `tables.SERIES`."""
    return [
        rows(m.name, area, (year, year + m.period) if m.period else year, m.draws[0, i, j], m.ages, m.sexes)
        for m in map(fit.measure, names)
        for i, area in enumerate(m.areas)
        for j, year in enumerate(m.years)
    ]


def run(geography, tables, national=None, **keys):
    inputs = Inputs(geography, national=national, series={"sheet": pl.concat(tables)})
    return projection.fit(inputs, projection.Settings(model="projection", assumptions="sheet", **keys))


AGES = age_groups(0, 60, open_ended=True)
COHORTS = age_groups(0, 65, open_ended=True)
PERSON_YEARS = np.array([*np.linspace(4.8, 3.0, 13), 9.0])
TWO_REGIONS = country({"north": NATION, "south": NATION})


def plain_tables(until=2025):
    """Two regions of 1,000 and 3,000 a cell in 2020, and national rates with a total fertility of 3."""
    return {
        "north": rows("population", "north", 2020, 1000, AGES),
        "south": rows("population", "south", 2020, 3000, AGES),
        "life": rows("person_years", NATION, (2020, until), PERSON_YEARS, COHORTS),
        "fertility": rows("fertility", NATION, (2020, until), 0.1, AGES[3:9], ["female"]),
        "srb": rows("srb", NATION, (2020, until), 1.05, sexes=["both"]),
    }


def values(fit, name, area):
    """[year, sex, age] of the first draw."""
    measure = fit.measure(name)
    return measure.draws[0, measure.areas.index(area)]


def assert_demographic_equation(fit, rtol=1e-9):
    population, births, deaths, internal, abroad = (
        fit.measure(name).draws.astype(float)
        for name in ("population", "births", "deaths", "net_internal_migrants", "net_international_migrants")
    )
    alive = np.concatenate([births, population[:, :, :-1]], axis=-1) - deaths
    expected = np.concatenate([alive[..., :-2], alive[..., -2:].sum(axis=-1, keepdims=True)], axis=-1)
    scale = rtol * population.max()
    np.testing.assert_allclose(population[:, :, 1:], expected + internal + abroad, rtol=0, atol=scale)
    np.testing.assert_allclose(internal.sum(axis=1), 0, atol=scale)
