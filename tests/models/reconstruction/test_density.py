import datetime

import numpy as np
import pytest
from pytensor.compile.mode import Mode
from reconstruction_inputs import census, small

from popstore.demography.ages import AgeGroup
from popstore.models.reconstruction import kernels, pymc_model
from popstore.models.reconstruction.assembly import build_problem
from popstore.models.reconstruction.density import Density
from popstore.models.reconstruction.problem import AXES

BOTH = ("female", "male")
AWKWARD = [
    census(1960, sexes=BOTH),
    census(1967, [9000, 7000, 5500, 3500], sexes=BOTH, date=datetime.date(1967, 2, 10), variance=90_000),
    census(1975, [40_000, 24_000], sexes=("both",), ages=(AgeGroup(0, 10), AgeGroup(10, None))),
]
CASES = {
    "women": small([census(1960), census(1965), census(1970)]),
    "every option": small(
        AWKWARD, sexes=BOTH, likelihood="student_t", correlated=["fertility", "survival", "migration"]
    ),
}


def positions(density, count):
    return density.start + np.random.default_rng(1).normal(0, 0.5, (count, len(density.start)))


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_has_the_log_density_and_gradient_of_the_pymc_model(case):
    problem, model = build_problem(*CASES[case]).to_last_census(), pymc_model(*CASES[case])
    density = Density(problem, whitened=False)
    free = [model[f"{block.name}_innovation"] for block in problem.blocks]
    free += [model[f"variance_{block.name}"] for block in problem.blocks]
    plain = model.compile_fn([model.logp(), model.dlogp(free)], inputs=model.value_vars, mode=Mode("py", None))

    differences = []
    for position in positions(density, 3):
        hyper, point = density.unknowns(position[None])[1][0], {}
        for block, log_variance in zip(problem.blocks, hyper, strict=False):
            point |= {f"{block.name}_innovation": block.of(position), f"variance_{block.name}_log__": log_variance}
            for axis, place in block.correlations:
                point[f"correlation_{block.name}_{AXES[axis]}_interval__"] = hyper[place]
        (expected, expected_gradient), (value, gradient) = plain(point), density(position)
        np.testing.assert_allclose(gradient, expected_gradient, rtol=1e-8, atol=1e-8)
        differences.append(value - expected)
    assert np.ptp(differences) < 1e-8


@pytest.mark.parametrize("case", CASES)
def test_whitening_is_a_change_of_variables(case):
    problem = build_problem(*CASES[case]).to_last_census()
    plain, whitened = Density(problem, whitened=False), Density(problem)

    def unwhitened(points):
        innovations, hyper = whitened.unknowns(points)
        return np.hstack([innovations / problem.scales(hyper), hyper[:, : len(problem.blocks)]])

    for position in positions(whitened, 2):
        steps, (value, gradient) = 1e-6 * np.eye(len(position)), whitened(position)
        jacobian = (unwhitened(position + steps) - unwhitened(position - steps)) / 2e-6
        log_determinant = np.linalg.slogdet(jacobian)[1]
        assert log_determinant < -1
        assert value == pytest.approx(plain(unwhitened(position[None])[0])[0] + log_determinant, abs=1e-5)
        slopes = [(whitened(position + step)[0] - whitened(position - step)[0]) / 2e-6 for step in steps]
        np.testing.assert_allclose(gradient, slopes, atol=1e-5)


def test_an_empty_cohort_has_no_probability():
    problem = build_problem(*small())
    density = Density(problem, whitened=False)
    position = density.start.copy()
    position[problem.blocks[kernels.MIGRATION].cells] = -100
    assert density(position)[0] == -np.inf


def test_other_shapes_and_options_compile_nothing_more():
    for inputs, settings in CASES.values():
        density = Density(build_problem(inputs, settings).to_last_census())
        density.unknowns(positions(density, 2))
        density(density.start)
    assert [len(function.signatures) for function in (kernels.log_density, kernels.project, kernels.pull_back)] == [
        1
    ] * 3
