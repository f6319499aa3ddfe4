import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from un_site import package_series, read_wpp

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, age_groups
from popstore.demography.life_tables import ABRIDGED_AGES, survival_ages
from popstore.demography.measures import Fit, Measure
from popstore.demography.tables import SERIES, tidy
from popstore.download.fetch import Fetcher
from popstore.errors import ModelError
from popstore.models.national import National
from popstore.simulation import simulate_country

GROUPS = age_groups(0, 100, open_ended=True)
YEARLY = ["births", "deaths", "net_international_migrants"]
SINGLES = age_groups(0, 100, 1, open_ended=True)


@cache
def national(mirror, revision, country="KEN"):
    return National.from_series(package_series(mirror, revision, country), name="wpp", revision=revision)


def stated(series, measure, year, sex):
    return series.filter(measure=measure, year=year, sex=sex).sort("age_start")["value"].to_numpy()


@pytest.fixture(scope="module")
def kenya(mirror):
    return national(mirror, 2019)


@pytest.fixture(scope="module")
def emirates(mirror):
    return national(mirror, 2019, "ARE")


@pytest.fixture(scope="module")
def south_africa(mirror):
    paths = [str(path) for path in mirror.glob("wpp/official/un_zaf_*.csv")]
    return read_wpp(Fetcher(), "ZAF", revision=2022, files=paths).series


def test_on_its_own_grid_it_gives_wpps_own_figures(mirror, kenya):
    series = package_series(mirror, 2019, "KEN")
    men = stated(series, "population", 2015, "male")
    assert kenya.population(2015.5, ["both"]).tolist() == [[[47_878_339]]]
    assert kenya.population(2015.5, ["male"], GROUPS)[0, 0].tolist() == men.tolist()
    assert kenya.population(2015.5, ["male"], SINGLES)[0, 0, :-1].reshape(-1, 5).sum(1) == pytest.approx(men[:-1])
    mx = kenya.mortality(2015.5, 5, ["male"], ABRIDGED_AGES)
    assert mx[0, 0] == pytest.approx(stated(series, "mortality", 2015, "male"))
    assert kenya.fertility(2015.5, 5, age_groups(15, 50))[0] == pytest.approx(
        stated(series, "fertility", 2015, "female")
    )
    assert kenya.fertility(2015.5, 5, SINGLES).sum() == pytest.approx(3.52)
    assert kenya.life_table(2015.5, 5, "female").e0 == pytest.approx([68.5], abs=0.02)
    assert (kenya.srb(2015.5, 5), kenya.net_migrants(2015.5, 5)) == (pytest.approx([1.03]), [-50_000])
    assert (kenya.periods[0], len(kenya.periods), kenya.dates[-1], kenya.draws) == ((1950.5, 5), 30, 2100.5, 1)


def test_both_sexes_have_the_life_expectancy_that_the_un_states(mirror, kenya):
    table = pl.read_csv(mirror / "wpp/official/WPP2019_Period_Indicators_Medium.csv", infer_schema=False)
    expected = float(table.filter(LocID="404", Time="2015-2020")["LEx"].item())
    assert kenya.life_table(2015.5, 5, "both").e0 == pytest.approx([expected], abs=0.05)


def test_other_periods_weigh_each_of_wpps_by_its_share(kenya):
    assert kenya.fertility(2018.5, 5, SINGLES).sum() == pytest.approx(0.4 * 3.52 + 0.6 * 3.2588)
    assert kenya.net_migrants(2017, 0.5) == pytest.approx([-5_000])
    earlier, later = (kenya.mortality(start, 5, SEXES, SINGLES) for start in (2015.5, 2020.5))
    assert kenya.mortality(2018.5, 5, SEXES, SINGLES) == pytest.approx(0.4 * earlier + 0.6 * later)


