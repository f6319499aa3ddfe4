"""Zones for one SQL query: the views `zones`, `zone_draws` and `zone_denominators`."""

from __future__ import annotations

import polars as pl

from popstore import sql
from popstore.queries.crosswalk import Crosswalk
from popstore.queries.denominators import chosen_runs, of_each_run
from popstore.queries.zones import ZONE
from popstore.store.reader import Reader, Row

_SHARES = {
    **dict.fromkeys(("run", "run_id", "zone_id", "zone_name", "area_id"), pl.String),
    "share": pl.Float64,
    "share_draws": pl.List(pl.Float64),
}


def add_zone_views(reader: Reader, crosswalk: Crosswalk) -> None:
    """For every current run that has the crosswalk's areas. They last as long as the reader's connection."""

    def shares(run: Row) -> pl.DataFrame:
        zoning = crosswalk.over(run, reader.geography(run["run_id"]))
        rows = [
            (
                run["run"],
                run["run_id"],
                zone,
                zoning.geography[zone].name,
                leaf,
                mean,
                None if d is None else d.tolist(),
            )
            for zone in zoning.geography.at(ZONE)
            for leaf, mean, d in zoning.shares[zone]
        ]
        return pl.DataFrame(rows, _SHARES, orient="row")  # type: ignore[arg-type]

    reader.connection.register("zone_shares", of_each_run(chosen_runs(reader, None, None), shares))
    reader.connection.execute(sql.query("zone_views"))
