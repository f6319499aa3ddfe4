import numpy as np
import pytest

from popstore.demography.heaping import myers, whipple

AGES = np.arange(100)


def test_a_population_without_heaping_scores_the_floor():
    assert whipple(np.ones(100)) == pytest.approx(100)
    assert myers(1000.0 - 7 * AGES) == pytest.approx(0, abs=1e-9)


def test_everyone_on_round_ages_scores_the_ceiling():
    assert whipple((AGES % 5 == 0) * 1.0) == pytest.approx(500)
    assert myers((AGES % 10 == 0) * 1.0) == pytest.approx(90)


def test_counts_may_start_at_a_later_age():
    counts = 1.0 + (AGES % 5 == 0)
    assert whipple(counts[15:50], first_age=15, ages=range(18, 48)) == pytest.approx(500 * 2 / 6)
