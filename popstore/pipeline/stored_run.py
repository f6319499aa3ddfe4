"""A stored run's settings and inputs, as they were when it was fitted."""

from __future__ import annotations

import json

from popstore.demography.countries import find_country
from popstore.errors import StoreError
from popstore.models.interface import Inputs, Model, model_for
from popstore.pipeline.inputs import assemble
from popstore.settings import RunSettings
from popstore.store.reader import Reader, Row


def restored(reader: Reader, run: Row) -> tuple[Model, RunSettings, Inputs]:
    """The model, settings and inputs that would fit this run again, from the store alone.

    A run from another version of its model is refused: today's code would not be the model that made its draws.
    """
    model = model_for(run["model"])
    if run["model_version"] != model.VERSION:
        raise StoreError(
            f'Run "{run["run"]}" was fitted by version {run["model_version"]} of its model, not {model.VERSION}.',
            "Run `popstore build` to fit it again.",
        )
    settings = model.Settings.model_validate(json.loads(run["given_settings"]))
    versions = {
        row["name"]: row["version_id"] for row in reader.rows("FROM run_inputs WHERE run_id = ?", [run["run_id"]])
    }
    return model, settings, assemble(reader, find_country(run["country"]), settings, versions)[0]
