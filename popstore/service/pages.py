"""A query's rows, remembered, and one page of them as an HTTP response."""

import hashlib
import io
import json
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl
from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict

from popstore.download.files import file_state
from popstore.queries.formats import as_csv
from popstore.queries.notes import gathered_notes
from popstore.service.parameters import FigureFilters, Filters, Page, RateQuery
from popstore.service.store import Store
from popstore.store.waiting import STALE, catch_up

MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "arrow": "application/vnd.apache.arrow.stream"}
_NOTES_IN_A_HEADER, _LONGEST_NOTE = 8, 500
_QUERIES_AT_ONCE = 4
_MOST_REMEMBERED, _REMEMBERED_BYTES = 500, 256 << 20


class Rows(BaseModel):
    """A page, as JSON."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    total: int
    """The rows in all pages."""
    next: str | None
    """The address of the next page."""
    cautions: list[str]
    """Any of simulated, failed, held and superseded that is true of a run behind the figures."""
    notes: list[str] = []
    """What had to be assumed, and any warning. It is left out if there is none."""
    data: list[dict[str, Any]]


class _Answer(NamedTuple):
    frame: pl.DataFrame
    cautions: list[str]
    notes: list[str]


class Pages:
    """Answers are kept by query and state of the store, so that the next page costs nothing."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._answers: OrderedDict[str, _Answer] = OrderedDict()
        self._lock = threading.Lock()
        self._turns = threading.BoundedSemaphore(_QUERIES_AT_ONCE)

    def of(self, request: Request, query: Page, read: Callable[..., pl.DataFrame]) -> Response:
        """`read` is called with the query's filters."""
        is_stale = catch_up(self._store.path)
        key = repr((file_state(self._store.path), request.url.path, query.filters))
        if (answer := self._answers.get(key)) is None:
            with self._turns:
                # Another request may have answered it meanwhile.
                answer = self._answers.get(key) or self._answer(query, read)
        with self._lock:
            self._answers[key] = answer
            self._answers.move_to_end(key)
            while (
                len(self._answers) > _MOST_REMEMBERED
                or sum(kept.frame.estimated_size() for kept in self._answers.values()) > _REMEMBERED_BYTES
            ):
                self._answers.popitem(last=False)
        return _response(request, query, answer, is_stale)

    def whole(self, request: Request, query: Filters, read: Callable[..., pl.DataFrame]) -> Response:
        """All the rows at once, and not remembered: a table that was sent would have to be sent for each page."""
        with self._turns:
            is_stale = catch_up(self._store.path)
            answer = self._answer(query, read)
        return _response(request, query, answer, is_stale)

    def _answer(self, query: Filters, read: Callable[..., pl.DataFrame]) -> _Answer:
        with gathered_notes() as notes:
            frame = read(**query.filters)
        if not isinstance(query, FigureFilters | RateQuery):
            return _Answer(frame, [], notes)
        runs = self._store.runs().filter(pl.col("run_id").is_in(frame["run_id"].unique().to_list()))
        simulated = ["simulated"] if runs["is_simulated"].any() else []
        return _Answer(frame, simulated + sorted(set(runs["status"]) - {"current"}), notes)


def _response(request: Request, query: Filters, answer: _Answer, is_stale: bool) -> Response:
    frame, cautions, notes = answer
    notes = [f"warning: {STALE}", *notes] if is_stale else notes
    accepted = request.headers.get("Accept", "")
    acceptable = sorted((accepted.index(media), name) for name, media in MEDIA_TYPES.items() if media in accepted)
    form = query.format or (acceptable[0][1] if acceptable else "json")
    rows = frame.slice(query.offset, query.limit) if isinstance(query, Page) else frame
    headers = {
        "X-Total-Count": str(len(frame)),
        "Cache-Control": "no-cache",
        "Vary": "Accept",
        "X-Content-Type-Options": "nosniff",
    }
    if cautions:
        headers["X-Cautions"] = ", ".join(cautions)
    if notes and form != "json":
        # As JSON, so that a user's names cannot break out of the header. Warnings come first.
        first = sorted(notes, key=lambda note: not note.startswith("warning"))[:_NOTES_IN_A_HEADER]
        headers["X-Notes"] = json.dumps([note[:_LONGEST_NOTE] for note in first])
    if following := _next_page(request, query, frame) if isinstance(query, Page) else None:
        headers["Link"] = f'<{following}>; rel="next"'
    if form == "arrow":
        rows.write_ipc_stream(buffer := io.BytesIO(), compat_level=pl.CompatLevel.oldest())
        body = buffer.getvalue()
    elif form == "csv":
        body = as_csv(rows).encode()
    else:
        known = {"total": len(frame), "next": following, "cautions": cautions} | ({"notes": notes} if notes else {})
        about = json.dumps(known, separators=(",", ":"))
        body = f'{about[:-1]},"data":{rows.write_json()}}}'.encode()
    headers["ETag"] = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    tags = [tag.strip().removeprefix("W/") for tag in request.headers.get("If-None-Match", "").split(",")]
    if request.method == "GET" and (headers["ETag"] in tags or "*" in tags):
        return Response(status_code=304, headers=headers)
    return Response(body, media_type=MEDIA_TYPES[form], headers=headers)


def _next_page(request: Request, query: Page, frame: pl.DataFrame) -> str | None:
    if query.offset + query.limit >= len(frame):
        return None
    url = request.url.include_query_params(offset=query.offset + query.limit)
    if isinstance(query, FigureFilters) and frame["run_id"].n_unique() == 1:
        # The later pages are then of the same version, even if another is published meanwhile.
        url = url.remove_query_params("release").include_query_params(run=frame["run_id"][0])
    return f"{url.path}?{url.query}"
