"""Proxies and surveys, against SIMULATED truth."""

import datetime
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from

import popstore
from popstore.demography.tables import PROXIES, SURVEYS, tidy
from popstore.evidence.proxies import Proxy
from popstore.evidence.surveys import Survey
from popstore.models import denominator
from popstore.models.denominator.fitting import Problem
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.updating import kalman
from popstore.models.denominator.updating.child_mortality import latest_round
from popstore.models.denominator.updating.expectation import Expectation
from popstore.models.denominator.updating.layers import layers_of
from popstore.models.denominator.updating.priors import learned
from popstore.models.denominator.updating.sampler import Likelihood, State
from popstore.models.denominator.updating.update import LaterEvidence, ShareDraws
from popstore.models.validation import hold_out
from popstore.settings import ProxyKeys

COUNTRY = popstore.simulate_country(provinces=4, districts=12, counties=40, first_year=1999, last_year=2025)
INPUTS = inputs_from(COUNTRY, COUNTRY.census(1999), COUNTRY.census(2009))
LEAVES, SETTINGS = (
    INPUTS.geography.leaves,
    denominator.Settings(model="denominator", censuses=["censuses"], until=2025, draws=300, national_uncertainty=False),
)


def proxy(values, years, follows, source="counts", areas=LEAVES):
    """From [area, year]."""
    frame = pl.DataFrame({"area_id": np.repeat(areas, len(years)), "year": np.tile(years, len(areas))})
    dates = {"period_start": pl.date("year", 1, 1), "period_end": pl.date(pl.col("year") + 1, 1, 1)}
    reports = tidy(PROXIES, frame.with_columns(value=np.round(values).ravel(), **dates))
    return Proxy(source, ProxyKeys(follows=follows), reports, INPUTS.geography)


def survey(measure, values, relative_error):
    period = {"period_start": datetime.date(2017, 1, 1), "period_end": datetime.date(2020, 1, 1)}
    rows = [
        {"survey": "s", "measure": measure, "area_id": area, "value": x, "standard_error": x * relative_error} | period
        for area, x in zip(LEAVES, values, strict=True)
    ]
    return Survey("survey", tidy(SURVEYS, rows), INPUTS.geography)


@cache
def problem():
    return Problem.of(INPUTS)


def later(*proxies):
    inputs = replace(INPUTS, proxies=proxies)
    return LaterEvidence.of(inputs, problem().nation, problem().hierarchy.leaf_units, problem().evidence.times)


