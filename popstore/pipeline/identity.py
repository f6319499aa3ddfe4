"""Version ids: hashes of all that a version depends on."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import polars as pl
from pydantic import BaseModel

from popstore.download.locations import without_secrets


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def frame_digest(frame: pl.DataFrame) -> str:
    return hashlib.sha256(frame.sort(pl.all()).write_csv().encode()).hexdigest()


def chosen(settings: BaseModel) -> dict[str, Any]:
    """Settings without their defaults, so that a key added in a later release changes no id."""
    return settings.model_dump(mode="json", exclude_defaults=True, by_alias=True)


def recorded(settings: BaseModel) -> str:
    """All settings, as the store keeps them."""

    def scrubbed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: scrubbed(item) for key, item in value.items()}
        if isinstance(value, list):
            return [scrubbed(item) for item in value]
        return without_secrets(value) if isinstance(value, str) and " " not in value.partition("://")[0] else value

    return json.dumps(scrubbed(settings.model_dump(mode="json", by_alias=True)), ensure_ascii=False)