@pytest.mark.parametrize(("country", "start"), [("MEX", 2030.5), ("TON", 2030.5), ("TON", 2028.5)])
def test_migrants_by_age_at_the_end_carry_wpps_population_forward(mirror, country, start):
    wpp, ages = national(mirror, 2024, country), age_groups(5, 80)
    survivors = wpp.population(start, SEXES, age_groups(0, 75)) * wpp.survival(start, 5, SEXES, ages)
    needed = wpp.population(start + 5, SEXES, ages) - survivors
    assert abs(wpp.net_migrants_by_age(start, 5, SEXES, ages) - needed).sum() < 0.12 * abs(needed).sum()


def test_migrants_are_added_across_periods_with_and_without_ages(mirror):
    kenya, series = national(mirror, 2024), package_series(mirror, 2024, "KEN")
    total = series.filter(pl.col("year").is_in([2015, 2020]), measure="net_migrants")["value"].sum()
    assert kenya.net_migrants(2015.5, 10) == pytest.approx([total])
    assert kenya.net_migrants_by_age(2021, 2, ["both"], SINGLES).sum() == pytest.approx(kenya.net_migrants(2021, 2)[0])
    assert (kenya.has_migrants_by_age(2020.5, 5), kenya.has_migrants_by_age(2019.5, 5)) == (True, False)


def test_a_year_left_out_of_south_africa_is_found_along_cohorts(south_africa):
    ends = National.from_series(south_africa.filter(pl.col("year") != 2020), name="ends", revision=2022)
    before, truth, after = (stated(south_africa, "population", year, "female")[:80] for year in (2019, 2020, 2021))
    error = abs(ends.population(2020.5, ["female"], SINGLES)[0, 0, :80] / truth - 1).mean()
    assert error < 0.003
    assert error < abs((before + after) / 2 / truth - 1).mean() / 3


def test_annual_single_ages_are_used_as_they_are_and_rates_run_from_january(south_africa):
    full = National.from_series(south_africa, name="api", revision=2022)
    assert full.population(2020.5, ["male"], SINGLES)[0, 0] == pytest.approx(
        stated(south_africa, "population", 2020, "male")
    )
    assert full.periods == ((2021, 1),)
    assert full.mortality(2021, 1, ["male"], SINGLES)[0, 0] == pytest.approx(
        stated(south_africa, "mortality", 2021, "male")
    )
    with pytest.raises(ModelError, match=r"lacks mortality for some or all of 2021\.5 to 2022\.5"):
        full.survival(2021.5, 1, SEXES, GROUPS)


def test_single_ages_are_nearly_as_true_between_five_year_dates_as_on_them():
    country = simulate_country(seed=2)
    ages, years = age_groups(0, 80, 1, open_ended=True), np.arange(1990, 2020)
    truth = country.population(years.tolist(), level="national", ages=ages)[0]
    found = National.from_series(country.wpp_series(), name="wpp").population(years + 0.5, SEXES, ages)[0]
    error = abs(found / truth - 1)  # Cohorts differ within a group, which five-year data cannot show.
    assert error[years % 5 > 0].mean() < 1.1 * error[years % 5 == 0].mean() < 0.02
    assert found.sum(axis=(1, 2)) == pytest.approx(truth.sum(axis=(1, 2)), rel=0.003)


