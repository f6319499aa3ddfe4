"""A run's keys spelt out: those that it takes from another run, and the groups that its proxies follow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from popstore.catalog.document import Document
from popstore.catalog.keys import CatalogKeys, CopyKeys, validated
from popstore.demography.groups import BUILT_IN_GROUPS
from popstore.errors import suggest


def spelt_out(name: str, top: CatalogKeys, document: Document) -> dict[str, Any]:
    """The run's keys in a form that needs no other part of the catalog, so that the store can fit it again."""
    keys = _copied(name, top, document, (name,))
    if isinstance(proxies := keys.get("proxies"), Mapping):
        keys["proxies"] = {source: _with_ages(name, source, own, top, document) for source, own in proxies.items()}
    return keys


def _copied(name: str, top: CatalogKeys, document: Document, copies: tuple[str, ...]) -> dict[str, Any]:
    given, place = top.runs[name], ("runs", name)
    copy = validated(CopyKeys, {k: v for k, v in given.items() if k in CopyKeys.model_fields}, document, place)
    keys = {key: value for key, value in given.items() if key not in CopyKeys.model_fields}
    if copy.like is not None:
        if copy.like not in top.runs:
            raise document.error((*place, "like"), f'"{copy.like}" is not a run.', suggest(copy.like, top.runs))
        if copy.like in copies:
            circle = " -> ".join((*copies, copy.like))
            raise document.error((*place, "like"), f"these runs copy each other: {circle}.")
        keys = _copied(copy.like, top, document, (*copies, copy.like)) | keys
    for source in copy.without:
        proxies, surveys = keys.get("proxies") or {}, keys.get("surveys") or []
        surveys = surveys if isinstance(surveys, list) else [surveys]
        if isinstance(proxies, Mapping) and source in proxies:
            keys["proxies"] = {other: own for other, own in proxies.items() if other != source}
        elif source in surveys:
            keys["surveys"] = [other for other in surveys if other != source]
        else:
            listed = map(str, [*(proxies if isinstance(proxies, Mapping) else ()), *surveys])
            message = f'"{source}" is none of the proxies and surveys of this run.'
            raise document.error((*place, "without"), message, suggest(source, listed))
    return keys


def _with_ages(run: str, source: str, given: Any, top: CatalogKeys, document: Document) -> Any:
    keys = {"follows": given} if isinstance(given, str) else given
    follows = keys.get("follows") if isinstance(keys, Mapping) else None
    if not isinstance(follows, str) or follows in BUILT_IN_GROUPS:
        return given
    place = ("runs", run, "proxies", source)
    if follows not in top.groups:
        known = [*BUILT_IN_GROUPS, *top.groups]
        raise document.error(place, f'"{follows}" is not a population group.', suggest(follows, known))
    if "ages" in keys or "sex" in keys:
        raise document.error(place, "give `follows`, or `ages` and `sex`, not both.")
    return {**keys, "sex": top.groups[follows].sex, "ages": top.groups[follows].group.ages.label}
