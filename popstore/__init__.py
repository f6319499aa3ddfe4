"""Population denominators with uncertainty, in one DuckDB file.

The names in `__all__` are the public API. Each is imported on first use, so that a query does not wait for a model.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from popstore.api import Store, open
    from popstore.demonstration import demo
    from popstore.errors import CatalogError, FetchError, InputError, ModelError, PopstoreError, StoreError
    from popstore.inspection import Inspection, inspect
    from popstore.pipeline.commands import build, fetch, update
    from popstore.pipeline.outcomes import BuildError, BuildResult, Outcome
    from popstore.queries.diff import Diff
    from popstore.simulation import SimulatedCountry, simulate_country
    from popstore.starters import init

__all__ = [
    "BuildError",
    "BuildResult",
    "CatalogError",
    "Diff",
    "FetchError",
    "InputError",
    "Inspection",
    "ModelError",
    "Outcome",
    "PopstoreError",
    "SimulatedCountry",
    "Store",
    "StoreError",
    "build",
    "demo",
    "fetch",
    "init",
    "inspect",
    "open",
    "simulate_country",
    "update",
]

_HOMES = {
    "api": ("Store", "open"),
    "demonstration": ("demo",),
    "errors": ("CatalogError", "FetchError", "InputError", "ModelError", "PopstoreError", "StoreError"),
    "inspection": ("Inspection", "inspect"),
    "pipeline.commands": ("build", "fetch", "update"),
    "pipeline.outcomes": ("BuildError", "BuildResult", "Outcome"),
    "queries.diff": ("Diff",),
    "simulation": ("SimulatedCountry", "simulate_country"),
    "starters": ("init",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"popstore.{module}"), name)
    raise AttributeError(f"module 'popstore' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
