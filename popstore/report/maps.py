"""Maps of a run's areas. Outlines are flattened and simplified here, so that a map needs nothing from outside."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.labels.spelling import name_key
from popstore.errors import InputError, format_list
from popstore.report import marks
from popstore.report.chart import Chart
from popstore.report.marks import Spec
from popstore.report.subject import Subject
from popstore.store.reader import Row

# Points are snapped to a grid finer than a screen's. Neighbours snap alike, so no gaps open between them.
_GRID = 1000
_KM_IN_A_DEGREE = 111.2
# People to a square kilometre, beyond the most crowded quarter of any city.
_IMPOSSIBLE_DENSITY = 200_000

_Polygons = list[list[FloatArray]]


@dataclass(frozen=True)
class Outlines:
    """GeoJSON features on a flat grid. `id` is the area's position, and `within` those of it and its parents."""

    source: Row
    shapes: list[Spec]
    missing: list[str]
    square_km: list[float]  # of each shape


def outlines(subject: Subject) -> Outlines | None:
    """From the current boundaries that draw the most of the run's areas."""
    reader, geography = subject.reader, subject.geography
    sources = reader.rows(
        "FROM sources WHERE source_id IN (SELECT source_id FROM boundaries WHERE country = ?) ORDER BY source",
        [geography.country],
    )
    options = [(source, _by_area(subject, source["source_id"])) for source in sources]
    source, drawn = max(options, key=lambda option: len(option[1]), default=({}, {}))
    if len(drawn) < 2:
        return None
    shapes = [
        {
            "type": "Feature",
            "id": subject.positions[area],
            "name": subject.label(area),
            "within": [subject.positions[one] for one in (area, *geography.ancestors(area)[:-1])],
            "geometry": {"type": "MultiPolygon", "coordinates": polygons},
        }
        for area, polygons in zip(drawn, _projected(list(drawn.values())), strict=True)
    ]
    covered = {leaf for area in drawn for leaf in geography.leaves_of(area)}
    missing = [geography[leaf].name for leaf in geography.leaves if leaf not in covered]
    sizes = [sum(_square_km(polygon[0]) for polygon in polygons) for polygons in drawn.values()]
    return Outlines(source, shapes, missing, sizes)


def _square_km(ring: FloatArray) -> float:
    east, north = np.unwrap(ring[:, 0], period=360), ring[:, 1]
    degrees = abs(east @ np.roll(north, 1) - north @ np.roll(east, 1)) / 2
    return float(degrees * np.cos(np.radians(north.mean())) * _KM_IN_A_DEGREE**2)


def _by_area(subject: Subject, source_id: str) -> dict[str, _Polygons]:
    theirs, ours = subject.reader.geography(source_id), subject.geography
    known = {name_key(text) for area in ours.areas for text in (area.id, area.name, *area.aliases)}
    drawn: dict[str, _Polygons] = {}
    for row in subject.reader.source_table("boundaries", source_id).iter_rows(named=True):
        if (area := _area_of(row["area_id"], theirs, ours, known)) in subject.positions:
            geometry = json.loads(row["geometry"])
            polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
            drawn.setdefault(area, []).extend([np.array(ring) for ring in polygon] for polygon in polygons)
    parents = {parent for area in drawn for parent in ours.ancestors(area)}
    return {area: polygons for area, polygons in drawn.items() if area not in parents}


def _area_of(area_id: str, theirs: Geography, ours: Geography, known: set[str]) -> str:
    """The run's area that an outline is of or, if the run is coarser, lies in. Empty if there is none."""
    line = (area_id, *theirs.ancestors(area_id)[:-1])
    for area in (theirs[one] for one in line):
        if area.id in ours and (area.id == area_id or not ours.children(area.id)):
            return area.id
    # Without a geography file, the two know each other only by name. A parent's name tells namesakes apart.
    holder = None
    for area in (theirs[one] for one in reversed(line) if name_key(theirs[one].name) in known):
        with suppress(InputError):
            found = ours.find(area.name, within=holder)
            is_whole = found.parent != ours.country and len(ours.leaves_of(found.parent or found.id)) == 1
            if area.id == area_id or (not ours.children(found.id) and not is_whole):
                return found.id
            holder = found.parent if is_whole else found.id
    return ""


