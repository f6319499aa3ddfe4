"""The routes, who may use them, and how a request is refused."""

import hmac
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Annotated, Any

import polars as pl
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from popstore import __version__
from popstore.errors import InputError, PopstoreError, UnreadableStoreError, suggest
from popstore.service.pages import MEDIA_TYPES, Pages, Rows
from popstore.service.parameters import (
    AreaQuery,
    DenominatorFilters,
    DenominatorQuery,
    EstimateQuery,
    Page,
    RateQuery,
    RunQuery,
)
from popstore.service.store import Store
from popstore.service.uploads import body_of, described, tables_in
from popstore.store.copies import drop_reused_copy

_FROM_DRAWS = ("ages", "sex", "single_ages", "combine", "date", "period")
_REPEATABLE = {"rates": ("by", "sum_over")}  # where they are not the usual filters
_OF_RATES = ("events", "zones", "standard")

Body = Annotated[bytes, Depends(body_of)]


class Refusal(BaseModel):
    detail: str


_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"model": Rows, "content": {media: {} for media in MEDIA_TYPES.values()}},
    "4XX": {"model": Refusal, "description": "The request cannot be answered, and `detail` says why."},
}


def create_app(store: Store, token: str | None = None) -> FastAPI:
    def authorise(given: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]) -> None:
        if token and not (given and hmac.compare_digest(given.credentials.encode(), token.encode())):
            raise HTTPException(401, "Send the token as `Authorization: Bearer TOKEN`.", {"WWW-Authenticate": "Bearer"})

    guards = [*([Depends(authorise)] if token else []), Depends(_refuse_repeats)]
    data, pages = APIRouter(dependencies=guards, responses=_RESPONSES), Pages(store)

    @data.get("/denominators")
    def denominators(request: Request, query: Annotated[DenominatorQuery, Query()]) -> Response:
        """Population groups with intervals, for any areas and years."""
        if query.run is None and (wanted := [name for name in _FROM_DRAWS if getattr(query, name)]):
            raise InputError(f"With `{wanted[0]}`, figures are made from draws, so they need one `run`.")
        return pages.of(request, query, store.denominators)

    @data.post("/denominators", openapi_extra=described(["zones"]))
    def zone_denominators(request: Request, query: Annotated[DenominatorFilters, Query()], body: Body) -> Response:
        """Population groups with intervals, for the zones of the crosswalk in the body. It needs `run`."""
        if query.run is None:
            raise InputError("Zones are made from draws, so they need one `run`.")
        with tables_in(body, request.headers.get("Content-Type", ""), ["zones"]) as tables:
            return pages.whole(request, query, partial(store.denominators, **tables))

    @data.post("/rates", openapi_extra=described(_OF_RATES))
    def rates(request: Request, query: Annotated[RateQuery, Query()], body: Body) -> Response:
        """The events in the body, divided by the draws of their denominators. Nothing is kept."""
        with tables_in(body, request.headers.get("Content-Type", ""), _OF_RATES) as tables:
            if query.standard and "standard" in tables:
                raise InputError("`standard` is given both in the URL and in the body.")
            return pages.whole(request, query, partial(store.rates, **tables))

    @data.get("/estimates")
    def estimates(request: Request, query: Annotated[EstimateQuery, Query()]) -> Response:
        """The cells of one measure of a run."""
        return pages.of(request, query, store.estimates)

    @data.get("/runs")
    def runs(request: Request, query: Annotated[RunQuery, Query()]) -> Response:
        """Every version of every run, with its status and diagnostics."""
        return pages.of(request, query, _filtered(store.runs))

    @data.get("/areas")
    def areas(request: Request, query: Annotated[AreaQuery, Query()]) -> Response:
        """The areas of the current sources and runs."""
        return pages.of(request, query, _filtered(store.areas))

    @data.get("/releases")
    def releases(request: Request, query: Annotated[Page, Query()]) -> Response:
        """The run versions in each release."""
        return pages.of(request, query, store.releases)

    app = FastAPI(
        title="popstore",
        version=__version__,
        summary="Population denominators with uncertainty. Read-only.",
        redoc_url=None,
        lifespan=_lifespan,
        exception_handlers={PopstoreError: _refuse, RequestValidationError: _refuse_parameters},
        # Clients that are made from the description name their methods by these.
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(data)
    app.add_api_route("/", lambda: RedirectResponse("docs"), include_in_schema=False)
    return app


@asynccontextmanager
async def _lifespan(_: FastAPI) -> AsyncIterator[None]:
    yield
    drop_reused_copy()  # A server that is stopped by a signal ends without Python's own clearing up.


def _filtered(read: Callable[[], pl.DataFrame]) -> Callable[..., pl.DataFrame]:
    def matching(**wanted: str | list[str]) -> pl.DataFrame:
        frame = read()
        for column, given in wanted.items():
            values = [given] if isinstance(given, str) else given
            for value in values:
                if column != "status" and value not in frame[column]:
                    raise InputError(f'There is no {column} "{value}".', suggest(value, frame[column]))
            frame = frame.filter(pl.col(column).is_in(values))
        return frame

    return matching


def _refuse_repeats(request: Request) -> None:
    """All but the last would be ignored."""
    repeatable = _REPEATABLE.get(request.scope["route"].name, ("group", "level", "area", "year", "date", "period"))
    for name in request.query_params:
        if name not in repeatable and len(request.query_params.getlist(name)) > 1:
            raise InputError(f"`{name}` can be given only once.")


async def _refuse(_: Request, error: PopstoreError) -> JSONResponse:
    if isinstance(error, UnreadableStoreError):
        return JSONResponse({"detail": "The store cannot be read just now."}, 503)
    return JSONResponse({"detail": f"{error.message} {error.fix}".strip()}, 400)


async def _refuse_parameters(_: Request, error: RequestValidationError) -> JSONResponse:
    own = {"extra_forbidden": "This route has no such parameter", "missing": "This is required"}
    faults = (
        f"`{fault['loc'][1]}`: {own.get(fault['type'], fault['msg']).removeprefix('Value error, ')}."
        for fault in error.errors()
    )
    return JSONResponse({"detail": " ".join(faults)}, 400)
