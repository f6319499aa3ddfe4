"""Each model's report. A measure that is renamed loses its place on the page, and these tests then say so."""

import numpy as np
import pytest
import vl_convert

pytestmark = pytest.mark.slow

QUICK = {"method": "laplace", "draws": 80}
OF_AREAS = "trend pyramid {} census_fit area_fit nation"
SETTINGS_AND_CHARTS = {
    "subnational": (
        # No stored group is of men alone at these ages.
        QUICK | {"sex": "male", "censuses": ["census_2009", "census_2019", "migrants"]},
        OF_AREAS.format("net_internal_migrants in_migrants out_migrants internal_migration mortality_probability"),
    ),
    "single_year": (
        QUICK,
        OF_AREAS.format("net_internal_migrants migration_level migration_effect mortality_probability"),
    ),
    "projection": (
        {},
        OF_AREAS.format(
            "tfr e0 births deaths net_migrants net_internal_migrants net_international_migrants fertility "
            "death_factor birth_factor female_birth_factor internal_migration_z international_migration_z"
        ),
    ),
    "reconstruction": (
        QUICK,
        "trend pyramid tfr e0_female e0_male u5mr_female u5mr_male births net_migrants migration_female "
        "migration_male fertility mortality_female mortality_male srb sex_ratio child_sex_ratio u5mr_sex_ratio "
        "e0_sex_gap census_fit nation",
    ),
}


def fitted(project, country, model):
    country.write_migrants(project.folder / "migrants.csv", country.migrants(2019, period_years=5))
    run = {"model": model, "national": "wpp", "censuses": ["census_2009", "census_2019"], "until": 2029}
    sources = {"migrants": {"kind": "table", "path": "migrants.csv"}}
    project.edit(sources=sources, runs={"own": run | SETTINGS_AND_CHARTS[model][0]}).build("own")
    return project.store


@pytest.mark.parametrize("model", SETTINGS_AND_CHARTS)
def test_each_model_shows_its_own_measures(project, country, visit, model):
    settings, charts = SETTINGS_AND_CHARTS[model]
    area = None if model == "reconstruction" else country._geography.leaves[0]
    report = visit(fitted(project, country, model), "own", area=area)
    names = "figures => figures.map((figure) => figure.id.replace('chart-', ''))"
    assert report.page.eval_on_selector_all("section figure", names) == charts.split()
    assert report.page.locator("section figure:not(.in-words):not(:has(svg))").count() == 0
    assert "the run has none" not in report.text("main")
    assert ("approximation" in report.text("#convergence")) == (settings.get("method") == "laplace")
    report.page.click("#more summary")
    report.page.locator("#more svg").first.wait_for()
    report.wait()


def test_a_province_has_its_counties_net_migrants_but_not_their_arrivals(project, country):
    geography = country._geography
    province = max(geography.at("province"), key=lambda area: len(geography.leaves_of(area)))
    charts = fitted(project, country, "subnational").charts("own", area=province)
    # Some of the counties' arrivals come from one another.
    assert "in_migrants" not in charts and "out_migrants" not in charts
    draws = project.query(
        "SELECT sum(value) FROM draws WHERE run = 'own' AND measure = 'net_internal_migrants' AND year = 2014 "
        "AND list_contains(?, area_id) GROUP BY draw",
        geography.leaves_of(province),
    )
    (row,) = (row for row in charts["net_internal_migrants"].data["values"] if row["when"] == "2014-2019")
    assert [row["lower"], row["median"], row["upper"]] == pytest.approx(np.quantile(draws, [0.05, 0.5, 0.95]), abs=0.1)


def test_the_axis_of_a_constant_gives_its_value(project, country):
    store = fitted(project, country, "projection")
    (ratio,) = store.estimates("own", "srb")["median"].round(4).unique()
    assert f">{ratio:g}</text>" in vl_convert.vegalite_to_svg(store.charts("own")["srb"].to_dict())
