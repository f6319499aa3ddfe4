"""National figures as the store holds them, for a run to use or a report to compare with."""

from __future__ import annotations

from popstore.models.national import National
from popstore.store.reader import Reader, Row


def wpp_national(reader: Reader, source: Row) -> National:
    """The figures of a stored version of a WPP source."""
    series = reader.source_table("series", source["source_id"])
    return National.from_series(series, name=source["source"], revision=source["revision"])