@given(date=st.floats(1950.5, 2100.49))
def test_people_are_never_negative_add_up_and_change_without_a_jump(emirates, date):
    singles = emirates.population(date, SEXES, SINGLES)
    assert np.all(singles >= 0)
    assert singles.sum() == pytest.approx(emirates.population(date, ["both"]).item())
    year = max(int(date), 1951) + 0.5
    before, on = emirates.population([year - 1e-7, year], SEXES, GROUPS)[0]
    assert before == pytest.approx(on, rel=1e-5, abs=0.01)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda n: n.population(1950), "from 1 July 1950 to 1 July 2100, but it is needed on 1950"),
        (lambda n: n.population(2100.6), "needed on 2100.6"),
        (lambda n: n.population(1989.6, SEXES, GROUPS), r"ages 80\+ as one group in 1985"),
        (lambda n: n.population(2000.5, SEXES, [AgeGroup(100, 105)]), r"ages 100\+ as one group"),
        (lambda n: n.survival(2098.5, 5, SEXES, GROUPS), "lacks mortality"),
        (lambda n: n.fertility(1949, 5, GROUPS), "lacks fertility"),
        (lambda n: n.fertility(2000, 5, [ALL_AGES]), "closed age groups"),
        (lambda n: n.net_migrants(2099, 5), "lacks net migrants"),
        (lambda n: n.net_migrants_by_age(2000.5, 5, SEXES, GROUPS), "lacks female net migrants by age"),
    ],
)
def test_asking_outside_the_data_says_what_is_missing(mirror, ask, message):
    with pytest.raises(ModelError, match=message):
        ask(national(mirror, 2017))


def test_2017_is_usable_to_80_before_1990(mirror):
    kenya = national(mirror, 2017)
    assert (kenya.open_age(1989.6), kenya.open_age(1990.5)) == (80, 100)
    assert 43_828 < kenya.population(1988, ["female"], [AgeGroup(80, None)]).item() < 48_951


def test_a_population_with_a_missing_age_group_is_refused():
    cell = {"measure": "population", "area_id": "XSM", "year": 2000, "sex": "female", "value": 1}
    series = tidy(SERIES, [cell | {"age_start": 0, "age_end": 5}, cell | {"age_start": 10}])
    with pytest.raises(ModelError, match="lacks female age groups"):
        National.from_series(series, name="mine").population(2000.5, ["female"])


def women_only_fit(kenya, step):
    """Three draws, with 0.9, 1 and 1.2 times WPP's women and fertility."""
    scale = np.array([0.9, 1, 1.2]).reshape(3, 1, 1, 1, 1)
    years, women = tuple(range(2010, 2021, step)), ("female",)
    ages, cohorts, mothers = age_groups(0, 80, step, open_ended=True), survival_ages(step, 80), age_groups(15, 50, step)

    def rate(name, ages, values, sexes=women):
        draws = np.array([values(year + 0.5) for year in years[:-1]]).reshape(1, 1, -1, 1, len(ages))
        return Measure(name, "", draws * (scale if name == "fertility" else 1), ("KEN",), years[:-1], sexes, ages, step)

    people = scale * kenya.population(np.add(years, 0.5), women, ages)
    measures = (
        Measure("population", "", people, ("KEN",), years, women, ages),
        rate("survival", cohorts, lambda start: kenya.survival(start, step, women, cohorts)),
        rate("fertility", mothers, lambda start: kenya.fertility(start, step, mothers)),
        rate("migration", ages, lambda start: np.full(len(ages), 0.01)),
        rate("srb", (ALL_AGES,), lambda start: 1.05, ("both",)),
    )
    return Fit(measures, "nuts")


@pytest.mark.parametrize("step", [1, 5])
def test_a_fit_is_carried_draw_by_draw_with_its_own_rates(kenya, step):
    fit = women_only_fit(kenya, step)
    own = pickle.loads(pickle.dumps(National.from_fit(fit, name="past")))
    assert (own.draws, own.sexes, own.revision, own.periods[0]) == (3, ("female",), None, (2010.5, step))
    ages = age_groups(15, 50)
    ratio = own.population(2013.2, ["female"], ages) / kenya.population(2013.2, ["female"], ages)
    assert pytest.approx(np.tile([0.9, 1, 1.2], (7, 1)), rel=1e-3) == ratio[:, 0].T
    survival = fit.measure("survival")
    assert np.array_equal(own.survival(2010.5, step, ["female"], survival.ages), survival.draws[:, 0, 0])
    assert own.mortality(2012, 2, ["female"], ages) == pytest.approx(
        kenya.mortality(2012, 2, ["female"], ages), rel=0.03
    )
    assert own.fertility(2016, 1, SINGLES).sum(axis=1) == pytest.approx([0.9 * 3.52, 3.52, 1.2 * 3.52])
    assert own.srb(2016, 1) == pytest.approx([1.05])
    assert own.net_migrants(2010.5, step) == pytest.approx(0.01 * own.population(2010.5, ["female"]).ravel())
    with pytest.raises(ModelError, match='"past" has no male population, only female'):
        own.population(2015.5)


