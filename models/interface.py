"""What a model is: a module with `Settings`, `VERSION`, `TRAITS`, `CITATION` and `fit`.

Importing one must not load a sampler, because reading a catalog imports it. A model may also have:

- `pymc_model(inputs, settings)`, which returns its `pymc.Model`;
- `predict_census(inputs, settings, date)`, which returns the `Fit` to be scored, if that of `fit` will not do;
- `frames(fit, geography)`, which returns the worksheets of the `frames` export.

A `NationalModel` scores itself. Models of areas are scored by `popstore.models.validation.hold_out`.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.demography.measures import Fit, Validation
from popstore.demography.tables import FLOWS, MIGRANTS, tidy
from popstore.evidence.censuses import prepare_censuses
from popstore.evidence.enumerations import Enumeration
from popstore.findings import Finding
from popstore.settings import RunSettings

if TYPE_CHECKING:
    from popstore.evidence.proxies import Proxy
    from popstore.evidence.surveys import Survey
    from popstore.models.national import National
    from popstore.models.national.official import Official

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
    censuses: tuple[Census, ...] = ()  # blocks as the sources give them, in order of date
    national: National | None = None
    migrants: pl.DataFrame = field(default_factory=lambda: tidy(MIGRANTS))
    flows: pl.DataFrame = field(default_factory=lambda: tidy(FLOWS))
    series: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # `tables.SERIES`, by source
    runs: Mapping[str, Fit] = field(default_factory=dict)  # by run
    empty_areas: tuple[str, ...] = ()  # leaves whose zeros the user vouches for
    proxies: tuple[Proxy, ...] = ()
    surveys: tuple[Survey, ...] = ()
    official: Mapping[str, Official] = field(default_factory=dict)  # by source

    def enumerations(
        self, is_usable: Callable[[Census], bool] | None = None
    ) -> tuple[tuple[Enumeration, ...], list[Finding]]:
        """The censuses as every model should read them: see `popstore.evidence.censuses.prepare_censuses`."""
        return prepare_censuses(self.geography, self.censuses, empty_areas=self.empty_areas, is_usable=is_usable)


@dataclass(frozen=True)
class ModelTraits:
    """What a model declares about its runs, so that no other code need know it by name."""

    title: str = "Population estimates"  # The heading of a run's report.
    summary: str = ""  # The method, in one sentence that a planner can follow.
    is_national: bool = False  # It estimates the nation alone, validates itself, and may be another run's `national`.
    is_scenario: bool = False  # It carries assumptions forward, and is not fitted to censuses.


class Model(Protocol):
    Settings: type[RunSettings]
    VERSION: int  # Part of a run's id: raise it when the same inputs come to give other numbers.
    TRAITS: ModelTraits
    CITATION: str

    def fit(self, inputs: Inputs, settings: Any) -> Fit:
        """Fit the model, or raise `ModelError` saying what is missing or which cell cannot work."""


class NationalModel(Model, Protocol):
    def validate(self, inputs: Inputs, settings: Any, census_year: int | None) -> Validation:
        """Fit again without one census, or without each in turn, and score the predictions of it."""


def model_for(name: str) -> Model:
    return importlib.import_module(MODELS[name])


def traits_of(name: str) -> ModelTraits:
    """The traits of a stored run's model. One that a later release added is taken to be an ordinary model of areas."""
    return model_for(name).TRAITS if name in MODELS else ModelTraits()
