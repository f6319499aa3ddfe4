"""Coverage from a health system's exports, over the groups of births."""

import polars as pl
import pytest

import popstore

EVENT_GROUPS = ("births", "surviving_infants", "pregnancies")


@pytest.fixture(scope="module")
def services(served_country):
    return served_country.services(range(2019, 2023))


@pytest.fixture(scope="module")
def doses(services):
    return services.filter(indicator="Penta 1").select("year", "month", area="area_id", events="reported")


@pytest.mark.parametrize("group", EVENT_GROUPS)
def test_a_months_events_are_over_that_months_births(fitted, group):
    yearly = fitted.store.denominators("plain", group=group, level="national", year=2021)
    monthly = fitted.store.denominators("plain", group=group, level="national", period="2021", by="month")
    assert monthly["mean"].sum() == pytest.approx(yearly["mean"].item()) and set(monthly["unit"]) == {group}
    found = fitted.store.rates("plain", [{"area": "XSM", "period": "202107", "events": 1000}], group=group)
    assert found["median"].item() == pytest.approx(1000 / (yearly["median"].item() * 31 / 365), rel=0.005)
    assert not found["is_annualised"].item()


def test_births_are_divided_between_the_sexes_as_the_nations_are(fitted):
    events = pl.DataFrame({"area": "XSM", "year": 2021, "events": 1, "sex": ["male", "female", "both"]})
    boys, girls, both = fitted.store.rates("plain", events, group="births")["population"]
    srb = fitted.store.sql("SELECT avg(value) FROM source_series WHERE measure = 'srb'").item()
    assert boys + girls == pytest.approx(both) and boys / girls == pytest.approx(srb, rel=1e-3)
    more_boys, more_girls, _ = fitted.store.rates("plain", events, group="surviving_infants")["population"]
    assert 1 < more_boys / more_girls < srb


def test_events_have_no_size_on_a_date(fitted):
    with pytest.raises(popstore.InputError, match="no size on a date"):
        fitted.store.denominators("plain", group="births", date="2021-03-01")
    assert set(fitted.store.denominators("plain", date="2021-03-01")["population_group"]).isdisjoint(EVENT_GROUPS)


def test_a_dhis2_export_becomes_coverage_near_the_truth(fitted, services):
    ask = {"group": "surviving_infants", "by": ["year", "national"], "silent_share": 0.25}
    found = fitted.store.rates("plain", fitted.folder / "dhis2.csv", indicator="Penta 1", **ask)
    truth = services.filter(indicator="Penta 1").group_by("year").agg(pl.sum("served", "due")).sort("year")
    assert found["events"].to_list() == pytest.approx(truth["served"].to_list(), rel=0.02)
    assert (truth["served"] / truth["due"]).is_between(found["lower_90"], found["upper_90"]).all()
    for same, indicator in (("doses", None), (pl.read_csv(fitted.folder / "dhis2.csv"), "Penta 1")):
        assert fitted.store.rates("plain", same, indicator=indicator, **ask)["mean"].equals(found["mean"])
    with pytest.raises(popstore.InputError, match=r'--indicator to one of .*"Penta 1"'):
        fitted.store.rates("plain", fitted.folder / "dhis2.csv", group="births")


FORMS = {
    "the same rows": lambda d: d,
    "by year": lambda d: d.group_by("area", "year").agg(pl.sum("events")),
    "the nation's quarters": lambda d: (
        d.group_by("year", quarter=(pl.col("month") + 2) // 3).agg(pl.sum("events")).with_columns(area=pl.lit("XSM"))
    ),
    "one county and year": lambda d: (
        d.filter(area=d["area"][0], year=2021).group_by("area", "year").agg(pl.sum("events"))
    ),
    "by sex": lambda d: d.with_columns(pl.col("events") / 2).join(pl.DataFrame({"sex": ["F", "M"]}), how="cross"),
    "among others": lambda d: pl.concat(
        [d.with_columns(vaccine=pl.lit("a")), d.with_columns(pl.col("events") // 2, vaccine=pl.lit("b"))]
    ),
    "with late reports": lambda d: d.with_columns(pl.col("events") * 1.006),
}


@pytest.mark.parametrize("form", FORMS)
def test_events_that_the_run_learned_from_are_called_circular(fitted, doses, form, caplog):
    fitted.store.rates("informed", FORMS[form](doses), group="surviving_infants")
    assert 'circular. The events are the proxy "doses"' in caplog.text
    assert 'Run "plain" is the same without it' in caplog.text


def test_other_events_and_other_runs_are_not(fitted, doses, services, caplog):
    visits = services.filter(pl.col("indicator") != "Penta 1").select(
        "year", "month", area="area_id", events="reported"
    )
    fitted.store.rates("informed", visits, group="pregnancies")
    fitted.store.rates("plain", doses, group="surviving_infants")
    assert "circular" not in caplog.text


def test_the_way_out_is_spelt_out_if_no_run_is_without_the_proxy(fitted, tmp_path):
    project = fitted.copy(tmp_path / "copy")
    project.store.retire("plain")
    result = project.cli("rates", "informed", "doses", "--group", "surviving_infants", "--by", "year")
    assert result.exit_code == 0 and "{like: informed, without: [doses]}" in result.stderr
