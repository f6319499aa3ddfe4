"""The NumPy density that is sampled is the PyMC model's."""

import numpy as np
import pytest
from single_year_truth import simulated

from popstore.models import single_year
from popstore.models.single_year.density import Density
from popstore.models.single_year.problem import build_problem
from popstore.models.single_year.reliability import with_reliabilities


@pytest.mark.parametrize("variant", ["paper", "abstract"])
@pytest.mark.parametrize(
    ("years", "migrants", "priors"),
    [((2002, 2009, 2019), True, "calibrated"), ((2010,), False, "calibrated"), ((2009, 2019), True, "paper")],
)
def test_density_and_gradient_agree_with_pymc(variant, years, migrants, priors):
    _, inputs = simulated(2, years, districts=3, migrants=migrants, hard=migrants, fraction=0.1, undercount=0.05)
    settings = single_year.Settings(model="single_year", variant=variant, priors=priors)
    model = single_year.pymc_model(inputs, settings)
    density = Density(with_reliabilities(build_problem(inputs, settings)))
    log_density = model.compile_logp(mode="FAST_COMPILE")

    def reference(position):
        parameters = density.unpack(position)._asdict()
        return log_density({variable.name: parameters[variable.name] for variable in model.free_RVs})

    one, other, *directions = np.random.default_rng(1).standard_normal((6, density.edges[-1]))
    assert density(one)[0] - density(other)[0] == pytest.approx(reference(one) - reference(other), rel=1e-8)
    for direction in directions:
        slope = (reference(one + 1e-5 * direction) - reference(one - 1e-5 * direction)) / 2e-5
        assert density(one)[1] @ direction == pytest.approx(slope, rel=1e-5)
