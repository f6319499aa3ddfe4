"""The estimates or draws of one measure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import polars as pl

from popstore import sql
from popstore.errors import StoreError, suggest
from popstore.store.reader import Reader, Row


def cells(
    reader: Reader,
    view: Literal["estimates", "draws"],
    run: Row,
    measure: str,
    areas: Sequence[str],
    years: Sequence[int],
    sex: str | None,
) -> pl.DataFrame:
    """A label that the measure lacks is an error, since an empty answer is easily taken for zero."""
    everything = reader.blocks(run["run_id"])
    if not (blocks := [block for block in everything if block["measure"] == measure]):
        raise StoreError(
            f'Run "{run["run"]}" has no measure "{measure}".', suggest(measure, (b["measure"] for b in everything))
        )
    if view == "draws":
        reader.require_draws(run["run_id"])
    geography = reader.geography(run["run_id"])
    wanted: dict[str, Sequence[object]] = {
        "areas": [geography.find(name).id for name in areas],
        "years": list(years),
        "sexes": [sex] if sex else [],
    }
    for axis, labels in wanted.items():
        held = {label for block in blocks for label in block[axis]}
        for label in set(labels) - held:
            raise StoreError(
                f'The {measure} of run "{run["run"]}" is not held for {label}.',
                suggest("", map(str, held)) + (" `denominators` gives sums." if measure == "population" else ""),
            )
    parameters = {"run_id": run["run_id"], "measure": measure, **{axis: v or None for axis, v in wanted.items()}}
    return reader.frame(sql.query("cells").format(view=f"all_{view}"), parameters)
