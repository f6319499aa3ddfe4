"""Source `boundaries`: the outlines of areas, from a GeoJSON file (RFC 7946). Only maps use them."""

from __future__ import annotations

import json
import zipfile
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from popstore.demography.areas import Area, Geography
from popstore.demography.countries import Country
from popstore.demography.labels.spelling import name_key
from popstore.demography.tables import BOUNDARIES, tidy
from popstore.download.files import FileRef, LocalFile
from popstore.errors import InputError, format_list, suggest
from popstore.findings import Finding
from popstore.ingest.adapter import AdapterTraits, SourceData
from popstore.ingest.keys import Level, RequiredFile, Text
from popstore.ingest.unpacking import Limit, explaining_damage, unpack
from popstore.settings import SourceSettings

if TYPE_CHECKING:
    from popstore.download.fetch import Fetcher

__all__ = ["TRAITS", "VERSION", "Settings", "files", "read"]

VERSION = 2
TRAITS = AdapterTraits(has_counts=False, is_for_maps=True)

_BYTES = Limit(200 << 20, "Simplify the outlines: a map needs far less.")
_CONVERT = "Convert it, as with `ogr2ogr -f GeoJSON -t_srs EPSG:4326 areas.geojson FILE`."

_Polygon = list[list[list[float]]]


_Role = Literal["area", "parent"]


class Settings(SourceSettings, RequiredFile):
    """Outlines for maps, as GeoJSON."""

    member: str | None = None
    """The file within a zip archive that holds several."""
    columns: dict[_Role, Text] = Field(default_factory=dict)
    """The property that holds each `area`'s name or id, by default `name`, and that of its `parent`, where names
    repeat."""
    labels: dict[_Role, dict[Text, Text]] = Field(default_factory=dict)
    """The name or id of areas that the file spells in its own way, as in `{area: {ELEGEYO: Elgeyo-Marakwet}}`."""
    level: Level | None = None
    """The level of the outlines. By default, wherever each name is found in the geography."""


class _Feature(NamedTuple):
    name: str
    parent: str | None
    polygons: list[_Polygon]


def files(settings: Settings, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
    assert settings.file is not None
    return {"boundaries": settings.file}


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    file = files["boundaries"]
    listed = _listed_features(file, settings.member)
    features = [_feature(raw, f"{file.name}, feature {n}", settings) for n, raw in enumerate(listed, start=1)]
    findings = []
    if empty := [feature.name for feature in features if not feature.polygons]:
        findings.append(Finding("boundaries", "warning", f"{file.name} has no polygon for {format_list(empty)}."))
    features = [feature for feature in features if feature.polygons]
    if not features:
        raise InputError(f"{file.name} holds no polygons.", "Give a file of the areas' outlines, not points or lines.")

    if geography is None:
        geography, ids = _own_areas(features, settings, country)
    else:
        ids, faults = _matched(features, settings, geography)
        if not any(ids):
            raise InputError(
                f"{file.name}: no outline belongs to a known area. {faults[0]}",
                "Check `columns: {area: ...}` and `level:`, or give the right names under `labels:`.",
            )
        findings += [
            Finding("boundaries", "warning", f"{file.name}: {fault} It is left off maps; `labels:` can place it.")
            for fault in faults
        ]

    parts = defaultdict(list)
    for area_id, feature in zip(ids, features, strict=True):
        if area_id:
            parts[area_id].append(feature.polygons)
    if joined := [geography[area_id].name for area_id, found in parts.items() if len(found) > 1]:
        message = (
            f"{file.name} has several features for {format_list(joined)}, which are drawn as one area. "
            "If they are different areas with one name, set `columns: {parent: ...}`."
        )
        findings.append(Finding("boundaries", "warning", message))
    rows = [
        {"area_id": area_id, "geometry": _geometry([polygon for polygons in found for polygon in polygons])}
        for area_id, found in parts.items()
    ]
    return SourceData(geography, boundaries=tidy(BOUNDARIES, rows), findings=tuple(findings))


def _listed_features(file: LocalFile, member: str | None) -> list[Any]:
    if member is None and zipfile.is_zipfile(file.path):
        with explaining_damage(file.name), zipfile.ZipFile(file.path) as archive:
            if any(name.lower().endswith(".shp") for name in archive.namelist()):
                raise InputError(f"{file.name} holds a shapefile, not GeoJSON.", _CONVERT)
    content = unpack(file, _BYTES, member)
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{file.name}, line {error.lineno}: this is not GeoJSON ({error.msg}).", _CONVERT) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not GeoJSON in UTF-8.", _CONVERT) from error
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "Feature":
        return [document]
    if kind != "FeatureCollection" or not isinstance(document.get("features"), list):
        what = "TopoJSON, not" if kind == "Topology" else "not"
        raise InputError(f"{file.name} is {what} a GeoJSON FeatureCollection.", _CONVERT)
    return list(document["features"])


