"""From a proxy's reports, and a survey's estimates, to the rounds that the model weighs. All figures are made up."""

import datetime

import numpy as np
import polars as pl
import pytest

from popstore.demography.areas import Area, Geography
from popstore.demography.tables import PROXIES, SURVEYS, tidy
from popstore.errors import ModelError
from popstore.evidence.months import yearly_rates
from popstore.evidence.official_figures import without_totals
from popstore.evidence.proxies import Proxy
from popstore.evidence.repeats import weighed_once
from popstore.evidence.rounds import thinned
from popstore.evidence.surveys import Survey
from popstore.settings import ProxyKeys

COUNTIES = "ABCDEFGHIJ"
GEOGRAPHY = Geography(
    "XSM",
    (
        Area("XSM", "Nation", "national", None),
        *(Area(name, name, "province", "XSM") for name in ("North", "South")),
        *(Area(name, name, "county", "North" if name < "F" else "South") for name in COUNTIES),
    ),
)
UNITS = tuple(frozenset(name) for name in COUNTIES)


def monthly(value, years=(2020,), areas=COUNTIES, completeness=lambda area, month: None):
    """`value(area, year, month)` gives a report, or None for a gap."""
    rows = [
        (area, datetime.date(year, month, 1), datetime.date(year + month // 12, month % 12 + 1, 1), count, complete)
        for area in areas
        for year in years
        for month in range(1, 13)
        for count, complete in [(value(area, year, month), completeness(area, month))]
        if count is not None
    ]
    return pl.DataFrame(rows, schema=PROXIES, orient="row")


def yearly(value, years, areas=COUNTIES):
    dated = [(a, datetime.date(y, 1, 1), datetime.date(y + 1, 1, 1), value(a, y), None) for a in areas for y in years]
    return pl.DataFrame(dated, schema=PROXIES, orient="row")


def rounds_of(reports, units=UNITS, **keys):
    return Proxy("doses", ProxyKeys(follows="births", **keys), reports, GEOGRAPHY).rounds(units, 2000, 2030)


def rates_of(reports):
    rates, outliers = yearly_rates(reports, 0.25)
    return {row["area_id"]: row for row in rates.to_dicts()}, outliers


def test_missing_reports_are_made_up_as_countdown_does():
    rates, _ = rates_of(monthly(lambda *_: 800, completeness=lambda area, _: 0.8 if area == "A" else 1.0))
    assert rates["B"]["rate"] == pytest.approx(9600)
    assert rates["A"]["rate"] == pytest.approx(9600 * (1 + 0.25 * (1 / 0.8 - 1)))
    assert rates["A"]["variance"] > 10 * rates["B"]["variance"]


@pytest.mark.parametrize("gap", [None, 0])
def test_a_gap_in_the_busy_season_is_filled_from_the_seasons_of_other_areas(gap):
    rates, _ = rates_of(monthly(lambda area, _, month: 1000 if month > 3 else gap if area == "A" else 2000))
    assert rates["A"]["rate"] == pytest.approx(3 * 2000 + 9 * 1000, rel=2e-4)


def test_a_slip_of_the_pen_is_set_aside_but_a_national_strike_is_not():
    def value(area, _, month):
        return 100 if month == 3 else 10_000 if (area, month) == ("A", 7) else 1000

    rates, outliers = rates_of(monthly(value))
    assert outliers.select("area_id", "value").rows() == [("A", 10_000)]
    assert [rates[area]["rate"] for area in "AB"] == pytest.approx([11_100, 11_100], abs=1)


def test_a_year_that_has_only_begun_counts_for_less():
    rng = np.random.default_rng(1)
    reports = monthly(lambda _, y, m: None if (y, m) > (2021, 1) else round(rng.normal(5000, 400)), (2020, 2021))
    (whole, begun), _ = rounds_of(reports)
    assert begun.time == pytest.approx(2021 + 31 / 365 / 2)
    assert (begun.variance > 20 * whole.variance).all()


def test_a_jump_that_lasts_is_a_step_and_one_that_reverts_is_a_spike():
    def value(area, year):
        return 10_000 * (2 if (area == "A" and year >= 2018) or (area, year) == ("B", 2017) else 1)

    rounds, findings = rounds_of(yearly(value, range(2014, 2022)))
    steps, variances = np.array([one.step_variance for one in rounds]), np.array([one.variance for one in rounds])
    assert np.argwhere(steps > 0.01).tolist() == [[3, 0]] and steps[3, 0] == pytest.approx(np.log(2) ** 2)
    assert np.argwhere(variances > 0.01).tolist() == [[3, 1]]
    assert "A in 2018" in next(one.message for one in findings if one.check == "proxy_upsets")


def test_a_new_system_is_a_step_for_every_area_and_survives_thinning():
    rounds, _ = rounds_of(yearly(lambda *_: 10_000, range(2001, 2025)), breaks=[2007])
    assert [int(one.time) for one in rounds if (one.step_variance > 0.01).all()] == [2006]
    kept = thinned(rounds, 6, [2010.4])
    assert [int(one.time) for one in kept] == [2001, 2010, 2016, 2022, 2023, 2024]
    assert [int(one.time) for one in kept if (one.step_variance > 0.01).all()] == [2001]
    assert len(thinned(rounds[:3], 6, [2010.4])) == 3


def test_areas_are_pooled_left_out_or_corrected_as_the_catalog_says():
    keys = {"together": [["A", "B"]], "leave_out": ["C"], "coverage": {"North": 1, "South": 0.8, "J": 0.5}}
    (one,), _ = rounds_of(yearly(lambda *_: 1000, [2020]), **keys)
    people = {"".join(sorted(area)): round(np.exp(log)) for area, log in zip(one.areas, one.log_values, strict=True)}
    assert people == {"AB": 2000, "D": 1000, "E": 1000, "F": 1250, "G": 1250, "H": 1250, "I": 1250, "J": 2000}
    with pytest.raises(ModelError, match=r'`leave_out`: "Nort" is not a known area'):
        rounds_of(yearly(lambda *_: 1000, [2020]), leave_out=["Nort"])


def test_a_known_coverage_must_reach_every_area():
    doses = yearly(lambda area, _: 600 if area == "A" else 900, [2020])
    with pytest.raises(ModelError, match=r"none is given for B, C") as refusal:
        rounds_of(doses, coverage={"A": 0.6})
    assert '"Nation": 0.9' in refusal.value.fix
    (one,), _ = rounds_of(doses, coverage={"A": 0.6, "Nation": 0.9})
    assert np.exp(one.log_values) == pytest.approx(1000)
    with pytest.raises(ModelError, match=r"larger areas than A\."):
        rounds_of(yearly(lambda *_: 900, [2020], ["North", "South"]), coverage={"A": 0.6, "Nation": 0.9})


def test_years_and_breaks_that_can_do_nothing_are_warned_of():
    _, (early,) = rounds_of(yearly(lambda *_: 1000, [1990, 1991]))
    _, (idle,) = rounds_of(yearly(lambda *_: 1000, [2020, 2021]), breaks=[2020, 2021])
    assert (early.severity, idle.severity) == ("warning", "warning")
    assert "1990, 1991 are outside" in early.message and "break in 2020" in idle.message


@pytest.mark.parametrize(
    ("apart", "areas", "left"),
    [
        (0, COUNTIES, [2022]),
        (0.004, COUNTIES, [2022]),
        (0, ["North", "South"], [2022]),
        (0.03, COUNTIES, [2020, 2021, 2022]),
    ],
)
def test_reports_that_two_sources_hold_are_weighed_once(apart, areas, left):
    rng = np.random.default_rng(1)
    doses = {(county, year): rng.uniform(5000, 9000) for county in COUNTIES for year in range(2017, 2023)}

    def again(area, year):
        return 0.9 * rng.lognormal(0, apart) * sum(doses[county, year] for county in GEOGRAPHY.leaves_of(area))

    rounds, findings = weighed_once(
        {
            "again": rounds_of(yearly(again, range(2020, 2023), areas)),
            "first": rounds_of(yearly(lambda *key: doses[key], range(2017, 2022))),
        }
    )
    assert [int(one.time) for one in rounds["again"]] == left and len(rounds["first"]) == 5
    assert any("same evidence twice" in one.message for one in findings) == (left == [2022])


def test_official_figures_at_several_levels_are_taken_at_the_finest():
    figures = yearly(lambda *_: 1000, [2020], ["XSM", "North", "South", *"ABCDE"])
    assert set(without_totals(figures, GEOGRAPHY)["area_id"]) == {"South", *"ABCDE"}


def test_finer_areas_are_summed_and_coarser_ones_kept_whole():
    provinces = frozenset("ABCDE"), frozenset("FGHIJ")
    (summed,), _ = rounds_of(yearly(lambda *_: 1000, [2020]), units=provinces)
    (whole,), _ = rounds_of(yearly(lambda *_: 5000, [2020], areas=["North", "South"]))
    for one in (summed, whole):
        assert one.areas == provinces and one.reported.tolist() == [5000, 5000]


@pytest.mark.parametrize(
    ("reports", "reason"),
    [
        (yearly(lambda *_: 1000, [2020], areas=["XSM"]), "no year has figures for two or more"),
        (yearly(lambda *_: 1000, [1980]), "1980 are outside the run's reach"),
        (yearly(lambda area, _: 1000 * (area != "D"), [2020]), "D have only zeros"),
    ],
)
def test_what_cannot_be_used_is_reported(reports, reason):
    assert any(reason in one.message for one in rounds_of(reports)[1] if one.check == "unused_evidence")


def test_a_survey_is_taken_once_at_its_finest_level_with_its_errors():
    period = {"period_start": datetime.date(2019, 1, 1), "period_end": datetime.date(2022, 1, 1)}
    figures = {"North": (5, None), "South": (4, 0.4), **dict.fromkeys("ABCDE", (5, None))}
    rows = [
        {"survey": "dhs", "measure": "tfr", "area_id": area, "value": value, "standard_error": error} | period
        for area, (value, error) in figures.items()
    ]
    (one,), findings = Survey("dhs", tidy(SURVEYS, rows), GEOGRAPHY).rounds("tfr", UNITS, 2000, 2030)
    errors = {"".join(sorted(area)): error for area, error in zip(one.areas, np.sqrt(one.variance), strict=True)}
    assert errors == pytest.approx({"FGHIJ": 0.1, **dict.fromkeys("ABCDE", 0.06)})
    assert (one.time, one.span, findings) == (2020.5, "2019 to 2021", [])


def test_a_region_that_gives_way_to_only_some_of_its_parts_is_reported():
    period = {"period_start": datetime.date(2017, 1, 1), "period_end": datetime.date(2020, 1, 1)}
    rows = [
        {"survey": "s", "measure": "tfr", "area_id": a, "value": 4.0} | period for a in ("XSM", "North", "South", "A")
    ]
    (one,), (finding,) = Survey("dhs", tidy(SURVEYS, rows), GEOGRAPHY).rounds("tfr", UNITS, 2000, 2030)
    assert set(one.areas) == {frozenset("A"), frozenset("FGHIJ")} and "not used for North." in finding.message
