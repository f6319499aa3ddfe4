import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats
from scipy.special import expit, logit

from popstore.models.reconstruction.priors import variance_prior
from popstore.models.reconstruction.settings import ErrorPrior, Settings

SURVIVAL = np.array([0.45, 0.8, 0.99])


def prior(name, step=5, **stated):
    return variance_prior(name, ErrorPrior(**stated) if stated else None, step, SURVIVAL)


@pytest.mark.parametrize(("name", "beta"), [("population", 0.0109), ("survival", 0.0109), ("migration", 0.0436)])
def test_the_defaults_are_table_2_3(name, beta):
    assert prior(name) == pytest.approx((1, beta), abs=5e-5)


def test_five_one_year_steps_have_the_migration_variance_of_one_five_year_step():
    assert 5 * prior("migration", step=1).beta == pytest.approx(prior("migration").beta)


def test_two_quantiles_of_the_mean_absolute_error_give_table_2_3():
    assert prior("fertility", mean_absolute=0.1, mean_absolute_upper=0.5232) == pytest.approx((1, 0.0109), rel=2e-3)


@pytest.mark.parametrize("ratio", [1.1, 100])
def test_the_extremes_of_the_upper_error_are_met(ratio):
    alpha, beta = prior("fertility", mean_absolute=0.0625, mean_absolute_upper=0.0625 * ratio)
    errors = np.sqrt(stats.invgamma(alpha, scale=beta).ppf([0.5, 0.975]) * 2 / np.pi)
    assert errors == pytest.approx([0.0625, 0.0625 * ratio])


@pytest.mark.parametrize("alpha", [None, 4])
@pytest.mark.parametrize("name", ["fertility", "survival", "migration"])
def test_nine_truths_in_ten_lie_within_an_elicited_error(name, alpha):
    found, rng = prior(name, relative=0.1, alpha=alpha), np.random.default_rng(1)
    errors = rng.normal(0, np.sqrt(found.beta / rng.gamma(found.alpha, size=(200_000, 1)))).clip(-50, 50)
    relative = {"fertility": np.expm1(np.abs(errors)), "survival": expit(logit(SURVIVAL) + errors) / SURVIVAL - 1}
    assert found.alpha == (alpha or 0.5)
    assert (np.abs(relative.get(name, errors)) < 0.1).mean(axis=0).min() == pytest.approx(0.9, abs=0.003)


def test_an_elicited_error_of_half_gives_the_prior_for_srb_in_section_4_3():
    """About an initial estimate of 1.05, it has an upper limit of about 1.60, and a 95% half-width of 0.96."""
    alpha, beta = prior("srb", relative=0.5)
    lower, limit, upper = 1.05 * np.exp(stats.t(2 * alpha, scale=np.sqrt(beta / alpha)).ppf([0.025, 0.95, 0.975]))
    assert limit == pytest.approx(1.6, abs=0.03)
    assert (upper - lower) / 2 == pytest.approx(0.96, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"errors": {"survival": {"alpha": 1}}}, "exactly one"),
        ({"errors": {"survival": {"beta": 1, "relative": 0.1}}}, "exactly one"),
        ({"errors": {"survival": {"relative": 10}}}, "less than 1"),
        ({"errors": {"survival": {"mean_absolute": 0.2, "mean_absolute_upper": 0.1}}}, "from 1.1 to 100"),
        ({"errors": {"survival": {"beta": 0.2, "mean_absolute_upper": 0.3}}}, "goes with"),
        ({"method": "laplace", "likelihood": "student_t"}, "heavy tails"),
        ({"level": "county"}, "national"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        Settings(model="reconstruction", **keys)
