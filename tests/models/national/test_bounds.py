import numpy as np
import pytest

from popstore.models.national.bounds import log_within_bounds


@pytest.mark.parametrize("ratio", [0.75, 0.9, 1.0, 1.1, 1.3])
def test_the_probability_is_that_of_the_papers_random_bounds(ratio):
    noise = 0.1 * np.random.default_rng(0).standard_normal((2, 200_000))
    lower, upper = np.log(0.9) + noise[0], np.log(1.1) + noise[1]
    within = np.mean(lower[lower < 0] < np.log(ratio)) * np.mean(upper[upper > 0] >= np.log(ratio))
    assert np.exp(log_within_bounds(np.log(ratio))) == pytest.approx(within, abs=0.004)
