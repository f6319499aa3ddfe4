"""What the areas add up to, their births and their single ages, in a simulated country."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from

from popstore import simulate_country
from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Area
from popstore.demography.single_ages import split
from popstore.demography.tables import SERIES, tidy
from popstore.errors import ModelError
from popstore.models.denominator import Settings, fit
from popstore.models.national.official import Official


@pytest.fixture(scope="module")
def country():
    return simulate_country(seed=2, provinces=2, districts=2, counties=4, first_year=2000, population=4e6)


@pytest.fixture(scope="module")
def inputs(country):
    return inputs_from(country, country.census(2010))


def run(inputs, **keys):
    return fit(inputs, Settings(**{"model": "denominator", "until": 2014, "draws": 40} | keys))


def nation(result, year):
    """[sex, age], on average over the draws."""
    population = result.measure("population")
    return population.draws[:, :, population.years.index(year)].sum(axis=1, dtype=float).mean(axis=0)


def singles(result, year):
    """[draw, area, single age]."""
    return split({measure.name: measure for measure in result.measures}, year)[0].sum(axis=2, dtype=float)


def findings(result, check):
    return [finding for finding in result.findings if finding.check == check]


def with_official(inputs, *rows, geography=None):
    """Each row is an area, a year, a sex, the first age, the age after the last, and the people."""
    frame = pl.DataFrame(rows, ["area_id", "year", "sex", "age_start", "age_end", "value"], orient="row")
    series = tidy(SERIES, frame.with_columns(measure=pl.lit("population")))
    return replace(inputs, official={"office": Official("office", geography or inputs.geography, series)})


def test_by_default_the_nation_varies_and_its_mean_is_wpp(inputs, country):
    result = run(inputs)
    np.testing.assert_allclose(nation(result, 2010), country.population([2010], level="national")[0, 0], rtol=1e-3)
    totals = result.measure("population").draws.sum(axis=(1, 3, 4))
    assert (totals.std(axis=0) > 0.01 * totals.mean(axis=0)).all()


def test_a_census_after_the_revision_is_pointed_out(country, inputs):
    assert not findings(run(inputs), "census_after_revision")
    few_children = pl.col("population") * pl.when(pl.col("age_start") == 0).then(0.8).otherwise(1)
    late = inputs_from(country, country.census(2020).with_columns(few_children))
    (finding,) = findings(run(late, until=2020), "census_after_revision")
    assert finding.severity == "warning"
    assert "20.0% below it under age five" in finding.message


def test_a_census_of_other_territory_is_named_as_a_cause_and_the_advice_gives_its_counts(country):
    smaller = inputs_from(country, country.census(2010, undercount=0.29))
    (finding,) = findings(run(smaller), "census_gap")
    assert finding.severity == "warning"
    assert "different territory" in finding.message
    assert "`anchor: census`" in finding.message
    np.testing.assert_allclose(nation(run(smaller, anchor="census"), 2010), smaller.censuses[0].population.sum(0), 1e-5)


@pytest.mark.parametrize("how", ["zeros", "absent"])
def test_a_census_that_missed_an_area_still_sets_the_level_of_the_others(country, how):
    counted = country.census(2010, undercount=0.15)
    smallest = counted.group_by("area_id").agg(pl.col("population").sum()).sort("population")["area_id"][0]
    is_missed = pl.col("area_id") == smallest
    given = counted.filter(~is_missed) if how == "absent" else counted.with_columns(pl.col("population") * ~is_missed)
    result = run(inputs_from(country, country.census(2000), given), anchor="census")
    population = result.measure("population")
    others = [area != smallest for area in population.areas]
    found = population.draws[:, others, population.years.index(2010)].mean(axis=0).sum()
    assert found == pytest.approx(counted.filter(~is_missed)["population"].sum(), rel=0.02)
    assert "filled in" in findings(result, "census_gap")[-1].message


def test_a_census_of_too_few_areas_does_not_set_the_level_and_the_run_says_so(country):
    one_area = country.census(2010, undercount=0.15).filter(area_id=country._geography.leaves[0])
    result = run(inputs_from(country, country.census(2000), one_area), anchor="census")
    assert nation(result, 2010).sum() == pytest.approx(country.population([2010]).sum(), rel=0.01)
    (finding,) = (one for one in findings(result, "census_gap") if one.year == 2010)
    assert (finding.severity, "do not add up to its counts" in finding.message) == ("warning", True)


def test_infants_are_fewer_than_the_births_of_the_year_before_in_every_draw(inputs, country):
    result = run(inputs)
    infants, births = singles(result, 2012)[..., 0], result.measure("births").draws[:, :, 1, 0, 0]
    assert (0.9 * births < infants).all()
    assert (infants < births).all()
    true = country.population([2012], level="national", ages=[AgeGroup(0, 1)]).sum()
    assert infants.sum(axis=1).mean() == pytest.approx(true, rel=0.03)


def test_a_run_of_one_year_has_its_births(inputs, country):
    births = run(inputs, until=2010).measure("calendar_births").draws.sum(axis=1).mean()
    assert births == pytest.approx(country.components([2009, 2010], level="national")["births"].sum() / 2, rel=0.03)


def test_a_part_of_the_country_has_the_births_that_its_own_children_show(country):
    more_children = pl.col("population") * pl.when(pl.col("age_start") < 15).then(0.15).otherwise(0.1)
    result = run(inputs_from(country, country.census(2010).with_columns(more_children)), anchor="census")
    true = 0.15 * country.components([2010], level="national")["births"].sum()
    # Real censuses miss a few percent of children, and the model allows for that.
    assert true < result.measure("births").draws[:, :, 0].sum(axis=1).mean() < 1.08 * true


def test_in_a_place_of_few_people_a_cohort_that_chance_made_empty_or_large_grows_older(country):
    people = pl.col("age_start").replace_strict({30: 6.0, 35: 0.0}, default=3.0)
    census = country.census(2010).with_columns(population=people / 4)  # in each of four areas
    later = nation(run(inputs_from(country, census), anchor="census", until=2015), 2015)
    np.testing.assert_allclose(later[:, 6:9], [[3, 6, 0]] * 2, atol=1)


def with_a_university(country, **errors):
    """A census in which the first county has half as many again at ages 18 and 19, and a fifth fewer infants."""
    census, town = country.census(2010, age_width=1, **errors), pl.col("area_id") == country._geography.leaves[0]
    factor = pl.col("age_start").replace_strict({0: 0.8, 18: 1.5, 19: 1.5}, default=1.0, return_dtype=pl.Float64)
    return inputs_from(country, census.with_columns(pl.col("population") * pl.when(town).then(factor).otherwise(1)))


def test_anchored_on_a_good_census_single_ages_are_its_own(country):
    inputs = with_a_university(country)
    result, counted = run(inputs, anchor="census"), inputs.censuses[0].population.sum(axis=1)
    np.testing.assert_allclose(singles(result, 2010).mean(axis=0).sum(axis=0)[:60], counted.sum(0)[:60], rtol=0.015)
    town = singles(result, 2014).mean(axis=0)[0]
    assert town[18] / town[17] > 1.35  # Students are still 18, and not four years older.
    assert town[22] / town[21] < 1.1


def test_anchored_on_wpp_a_census_moves_single_ages_only_between_areas(country, inputs):
    with_ages, without = (singles(run(each), 2010).mean(axis=0) for each in (with_a_university(country), inputs))
    assert with_ages[0, 18] / with_ages[0, 17] > 1.15
    assert with_ages[0, 0] / with_ages[0, 1] < 0.93 * without[0, 0] / without[0, 1]
    np.testing.assert_allclose(with_ages.sum(axis=0)[:60], without.sum(axis=0)[:60], rtol=0.02)


def test_heaped_ages_are_not_passed_on(country):
    result = run(with_a_university(country, heaping=0.2), anchor="census")
    people = singles(result, 2010).mean(axis=0).sum(axis=0)
    assert people[40] / people[[39, 41]].mean() == pytest.approx(1, abs=0.05)
    assert findings(result, "single_ages")[0].value < 0.1


def test_the_split_has_an_error_of_its_own_and_keeps_each_group(inputs):
    result = run(inputs, national_uncertainty=False)
    people = singles(result, 2010)
    np.testing.assert_allclose(
        people[..., 10:15].sum(-1), result.measure("population").draws[:, :, 0, :, 2].sum(-1), 1e-5
    )
    assert 0.01 < np.log(people[..., 12] / people[..., 10:15].sum(axis=-1)).std(axis=0).mean() < 0.04


def test_official_totals_are_met_and_their_gap_is_carried_to_other_years(inputs):
    wpp = {year: nation(run(inputs), year) for year in (2011, 2012, 2013, 2014)}
    rows = [("XSM", year, "both", 0, None, by * wpp[year].sum()) for year, by in ((2011, 1.0), (2013, 1.21))]
    result = run(with_official(inputs, *rows), anchor="office")
    for year, by in ((2011, 1.0), (2012, 1.1), (2013, 1.21), (2014, 1.21)):
        np.testing.assert_allclose(nation(result, year), by * wpp[year], rtol=1e-5)
    (finding,) = findings(result, "official_anchor")
    assert (finding.severity, "after 2013" in finding.message) == ("warning", True)


def test_official_figures_by_sex_and_any_ages_are_all_met_at_once(inputs):
    rows = [
        ("both", 0, None, 5.5e6),
        ("both", 0, 1, 1.5e5),
        ("female", 15, 50, 1.3e6),
        ("male", 75, 85, 2e4),
        ("male", 85, None, 5e3),
    ]
    result = run(with_official(inputs, *(("XSM", 2012, *row) for row in rows)), anchor="office")
    people, infants = nation(result, 2012), singles(result, 2012)[..., 0].sum(axis=1).mean()
    found = [people.sum(), infants, people[0, 3:10].sum(), people[1, 15:].sum()]
    assert found == pytest.approx([5.5e6, 1.5e5, 1.3e6, 2.5e4], rel=1e-4)


def test_official_figures_by_area_give_their_sum_and_are_shown_beside_the_estimates(inputs, country):
    leaves, true = inputs.geography.leaves, country.population([2010]).sum(axis=(1, 2, 3))
    official = true * [2, 1, 1, 1]
    given = with_official(inputs, *((leaf, 2010, "both", 0, None, n) for leaf, n in zip(leaves, official, strict=True)))
    assert nation(run(given, anchor="office"), 2010).sum() == pytest.approx(official.sum())

    result = run(given, compare_with="office")
    assert np.array_equal(result.measure("population").draws, run(inputs).measure("population").draws)
    gaps = result.measure("official_gap:office")
    by_area = dict(zip(gaps.areas, gaps.draws.mean(axis=0).ravel(), strict=True))
    assert [by_area[leaf] for leaf in leaves] == pytest.approx([-0.5, 0, 0, 0], abs=0.02)
    assert by_area["XSM"] == pytest.approx(true.sum() / official.sum() - 1, abs=1e-3)
    assert "in 3 of 4 areas" in findings(result, "official_gap")[0].message


def test_ages_by_area_are_met_beside_a_total_for_the_nation(inputs):
    by_area = [(leaf, 2012, "both", 0, 5, 2e5) for leaf in inputs.geography.leaves]
    people = nation(run(with_official(inputs, ("XSM", 2012, "both", 0, None, 5.5e6), *by_area), anchor="office"), 2012)
    assert [people.sum(), people[:, 0].sum()] == pytest.approx([5.5e6, 8e5], rel=1e-5)


def test_an_official_figure_for_a_part_of_the_open_age_group_is_reported_as_not_met(inputs):
    rows = [("XSM", 2012, "both", 0, None, 5.5e6), ("XSM", 2012, "both", 85, None, 9e3)]
    (finding,) = findings(run(with_official(inputs, *rows), anchor="office"), "unused_evidence")
    assert "85+" in finding.message
    whole = with_official(inputs, *rows, ("XSM", 2012, "both", 80, 85, 2e4))
    assert not findings(run(whole, anchor="office"), "unused_evidence")


def test_a_comparison_with_figures_in_thousands_is_a_warning(inputs):
    result = run(with_official(inputs, ("XSM", 2012, "both", 0, None, 5500.0)), compare_with="office")
    assert [finding.severity for finding in findings(result, "official_gap")] == ["warning"]


def test_official_figures_that_cannot_be_shown_are_reported(inputs):
    geography = inputs.geography.with_areas([Area("Elsewhere", "Elsewhere", "area", "XSM")])
    result = run(
        with_official(inputs, ("Elsewhere", 2010, "both", 0, None, 5.0), geography=geography), compare_with="office"
    )
    assert "Elsewhere" in findings(result, "unused_evidence")[0].message


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("XSM", 2012, "both", 0, None, 5500.0)], "persons and not thousands"),
        ([("XSM", 2012, sex, 0, None, 5e6) for sex in ("female", "male", "both")], "contradict its totals"),
        ([("XSM", 2012, "both", 0, 5, 800.0), ("XSM", 2012, "both", 5, None, 4.7e6)], "figure for both sexes aged 0-4"),
        ([("XSM", 1812, "both", 0, None, 5e6)], "no year within"),
        ([(None, 2012, "both", 0, None, 5e6)], "has no figure for the nation, and has nothing for"),
    ],
)
def test_official_figures_that_cannot_be_the_anchor_are_refused(inputs, rows, message):
    rows = [(area or inputs.geography.leaves[0], *rest) for area, *rest in rows]
    with pytest.raises(ModelError, match=message):
        run(with_official(inputs, *rows), anchor="office")
