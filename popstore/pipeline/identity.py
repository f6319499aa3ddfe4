"""Version ids: hashes of all that a version depends on.

A source has three ids, and a run two. Each answers one question:

    recipe_id    name, settings, geography, adapter's VERSION   would the same files be read in the same way?
    source_id    recipe_id, the files' checksums                has this version been read before?
    content_id   the areas and figures that were read           would a model see any difference?
    fit_id       settings, model's VERSION, inputs' content     have these draws been made before?
    run_id       name, fit_id, population groups                has this version been stored before?

So a workbook that is saved again with the same figures gives a new source, but no new fit.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

import polars as pl
from pydantic import BaseModel

from popstore.download.locations import without_secrets


def digest(*parts: Any) -> str:
    """An id of twelve hexadecimal digits for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def frame_digest(frame: pl.DataFrame) -> str:
    """A hash of the rows, whatever their order."""
    return hashlib.sha256(frame.sort(pl.all()).write_csv().encode()).hexdigest()


def non_default_settings(settings: BaseModel) -> dict[str, Any]:
    """Settings without their defaults, so that a key added in a later release changes no id."""
    return settings.model_dump(mode="json", exclude_defaults=True, by_alias=True)


def settings_as_stored(settings: BaseModel) -> str:
    """All settings as JSON, defaults included, with any password or token taken out of URLs."""

    def scrubbed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: scrubbed(item) for key, item in value.items()}
        if isinstance(value, list):
            return [scrubbed(item) for item in value]
        return without_secrets(value) if isinstance(value, str) and " " not in value.partition("://")[0] else value

    return json.dumps(scrubbed(settings.model_dump(mode="json", by_alias=True)), ensure_ascii=False)
