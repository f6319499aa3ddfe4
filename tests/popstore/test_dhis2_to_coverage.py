"""The way of docs/coverage.md, on a SIMULATED country with no geography file, whose DHIS2 adds "County" to names."""

import polars as pl
import pytest
from project import Project


@pytest.fixture(scope="module")
def ministry(country, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ministry")
    country.write_census(folder / "censuses.csv", [country.census(2009), country.census(2019)])
    country.write_wpp(folder / "wpp")
    country.write_dhis2(folder / "dhis2.csv", range(2019, 2024))
    indicators = {"visits": "ANC 1st visit", "doses": "Penta 1"}
    planning = {"model": "denominator", "national": "wpp", "censuses": ["censuses"], "until": 2024, "draws": 100}
    project = Project(folder).edit(
        country="XSM",
        sources={
            "wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"},
            "censuses": {"kind": "table", "path": "censuses.csv"},
            **{name: {"kind": "table", "path": "dhis2.csv", "indicator": one} for name, one in indicators.items()},
        },
        runs={
            "planning": planning | {"proxies": {"visits": "pregnancies", "doses": "surviving_infants"}},
            "monitoring": {"like": "planning", "without": ["doses"]},
        },
    )
    project.build()
    return project


def test_coverage_is_near_the_truth_and_is_not_circular(ministry, country, caplog):
    rates = ministry.store.rates("monitoring", "doses", group="surviving_infants", by="year", silent_share=0.25)
    served = country.services([2023]).filter(indicator="Penta 1").join(country.areas(), on="area_id")
    truth = served.group_by("area_name").agg(truth=pl.sum("served") / pl.sum("due"))
    both = rates.filter(year=2023).join(truth, on="area_name")
    assert both.height == 5 and both["truth"].is_between(both["lower_90"], both["upper_90"]).all()
    assert (both["median"] - both["truth"]).abs().mean() < 0.05
    assert "circular" not in caplog.text


def test_the_same_export_over_the_run_that_used_it_is_called_circular(ministry, caplog):
    ministry.store.rates("planning", ministry.folder / "dhis2.csv", indicator="Penta 1", group="surviving_infants")
    assert 'circular. The events are the proxy "doses"' in caplog.text and '"monitoring"' in caplog.text
