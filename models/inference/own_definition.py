"""`method: pymc`: sampling a model's PyMC definition itself, after any change that a researcher makes to it.

The other methods use hand-written densities, which are far faster but cannot be changed from a catalog.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError, format_list
from popstore.findings import Finding
from popstore.models.inference.sampling import Draws, fit_by_nuts, pymc_sampler
from popstore.models.inference.settings import SamplerSettings

# A catalog, or the settings in a store, may come from someone else. So its code runs only if the user says that it may.
PERMISSION = "POPSTORE_ALLOW_CODE"


def amended(model: Any, settings: SamplerSettings) -> Any:
    """`model`, after the run's `amend` code has run inside its context. That code may rebind the name `model`."""
    if settings.amend is None:
        return model
    if os.environ.get(PERMISSION) != "1":
        raise ModelError(
            "This run has Python code under `amend`, which popstore runs only with your permission.",
            f"Read the code and, if you trust it, set the environment variable {PERMISSION}=1.",
        )
    import numpy as np
    import pymc as pm

    names = {"model": model, "np": np, "pm": pm}
    try:
        with model:
            exec(compile(settings.amend, "amend", "exec"), names)
    except Exception as error:
        raise ModelError(
            f"The code under `amend` failed: {type(error).__name__}: {error}",
            f"Correct it. The model's variables are {', '.join(model.named_vars)}.",
        ) from error
    return names["model"]


def fit_by_pymc(
    model: Any,
    names: Sequence[str],
    settings: SamplerSettings,
    measures_from: Callable[[Draws], Sequence[Measure]],
    *,
    required: Collection[str] = ("population",),
    correlated: bool = False,
) -> Fit:
    """Sample the amended `model`. `measures_from` gets the variables in `names`, and must converge as any run does."""
    original, before = model, _terms(model)
    model = amended(original, settings)
    sampled = {variable.name for variable in getattr(model, "unobserved_RVs", ())}
    if lost := [name for name in names if name not in sampled]:
        raise ModelError(
            f"After `amend`, the model no longer samples {format_list(lost)}, from which the results are made.",
            "Keep every variable. To hold one nearly fixed, give it a narrow prior.",
        )
    if settings.amend and _terms(model) == before:
        raise ModelError(
            "The code under `amend` leaves the posterior as it was: it adds no observed variable and no potential.",
            "Give a new variable `observed=`. If a function such as `pm.do` returns a new model, assign it to `model`.",
        )
    if model is not original and (redefined := _redefined(original, model, names)):
        raise ModelError(
            f"The code under `amend` redefines {format_list(redefined)}. The stored results would not show that, since "
            "they are made from the sampled variables by the usual equations.",
            "Add a term instead. To hold a quantity nearly fixed, observe it with a small error.",
        )
    sampler = pymc_sampler(model, names, correlated=correlated)
    fit = fit_by_nuts(sampler, settings, measures_from, thin=3, required=required)
    message = (
        "The model was changed by the code under `amend`. That acts through its parameters up to the last census: "
        "later years, and any prior that is stored, follow the usual equations."
    )
    changed = [Finding("amended", "note", message)] if settings.amend else []
    return replace(fit, method="pymc", findings=(*fit.findings, *changed))


def _terms(model: Any) -> list[int]:
    """The identities of what ties the parameters down, and of the starting values that code may have set."""
    starts = [start for start in model.rvs_to_initial_values.values() if start is not None]
    return [id(term) for term in (model, *model.observed_RVs, *model.potentials, *starts)]


def _redefined(original: Any, changed: Any, names: Sequence[str]) -> list[str]:
    """The derived quantities that the two models do not compute alike from the variables in `names`."""
    import numpy as np
    from pytensor import function

    rng, start = np.random.default_rng(0), original.initial_point()
    point = [rng.uniform(0.05, 0.15, start[original.rvs_to_values[original[name]].name].shape) for name in names]
    derived = [variable.name for variable in original.deterministics]
    kept = [name for name in derived if name in changed.named_vars]

    def values(model: Any) -> dict[str, Any]:
        inputs, outputs = ([model[name] for name in own] for own in (names, kept))
        compute = function(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
        return dict(zip(kept, compute(*point), strict=True))

    old, new = values(original), values(changed)
    return [name for name in derived if name not in kept or not np.allclose(old[name], new[name], equal_nan=True)]
