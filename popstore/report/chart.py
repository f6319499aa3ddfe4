"""A chart: a Vega-Lite specification, and the rows of all its views. The page and notebooks both draw from these."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import polars as pl

from popstore.report.marks import CONFIG, Spec
from popstore.report.subject import View


@dataclass(frozen=True)
class Chart:
    """The specification reads each of `tables` as the data set of that name, and is drawn only if `rows` has any.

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

    def specification(self, view: View) -> Spec:
        """With the view's choices as parameters, and without data."""
        params = [{"name": f"chosen_{key}", "value": value} for key, value in asdict(view).items()]
        return {"data": {"name": "rows"}, "height": 250, **self.spec, "params": params, "config": CONFIG}

    def for_notebook(self, view: View, about: list[str]) -> Any:
        import altair

        datasets = {name: self.rows(name, view).to_dicts() for name in self.tables} | {"shapes": self.shapes}
        when = [row["when"] for row in datasets["rows"][:1] if "as_of" in row]
        title = {"text": self.title, "subtitle": " · ".join([*about, *when]), "anchor": "start"}

        def with_data(spec: Spec) -> Spec:
            return spec | {"data": altair.Data(**spec["data"])} if "data" in spec else spec

        # Altair's `from_dict` would wrap and check every row, which takes seconds.
        spec = with_data(self.specification(view))
        spec["layer"] = [
            altair.Chart(**with_data(layer) | {"encoding": altair.FacetedEncoding(**layer["encoding"])})
            for layer in spec["layer"]
        ]
        spec["params"] = [altair.VariableParameter(**param) for param in spec["params"]]
        return altair.LayerChart(**spec, datasets=datasets, title=title, width=520)
