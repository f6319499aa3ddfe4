import numpy as np
import polars as pl
import project as stand_in
import pytest

import popstore


@pytest.fixture(scope="session")
def counties(country):
    return country.areas()["area_id"].to_list()


@pytest.fixture(scope="session")
def people(built):
    """The draws of a sum of whole cells, from the view `draws` and by no code of the queries."""
    draws = built.store.draws("late")

    def summed(area, year, start=0, end=200, sex=None):
        cells = draws.filter(pl.col("age_start").is_between(start, end - 1), year=year)
        cells = cells if area == "XSM" else cells.filter(area_id=area)
        cells = cells.filter(sex=sex) if sex else cells
        return np.array(cells.group_by("draw").agg(pl.sum("value")).sort("draw")["value"])

    return summed


@pytest.fixture(scope="session")
def rates(built):
    """The rates of a table that is given by column, and is of 1,000 events in the nation unless it says otherwise."""

    def of(columns, **options):
        return built.store.rates("late", pl.DataFrame({"area": "XSM", "events": 1000} | columns), **options)

    return of


@pytest.fixture(scope="session")
def served_country():
    return popstore.simulate_country(provinces=2, districts=2, counties=4, first_year=2014, population=400_000)


@pytest.fixture(scope="session")
def fitted(served_country, tmp_path_factory):
    """The denominator model itself, which has births. `informed` has learned from doses, and `plain` has not."""
    folder, country = tmp_path_factory.mktemp("fitted"), served_country
    country.write_wpp(folder / "wpp")
    country.write_geography(folder / "areas.csv")
    country.write_census(folder / "censuses.csv", [country.census(2014), country.census(2019)])
    country.write_dhis2(folder / "dhis2.csv", range(2019, 2023))
    project = stand_in.Project(folder)
    empty = country.areas()["area_id"][0]
    project.rewrite("areas.csv", lambda rows: [*rows, next(r for r in rows if r["id"] == empty) | ISLE])
    isle = {"area": "Empty Isle", "population": 0}
    project.rewrite("censuses.csv", lambda rows: [*rows, *(r | isle for r in rows if r["area"] == rows[0]["area"])])
    informed = {"model": "denominator", "national": "wpp", "censuses": ["censuses"], "until": 2023, "draws": 40}
    project.edit(
        country="XSM",
        geography="areas.csv",
        groups={"vitamin_a": {"ages": "6-59 months"}, "oldest": {"ages": "85+"}},
        sources={
            "wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"},
            "censuses": {"kind": "table", "path": "censuses.csv"},
            "doses": {"kind": "table", "path": "dhis2.csv", "indicator": "Penta 1"},
        },
        runs={
            "informed": informed | {"proxies": {"doses": "surviving_infants"}},
            "plain": {"like": "informed", "without": ["doses"]},
        },
    ).build()
    return project


ISLE = {"id": "ISLE", "name": "Empty Isle"}
