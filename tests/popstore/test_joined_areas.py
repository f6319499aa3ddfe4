"""Totals for the parts of a joined area, from a catalog to a run."""

import pytest
from project import Project

from popstore.errors import PopstoreError

PEOPLE = {2000: {"A + B": 2000, "C": 1000}, 2010: {"A": 1000, "B": 1000, "C": 1000}}


def project_with(folder, totals):
    """A and B are level in 2010, and every area has the same ages."""
    ages = [*(f"{age}-{age + 4}" for age in range(0, 60, 5)), "60+"]
    cells = [f"{sex},{age}" for sex in ("female", "male") for age in ages]
    rows = [f"{area},{year},{cell},{n}" for year, own in PEOPLE.items() for area, n in own.items() for cell in cells]
    rates = [
        *(f"mortality,2010,2015,{cell},0.02" for cell in cells),
        "fertility,2010,2015,female,20-39,0.1",
        "srb,2010,2015,,,1.05",
    ]
    tables = {
        "census": ["area,year,sex,age,population", *rows],
        "rates": ["measure,year,year_end,sex,age,value", *rates],
        "totals": ["area,year,value", *totals],
    }
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
    sources = {name: {"kind": "table", "path": f"{name}.csv", "simulated": True} for name in tables}
    sources["totals"]["measure"] = "population"
    run = {"model": "projection", "censuses": ["census", "totals"], "assumptions": "rates", "until": 2015}
    return Project(folder).edit(country="KEN", sources=sources, runs={"r": run})


def test_totals_given_as_estimates_divide_the_area_and_stay_out_of_the_stores_counts(tmp_path):
    project = project_with(tmp_path, ["A,2000,27000", "B,2000,25000"])
    project.build()
    assert project.query("SELECT sum(population) FROM census_counts WHERE year = 2000") == [(78_000,)]
    query = "SELECT area_name, sum(mean) FROM estimates WHERE measure = 'net_internal_migrants' GROUP BY 1"
    gains = dict(project.query(query))
    assert gains["A"] < -300 < 300 < gains["B"]


@pytest.mark.parametrize("totals", [["A,2010,26000"], ["C,2000,26000"], ["A,2000,27000", "A,2005,26500"]])
def test_other_estimates_are_not_taken_for_a_census(tmp_path, totals):
    with pytest.raises(PopstoreError, match="holds no counts"):
        project_with(tmp_path, totals).build()
