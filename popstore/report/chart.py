"""A chart: a Vega-Lite specification, and the rows of all its views. The page and notebooks both draw from these."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from popstore.report.marks import Spec, styled
from popstore.report.subject import View


@dataclass(frozen=True)
class Chart:
    """The specification reads each of `tables` as the data set of that name, and is drawn only if `rows` has any.
    Its filters and tests may name the view's `chosen_area` and `chosen_year`.

    A table with `as_of` holds several years, of which a view takes the latest that is not after its own, or else the
    first. Its column `when` names that year or period. `assets/data.js` follows the same rules as `rows`.
    """

    name: str
    section: str
    title: str
    caption: str
    spec: Spec
    tables: Mapping[str, pl.DataFrame]
    shapes: list[Spec] = field(default_factory=list)
    stand_ins: list[int] = field(default_factory=list)  # For each area, the one whose rows are shown in its place.
    flat: tuple[float, str] | None = None  # If every figure in a view is this number, the page has these words instead.

    def own(self, view: View) -> View:
        return replace(view, area=self.stand_ins[view.area]) if self.stand_ins else view

    def rows(self, table: str, view: View) -> pl.DataFrame:
        frame = self.tables[table]
        for key in {"area", "group"}.intersection(frame.columns):
            frame = frame.filter(pl.col(key) == getattr(view, key))
        if "as_of" in frame.columns:
            year = pl.col("as_of")
            frame = frame.filter(year == pl.coalesce(year.filter(year <= view.year).max(), year.min()))
        return frame

    def follows(self, key: str) -> bool:
        return key in self.tables["rows"].columns

    @property
    def specification(self) -> Spec:
        layers = [styled(layer) for layer in self.spec["layer"]]
        return {"data": {"name": "rows"}, "height": 250, "view": {"stroke": None}, **self.spec, "layer": layers}

    def for_notebook(self, view: View, about: list[str]) -> Any:
        """An Altair chart with the view's data and choices written in, so that it shares no name with another."""
        import altair

        datasets = {name: self.rows(name, view).to_dicts() for name in self.tables} | {"shapes": self.shapes}

        def bound(node: Any, key: str = "") -> Any:
            if key == "data":
                return altair.InlineData(values=datasets[node["name"]] if "name" in node else node["values"])
            if key in ("filter", "test"):
                return node.replace("chosen_area", str(view.area)).replace("chosen_year", str(view.year))
            if isinstance(node, dict):
                parts = {name: bound(value, name) for name, value in node.items()}
                kind = {"layer": altair.Chart, "encoding": altair.FacetedEncoding}.get(key, dict)
                return kind(**parts)
            return [bound(item, key) for item in node] if isinstance(node, list) else node

        when = [row["when"] for row in datasets["rows"][:1] if "as_of" in row]
        title = {"text": self.title, "subtitle": " · ".join([*about, *when]), "anchor": "start"}
        # Otherwise Altair checks each part and each row as it is made, which takes seconds. It checks again to draw.
        with altair.utils.schemapi.debug_mode(False):
            return altair.LayerChart(**bound(self.specification), title=title, width=520)
