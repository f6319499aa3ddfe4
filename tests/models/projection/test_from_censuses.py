"""Projections from WPP, from censuses and from another run's draws."""

import datetime
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from projection_tables import assert_demographic_equation, rows, values
from real_kenya import kenya_inputs, kenya_with_totals
from un_site import package_series

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Geography
from popstore.demography.census import censuses_from
from popstore.demography.measures import Fit, Measure
from popstore.demography.tables import COUNTS, SURVEYS, tidy
from popstore.errors import ModelError
from popstore.evidence.surveys import Survey
from popstore.models import projection
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.plausibility import plausibility
from popstore.models.projection import residual_migration
from popstore.models.validation import hold_out
from popstore.simulation import simulate_country

AGES = age_groups(0, 80, open_ended=True)


def project(inputs, **keys):
    return projection.fit(inputs, projection.Settings(model="projection", **keys))


@pytest.fixture(scope="module")
def land():
    return simulate_country(seed=4, provinces=3, districts=8, counties=14, first_year=2000, last_year=2030)


def inputs_of(land, *counts, **more):
    censuses = tuple(census for frame in counts for census in censuses_from("census", frame))
    return Inputs(land._geography, censuses, National.from_series(land.wpp_series(), name="wpp"), **more)


def warnings_of(fit):
    return {f.check: f.message for f in fit.findings if f.severity != "note" and not f.passed}


def error_in_2020(land, fit):
    population = fit.measure("population")
    return np.abs(population.draws[0, :, population.years.index(2020)] / land.population([2020])[:, 0] - 1).mean()


@pytest.mark.parametrize("code", ["KEN", "MEX", "IDN"])
@pytest.mark.parametrize(("revision", "step"), [(2024, 5), (2024, 1), (2019, 5), (2019, 1)])
def test_wpps_own_inputs_stay_within_two_percent_of_its_total_for_25_years(mirror, code, revision, step):
    series = package_series(mirror, revision, code)
    inputs = Inputs(Geography.nation(code, code), national=National.from_series(series, name="wpp"))
    population = project(inputs, start=2020, until=2045, step=step).measure("population")
    for year in range(2020, 2046, 5):
        published = series.filter(measure="population", year=year)["value"].sum()
        assert population.draws[0, 0, population.years.index(year)].sum() == pytest.approx(published, rel=0.02)


