"""Parquet and CSV, in the columns of the views."""

from __future__ import annotations

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from popstore.export import zoned
from popstore.export.request import Request
from popstore.queries.formats import as_csv
from popstore.store.format import literal


def write_parquet(request: Request, folder: Path) -> None:
    provenance = json.dumps(request.provenance)
    for table in request.tables():
        path = folder / f"{request.stem(table)}.parquet"
        if table != "draws":
            request.table(table).write_parquet(path, metadata={"popstore": provenance})
            continue
        # There may be more draws than memory.
        if request.zones:
            with TemporaryDirectory() as staging:
                parts = {year: Path(staging) / f"{year}.parquet" for year in request.years}
                for year, part in parts.items():
                    zoned.draws(request.estimated, request.zoning, request.areas(), year).write_parquet(part)
                pl.scan_parquet(list(parts.values())).sink_parquet(path, metadata={"popstore": provenance})
            continue
        query, parameters = request.cells_query(table)
        options = f"FORMAT parquet, COMPRESSION zstd, KV_METADATA {{popstore: {literal(provenance)}}}"
        request.reader.connection.execute(f"COPY ({query}) TO {literal(str(path))} ({options})", parameters)


def write_csv(request: Request, folder: Path) -> None:
    for table in request.tables(("denominators", "estimates")):
        save_csv(request.table(table), folder / f"{request.stem(table)}.csv")


def save_csv(frame: pl.DataFrame, path: Path) -> None:
    path.write_bytes(as_csv(frame).encode())
