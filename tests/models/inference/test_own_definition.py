"""`method: pymc`, and the code under `amend`."""

import numpy as np
import pytest
from pydantic import ValidationError
from reconstruction_inputs import census, small
from single_year_truth import simulated
from subnational_inputs import finding, settings, small_country, two_censuses

from popstore.errors import ModelError
from popstore.models import reconstruction, single_year, subnational
from popstore.models.inference import own_definition
from popstore.models.inference.sampling import Draws
from popstore.models.validation import hold_out


@pytest.fixture
def _allowed(monkeypatch):
    monkeypatch.setenv("POPSTORE_ALLOW_CODE", "1")


def test_code_runs_only_with_permission(tmp_path):
    with pytest.raises(ModelError, match="only with your permission"):
        reconstruction.fit(*small(method="pymc", amend=f"open({str(tmp_path / 'ran')!r}, 'w').close()"))
    assert not (tmp_path / "ran").exists()


def test_code_that_another_method_would_ignore_is_refused():
    with pytest.raises(ValidationError, match="only `method: pymc`"):
        small(amend="pass")


@pytest.mark.usefixtures("_allowed")
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("model['tfr']", "KeyError"),
        ("model = pm.do(model, {'variance_fertility': 0.01})", "no longer samples variance_fertility"),
        ("pm.do(model, {'variance_fertility': 0.01})", "leaves the posterior as it was"),
        ("pm.Normal('survey', model['fertility'].sum(), 0.1)", "leaves the posterior as it was"),
        ("model = pm.do(model, {'srb': np.full(4, 1.2)})", "redefines srb"),
    ],
)
def test_code_that_cannot_work_is_explained(code, message):
    with pytest.raises(ModelError, match=message):
        reconstruction.fit(*small(method="pymc", amend=code))


@pytest.mark.usefixtures("_allowed")
def test_a_new_model_with_the_same_equations_is_sampled(monkeypatch):
    def sampler(definition, *_, **__):
        raise InterruptedError(*definition.named_vars)

    monkeypatch.setattr(own_definition, "pymc_sampler", sampler)
    code = "model = pm.do(model, {'variance_fertility': 0.01 * pm.LogNormal('factor')})"
    with pytest.raises(InterruptedError, match="factor"):
        reconstruction.fit(*small(method="pymc", amend=code))


def test_validation_warns_that_the_code_was_written_with_every_census():
    # Settings are not checked again when copied, so Laplace's method can stand in for the sampler.
    amended = {"amend": "pass", "method": "laplace", "draws": 80}
    inputs, given = small([census(1960), census(1965), census(1970)])
    for validation in (
        hold_out(subnational, two_censuses(small_country()), settings().model_copy(update=amended)),
        reconstruction.validate(inputs, given.model_copy(update=amended), 1970),
    ):
        assert "`amend`" in finding(validation, "evidence_hindsight").message


@pytest.mark.parametrize("name", ["subnational", "single_year", "reconstruction"])
def test_the_stored_measures_are_the_definitions_own(name, monkeypatch):
    """One point stands in for the sampler's draws, which spares the compilation."""
    keys = {"method": "pymc", "draws": 80, "retries": 0}
    model, inputs, given, stored, variable = {
        "subnational": lambda: (
            subnational,
            two_censuses(small_country()),
            settings(**keys),
            "multiplier",
            "multiplier",
        ),
        "single_year": lambda: (
            single_year,
            simulated(1, districts=3)[1],
            single_year.Settings(model=name, **keys),
            "sd_cohort_noise",
            "sd_cohort_noise",
        ),
        "reconstruction": lambda: (reconstruction, *small(correlated=["survival"], **keys), "population", "population"),
    }[name]()
    point = {}

    def sampler(definition, names, **_):
        from pytensor import function

        rng = np.random.default_rng(0)
        start = [definition.initial_point()[value.name] for value in definition.value_vars]
        wanted = definition.replace_rvs_by_values([definition[one] for one in (*names, variable)])
        values = function(definition.value_vars, wanted, mode="FAST_COMPILE", on_unused_input="ignore")
        point.update(
            zip((*names, variable), values(*(x + 0.05 * rng.standard_normal(x.shape) for x in start)), strict=True)
        )
        return lambda *_: Draws({one: np.stack([point[one]] * 80) for one in names}, 4, {})

    monkeypatch.setattr(own_definition, "pymc_sampler", sampler)
    fit = model.fit(inputs, given)
    assert fit.method == "pymc"
    np.testing.assert_allclose(fit.measure(stored).draws[0].ravel(), point[variable].ravel(), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("_allowed")
def test_an_added_term_moves_the_posterior():
    """Table 2.1 has a total fertility of 3.5. A precise survey finds 3.8 between the two censuses."""
    code = "pm.Normal('survey', 5 * model['fertility'][-1].sum(), 0.03, observed=3.8)"
    fit = reconstruction.fit(
        *small([census(1960), census(1965)], method="pymc", amend=code, chains=2, draws=80, tune=100)
    )
    assert np.median(fit.measure("tfr").draws[:, 0, 0]) == pytest.approx(3.8, abs=0.06)
    assert "amended" in {one.check for one in fit.findings}