class TestOnRandomWalks:
    """Areas of one size whose log totals are known at the census of 2009, and then stray by 8% in ten years."""

    YEARS = np.array([1999, 2004, 2009, 2014, 2019])

    def walks(self, rng, draws):
        steps = 0.08 / np.sqrt(2) * rng.standard_normal((len(LEAVES), draws, len(self.YEARS))) * (self.YEARS > 2009)
        logs = steps.cumsum(axis=-1)
        return logs - np.log(np.exp(logs).sum(axis=0))

    def prior(self, rng, draws=500):
        logs = np.repeat(self.walks(rng, draws)[..., None], CELLS + 1, axis=-1).astype(np.float32)
        return ShareDraws(logs, tuple(self.YEARS + 0.5), 0, np.arange(draws))

    def outcome(self, seed, bias=0.0, noise=0.002, drift=0.0):
        """The error in 2019 over that without the proxy, the truths inside 90% intervals, and the influence."""
        rng = np.random.default_rng(seed)
        truth, draws = self.walks(rng, 1)[:, 0], self.prior(rng)
        lasting, trend = rng.standard_normal((2, len(LEAVES), 1))
        errors = bias * lasting + drift * trend * (self.YEARS - 2009) / 10 + noise * rng.standard_normal(truth.shape)
        nation = COUNTRY.population(self.YEARS).sum(axis=(0, 2, 3))
        before = np.abs(np.median(draws.log_shares[:, :, -1, 0], axis=1) - truth[:, -1]).mean()
        (influence,) = later(proxy(nation * np.exp(truth + errors), self.YEARS, "total")).update(draws, learned(), rng)
        lower, median, upper = np.quantile(draws.log_shares[:, :, -1, 0], [0.05, 0.5, 0.95], axis=1)
        held = (lower < truth[:, -1]) & (truth[:, -1] < upper)
        return np.abs(median - truth[:, -1]).mean() / before, held, influence

    def test_given_its_errors_the_update_is_the_normal_posterior(self):
        rng = np.random.default_rng(1)
        draws, gaps = self.prior(rng, 4000), np.resize([0.1, -0.1], len(LEAVES))
        (layer,) = layers_of(later(proxy(1e9 * np.exp(gaps), [2019], "total")).series, LEAVES)
        expectation = Expectation.of(layer, draws.log_shares, draws.times, 2009.5)
        likelihood = Likelihood.of(layer, expectation)
        parts = [np.log(0.04), -20, -20, -20, 0]
        state = State(np.array([*parts, 0, 0, 0]), np.ones((len(LEAVES), 2)), likelihood.residuals.mean(axis=0))
        before = draws.log_shares[..., 0].mean(axis=1)
        shifts = kalman.factor_shifts(likelihood, expectation, [state], rng)
        kalman.move(draws.log_shares, layer, expectation.factors, shifts)
        # A prior of 8% and an error of 4% give a gain of 0.8. Half of the change had come by 2014, and none by 2009.
        moved = (draws.log_shares[..., 0].mean(axis=1) - before).T @ gaps / (gaps @ gaps)
        assert moved[2:] == pytest.approx([0, 0.4, 0.8], abs=0.02)
        assert draws.log_shares[:, :, -1, 0].std(axis=1).mean() == pytest.approx(0.08 * np.sqrt(0.2), rel=0.04)

    def test_a_large_but_steady_bias_is_learned_and_does_no_harm(self):
        ratio, held, influence = self.outcome(2, bias=0.3)
        assert ratio < 0.25 and held.mean() >= 0.85 and np.median(influence.weight) > 0.8
        assert np.exp(influence.parts[0]) == pytest.approx(0.3, rel=0.35)

    def test_noise_gets_next_to_no_weight(self):
        ratio, _, influence = self.outcome(3, noise=0.4)
        assert ratio < 1.05 and np.median(influence.weight) < 0.1

    def test_drift_seen_between_the_censuses_is_allowed_for_after_them(self):
        ratios, held, _ = zip(*(self.outcome(seed, bias=0.1, drift=0.08) for seed in (4, 5, 6)), strict=True)
        assert np.mean(ratios) < 0.85 and 0.85 <= np.mean(held) < 1

    def test_a_smooth_projection_as_good_as_the_forecast_gets_half_the_weight(self):
        rng, years = np.random.default_rng(7), np.arange(2009, 2020)
        truth, draws = self.walks(rng, 1)[:, 0, -1], self.prior(rng)
        projected = (truth - truth.mean() + 0.08 * rng.standard_normal(len(LEAVES)))[:, None] * (years - 2009) / 10
        official = replace(proxy(1e6 * np.exp(projected), years, "total"), is_estimate=True)
        (influence,) = later(official).update(draws, learned(), rng)
        lower, upper = np.quantile(draws.log_shares[:, :, -1, 0], [0.05, 0.95], axis=1)
        assert np.median(influence.weight) == pytest.approx(0.5, abs=0.15)
        assert np.mean((lower < truth) & (truth < upper)) >= 0.8


def test_a_copy_of_a_proxy_and_estimates_that_a_census_replaced_are_not_weighed():
    years = np.arange(2005, 2010)
    totals = COUNTRY.population(years).sum(axis=(2, 3))
    counts, copy, official = (proxy(totals, years, "total", source) for source in ("counts", "copy", "official"))
    evidence = later(counts, copy, replace(official, is_estimate=True))
    assert [series.source for series in evidence.series] == ["counts"]
    assert [one.message.split('"')[1] for one in evidence.findings if one.severity == "warning"] == ["copy", "official"]


