import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from reconstruction_inputs import TABLE_2_2, census, example, small
from un_site import package_series

from popstore import simulate_country
from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Geography
from popstore.demography.census import censuses_from
from popstore.errors import ModelError
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.reconstruction import Settings, fit, pymc_model, validate
from popstore.models.reconstruction.assembly import build_problem
from popstore.models.reconstruction.outputs import measures_of

QUICK = {"draws": 300, "chains": 2, "tune": 150, "retries": 0}


def values(result, name):
    return result.measure(name).draws[:, 0]


def checks(result):
    return {finding.check: finding.severity for finding in result.findings}


@pytest.fixture(scope="module")
def both_sexes():
    return fit(*small(sexes=SEXES, until=1990, **QUICK))


def test_reading_a_catalog_loads_no_sampler():
    code = "import sys, popstore.models.reconstruction, popstore.ingest.popreconstruct; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pymc", "numba", "nutpie", "scipy", "pandas", "rdata"} & set(loaded)


def test_every_measure_has_its_prior(both_sexes):
    names = {measure.name for measure in both_sexes.measures}
    posterior = {
        "population",
        "fertility",
        "survival",
        "mortality",
        "migration",
        "tfr",
        "e0",
        "srb",
        "u5mr",
        "net_migrants",
    }
    posterior |= {"births", "sex_ratio", "child_sex_ratio", "u5mr_sex_ratio", "e0_sex_gap"}
    posterior |= {f"sd_{name}" for name in ("population", "fertility", "survival", "migration", "srb")}
    exact = {
        f"initial_{name}" for name in ("fertility", "tfr", "survival", "mortality", "e0", "u5mr", "migration", "srb")
    }
    assert names == posterior | {f"prior_{name}" for name in posterior} | exact
    for measure in both_sexes.measures:
        assert len(measure.draws) == (1 if measure.name in exact else 300)
        assert np.isfinite(measure.draws).all()


@pytest.mark.parametrize("prefix", ["", "prior_"])
def test_each_draw_balances(both_sexes, prefix):
    people, survival, migration, births, srb, migrants = (
        values(both_sexes, prefix + name)
        for name in ("population", "survival", "migration", "births", "srb", "net_migrants")
    )
    born = births[..., 0] * np.concatenate([np.ones_like(srb), srb], axis=2)[..., 0] / (1 + srb[..., 0])
    exposed = people[:, :-1] * (1 + migration / 2)
    deaths = born * (1 - survival[..., 0]) + (exposed * (1 - survival[..., 1:])).sum(axis=-1)
    totals = people.sum(axis=-1)
    np.testing.assert_allclose(totals[:, 1:], totals[:, :-1] + born - deaths + migrants[..., 0], rtol=1e-9)
    np.testing.assert_allclose(values(both_sexes, prefix + "sex_ratio")[..., 0, 0], totals[..., 1] / totals[..., 0])
    assert (people > 0).all()


def test_indicators_are_those_of_the_initial_estimates_when_errors_are_tiny():
    exact = {name: {"alpha": 100, "beta": 1e-10} for name in ("population", "fertility", "survival", "migration")}
    result = fit(*small([census(1960)], errors=exact, draws=40))
    assert values(result, "tfr") == pytest.approx(3.5, rel=1e-4)
    # Equation 2.4: 5 (0.9 + 0.855 + 0.72675 + 0.5814 / 0.9).
    assert values(result, "e0") == pytest.approx(15.63875, rel=1e-4)
    assert values(result, "net_migrants")[:, 0] == pytest.approx(-722.5, rel=1e-3)
    assert (result.method, checks(result)["one_census"]) == ("prior", "warning")


@pytest.mark.parametrize("likelihood", ["normal", "student_t"])
def test_with_one_census_no_wild_draw_decides_the_mean(likelihood):
    for seed in range(5):
        people = values(fit(*small([census(1960)], until=1970, likelihood=likelihood, seed=seed)), "population")
        assert people.mean(axis=0)[:3, 0] == pytest.approx(np.array([*TABLE_2_2.values()][:3]), rel=0.25)


def test_censuses_narrow_the_intervals_and_later_years_widen_them(both_sexes):
    def spread(name):
        return np.diff(np.quantile(np.log(values(both_sexes, name)), [0.1, 0.9], axis=0), axis=0)[0].mean(axis=(1, 2))

    assert both_sexes.measure("population").years == (1960, 1965, 1970, 1975, 1980, 1985, 1990)
    assert spread("population")[4] < spread("prior_population")[4] / 3
    assert spread("population")[4] < spread("population")[5] < spread("population")[6]


def test_the_seed_alone_decides_the_draws_and_later_years_do_not_move_earlier_ones(both_sexes):
    again, other = (fit(*small(sexes=SEXES, **QUICK, seed=seed)) for seed in (1, 2))
    np.testing.assert_array_equal(values(again, "population"), values(both_sexes, "population")[:, :5])
    assert not np.array_equal(values(again, "population"), values(other, "population"))