def _feature(raw: Any, place: str, settings: Settings) -> _Feature:
    if not isinstance(raw, dict) or not isinstance(raw.get("properties") or {}, dict):
        raise InputError(f"{place} is not a GeoJSON feature.", _CONVERT)
    properties = ({"id": raw["id"]} if "id" in raw else {}) | (raw.get("properties") or {})

    def label(role: _Role, key: str) -> str:
        value = properties.get(key, {k.casefold(): v for k, v in properties.items()}.get(key.casefold()))
        text = str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
        if value is None or not name_key(text):
            held = format_list([f"{k} ({str(v)[:30]})" for k, v in properties.items() if v not in (None, "")], 15)
            raise InputError(
                f'{place} has no "{key}".',
                f"Set `columns: {{{role}: ...}}` to one of its properties: {held or 'none'}.",
            )
        return settings.labels.get(role, {}).get(text, text)

    name = label("area", settings.columns.get("area", "name"))
    parent = label("parent", settings.columns["parent"]) if "parent" in settings.columns else None
    try:
        return _Feature(name, parent, _polygons(raw.get("geometry"), f"{place} ({name})"))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{place} ({name}): its coordinates are not those of a polygon.", _CONVERT) from error


def _polygons(geometry: Any, place: str) -> list[_Polygon]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part, place)]
    if kind not in ("Polygon", "MultiPolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    return [[_ring(ring, place) for ring in polygon] for polygon in polygons if polygon]


def _ring(ring: Any, place: str) -> list[list[float]]:
    points = np.array([point[:2] for point in ring], dtype=float)
    if len(points) < 3 or points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise ValueError("a ring is three or more pairs of numbers")
    # Pacific countries are often drawn past 180 degrees, to keep them in one piece.
    if (outside := (np.abs(points) > (360, 90)).any(axis=1)).any():
        x, y = points[outside][0]
        raise InputError(f"{place}: ({x:.10g}, {y:.10g}) is not a longitude and a latitude.", _CONVERT)
    return (points if (points[0] == points[-1]).all() else np.vstack([points, points[0]])).tolist()


def _geometry(polygons: list[_Polygon]) -> str:
    kind, coordinates = ("Polygon", polygons[0]) if len(polygons) == 1 else ("MultiPolygon", polygons)
    return json.dumps({"type": kind, "coordinates": coordinates}, separators=(",", ":"))


def _matched(features: list[_Feature], settings: Settings, geography: Geography) -> tuple[list[str | None], list[str]]:
    """Each feature's area, and why any has none. A lake or a disputed area should not stop a build."""
    ids: list[str | None] = []
    faults: list[str] = []
    known = {name_key(text) for area in geography.areas for text in (area.id, area.name, *area.aliases)}
    for name, parent, _ in features:
        # `find` looks for near names to suggest, which is slow for thousands of strangers.
        if unknown := [text for text in (parent, name) if text and name_key(text) not in known]:
            near = suggest(unknown[0], (area.name for area in geography.areas)) if len(faults) < 5 else ""
            ids.append(None)
            faults.append(f'"{unknown[0]}" is not a known area. {near}'.strip())
            continue
        try:
            within = geography.find(parent).id if parent else None
            # A parent that is all one area may share that area's name, and is then found as the area.
            if within and not geography.children(within):
                within = geography[within].parent
            ids.append(geography.find(name, level=settings.level, within=within).id)
        except InputError as error:
            ids.append(None)
            faults.append(error.message)
    return ids, faults


def _own_areas(features: list[_Feature], settings: Settings, country: Country) -> tuple[Geography, list[str | None]]:
    """The areas as the file writes them. A report matches them to its run's by name."""
    areas: dict[tuple[str, ...], Area] = {}
    ids: list[str | None] = []
    for name, parent, _ in features:
        above = country.code
        if parent:
            above = areas.setdefault((name_key(parent),), Area(parent, parent, "region", country.code)).id
        area_id = f"{name} ({parent or country.name})" if parent or name == country.code else name
        ids.append(areas.setdefault((above, name_key(name)), Area(area_id, name, settings.level or "area", above)).id)
    return Geography.nation(country.code, country.name).with_areas(areas.values()), ids