@pytest.mark.parametrize(("code", "revision", "ages"), [("TON", 2024, (0, 0)), ("KOR", 2019, (80, 100))])
def test_the_children_of_an_emigrating_country_and_the_old_of_an_ageing_one_follow_wpp(mirror, code, revision, ages):
    series = package_series(mirror, revision, code)
    inputs = Inputs(Geography.nation(code, code), national=National.from_series(series, name="wpp"))
    people = project(inputs, start=2020, until=2045).measure("population").draws[0, 0, -1].sum(axis=0)
    published = series.filter(measure="population", year=2045)
    for first, last, tolerance in ((0, 100, 0.005), (*ages, 0.03)):
        expected = published.filter(pl.col("age_start").is_between(first, last))["value"].sum()
        assert people[first // 5 : last // 5 + 1].sum() == pytest.approx(expected, rel=tolerance)


def test_kenyas_counties_reach_2045(mirror):
    inputs = kenya_with_totals(mirror)
    fit = project(inputs, until=2045)
    population = fit.measure("population")
    assert (len(population.areas), population.years) == (47, tuple(range(2020, 2046, 5)))
    np.testing.assert_allclose(population.draws[:, :, 0].sum(axis=1), inputs.national.population(2020.5, SEXES, AGES))
    assert_demographic_equation(fit)
    nairobi = population.areas.index(inputs.geography.find("Nairobi", level="county").id)
    assert (fit.measure("net_internal_migrants").draws[0, nairobi, :, :, 4] > 0).all()
    assert set(warnings_of(fit)) == {"extreme_migration", "area_fertility"}
    assert "Mandera" in warnings_of(fit)["extreme_migration"]

    assert all(one.passed for one in plausibility(fit, inputs))
    # Mandera's count of 2009 was annulled. Its women aged 40-59 lose 6% to death, and the rest is mostly that fault.
    women = population.draws[0, population.areas.index("KE009"), :2, 0]
    assert (women[1, 9:13] / women[0, 8:12]).min() > 0.85


@pytest.mark.parametrize("step", [5, 1])
def test_nairobi_keeps_its_bulge_of_young_adults(mirror, step):
    """Both censuses have 1.6 to 1.8 times as many aged 20-24 there as aged 15-19, and the nation's are growing."""
    fit = project(kenya_with_totals(mirror), start=2020, until=2030, step=step)
    people = values(fit, "population", "KE047").sum(axis=1)
    teens, twenties = (people[:, age // step : (age + 5) // step].sum(axis=1) for age in (15, 20))
    assert (np.diff(twenties) > 0).all()
    assert (twenties / teens).min() > 1.25  # Migration fades, so the bulge does too.


def test_no_countys_small_children_arrive_while_its_young_women_leave(mirror):
    ratios = project(kenya_with_totals(mirror), until=2025).measure("internal_migration_ratio").draws[0, 1:, 0]
    losing = ratios[:, 0, 3:7].mean(axis=1) < -0.02
    assert losing.sum() > 20
    assert ratios[losing, :, :2].max() < 1e-9


def test_births_that_jump_as_wpps_do_are_not_blamed_on_the_run(mirror):
    """China's births fell by a tenth or more a year around 2020."""
    national = National.from_series(package_series(mirror, 2024, "CHN"), name="wpp")
    inputs = Inputs(Geography.nation("CHN", "China"), national=national)
    fit = project(inputs, start=2015, until=2024, step=1)
    for known, passes in ((inputs, True), (replace(inputs, national=None), False)):
        assert [one.passed for one in plausibility(fit, known) if one.check == "births_jump"] == [passes]


def test_totals_tell_apart_two_counties_that_were_counted_as_one(mirror):
    """The 2009 table has Murang'a and Kiambu as one. Apart, they grew by 12% and 49% to 2019: a ratio of 1.33."""
    fit = project(kenya_with_totals(mirror), until=2030, migration_half_life=None)
    muranga, kiambu = (values(fit, "population", area).sum(axis=(1, 2)) for area in ("KE021", "KE022"))
    assert (kiambu[2] / kiambu[0]) / (muranga[2] / muranga[0]) == pytest.approx(1.33, abs=0.08)
    assert "Murang'a + Kiambu" in warnings_of(project(kenya_inputs(mirror), until=2025))["joined_areas"]


def test_the_totals_of_2009_bring_nothing_from_2019_though_their_file_has_both(mirror):
    inputs = kenya_with_totals(mirror)
    (totals,) = (census for census in inputs.censuses if census.source == "totals_2009")
    assert (totals.year, totals.population.shape) == (2009, (8, 1, 1))
    (earlier,) = (census for census in inputs.enumerations()[0] if census.part_totals)
    assert len(earlier.part_totals) == 4
    for pair, parts in earlier.part_totals.items():
        assert sum(parts.values()) == pytest.approx(earlier.tables[pair].people.sum(), abs=0.5)


def test_with_yearly_steps_kenyas_births_and_infants_change_smoothly(mirror):
    fit = project(kenya_inputs(mirror), start=2019, until=2031, step=1)
    births = fit.measure("births").draws.sum(axis=(0, 1, 3, 4))
    infants = fit.measure("population").draws[0, :, :, :, 0].sum(axis=-1)
    assert np.abs(births[1:] / births[:-1] - 1).max() < 0.03
    assert np.abs(infants[:, 1:] / infants[:, :-1] - 1).max() < 0.08


def test_with_yearly_steps_five_year_rates_make_no_leap_in_births(mirror):
    national = National.from_series(package_series(mirror, 2019, "KEN"), name="wpp")
    inputs = Inputs(Geography.nation("KEN", "Kenya"), national=national)
    yearly, by_fives = (
        project(inputs, start=2020, until=2035, step=step).measure("births").draws.sum(axis=(0, 1, 3, 4))
        for step in (1, 5)
    )
    assert np.abs(yearly[1:] / yearly[:-1] - 1).max() < 0.02
    np.testing.assert_allclose(yearly.reshape(3, 5).sum(axis=1), by_fives, rtol=0.01)


def test_a_prediction_from_a_joined_census_keeps_the_parts_totals(mirror):
    inputs = kenya_with_totals(mirror)
    known = replace(inputs, censuses=tuple(census for census in inputs.censuses if census.year == 2009))
    fit = projection.predict_census(known, projection.Settings(model="projection"), datetime.date(2019, 8, 24))
    muranga, kiambu = (values(fit, "population", area)[0].sum() for area in ("KE021", "KE022"))
    assert kiambu / muranga == pytest.approx(1_623_282 / 942_581, rel=0.01)


@pytest.mark.parametrize("fault", [{"year": 2010, "date": datetime.date(2010, 7, 1)}, {"sexes": ("female",)}])
def test_totals_that_can_divide_nothing_are_reported(mirror, fault):
    inputs = kenya_with_totals(mirror)
    censuses = (replace(one, **fault) if one.source == "totals_2009" else one for one in inputs.censuses)
    fit = project(replace(inputs, censuses=tuple(censuses)), until=2025)
    assert '"totals_2009"' in warnings_of(fit)["unused_counts"]


def fertility_with(land, census, *surveys):
    """By leaf. Each survey is a year, and total fertility by area."""
    figures = [
        {"survey": str(year), "measure": "tfr", "area_id": area, "value": value}
        | {"period_start": datetime.date(year - 1, 1, 1), "period_end": datetime.date(year + 2, 1, 1)}
        for year, by_area in surveys
        for area, value in by_area.items()
    ]
    survey = Survey("survey", tidy(SURVEYS, figures), land._geography)
    fit = project(inputs_of(land, census, surveys=(survey,)), until=2015)
    return np.array([values(fit, "tfr", leaf).item() for leaf in land._geography.leaves])


def test_a_nearer_survey_of_few_or_large_areas_keeps_what_only_an_older_one_tells(land):
    geography, census = land._geography, land.census(2010)
    provinces = dict.fromkeys(geography.at("province"), 5.0)
    high = geography.leaves_of(max(provinces, key=lambda area: len(geography.leaves_of(area))))[:2]
    whole = 2007, {leaf: 8.0 if leaf in high else 5.0 for leaf in geography.leaves}
    alone = fertility_with(land, census, whole)
    np.testing.assert_allclose(fertility_with(land, census, whole, (2010, dict.fromkeys(high, 8.0))), alone, rtol=0.03)
    ratios = fertility_with(land, census, whole, (2010, provinces)) / alone
    for province in provinces:
        within = ratios[geography.membership([province])[0] > 0]
        np.testing.assert_allclose(within, within[0], rtol=1e-3)


def test_a_survey_gives_an_area_without_women_no_wild_fertility(land):
    leaves = land._geography.leaves
    census = land.census(2010).with_columns(pl.col("population") * (pl.col("area_id") != leaves[0]))
    found = fertility_with(land, census, (2010, dict.fromkeys(leaves, 5.0)))
    assert found[0] == pytest.approx(np.median(found), rel=0.15)


def test_a_survey_restores_the_fertility_of_an_area_whose_children_were_missed(land):
    leaves = land._geography.leaves
    missed = (pl.col("area_id") == leaves[0]) & (pl.col("age_start") == 0)
    census = land.census(2010).with_columns(pl.col("population") * pl.when(missed).then(0.7).otherwise(1))
    whole, short = (project(inputs_of(land, one), until=2015) for one in (land.census(2010), census))
    tfr = dict(zip(whole.measure("tfr").areas, whole.measure("tfr").draws[0, :, 0].ravel().tolist(), strict=True))
    period = {"period_start": datetime.date(2009, 1, 1), "period_end": datetime.date(2012, 1, 1)}
    figures = [{"survey": "s", "measure": "tfr", "area_id": leaf, "value": tfr[leaf], **period} for leaf in leaves]
    # An old survey, by which all areas were alike, must not outvote it.
    old = {
        "survey": "old",
        "value": 6.0,
        "period_start": datetime.date(2000, 1, 1),
        "period_end": datetime.date(2003, 1, 1),
    }
    figures += [one | old for one in figures]
    survey = Survey("survey", tidy(SURVEYS, figures), land._geography)
    mended = project(inputs_of(land, census, surveys=(survey,)), until=2015)
    true, low, found = (one.measure("births").draws[0, :, 0].sum(axis=(1, 2)) for one in (whole, short, mended))
    assert low[0] < 0.8 * true[0] < 0.92 * true[0] < found[0] < true[0]
    assert found.sum() == pytest.approx(low.sum())
    true, low, found = (one.measure("population").draws[0, :, 0, :, 0].sum(axis=1) for one in (whole, short, mended))
    assert low[0] < 0.75 * true[0] < 0.85 * true[0] < found[0] < true[0]
    assert found.sum() == pytest.approx(low.sum())


def test_evidence_of_migration_brings_the_projection_nearer_the_truth(land):
    earlier, later = land.census(2000), land.census(2010)
    without = project(inputs_of(land, later), until=2020)
    assert any(f.check == "migration_uncounted" and f.severity == "warning" for f in without.findings)
    for inputs in (
        inputs_of(land, earlier, later),
        inputs_of(land, later, migrants=land.migrants(2010)),
        inputs_of(land, later, migrants=land.migrants(2010, period_years=5)),
    ):
        assert error_in_2020(land, project(inputs, until=2020)) < 0.7 * error_in_2020(land, without)


def test_counties_counted_together_before_still_get_migration(land):
    later = land.census(2010)
    fit = project(inputs_of(land, land.census(2000, level="district"), later), until=2020)
    assert error_in_2020(land, fit) < error_in_2020(land, project(inputs_of(land, later), until=2020))
    assert any("counted as one in 2000" in finding.message for finding in fit.findings)


def test_child_woman_ratios_find_where_fertility_is_high(land):
    fit = project(inputs_of(land, land.census(2000), land.census(2010)), until=2015)
    true = land.components(range(2010, 2015))["births"].sum(axis=(1, 2, 3))
    plain = project(inputs_of(land, land.census(2000), land.census(2010)), until=2015, area_fertility="inherited")
    errors = [np.abs(one.measure("births").draws.sum(axis=(0, 2, 3, 4)) / true - 1).mean() for one in (fit, plain)]
    assert errors[0] < errors[1] / 2


def test_a_census_is_moved_to_1_july(land):
    census = land.census(2010, date=datetime.date(2010, 1, 1), undercount=0.1)
    for anchor, coverage in (("national", 1), ("census", 0.9)):
        base = project(inputs_of(land, census), until=2015, anchor=anchor).measure("population").draws[0, :, 0]
        assert base.sum() == pytest.approx(coverage * land.population([2010]).sum(), rel=2e-3)


def test_single_year_steps_do_not_carry_heaping(land):
    census = land.census(2010, age_width=1, heaping=0.3)
    base = project(inputs_of(land, census), until=2012, step=1).measure("population").draws[0, :, 0].sum(axis=(0, 1))
    assert base[30] == pytest.approx((base[29] + base[31]) / 2, rel=0.02)


def test_a_base_census_must_count_every_area(land):
    with pytest.raises(ModelError, match=r"2010 does not count .* on its own"):
        project(inputs_of(land, land.census(2010, level="province")), until=2020)


@pytest.fixture(scope="module")
def uncertain(land):
    years = tuple(range(2005, 2016))
    noise = np.random.default_rng(1).normal(0, 0.03, (30, 14, 1, 1, 1)) * np.linspace(0, 1, 11)[:, None, None]
    draws = (land.population(years) * np.exp(noise)).astype(np.float32)
    run = Fit((Measure("population", "", draws, land._geography.leaves, years, SEXES, AGES),), "exact")
    return inputs_of(land, runs={"before": run})


def test_every_draw_of_a_run_is_projected_consistently(uncertain):
    fit = project(uncertain, start_from="before", until=2030, stages="province")
    population, source = fit.measure("population"), uncertain.runs["before"].measure("population")
    assert population.years == (2015, 2020, 2025, 2030)
    np.testing.assert_array_equal(population.draws[:, :, 0], source.draws[:, :, -1])
    assert_demographic_equation(fit, rtol=1e-6)
    spread = np.log(population.draws.sum(axis=(3, 4))).std(axis=0)
    assert (spread[:, -1] > spread[:, 0]).all()

    nation = Geography.nation(uncertain.geography.country, "Nation")
    summed = replace(source, draws=source.draws.sum(axis=1, keepdims=True, dtype=float), areas=nation.leaves)
    alone = project(
        replace(uncertain, geography=nation, runs={"before": Fit((summed,), "exact")}), start_from="before", until=2030
    )
    for name in ("population", "births", "deaths"):
        np.testing.assert_allclose(fit.measure(name).draws.sum(axis=1), alone.measure(name).draws[:, 0], rtol=1e-5)


def test_a_draw_does_not_depend_on_the_others(uncertain):
    every, few = (project(uncertain, start_from="before", until=2025, draws=n) for n in (None, 3))
    np.testing.assert_allclose(few.measure("population").draws, every.measure("population").draws[:3], rtol=1e-6)


def test_frames_of_many_draws_add_up(uncertain):
    fit = project(uncertain, start_from="before", until=2025)
    nation, *areas = projection.frames(fit, uncertain.geography).values()
    assert len(areas) == 14
    for column in ("PopIN", "Deaths", "Births", "NIM", "PopOUT"):
        np.testing.assert_allclose(sum(area[column].to_numpy() for area in areas), nation[column].to_numpy(), atol=1e-3)
    first, second = (
        part["PopOUT" if i == 0 else "PopIN"][1:18] for i, part in enumerate(nation.partition_by("Period"))
    )
    np.testing.assert_allclose(first, second, rtol=1e-6)


def test_another_model_has_no_frames(uncertain):
    with pytest.raises(ModelError, match="no frames"):
        projection.frames(uncertain.runs["before"], uncertain.geography)


def test_a_projection_is_scored_from_a_census_of_coarser_areas(land):
    inputs = inputs_of(land, *(land.census(year, level="district") for year in (2000, 2010)), land.census(2020))
    settings = projection.Settings(model="projection", start=2020, until=2030)
    scores = hold_out(projection, inputs, settings).scores.filter(metric="error_over_best_simple", target="share")
    assert scores.filter(method="projection")["value"].max() < 1.5
    with pytest.raises(ModelError, match="cannot be validated"):
        hold_out(projection, inputs, settings.model_copy(update={"assumptions": ("sheet",)}))


def test_a_national_population_for_another_year_is_not_dropped_in_silence(land):
    sheet = land.wpp_series().filter(measure="population", year=2010)
    inputs = inputs_of(land, land.census(2009), series={"sheet": sheet})
    for until, warned in ((2025, False), (2026, True)):
        findings = project(inputs, assumptions=["sheet"], until=until).findings
        assert ("unused_assumptions" in {finding.check for finding in findings}) == warned


def test_old_counts_of_migrants_give_way_to_later_censuses(land):
    censuses = [land.census(year) for year in (2000, 2010, 2020)]
    inputs = inputs_of(land, *censuses, migrants=land.migrants(2000, period_years=5))
    auto, residual = (project(inputs, until=2025, internal_migration=way) for way in ("auto", "residual"))
    np.testing.assert_array_equal(auto.measure("population").draws, residual.measure("population").draws)


def test_most_of_a_miscount_is_not_taken_for_migration_and_the_area_is_named(land):
    """The earlier count is 60% short, which looks like 9% a year of arrivals."""
    area, earlier = land._geography.leaves[0], land.census(2000)
    short = earlier.with_columns(pl.col("population") * pl.when(area_id=area).then(0.4).otherwise(1))
    fit = project(inputs_of(land, short, land.census(2010)), until=2015, migration_half_life=None)
    assert land._geography[area].name in warnings_of(fit)["extreme_migration"]
    gain = values(fit, "net_internal_migrants", area).sum() / values(fit, "population", area)[0].sum()
    assert 0 < gain < 0.1


def test_a_peak_of_migration_at_one_age_is_found_there_from_counts_ten_years_apart():
    """A city that has always doubled each cohort as it turns 20, beside a far larger countryside."""
    people = np.array([np.where(np.arange(17) < 4, 1e5, 2e5), np.full(17, 1e10)])[None, :, None]
    rates = residual_migration.five_year_rates(people, people, 10)
    np.testing.assert_allclose(np.exp(5 * rates[0, 0, 0]), np.where(np.arange(17) == 4, 2, 1), rtol=1e-3)


def test_yearly_steps_move_as_many_young_adults_as_five_year_steps(mirror):
    fits = (project(kenya_with_totals(mirror), start=2020, until=2025, step=step) for step in (5, 1))
    in_fives, in_ones = (fit.measure("population").draws[0, :, -1].sum(axis=1) for fit in fits)
    np.testing.assert_allclose(in_ones[:, 15:35].reshape(47, 4, 5).sum(axis=-1), in_fives[:, 3:7], rtol=0.06)


def test_earlier_totals_tell_apart_areas_whose_ages_were_counted_together(land):
    cell = ["area_id", "year", "date", "sex"]
    totals = land.census(2000).group_by(cell).agg(pl.sum("population")).with_columns(age_start=0)
    counts = land.census(2000, level="province"), land.census(2010)
    without = project(inputs_of(land, *counts), until=2020)
    given = project(inputs_of(land, tidy(COUNTS, totals), *counts), until=2020)
    assert error_in_2020(land, given) < 0.9 * error_in_2020(land, without)


@pytest.mark.parametrize("stages", [(), ("province",)])
def test_an_areas_given_migrants_hold_and_the_suggested_ones_give_way(land, stages):
    area = land._geography.leaves[0]
    sheet = rows("net_internal_migrants", area, (2010, 2015), 5000, sexes=["both"])
    inputs = inputs_of(land, land.census(2000), land.census(2010), series={"sheet": sheet})
    fit = project(inputs, until=2015, assumptions="sheet", stages=stages)
    assert values(fit, "net_internal_migrants", area).sum() == pytest.approx(5000)
    assert_demographic_equation(fit)


def test_one_year_of_migrants_from_abroad_counts_once(land):
    nation = land._geography.country
    inputs = inputs_of(land, land.census(2010), series={"sheet": rows("net_migrants", nation, (2012, 2013), 5000)})
    usual = inputs.national.net_migrants(2010.5, 5).item()
    for direction in ("top_down", "bottom_up"):
        fit = project(inputs, until=2015, assumptions="sheet", direction=direction, area_fertility="inherited")
        assert fit.measure("net_international_migrants").draws.sum() == pytest.approx(10_000 + 0.8 * usual)
        np.testing.assert_allclose(fit.measure("birth_factor").draws, 1)


def test_part_of_a_country_is_not_scaled_to_the_whole_nor_given_all_its_migrants(land):
    inputs = inputs_of(land, land.census(2010).with_columns(pl.col("population") / 10))
    assert any(finding.blocks for finding in project(inputs, until=2015).findings)
    migrants = project(inputs, until=2015, anchor="census").measure("net_international_migrants").draws.sum()
    assert migrants == pytest.approx(inputs.national.net_migrants(2010.5, 5).item() / 10, rel=0.02)


def test_a_later_count_that_cannot_be_the_base_is_named(land):
    inputs = inputs_of(land, land.census(2010), land.census(2015, level="national"))
    assert "does not use the counts of 2015" in warnings_of(project(inputs, until=2020))["unused_counts"]


def test_a_census_without_any_rates_is_refused(land):
    with pytest.raises(ModelError, match="has no mortality"):
        project(replace(inputs_of(land, land.census(2010)), national=None), until=2015)


def test_the_mean_of_uncertain_national_figures_is_used_and_said_to_be(land):
    inputs, years = inputs_of(land, land.census(2010)), (2005, 2010, 2015)
    draws = land.population(years).sum(axis=0) * np.array([1.0, 1.1]).reshape(2, 1, 1, 1, 1)
    nation = Fit((Measure("population", "", draws, (land._geography.country,), years, SEXES, AGES),), "exact")
    fit = project(replace(inputs, national=National.from_fit(nation, name="run", rates=inputs.national)), until=2020)
    assert fit.measure("population").draws[0, :, 0].sum() == pytest.approx(1.05 * land.population([2010]).sum())
    assert "national_mean" in {finding.check for finding in fit.findings}


def test_the_noise_of_thin_samples_is_not_carried_forward(land):
    inputs = inputs_of(land, *(land.census(year, fraction=0.002) for year in (2000, 2010)))
    residual, none = (project(inputs, until=2020, internal_migration=way) for way in ("residual", "none"))
    assert error_in_2020(land, residual) < error_in_2020(land, none)


def test_without_national_figures_a_small_cohort_still_ages_until_the_base_year(land):
    census = land.census(2010).with_columns(pl.col("population") * pl.when(age_start=20).then(0.5).otherwise(1))
    sheet = land.wpp_series().filter(pl.col("measure").is_in(["mortality", "fertility", "srb"]))
    inputs = replace(inputs_of(land, census, series={"sheet": sheet}), national=None)
    counted, moved = (
        project(inputs, assumptions="sheet", start=start, until=start + 5)
        .measure("population")
        .draws[0, :, 0]
        .sum(axis=(0, 1))
        for start in (2010, 2012)
    )
    # Two fifths of each group have passed into the next.
    np.testing.assert_allclose(moved[4:6], 0.6 * counted[4:6] + 0.4 * counted[3:5], rtol=0.02)


def test_a_count_of_the_nation_alone_is_not_shared_equally_in_validation(land):
    counts = land.census(2010), land.census(2015, level="national"), land.census(2020)
    settings = projection.Settings(model="projection", until=2030)
    with_it, without = (
        hold_out(projection, inputs_of(land, *some), settings).predictions.filter(method="projection")["predicted"]
        for some in (counts, counts[::2])
    )
    np.testing.assert_allclose(with_it, without)