def test_a_fits_migrants_are_given_by_age_at_the_end_of_the_period():
    def migrants(step, length):
        years, ages = tuple(range(2000, 2006, step)), age_groups(0, 20, step, open_ended=True)
        people = np.full((1, 1, len(years), 1, len(ages)), 1000.0)
        moving = np.zeros_like(people[:, :, 1:])
        moving[:, :, 0, :, [5 // step, -1]] = 0.1
        measures = (
            Measure("population", "", people, ("XSM",), years, ("female",), ages),
            Measure("migration", "", moving, ("XSM",), years[:-1], ("female",), ages, step),
        )
        own = National.from_fit(Fit(measures, "nuts"), name="past")
        found = own.net_migrants_by_age(2000.5, length, ["female"], ages)[0, 0]
        return {age.label: number for age, number in zip(ages, found, strict=True) if number}

    # Equation 2.1 of Wheldon (2013) adds half before the cohort ages, and half after.
    assert migrants(5, 5) == pytest.approx({"5-9": 50, "10-14": 50, "20+": 100})
    assert migrants(1, 1) == pytest.approx({"5": 50, "6": 50, "20+": 100})
    assert migrants(1, 5) == pytest.approx({"9": 50, "10": 50, "20+": 100})


def test_a_fit_keeps_its_own_rates_and_takes_those_of_other_years_from_wpp(mirror, kenya):
    # Yearly totals are of WPP's own population, so they do not pass to the fit.
    by_period = package_series(mirror, 2024, "KEN").filter(~pl.col("measure").is_in(YEARLY))
    wpp, fit = National.from_series(by_period, name="wpp", revision=2024), women_only_fit(kenya, 5)
    fit = replace(fit, measures=[replace(one, years=tuple(np.add(one.years, 2))) for one in fit.measures])
    own, mixed = (National.from_fit(fit, name="past", rates=rates) for rates in (None, national(mirror, 2024)))
    assert (mixed.revision, mixed.draws, mixed.dates) == (2024, 3, (2012.5, 2017.5, 2022.5))
    assert mixed.periods[12:16] == ((2010.5, 2), (2012.5, 5), (2017.5, 5), (2022.5, 3))
    for ask in (
        lambda source, start: source.survival(start, 5, ["female"], GROUPS),
        lambda source, start: source.fertility(start, 5, GROUPS),
        lambda source, start: source.net_migrants_by_age(start, 5, ["female"], GROUPS),
    ):
        assert ask(mixed, 2022.5) == pytest.approx(ask(wpp, 2022.5))
    assert np.array_equal(*(source.survival(2012.5, 5, ["female"], GROUPS) for source in (mixed, own)))
    assert np.array_equal(mixed.net_migrants(2012.5, 10), own.net_migrants(2012.5, 10))
    straddling = (own.fertility(2020.5, 2, GROUPS) + wpp.fertility(2022.5, 2, GROUPS)) / 2
    assert mixed.fertility(2020.5, 4, GROUPS) == pytest.approx(straddling)
    halves = (one.mortality(start, 2, ["female"], SINGLES) for one, start in ((own, 2020.5), (wpp, 2022.5)))
    assert mixed.mortality(2020.5, 4, ["female"], SINGLES) == pytest.approx(sum(halves) / 2)
    with pytest.raises(ModelError, match="to 1 July 2022"):
        mixed.population(2025.5, ["female"])