def _projected(areas: Sequence[_Polygons]) -> Iterator[list[list[list[list[int]]]]]:
    """A sinusoidal projection about the country's middle, which keeps areas true and can straddle 180 degrees."""
    points = np.concatenate([polygon[0] for polygons in areas for polygon in polygons])
    middle = np.angle(np.exp(1j * np.radians(points[:, 0])).mean(), deg=True)

    def flat(ring: FloatArray) -> FloatArray:
        east = (ring[:, 0] - middle + 180) % 360 - 180
        return np.column_stack([east * np.cos(np.radians(ring[:, 1])), ring[:, 1]])

    corner, size = flat(points).min(axis=0), max(np.ptp(flat(points), axis=0).max(), 1e-9)

    def snapped(ring: FloatArray) -> list[list[int]]:
        grid = ((flat(ring) - corner) / size * _GRID).round().astype(int)
        return grid[np.r_[True, np.diff(grid, axis=0).any(axis=1)]].tolist()

    for polygons in areas:
        rings = [[snapped(ring) for ring in polygon] for polygon in polygons]
        kept = [[ring for ring in polygon if len(ring) > 3] for polygon in rings if len(polygon[0]) > 3]
        x, y = rings[0][0][0]
        yield kept or [[[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]]]


def map_charts(table: pl.DataFrame, drawn: Outlines) -> Iterator[Chart]:
    rows = table.filter(pl.col("area").is_in([shape["id"] for shape in drawn.shapes])).rename({"area": "place"})
    faults = _faults(rows, drawn)
    year, median = pl.col("year"), pl.col("median")
    people = rows.select("place", "group", median.round().cast(pl.Int64), as_of=year, when=year.cast(pl.String))
    scale: Spec = {"type": "sqrt", "range": ["#eef5fa", "#8fc1e0", marks.BLUE, "#083a5e"], "interpolate": "lab"}
    spec = _map("median", "Estimate", ",.0f", "~s", scale)
    yield Chart("map", "numbers", "By area", faults.strip(), spec, {"rows": people}, drawn.shapes)

    first, before = (column.shift().over("place", "group") for column in (year, median))
    rate = pl.when(before > 0).then((median / before) ** (1 / (year - first)) - 1).round(4)
    growth = rows.select("place", "group", growth=rate, as_of=year, when=pl.format("{}-{}", first, year)).drop_nulls()
    if len(growth):
        # One scale for every group and year, on which a fall is as dark as an equal rise.
        most = max(math.ceil(100 * (growth["growth"].abs().quantile(0.98) or 0)), 1) / 100
        colours = [marks.ORANGE, "#f7f7f5", marks.BLUE]
        scale = {"domain": [-most, 0, most], "range": colours, "interpolate": "lab", "clamp": True}
        spec = _map("growth", "Growth a year", "+.1%", "+.1~%", scale)
        caption = "The estimate's change in a year. Blue areas are growing, and orange ones shrinking."
        yield Chart("growth_map", "table", "Growth", caption + faults, spec, {"rows": growth}, drawn.shapes)


def _faults(rows: pl.DataFrame, drawn: Outlines) -> str:
    """Sentences to append. An area that a file has wrongly merged into its neighbour is left as a few slivers."""
    people = dict(rows.group_by("place").agg(pl.col("median").max()).iter_rows())
    sized = zip(drawn.shapes, drawn.square_km, strict=True)
    small = [shape["name"] for shape, size in sized if people[shape["id"]] > _IMPOSSIBLE_DENSITY * size]
    text = f" No outline was given for {format_list(drawn.missing)}." if drawn.missing else ""
    if small:
        text += (
            f" The outline given for {format_list(small)} is far too small: that ground may have a neighbour's colour."
        )
    return text


def _map(field: str, title: str, form: str, brief: str, scale: Spec) -> Spec:
    legend = {"title": None, "format": brief, "orient": "bottom", "gradientLength": 220, "tickCount": 4}
    legend["labelExpr"] = marks.ZERO_UNSIGNED
    lookup = {"lookup": "place", "from": {"data": {"name": "shapes"}, "key": "id"}, "as": "shape"}
    tooltip = [*marks.tips(("name", "Area")), marks.figure_tip(field, title, form)]
    shape = {"shape": {"field": "shape", "type": "geojson"}, "tooltip": tooltip}
    return {
        "height": 320,
        "projection": {"type": "identity", "reflectY": True},
        "transform": [lookup, {"calculate": "datum.shape.name", "as": "name"}],
        "layer": [
            {
                "mark": {"type": "geoshape", "stroke": "#aab4be", "strokeWidth": 0.4, "cursor": "pointer"},
                "encoding": shape
                | {"color": {"field": field, "type": "quantitative", "scale": scale, "legend": legend}},
            },
            *(
                {
                    "transform": [{"filter": "indexof(datum.shape.within, chosen_area) >= 0"}],
                    "mark": {"type": "geoshape", "filled": False, "stroke": colour, "strokeWidth": width},
                    "encoding": shape,
                }
                for colour, width in (("white", 4.5), (marks.INK, 1.8))
            ),
        ],
    }