def test_child_mortality_is_from_the_measure_that_most_areas_have():
    infants, children = (survey(name, np.full(40, 0.04), 0.1) for name in ("infant_mortality", "under_5_mortality"))
    both = replace(infants, estimates=pl.concat([infants.estimates, children.estimates.head(2)]))
    chosen, _ = latest_round([both], [frozenset([leaf]) for leaf in LEAVES], (2000, 2025))
    assert len(chosen.areas) == 40


@cache
def plain():
    return denominator.fit(INPUTS, SETTINGS)


def error(fit, year, ages, sexes=slice(None)):
    """In areas' shares of these five-year groups."""
    people = fit.measure("population").draws[:, :, year - 1999, sexes, ages].sum(axis=(-2, -1)).mean(axis=0)
    truth = COUNTRY.population([year])[:, 0, sexes, ages].sum(axis=(-2, -1))
    return np.abs(people / people.sum() * truth.sum() / truth - 1).mean()


def births(years):
    """[area, calendar year]"""
    return sum(COUNTRY.components(np.array(years) - back)["births"].sum(axis=(2, 3)) for back in (0, 1)) / 2


def test_births_tell_of_their_cohort_at_later_ages_and_of_its_mothers():
    years = np.arange(2015, 2020)
    fit = denominator.fit(replace(INPUTS, proxies=(proxy(0.95 * births(years), years, "births"),)), SETTINGS)
    assert error(fit, 2019, slice(1)) < 0.5 * error(plain(), 2019, slice(1))
    assert error(fit, 2024, slice(1, 2)) < 0.7 * error(plain(), 2024, slice(1, 2))
    assert error(fit, 2019, slice(4, 8), slice(1)) < error(plain(), 2019, slice(4, 8), slice(1))
    assert np.median(fit.measure("proxy_coverage:counts").draws) == pytest.approx(0.95, abs=0.03)
    national = [one.measure("population").draws.sum(axis=1).mean(axis=0) for one in (fit, plain())]
    np.testing.assert_allclose(*national, rtol=1e-4)


def test_evidence_that_overrules_the_last_census_says_so():
    """Three censuses that disagree are known to be rough, so an exact register is believed before them."""
    inputs = inputs_from(COUNTRY, *(COUNTRY.census(year, coverage_sd=0.08) for year in (1999, 2004, 2009)))
    years, settings = np.arange(2007, 2012), SETTINGS.model_copy(update={"until": 2011, "draws": 100})
    totals = COUNTRY.population(years).sum(axis=(2, 3))
    fit = denominator.fit(replace(inputs, proxies=(proxy(totals, years, "total"),)), settings)
    (message,) = (one.message for one in fit.findings if one.check == "census_overruled")

    alone = denominator.fit(inputs, settings).measure("population").draws[:, :, 10].sum(axis=(2, 3)).mean(axis=0)
    too_low = dict(zip((INPUTS.geography[leaf].name for leaf in LEAVES), totals[:, 2] / alone - 1, strict=True))
    named = [(name, sign) for name in too_low for sign in "+-" if f" {name} ({sign}" in message]
    assert len(named) >= 3
    assert all(too_low[name] > 0.03 if sign == "+" else too_low[name] < -0.03 for name, sign in named)


def test_a_proxy_by_province_corrects_provinces():
    provinces, years = COUNTRY.areas("province")["area_id"].to_list(), [2009, 2019]
    totals = COUNTRY.population([1999, *years], level="province").sum(axis=(2, 3))
    counts = proxy(totals * [[0.5], [0.7], [0.9], [0.6]], [1999, *years], "total", areas=provinces)
    misses = []
    for fit in (denominator.fit(replace(INPUTS, proxies=(counts,)), SETTINGS), plain()):
        people = INPUTS.geography.membership(provinces) @ fit.measure("population").draws[:, :, 20].sum(axis=(2, 3)).T
        misses.append(np.abs(people / people.sum(axis=0) * totals[:, -1].sum() / totals[:, -1:] - 1).mean())
    assert misses[0] < 0.8 * misses[1]