def test_a_reconstruction_gives_national_figures_draw_by_draw(both_sexes):
    national, survival = National.from_fit(both_sexes, name="nation"), both_sexes.measure("survival")
    np.testing.assert_allclose(national.population(1970.5)[..., 0], values(both_sexes, "population")[:, 2].sum(axis=-1))
    np.testing.assert_allclose(national.survival(1965.5, 5, SEXES, survival.ages), survival.draws[:, 0, 1])


def test_student_t_discounts_a_miscounted_cell():
    censuses = [census(year) if year != 1970 else census(year, [9453, 15_000, 5293, 3998]) for year in TABLE_2_2]
    firm = {"errors": {"migration": {"mean_absolute": 0.05, "alpha": 20}}, **QUICK}
    normal, heavy = (fit(*small(censuses, likelihood=name, **firm)) for name in ("normal", "student_t"))
    misses = [np.median(values(result, "population")[:, 2, 0, 1]) / 7512 - 1 for result in (normal, heavy)]
    assert abs(misses[1]) < 0.02 < misses[0]


def test_correlated_errors_have_their_correlation_in_the_years_to_come():
    result = fit(*small(correlated=["migration"], until=2030, **QUICK))
    errors = values(result, "migration")[:, 5:, 0] - 2 * np.array([0.025, 0.05, 0.055, 0.005])
    errors /= values(result, "sd_migration")[:, 0]
    assert errors.std() == pytest.approx(1, abs=0.1)
    for axis, first, second in [("time", errors[:, 1:], errors[:, :-1]), ("age", errors[..., 1:], errors[..., :-1])]:
        held = values(result, f"correlation_migration_{axis}").item()
        assert np.corrcoef(first.ravel(), second.ravel())[0, 1] == pytest.approx(held, abs=0.05)
    assert "correlations_held" in checks(result)


@pytest.mark.slow
def test_a_retry_with_a_third_of_the_step_diverges_far_less():
    """Two censuses twenty years apart diverge often enough to measure: about 80 times in the first attempt."""
    censuses = [census(1960), census(1980)]
    first, second = (fit(*small(censuses, draws=600, target_accept=0.5, retries=retries)) for retries in (0, 1))
    before, after = (one.diagnostics["divergences"] / one.diagnostics["thin"] for one in (first, second))
    assert after < before / 10
    assert second.sample_stats["step_size"].mean() == pytest.approx(
        first.sample_stats["step_size"].mean() / 3, rel=0.05
    )


def test_censuses_far_from_the_initial_estimates_raise_a_warning():
    result = fit(*small([census(1960), census(1965, [3000, 14_000, 2000, 7000])], method="laplace", draws=200))
    assert checks(result)["large_errors"] == "warning"


def test_without_a_later_census_there_is_no_pymc_model():
    with pytest.raises(ModelError, match="no census after the baseline"):
        pymc_model(*small([census(1960)]))


@pytest.fixture(scope="module")
def country():
    return simulate_country(provinces=1, districts=1, counties=2, first_year=1989, last_year=2015)


@pytest.fixture(scope="module")
def inputs(country):
    national = National.from_series(country.wpp_series(bias=0.1), name="wpp", revision=2019)
    counts = pl.concat(country.census(year, level="national", noise=0.02) for year in (1989, 1999, 2009))
    return Inputs(Geography.nation("XSM", "Simulated"), censuses_from("counts", counts), national)


