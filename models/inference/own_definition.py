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
    model = amended(model, settings)
    sampled = {variable.name for variable in getattr(model, "unobserved_RVs", ())}
    if lost := [name for name in names if name not in sampled]:
        raise ModelError(
            f"After `amend`, the model no longer samples {format_list(lost)}, from which the results are made.",
            "Keep every variable. To hold one nearly fixed, give it a narrow prior.",
        )
    sampler = pymc_sampler(model, names, correlated=correlated)
    fit = fit_by_nuts(sampler, settings, measures_from, thin=3, required=required)
    message = (
        "The model was changed by the code under `amend`. That acts through its parameters up to the last census: "
        "later years, and any prior that is stored, follow the usual equations."
    )
    changed = [Finding("amended", "note", message)] if settings.amend else []
    return replace(fit, method="pymc", findings=(*fit.findings, *changed))
