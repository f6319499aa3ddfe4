import datetime
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from reconstruction_inputs import AGES, TABLE_2_2, census, changed, small, table_2_1

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, age_groups
from popstore.demography.tables import SERIES, tidy
from popstore.errors import ModelError
from popstore.models.reconstruction.assembly import build_problem

RATES = table_2_1()
COARSE = (AgeGroup(0, 10), AgeGroup(10, None))


def without(**where):
    return RATES.filter(~pl.all_horizontal(pl.col(name) == label for name, label in where.items()))


def expected_counts(problem):
    return problem.counts.expected(problem.population(np.zeros(problem.size)))


def checks(problem):
    return {finding.check: finding.severity for finding in problem.findings}


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (
            changed(RATES, 1, measure="survival", year=1965, age_start=5),
            "survival, 1965-1970, female, ages 5-9: .* 1.0",
        ),
        (changed(RATES, 1.2, measure="survival", year=1975, age_start=20), r"1975-1980, female, ages 20\+: .* 1.2"),
        (changed(RATES, 0, measure="survival", year=1960, age_start=0), "1960-1965, female, ages 0-4: .* 0.0"),
        (changed(RATES, float("nan"), measure="migration", year=1960, age_start=0), "migration, 1960-1965, .* nan"),
        (
            changed(RATES, 400, measure="fertility", year=1970, age_start=5),
            "1970-1975, female, ages 5-9.*\n.*per 1,000",
        ),
        (changed(RATES, 0.1, measure="fertility", year=1970, age_start=0), "fertility, 1970-1975, female, ages 0-4"),
        (changed(RATES, 0, measure="fertility"), "fertility is 0 in every cell"),
        (changed(RATES, 105, measure="srb", year=1970), "srb, 1970-1975: .* 105"),
        (
            changed(RATES, -1.5, measure="migration", year=1965, age_start=10),
            "migration, 1965-1970, female, ages 10-14: .*\n.*empties the cohort",
        ),
        (
            changed(changed(RATES, -0.9, measure="migration", age_start=10), 0.1, measure="survival", age_start=10),
            "empty a cohort: .* 1965, female, ages 10-14.*\n.*1960-1965 at ages 10-14",
        ),
        (changed(RATES, 5000, measure="migration"), "people in 1970, female, ages 0-4.*\n.*not a count"),
        (without(measure="fertility", year=1975), "fertility, 1975-1980, female, ages 5-9: there is no"),
        (
            without(measure="fertility", year=1965, age_start=10),
            "fertility, 1965-1970, female, ages 10-14: there is no",
        ),
        (without(measure="migration", age_start=5), "migration, 1960-1965, female, ages 5-9: there is no"),
        (without(measure="survival", age_start=20), r"survival, 1960-1965, female, ages 20\+: there is no"),
        (without(year=1975), "1975-1980, .*there is no"),
        (without(year=1960), "1960-1965, .*there is no"),
        (without(measure="survival"), "no initial estimates of survival"),
        (changed(RATES, 1966, "year", measure="migration", year=1965), "migration, 1966-1970, .*5-year periods"),
        (changed(RATES, 1975, "year_end", measure="survival", year=1965), "survival, 1965-1975, .*5-year periods"),
        (changed(RATES, 12, "age_end", measure="migration", age_start=5), "migration, 1960-1965, female, ages 5-11"),
        (pl.concat([RATES, RATES.tail(1)]), r"migration, 1975-1980, female, ages 15\+: this cell is given twice"),
        (changed(RATES, pl.lit("net_migrants"), "measure", measure="migration"), "gives net_migrants, but"),
        (changed(RATES, pl.lit("north"), "area_id", area_id="XSM"), "no initial estimates for the whole of XSM"),
    ],
)
def test_faulty_initial_estimates_are_refused_with_the_cell_named(series, message):
    with pytest.raises(ModelError, match=message):
        build_problem(*small(series=series))


