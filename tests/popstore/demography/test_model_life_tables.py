import numpy as np
import pytest

from popstore.demography.life_tables import e0_from_survival
from popstore.demography.model_life_tables import (
    adult_mortality_from_survival,
    brass_logit,
    fit_brass_logit,
    level_in_family,
)

AGE = (np.arange(150_000) + 0.5) / 1000


def standard(age):
    """Survivors to an exact age under a Siler curve, with a life expectancy near 57."""
    return np.exp(-0.1 * -np.expm1(-1.5 * age) - 0.002 * age - 8e-4 * np.expm1(0.09 * age))


def bent(age, alpha, beta):
    """Brass's model, applied to exact ages."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 + np.exp(2 * alpha) * ((1 - standard(age)) / standard(age)) ** beta)


def ratios(alive, step):
    """Survival ratios to an open age of 80, by summing thousandths of a year."""
    years = np.append(step, alive.reshape(-1, 1000 * step).sum(axis=1) / 1000)
    n = 80 // step + 1
    return np.append(years[1 : n + 1] / years[:n], years[n + 1 :].sum() / years[n:].sum())


def test_brass_logit_gives_a_table_that_was_worked_by_hand():
    # The standard has 0.9, 0.8 and 0.5 alive: odds of death 1/9, 1/4 and 1. An alpha of log(2) / 2 doubles the odds,
    # and a beta of 2 squares them first.
    survival = np.array([0.9, 0.8 / 0.9, 0.5 / 0.8, 0.3])
    assert np.cumprod(brass_logit(survival, 5, np.log(2) / 2))[:3] == pytest.approx([9 / 11, 2 / 3, 1 / 3])
    assert np.cumprod(brass_logit(survival, 5, np.log(2) / 2, 2))[:3] == pytest.approx([81 / 83, 8 / 9, 1 / 3])
    assert brass_logit(survival, 5, 0) == pytest.approx(survival)


@pytest.mark.parametrize("step", [5, 1])
@pytest.mark.parametrize(("alpha", "beta"), [(-0.5, 1), (0.4, 1), (-0.2, 1.3), (0.1, 0.8)])
def test_child_and_adult_mortality_give_back_the_whole_table(step, alpha, beta):
    at_5, at_15, at_60 = bent(np.array([5.0, 15, 60]), alpha, beta)
    truth, adult = ratios(bent(AGE, alpha, beta), step), 1 - at_60 / at_15
    assert adult_mortality_from_survival(truth, step) == pytest.approx(adult, rel=0.002)
    fitted = fit_brass_logit(ratios(standard(AGE), step), step, 1 - at_5, None if beta == 1 else adult)
    # The model is applied to whole age groups, which is roughest where mortality changes much within one.
    assert -np.log(fitted) == pytest.approx(-np.log(truth), rel=0.09)
    assert -np.log(fitted[2:-1]) == pytest.approx(-np.log(truth[2:-1]), rel=0.04)
    assert e0_from_survival(fitted, step) == pytest.approx(bent(AGE, alpha, beta).sum() / 1000, abs=0.2)


def test_adults_who_cannot_go_with_the_children_are_refused():
    with pytest.raises(ValueError, match="different signs"):
        fit_brass_logit(ratios(standard(AGE), 5), 5, 0.5, 0.001)


def test_a_family_is_interpolated_between_its_levels_and_not_beyond_them():
    high, middle, low = (ratios(standard(AGE) ** power, 5) for power in (1.2, 1, 0.8))
    family = np.array([high, low])
    assert -np.log(level_in_family(family, 5, 1 - standard(5))) == pytest.approx(-np.log(middle), rel=0.02)
    assert level_in_family(family, 5, 0.01) == pytest.approx(low)
