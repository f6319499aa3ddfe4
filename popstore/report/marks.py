"""The pieces of Vega-Lite that the charts share. Users' text reaches them only as data, never as an expression."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

Spec = dict[str, Any]

# Okabe and Ito's colours, which readers with any colour vision can tell apart, and greys.
BLUE, ORANGE, GREEN, PINK, AMBER, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY, FAINT = "#1b2733", "#66727e", "#e6eaee"
SEX_COLOURS = {"Female": PINK, "Male": GREEN, "Both sexes": BLUE}
ZERO_UNSIGNED = "datum.value == 0 ? '0' : datum.label"

_TEXT = {"labelFontSize": 12, "titleFontSize": 12, "titleFontWeight": "normal", "titleColor": GREY}
_AXIS = _TEXT | {"labelColor": GREY, "gridColor": FAINT, "labelPadding": 6, "titlePadding": 8, "tickCount": 6}
# A label near the end of an axis is drawn inside it, and those that would then touch are thinned.
_LABELS_APART = {"labelFlush": 16, "labelSeparation": 4}
_LEGEND = _TEXT | {"orient": "top", "labelColor": INK, "offset": 10, "symbolOpacity": 1}
_GUIDES: dict[str, tuple[str, Spec]] = {
    "x": ("axis", _AXIS | _LABELS_APART | {"grid": False, "domainColor": "#c3cbd3", "tickColor": "#c3cbd3"}),
    "y": ("axis", _AXIS | {"grid": True, "domain": False, "ticks": False}),
    "color": ("legend", _LEGEND),
    "strokeDash": ("legend", _LEGEND),
}


def styled(layer: Spec) -> Spec:
    """With the house style in its own axes and legends. A chart styled by `config` cannot be combined with others."""
    encoding = dict(layer["encoding"])
    for channel, (guide, style) in _GUIDES.items():
        if "field" in (own := encoding.get(channel, {})) and own.get(guide, {}) is not None:
            encoding[channel] = own | {guide: style | own.get(guide, {})}
    return layer | {"encoding": encoding}


def number(field: str, title: str | None, form: str | None = None, *, zero: bool = False, **axis: Any) -> Spec:
    axis = {**axis, "format": form} if form else axis
    if form and form.startswith("+"):
        axis["labelExpr"] = ZERO_UNSIGNED
    return {"field": field, "type": "quantitative", "title": title, "axis": axis, "scale": {"zero": zero}}


def years(title: str | None = None, field: str = "year") -> Spec:
    return number(field, title, "d", tickMinStep=1) | {"scale": {"zero": False, "nice": False, "padding": 10}}


def colour(colours: Mapping[str, str], field: str = "series") -> Spec:
    """Colour by a column. A single colour needs no legend."""
    return {
        "field": field,
        "type": "nominal",
        "scale": {"domain": list(colours), "range": list(colours.values())},
        "legend": {"title": None, "columns": 3} if len(colours) > 1 else None,
    }


def series(name: str, layer: Spec) -> Spec:
    """The layer, with all its rows in one series of the legend."""
    return layer | {"transform": [{"calculate": json.dumps(name), "as": "series"}]}


def tips(*first: tuple[str, str], form: str | None = None) -> list[Spec]:
    """A tooltip of these columns and titles and, given a format, the estimate with its interval."""
    figures = (("median", "Estimate"), ("lower", "Lower 90% bound"), ("upper", "Upper 90% bound")) if form else ()
    return [{"field": field, "title": title} for field, title in first] + [
        figure_tip(field, title, form or "") for field, title in figures
    ]


def figure_tip(field: str, title: str, form: str) -> Spec:
    return {"field": field, "title": title, "type": "quantitative", "format": form}


def estimate(x: Spec, y: Spec, color: Spec, tooltip: Sequence[Spec], *, bounded: bool, dots: bool) -> list[Spec]:
    """A line through `median`, over a band from `lower` to `upper`. With few points, each gets a dot and a bar."""
    span = {"x": x, "y": y | {"field": "lower"}, "y2": {"field": "upper"}, "color": color}
    middle = {"x": x, "y": y, "color": color}
    bars = [{"mark": {"type": "rule", "opacity": 0.5}, "encoding": span}] if dots else []
    return [
        *([{"mark": {"type": "area", "opacity": 0.18}, "encoding": span}, *bars] if bounded else []),
        {"mark": {"type": "line", "strokeWidth": 2.2}, "encoding": middle},
        *([{"mark": {"type": "circle", "size": 36, "opacity": 1}, "encoding": middle}] if dots else []),
        target({"x": x, "y": y}, tooltip),
    ]


def target(place: Spec, tooltip: Sequence[Spec]) -> Spec:
    """Large and unseen, so that a finger finds the tooltip."""
    return {"mark": {"type": "circle", "size": 320, "opacity": 0}, "encoding": place | {"tooltip": list(tooltip)}}


def with_outlined(name: str, layers: Sequence[Spec], x: Spec, y: Spec, color: Spec) -> list[Spec]:
    """The layers of `estimate`, with one series between dashes. Two bands would mix into a third colour."""
    band, *others = layers
    dashes = [
        {
            "transform": [{"filter": f"datum.series == {json.dumps(name)}"}],
            "mark": {"type": "line", "strokeWidth": 1.3, "strokeDash": [4, 3]},
            "encoding": {"x": x, "y": y | {"field": bound}, "color": color},
        }
        for bound in ("lower", "upper")
    ]
    return [band | {"transform": [{"filter": f"datum.series != {json.dumps(name)}"}]}, *dashes, *others]


def level(value: float, channel: str = "y") -> Spec:
    """A line of reference."""
    return {
        "data": {"values": [{}]},
        "mark": {"type": "rule", "color": GREY, "strokeDash": [3, 3]},
        "encoding": {channel: {"datum": value, "type": "quantitative"}},
    }