@pytest.mark.parametrize(
    ("censuses", "keys", "message"),
    [
        ([], {}, "needs censuses"),
        ([census(1960), census(1970, [9, 0, 5, 4])], {}, "1970, female, ages 5-9: the count is 0"),
        ([census(1960), census(1970, sexes=("both",))], {}, "1970: no count is of female"),
        ([census(1960), replace(census(1970), areas=("north",))], {}, "1970: the counts do not add up to the whole"),
        ([census(1960, [1, 2], ages=AGES[1:3]), census(1970)], {}, "1960 census, female, ages 0-4: there is no count"),
        ([census(1960, [9], ages=(ALL_AGES,)), census(1970)], {}, "too coarse to be the baseline"),
        ([census(1970), census(1980)], {"start": 1960}, "no baseline population for 1960"),
        ([census(1960)], {"start": 1965}, "after the last census"),
        ([census(1960)], {"until": 1950}, "before the baseline"),
        ([census(1960), census(1970)], {"sex": "both"}, "survival, 1960-1965, male, ages 0-4: there is no"),
        ([census(1960)], {"initial_estimates": ["rates", "past"]}, '"past" is a run'),
        ([census(1960), census(1970)], {"open_age": 17}, "not a multiple of the step"),
    ],
)
def test_censuses_and_settings_that_cannot_work_are_refused(censuses, keys, message):
    with pytest.raises(ModelError, match=message):
        build_problem(*small(censuses, **keys))


def test_of_two_equal_sources_for_a_year_the_first_is_used():
    problem = build_problem(*small([census(1960), census(1970, [9, 8, 7, 6]), census(1970, source="other")]))
    assert [cell.people for cell in problem.counts.cells] == [9, 8, 7, 6]
    (finding,) = (finding for finding in problem.findings if finding.check == "counted_twice")
    assert '"other" in 1970 are set aside' in finding.message


def test_a_census_off_the_grid_is_met_at_a_constant_growth_rate():
    problem = build_problem(*small([census(1960), census(1968, [1, 1, 1, 1])]))
    before, after = np.array(TABLE_2_2[1965]), np.array(TABLE_2_2[1970])
    assert expected_counts(problem) == pytest.approx(before * np.exp(3 * np.log(after / before) / 5), abs=1)
    assert problem.to_last_census().grid.years[-1] == 1970


def test_a_census_late_in_the_last_year_needs_no_later_rates():
    problem = build_problem(*small([census(1960), census(1980, date=datetime.date(1980, 10, 1))]))
    before, after = np.array(TABLE_2_2[1975]), np.array(TABLE_2_2[1980])
    assert expected_counts(problem) == pytest.approx(after * (after / before) ** (0.25 / 5), abs=1.1)


def test_a_first_census_off_the_grid_is_carried_back_at_the_intercensal_growth_rate():
    problem = build_problem(*small([census(1962, [100, 100, 100, 100]), census(1972, [200, 100, 50, 100])]))
    assert problem.grid.start == 1960
    assert problem.initial.baseline[0] == pytest.approx([100 * 2**-0.2, 100, 100 * 2**0.2, 100])


def test_coarse_counts_are_compared_with_sums():
    both = ("female", "male")
    later = [census(1970, [1, 1], ages=COARSE, sexes=both), census(1980, [1], ages=(ALL_AGES,), sexes=("both",))]
    problem = build_problem(*small([census(1960, sexes=both), *later], sexes=both))
    expected = expected_counts(problem)
    assert expected[:2] == pytest.approx([9453 + 7512, 5293 + 3998], abs=2)
    assert expected[4:] == pytest.approx([problem.population(np.zeros(problem.size))[-1].sum()])


def test_fine_counts_and_unknown_ages_are_summed_to_the_grid():
    fine = replace(census(1970, [10], ages=age_groups(0, 19, 1, open_ended=True)), unknown_age=np.array([[20.0]]))
    assert [cell.people for cell in build_problem(*small([census(1960), fine])).counts.cells] == pytest.approx([55] * 4)


def test_a_coarse_baseline_keeps_its_counts_and_follows_the_life_table():
    problem = build_problem(*small([census(1960, [1950, 40, 30], ages=(COARSE[0], *AGES[2:])), census(1970)]))
    assert problem.initial.baseline[0] == pytest.approx([1000, 950, 40, 30])
    assert "baseline_split" in checks(problem)


def test_a_full_count_is_preferred_to_its_sample():
    problem = build_problem(*small([census(1960), census(1970, [5] * 4, variance=1, source="sample"), census(1970)]))
    assert [cell.people for cell in problem.counts.cells] == TABLE_2_2[1970]


