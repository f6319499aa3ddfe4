"""What a model is: a module with `Settings`, `VERSION`, `CITATION` and `fit`.

Importing one must not load a sampler, because reading a catalog imports it. A model may also have:

- `pymc_model(inputs, settings)`, which returns its `pymc.Model`;
- `predict_census(inputs, settings, date)`, which returns the `Fit` to be scored, if that of `fit` will not do;
- `validate(inputs, settings, census_year)`, which returns a `Validation`, if it is not scored by
  `popstore.models.validation.hold_out` as the subnational models are.
"""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.demography.measures import Fit
from popstore.demography.tables import FLOWS, MIGRANTS, tidy
from popstore.settings import RunSettings

if TYPE_CHECKING:
    from popstore.models.national import National

MODELS = {
    "denominator": "popstore.models.denominator",
    "subnational": "popstore.models.subnational",
    "reconstruction": "popstore.models.reconstruction",
    "single_year": "popstore.models.single_year",
    "projection": "popstore.models.projection",
}


@dataclass(frozen=True)
class Inputs:
    """All that a run may know. The leaves of `geography` are the areas to estimate; no count is finer."""

    geography: Geography
    censuses: tuple[Census, ...] = ()  # in order of date
    national: National | None = None
    migrants: pl.DataFrame = field(default_factory=lambda: tidy(MIGRANTS))
    flows: pl.DataFrame = field(default_factory=lambda: tidy(FLOWS))
    series: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # `tables.SERIES`, by source
    runs: Mapping[str, Fit] = field(default_factory=dict)  # by run


class Model(Protocol):
    Settings: type[RunSettings]
    VERSION: int  # Part of a run's id: raise it when the same inputs come to give other numbers.
    CITATION: str

    def fit(self, inputs: Inputs, settings: Any) -> Fit:
        """Fit the model, or raise `ModelError` saying what is missing or which cell cannot work."""


def model_for(name: str) -> Model:
    return importlib.import_module(MODELS[name])
