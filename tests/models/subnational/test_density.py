"""The compiled density against the PyMC model, which is the definition."""

import datetime

import numpy as np
import pytest
from pytensor.compile import Mode
from subnational_inputs import inputs_from, like_the_paper, settings, small_country

from popstore.demography.ages import ALL_AGES
from popstore.models import subnational
from popstore.models.subnational import kernels
from popstore.models.subnational.density import Density
from popstore.models.subnational.laplace import approximate
from popstore.models.subnational.problem import build_problem
from popstore.models.subnational.reliability import with_reliabilities

INTERPRETED = Mode(linker="py", optimizer=None)
PAPER = {"priors": "paper"}


def irregular():
    country = small_country()
    censuses = [
        country.census(2001, level="district", date=datetime.date(2001, 11, 3), age_width=10),
        country.census(2009, date=datetime.date(2009, 8, 24), fraction=0.1),
    ]
    return inputs_from(country, censuses, [country.migrants(2001, level="district", sexes=["both"], ages=[ALL_AGES])])


CASES = {
    "migrants by age": (lambda: like_the_paper(small_country()), {}),
    "no migrants, the paper's priors": (lambda: like_the_paper(small_country(), migrants=False), PAPER),
    "irregular": (irregular, {"ages": "20-49", "sex": "male", "migration_prior": "paper"}),
    "one census": (lambda: like_the_paper(small_country(), years=(2009,)), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_log_density_is_the_pymc_models(case):
    make, keys = CASES[case]
    inputs = make()
    model = subnational.pymc_model(inputs, settings(**keys))
    logp = model.compile_logp(sum=False, mode=INTERPRETED)
    density = Density(with_reliabilities(build_problem(inputs, settings(**keys))))
    start = density.packing.pack(density.problem.starting_values())
    rng = np.random.default_rng(0)
    ours, theirs = [], []
    # The widest points break the balance of migration, and lose more than half of some cohorts.
    for spread in (0.0, 0.02, 0.2, 1.0):
        parameters = start + spread * rng.standard_normal(len(start))
        log_sds = density.terms.log_medians + spread * rng.standard_normal(len(density.problem.sds))
        point = {f"sd_{name}_log__": x for name, x in zip(density.problem.sds, log_sds, strict=True)}
        theirs.append(sum(term.sum() for term in logp(point | density.packing.unpack(parameters))))
        ours.append(kernels.log_density(density.terms, log_sds, density.to_forward(parameters)[0])[0])
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-7)


def test_the_pymc_model_is_labelled_and_starts_where_it_has_a_gradient():
    inputs = like_the_paper(small_country(), years=(1999, 2009), migrants=False)
    model = subnational.pymc_model(inputs, settings())
    assert (model.coords["area"], model.coords["year"]) == (inputs.geography.leaves, (1999, 2004, 2009))
    assert np.isfinite(model.compile_dlogp(mode="FAST_COMPILE")(model.initial_point())).all()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("spread", [1, 6])
def test_the_gradient_is_the_slope_of_the_density(case, spread):
    make, keys = CASES[case]
    density, rng = Density(build_problem(make(), settings(**keys))), np.random.default_rng(0)
    approximation = approximate(density, rng)

    def whitened(position):
        return kernels.whitened_log_density(density.terms, approximation.whitening, position)

    position = rng.standard_normal(approximation.size)
    position[6:] *= spread
    slopes = [(whitened(position + h)[0] - whitened(position - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(position))]
    np.testing.assert_allclose(whitened(position)[1], slopes, rtol=1e-4, atol=1e-3)


def test_whitening_changes_the_density_by_its_jacobian():
    density = Density(build_problem(like_the_paper(small_country(), years=(1999, 2009)), settings(ages="15-29")))
    rng = np.random.default_rng(0)
    approximation = approximate(density, rng)

    def unwhitened(position):
        log_sds, forward, _ = kernels.unwhiten(approximation.whitening, position)
        return np.concatenate([log_sds, density.from_forward(forward)])

    gaps = []
    for position in 1.5 * rng.standard_normal((3, approximation.size)):
        jacobian = [(unwhitened(position + h) - unwhitened(position - h)) for h in 1e-5 * np.eye(len(position))]
        plain = kernels.log_density(density.terms, *kernels.unwhiten(approximation.whitening, position)[:2])[0]
        whitened = kernels.whitened_log_density(density.terms, approximation.whitening, position)[0]
        gaps.append(whitened - plain - np.linalg.slogdet(jacobian).logabsdet)
    assert np.ptp(gaps) < 1e-3