class TestFromNationalFigures:
    @pytest.mark.parametrize("step", [5, 1])
    def test_a_simulated_truth_is_recovered_between_and_after_censuses(self, country, inputs, step):
        result = fit(inputs, Settings(model="reconstruction", step=step, until=2014, method="laplace", draws=200))
        population, years = result.measure("population"), [1994, 2004, 2014]
        draws = population.draws[:, 0, [population.years.index(year) for year in years]]
        draws = np.add.reduceat(draws, np.arange(0, 81, 5) // step, axis=-1)
        truth = country.population(years, level="national", ages=age_groups(0, 80, open_ended=True))[0]
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        assert np.abs(median / truth - 1).mean() < 0.03
        assert ((lower < truth) & (truth < upper)).mean() > 0.9
        assert (result.method, checks(result)["data_used_twice"]) == ("laplace", "note")

    def test_without_any_census_the_run_says_what_stands_in(self, inputs):
        settings = Settings(model="reconstruction", method="laplace", draws=200)
        result = fit(replace(inputs, censuses=()), settings)
        assert checks(result)["no_census"] == "warning"
        assert result.measure("population").years[0] == 1990
        with pytest.raises(ModelError, match="needs two censuses"):
            validate(replace(inputs, censuses=()), settings, None)

    def test_too_large_a_run_is_refused(self, inputs):
        with pytest.raises(ModelError, match="too large"):
            fit(inputs, Settings(model="reconstruction", step=1, draws=40_000))

    @pytest.mark.parametrize("code", ["KEN", "QAT", "JPN"])
    def test_real_countries_have_the_life_expectancy_and_fertility_of_wpp(self, mirror, code):
        series = package_series(mirror, 2019, code)
        inputs = Inputs(Geography.nation(code, code), national=National.from_series(series, name="wpp", revision=2019))
        result = fit(inputs, Settings(model="reconstruction", method="laplace", draws=800))
        assert "large_errors" not in checks(result)
        published = series.filter(pl.col("year").is_between(1990, 2015)).sort("year", "sex")
        for name, tolerance in {"e0": 0.6, "tfr": 0.1}.items():
            expected = published.filter(measure=name)["value"].to_list()
            assert np.median(values(result, f"prior_{name}"), axis=0).ravel() == pytest.approx(expected, abs=tolerance)

    def test_initial_estimates_follow_wpp_where_young_workers_replace_older_ones(self, mirror):
        wpp = National.from_series(package_series(mirror, 2024, "QAT"), name="wpp", revision=2024)
        inputs = Inputs(Geography.nation("QAT", "Qatar"), national=wpp)
        for step in (5, 1):
            problem = build_problem(inputs, Settings(model="reconstruction", start=2015, until=2030, step=step))
            people, migration = problem.population(np.zeros(problem.size)), problem.initial.migration
            assert people[-1] == pytest.approx(wpp.population(2030.5, SEXES, problem.grid.ages)[0], rel=0.06)
            assert (migration[0] * people[0]).sum() == pytest.approx(wpp.net_migrants(2015.5, step)[0])

    def test_the_old_do_not_immigrate_where_they_only_outlive_wpps_life_table(self, mirror):
        """Kenya loses migrants on balance, and its old are not known to move."""
        wpp = National.from_series(package_series(mirror, 2024, "KEN"), name="wpp", revision=2024)
        inputs = Inputs(Geography.nation("KEN", "Kenya"), national=wpp)
        problem = build_problem(inputs, Settings(model="reconstruction", start=2009, until=2019))
        assert np.abs(problem.initial.migration[..., 12:]).max() < 0.02
        assert problem.initial.migration.max() <= 0


class TestValidation:
    def test_a_census_does_not_inform_its_own_prediction_even_through_the_baseline(self):
        def predicted(people):
            censuses = [census(1962, TABLE_2_2[1960]), census(1970, people), census(1980)]
            return validate(*small(censuses, method="laplace", draws=200), 1970).predictions

        first, second = predicted(TABLE_2_2[1970]), predicted([5000, 5000, 5000, 5000])
        assert first["predicted"].equals(second["predicted"])
        assert not first["observed"].equals(second["observed"])

    def test_the_baseline_cannot_be_left_out(self):
        with pytest.raises(ModelError, match=r"1960 cannot be held out.*\n.*1965, 1970, 1975, 1980"):
            validate(*small(), 1960)

    def test_of_two_censuses_the_second_is_predicted_from_the_prior(self):
        result = validate(*small([census(1960), census(1970)]), None)
        cells = result.predictions.filter(method="reconstruction").head(4)
        assert cells["predicted"].to_list() == pytest.approx(TABLE_2_2[1970], rel=0.06)
        assert [finding.check for finding in result.findings] == ["one_census"]

    @pytest.mark.parametrize("method", ["laplace", pytest.param("nuts", marks=pytest.mark.slow)])
    def test_burkina_faso_is_predicted_as_well_as_in_section_2_5_3(self, mirror, method):
        result = validate(*example(mirror, "burkina_faso", method=method, draws=800, retries=0), None)
        pooled = pl.all_horizontal(pl.col("level", "sex", "age_start").is_null())
        scores = result.scores.filter(pooled, method="reconstruction", metric="mean_abs_error_pct", target="national")
        assert scores["census_year"].to_list() == [1975, 1985, 1995, 2005]
        assert scores["value"].mean() == pytest.approx(3.9, abs=0.25)


def test_a_count_that_is_far_out_gets_a_low_weight():
    censuses = [census(year) for year in (1960, 1965, 1975, 1980)] + [census(1970, [9453, 15000, 5293, 3998])]
    problem = build_problem(*small(sorted(censuses, key=lambda one: one.year), likelihood="student_t"))
    hyper = np.full((1, problem.hyper_size), np.log(0.05**2))
    measures = measures_of(problem, np.zeros((1, problem.size)), hyper, "XSM")
    weights = {one.years[0]: one.draws.ravel() for one in measures if one.name == "census_weight"}
    assert weights[1970] == pytest.approx([1.5, 3 / (2 + (np.log(15000 / 7512) / 0.05) ** 2), 1.5, 1.5], rel=0.01)
