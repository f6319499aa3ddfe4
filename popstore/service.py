"""A read-only HTTP API over a store. It takes no SQL, and every request reads the store as last published."""

import hashlib
import hmac
import io
import ipaddress
import json
import socket
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Annotated, Literal

import polars as pl
from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from popstore import __version__
from popstore.api import Store
from popstore.errors import InputError, PopstoreError, StoreError, UnreadableStoreError, suggest
from popstore.files import file_state
from popstore.formats import as_csv
from popstore.progress import log

MAX_PAGE = 50_000
_MOST_VALUES = 200
_QUERIES_AT_ONCE = 4
_REMEMBERED_BYTES = 256 << 20
_MEDIA_TYPES = {"json": "application/json", "csv": "text/csv", "arrow": "application/vnd.apache.arrow.stream"}

Text = Annotated[str, Field(min_length=1, max_length=200)]
Texts = Annotated[list[Text], Field(max_length=_MOST_VALUES, default_factory=list)]
Years = Annotated[list[Annotated[int, Field(ge=1700, le=2200)]], Field(max_length=_MOST_VALUES, default_factory=list)]


class Page(BaseModel):
    # An unknown parameter is a filter that would be ignored, and so a wrong answer.
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    limit: Annotated[int, Field(ge=1, le=MAX_PAGE)] = 1000
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0
    format: Literal["json", "csv", "arrow"] | None = None
    """By default what the Accept header asks for, or JSON."""


class DenominatorQuery(Page):
    run: Text | None = None
    """A run's name or run_id. By default, every current run."""
    release: Text | None = None
    group: Texts
    ages: Text | None = None
    """A group of your own, such as 9-14. Needs `run`."""
    sex: Literal["female", "male", "both"] | None = None
    level: Text | None = None
    area: Texts
    combine: Text | None = None
    """Adds the areas into one with this name. Needs `run`."""
    year: Years


class EstimateQuery(Page):
    run: Text
    """A run's name, NAME@RELEASE or run_id."""
    measure: Text = "population"
    area: Texts
    year: Years
    sex: Literal["female", "male", "both"] | None = None


class RunQuery(Page):
    run: Text | None = None
    status: Literal["current", "superseded", "failed", "held"] | None = None


class AreaQuery(Page):
    country: Text | None = None
    level: Text | None = None