def test_a_sample_by_age_is_preferred_to_a_bare_total():
    total, sample = census(1970, [20], ages=(ALL_AGES,)), census(1970, [5] * 4, variance=1, source="sample")
    assert [cell.people for cell in build_problem(*small([census(1960), total, sample])).counts.cells] == [5] * 4


def test_the_first_source_that_has_a_measure_gives_it():
    inputs, settings = small(initial_estimates=["other", "rates"])
    other = changed(RATES, 0.5, measure="survival").filter(measure="survival")
    initial = build_problem(replace(inputs, series={**inputs.series, "other": other}), settings).initial
    assert (initial.survival == 0.5).all()
    assert initial.fertility[0].tolist() == [0, 0.4, 0.3, 0]


def test_a_stated_population_is_the_baseline_when_no_census_is():
    stated = RATES.filter(measure="migration", year=1960).with_columns(measure=pl.lit("population"), value=70.0)
    series = pl.concat([RATES, stated.with_columns(year_end=pl.lit(None, pl.Int32))])
    problem = build_problem(*small([census(1970), census(1980)], series, start=1960))
    assert (problem.initial.baseline == 70).all()
    assert len(problem.counts) == 8


@pytest.mark.parametrize("sex", ["female", "both"])
def test_death_rates_stand_in_for_survival_and_are_kept_like_any_rate(sex):
    deaths = RATES.filter(measure="survival").with_columns(measure=pl.lit("mortality"), sex=pl.lit(sex), value=0.02)
    problem = build_problem(*small(series=pl.concat([without(measure="survival"), deaths]), until=1990))
    assert problem.initial.survival[..., 2:] == pytest.approx(np.full((6, 1, 3), np.exp(-5 * 0.02)), rel=0.01)
    assert "rates_kept" in checks(problem)


def test_one_survival_for_two_sexes_raises_a_warning():
    series = changed(RATES, pl.lit("both"), "sex", sex="female")
    assert checks(build_problem(*small(series=series, sexes=SEXES)))["sexes_alike"] == "warning"


def test_counts_that_play_no_part_raise_a_warning():
    def unused(inputs, settings, **keys):
        findings = build_problem(inputs, settings.model_copy(update=keys)).findings
        return " ".join(finding.message for finding in findings if finding.check == "unused_counts")

    cells = RATES.filter(measure="migration").with_columns(measure=pl.lit("population"), year_end=None, value=70.0)
    tabled = small([census(1970), census(1980)], pl.concat([RATES, tidy(SERIES, cells)]))
    assert "1960, 1965" in unused(*tabled)
    assert "population of 1965" in unused(*tabled, start=1960)
    assert '"other" is not used' in unused(*small(), censuses=("counts", "other"))
    with_men = small([census(year, sexes=SEXES) for year in (1960, 1970)])
    assert "counts of men" in unused(*with_men)
    assert not unused(*with_men, sex="female", censuses=("counts",))


def test_whatever_is_assumed_is_said():
    rates = RATES.filter(pl.col("measure").is_in(["fertility", "survival"]))
    problem = build_problem(*small(series=rates, until=1988))
    assert problem.grid.years[-1] == 1990
    assert not problem.initial.migration.any()
    assert checks(problem) == {
        "assumed_migration": "note",
        "assumed_srb": "note",
        "rates_kept": "warning",
        "beyond_last_census": "note",
    }


def test_one_table_may_hold_the_censuses_too():
    cells = RATES.filter(measure="migration").with_columns(measure=pl.lit("population"), year_end=None, value=70.0)
    inputs, settings = small([], pl.concat([RATES, tidy(SERIES, cells)]))
    problem = build_problem(inputs, settings.model_copy(update={"censuses": ("rates",)}))
    assert (problem.initial.baseline == 70).all()
    assert {cell.time for cell in problem.counts.cells} == {1965.5, 1970.5, 1975.5}
    with pytest.raises(ModelError, match='"other" has no counts'):
        build_problem(inputs, settings.model_copy(update={"censuses": ("other",)}))


def test_the_sex_ratio_at_birth_may_be_written_at_age_zero():
    series = changed(changed(RATES, 1, "age_end", measure="srb"), 1.1, measure="srb")
    assert (build_problem(*small(series=series)).initial.srb == 1.1).all()