def test_a_survey_moves_fertility_by_as_much_as_its_sampling_error_allows():
    def tfr(values, relative_error):
        fit = denominator.fit(replace(INPUTS, surveys=(survey("tfr", values, relative_error),)), SETTINGS)
        return np.log(np.median(fit.measure("tfr").draws[:, :, 2018 - 1999, 0, 0], axis=0))

    unmoved, gaps = tfr(np.full(len(LEAVES), 4), 5), np.resize([0.1, -0.1], len(LEAVES))
    precise, rough = ((tfr(np.exp(unmoved + gaps), error) - unmoved) @ gaps / (gaps @ gaps) for error in (0.02, 0.3))
    assert precise > 0.45 and 0 < rough < precise / 3


def test_where_more_children_die_the_same_infants_took_more_births():
    is_high = np.arange(len(LEAVES)) % 2 == 0
    mortality = survey("under_5_mortality", np.where(is_high, 0.12, 0.04), 0.05)
    fit = denominator.fit(replace(INPUTS, surveys=(mortality,)), SETTINGS)
    born, died, moved, calendar, surviving = (
        fit.measure(name).draws[..., 0, 0].astype(float)
        for name in ("births", "deaths", "net_migrants", "calendar_births", "surviving_infants")
    )
    dying = 1 - surviving[..., 20].mean(axis=0) / calendar[..., 20].mean(axis=0)
    assert dying[is_high].mean() / dying[~is_high].mean() == pytest.approx(3, rel=0.1)
    for name, values in (("births", born), ("deaths", died)):
        before = plain().measure(name).draws[..., 0, 0]
        np.testing.assert_allclose(values.sum(axis=1), before.sum(axis=1), rtol=1e-4)
        assert ((values.sum(axis=(0, 2)) > before.sum(axis=(0, 2))) == is_high).all()
    growth = np.diff(fit.measure("population").draws.sum(axis=(3, 4), dtype=float), axis=-1)
    np.testing.assert_allclose(born - died + moved, growth, atol=1)


def test_validation_sees_no_figure_from_after_the_census_and_scores_the_simple_rules():
    inputs, years = inputs_from(COUNTRY, COUNTRY.census(2009), COUNTRY.census(2019)), np.array([2009, 2018, 2019, 2020])
    bias = np.resize([1.2, 0.8], len(LEAVES))[:, None]
    totals = COUNTRY.population(years).sum(axis=(2, 3))

    def scores(values):
        late = proxy(values[:, 2:], years[2:], "total", source="late")
        result = hold_out(denominator, replace(inputs, proxies=(proxy(values, years, "total"), late)), SETTINGS)
        assert any('"late" has nothing from before 2019' in one.message for one in result.findings)
        return result.scores

    honest = scores(bias * totals)
    assert honest.equals(scores(bias * totals * np.where(years >= 2019, bias, 1)))
    pooled = honest.filter(pl.col("level", "sex", "age_start").is_null(), metric="mean_abs_error_pct")
    errors, cells = (
        dict(pooled.filter(target=target)["method", "value"].rows()) for target in ("group:counts", "share")
    )
    for rule, people in {"level": bias[:, 0] * totals[:, 1], "change": totals[:, 1]}.items():
        expected = 100 * np.abs(people / people.sum() * totals[:, 2].sum() / totals[:, 2] - 1).mean()
        assert errors[f"{rule}:counts"] == pytest.approx(expected, rel=0.01)
    assert errors["denominator"] < 0.7 * errors["without:counts"] and cells["denominator"] < cells["without:counts"]