class _Answers:
    """Results by query and state of the store, so that the next page costs nothing."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._frames: OrderedDict[str, pl.DataFrame] = OrderedDict()
        self._lock = threading.Lock()
        self._turns = threading.BoundedSemaphore(_QUERIES_AT_ONCE)

    def get(self, query: Page, answer: Callable[[], pl.DataFrame]) -> pl.DataFrame:
        key = repr((file_state(self._store.path), type(query), query.model_dump(exclude=set(Page.model_fields))))
        if (frame := self._frames.get(key)) is None:
            with self._turns:
                frame = self._frames.get(key)  # Another request may have answered it meanwhile.
                frame = answer() if frame is None else frame
        with self._lock:
            self._frames[key] = frame
            self._frames.move_to_end(key)
            while len(self._frames) > 500 or sum(f.estimated_size() for f in self._frames.values()) > _REMEMBERED_BYTES:
                self._frames.popitem(last=False)
        return frame


def create_app(store: Store, token: str | None = None) -> FastAPI:
    def authorise(given: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]) -> None:
        if token and not (given and hmac.compare_digest(given.credentials.encode(), token.encode())):
            raise HTTPException(401, "Send the token as `Authorization: Bearer TOKEN`.", {"WWW-Authenticate": "Bearer"})

    app = FastAPI(
        title="popstore",
        version=__version__,
        summary="Population denominators with uncertainty. Read-only.",
        dependencies=[Depends(authorise)] if token else [],
        redoc_url=None,
    )
    answers = _Answers(store)

    @app.exception_handler(PopstoreError)
    def refuse(_: Request, error: PopstoreError) -> JSONResponse:
        if isinstance(error, UnreadableStoreError):
            return JSONResponse({"detail": "The store cannot be read just now."}, 503)
        return JSONResponse(
            {"detail": f"{error.message} {error.fix}".strip()}, 404 if isinstance(error, StoreError) else 400
        )

    @app.get("/denominators")
    def denominators(request: Request, query: Annotated[DenominatorQuery, Query()]) -> Response:
        """Population groups with intervals, for any areas and years."""
        if query.run is None and (query.ages or query.sex or query.combine):
            raise InputError("`ages`, `sex` and `combine` are summed from draws, so they need one `run`.")
        selection = query.model_dump(exclude=set(Page.model_fields))
        return _page(request, query, answers.get(query, lambda: store.denominators(**selection)))

    @app.get("/estimates")
    def estimates(request: Request, query: Annotated[EstimateQuery, Query()]) -> Response:
        """The cells of one measure of a run."""
        selection = query.model_dump(exclude=set(Page.model_fields))
        return _page(request, query, answers.get(query, lambda: store.estimates(**selection)))

    @app.get("/runs")
    def runs(request: Request, query: Annotated[RunQuery, Query()]) -> Response:
        """Every version of every run, with its status and diagnostics."""
        return _page(request, query, answers.get(query, lambda: _matching(store.runs(), query)))

    @app.get("/areas")
    def areas(request: Request, query: Annotated[AreaQuery, Query()]) -> Response:
        """The areas of the current sources and runs."""
        return _page(request, query, answers.get(query, lambda: _matching(store.areas(), query)))

    @app.get("/releases")
    def releases(request: Request, query: Annotated[Page, Query()]) -> Response:
        """The run versions in each release."""
        return _page(request, query, answers.get(query, store.releases))

    return app


def _matching(frame: pl.DataFrame, query: Page) -> pl.DataFrame:
    for column, value in query.model_dump(exclude=set(Page.model_fields), exclude_none=True).items():
        if column != "status" and value not in frame[column]:
            raise StoreError(f'There is no {column} "{value}".', suggest(value, frame[column]))
        frame = frame.filter(pl.col(column) == pl.lit(value))
    return frame


def _page(request: Request, query: Page, frame: pl.DataFrame) -> Response:
    for name, field in type(query).model_fields.items():
        if field.default_factory is None and len(request.query_params.getlist(name)) > 1:
            raise InputError(f"`{name}` can be given only once.")
    accepted = request.headers.get("Accept", "")
    acceptable = [name for name, media in _MEDIA_TYPES.items() if media in accepted]
    form = query.format or (acceptable[0] if acceptable else "json")
    rows = frame.slice(query.offset, query.limit)
    headers = {
        "X-Total-Count": str(len(frame)),
        "Cache-Control": "no-cache",
        "Vary": "Accept",
        "X-Content-Type-Options": "nosniff",
    }
    following = None
    if query.offset + query.limit < len(frame):
        url = request.url.include_query_params(offset=query.offset + query.limit)
        if isinstance(query, DenominatorQuery | EstimateQuery) and frame["run_id"].n_unique() == 1:
            # The later pages are then of the same version, even if another is published meanwhile.
            url = url.remove_query_params("release").include_query_params(run=frame["run_id"][0])
        following = f"{url.path}?{url.query}"
        headers["Link"] = f'<{following}>; rel="next"'
    if form == "arrow":
        rows.write_ipc_stream(buffer := io.BytesIO(), compat_level=pl.CompatLevel.oldest())
        body = buffer.getvalue()
    elif form == "csv":
        body = as_csv(rows).encode()
    else:
        body = f'{{"total":{len(frame)},"next":{json.dumps(following)},"data":{rows.write_json()}}}'.encode()
    headers["ETag"] = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    known = [tag.strip().removeprefix("W/") for tag in request.headers.get("If-None-Match", "").split(",")]
    if headers["ETag"] in known or "*" in known:
        return Response(status_code=304, headers=headers)
    return Response(body, media_type=_MEDIA_TYPES[form], headers=headers)


def serve(store: Store, host: str, port: int, token: str | None) -> None:
    import uvicorn

    if token is not None and not token.strip():
        raise PopstoreError(
            "The token is empty, which would let anyone in.", "Set POPSTORE_TOKEN to a secret, or unset it."
        )
    store.runs()  # A file that is no store is refused now, and not at the first request.
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        raise PopstoreError(
            f"Cannot listen on {host}, port {port}: {error.strerror}.", "Choose another --port."
        ) from error
    with listener:
        address, port = listener.getsockname()[:2]
        if not token and not ipaddress.ip_address(address).is_loopback:
            log.warning(
                "warning: anyone who can reach %s can read the store. Set POPSTORE_TOKEN to require a token.", host
            )
        log.info(
            "Serving on http://%s:%d, described at /docs and /openapi.json", f"[{host}]" if ":" in host else host, port
        )
        uvicorn.Server(uvicorn.Config(create_app(store, token), log_level="warning")).run([listener])
