"""The UN's Data Portal API. Its pages are saved as one table in the layout of its CSV replies."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import requests

from popstore.demography.countries import Country
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef, refuse_web_page
from popstore.download.locations import api_address, without_secrets
from popstore.errors import FetchError
from popstore.ingest.wpp.layouts import PORTAL_COLUMNS, PORTAL_INDICATORS, PORTAL_MEDIUM_VARIANT, portal_revision
from popstore.ingest.wpp.roles import Role
from popstore.ingest.wpp.settings import Settings
from popstore.progress import log, progress

TOKEN_VARIABLE = "POPSTORE_WPP_TOKEN"
_ADDRESS = "https://population.un.org/dataportalapi/api/v1"
_GET_A_TOKEN = (
    f"Ask for a free one at https://population.un.org/dataportalapi/token/index.html and set {TOKEN_VARIABLE}."
)
# Two forms of one question. Only the second can name a variant.
_ALL = "/start/1950/end/2100"
_MEDIUM = f"?startYear=1950&endYear=2100&variants={PORTAL_MEDIUM_VARIANT}"
_USUAL_PAGE, _LARGE_PAGE = 100, 1000
_MANY_PAGES = 10
_ATTEMPTS = 7  # about a minute in all, since the Portal's spells of 5xx outlast a few seconds
_RESUME_SECONDS = 24 * 3600
_MOST_ROWS = 1_000_000
_TRY_AGAIN = "The data may have changed meanwhile. Try again, or use `route: csv`."

_Row = tuple[str, ...]  # of PORTAL_COLUMNS


def portal_files(settings: Settings, country: Country, fetcher: Fetcher) -> dict[str, FileRef]:
    address = api_address("POPSTORE_WPP_API_URL", _ADDRESS)
    key = ("wpp", "portal", address, country.number, settings.revision, settings.single_ages)
    if not fetcher.refresh and (held := fetcher.cache.recall_files(*key)) and fetcher.holds(held):
        return held
    client = _Client(fetcher, _token())
    files, source_ids = {}, set[str]()
    with client.resuming(*key, "unfinished"):
        for measure, ids in PORTAL_INDICATORS.items():
            if measure != "deaths":
                url = f"{address}/data/indicators/{ids[settings.single_ages]}/locations/{country.number}"
                log.info("Asking the Data Portal for %s", measure)
                rows = client.rows(url)
                source_ids |= _values("SourceId", rows)
                revision = _revision(settings, source_ids)
                files[str(Role("data", revision, measure))] = _saved(fetcher, f"{url}{_ALL}/{measure}.csv", rows)
    return fetcher.cache.remember_files(files, *key)


def _token() -> str:
    # The UN's mail puts "Bearer " before the token.
    token = re.sub(r"^(bearer\s+)+", "", os.environ.get(TOKEN_VARIABLE, "").strip(), flags=re.IGNORECASE)
    if not token:
        raise FetchError("The UN's Data Portal API needs a token.", _GET_A_TOKEN)
    if not re.fullmatch(r"[!-~]+", token):
        raise FetchError(f"{TOKEN_VARIABLE} holds a space, a line break or an unusual character.", "Copy it again.")
    return token


def _revision(settings: Settings, source_ids: set[str]) -> int:
    if len(source_ids) > 1:
        raise FetchError(
            f"The Data Portal's pages are of more than one revision (sources {', '.join(sorted(source_ids))}).",
            _TRY_AGAIN,
        )
    [source_id] = source_ids
    served = portal_revision(source_id)
    if settings.revision != "latest":
        if served not in (None, settings.revision):
            raise FetchError(
                f"The Data Portal serves WPP {served}, but the source says {settings.revision}.",
                "Use `route: csv` for an earlier revision.",
            )
        return settings.revision
    if served is None:
        raise FetchError(
            f"The Data Portal serves a revision that popstore does not know (source {source_id}).",
            "Write its year under `revision`, or use `route: csv`.",
        )
    return served


def _saved(fetcher: Fetcher, location: str, rows: list[_Row]) -> FileRef:
    """Cached as if it had been downloaded, so that lineage shows where it came from."""
    csv.writer(text := io.StringIO(), delimiter="|").writerows([PORTAL_COLUMNS, *sorted(rows)])
    with fetcher.cache.explained():
        return fetcher.cache.keep(without_secrets(location), [text.getvalue().encode()])


@dataclass
class _Client:
    fetcher: Fetcher
    token: str = field(repr=False)
    page_size: int = _LARGE_PAGE
    received: dict[str, Any] = field(default_factory=dict)  # by URL: the total, and the rows so far

    @contextmanager
    def resuming(self, *key: object) -> Iterator[None]:
        """Keep the pages received if the rest cannot be had, for another try within a day."""
        cache = self.fetcher.cache
        earlier = cache.recall(*key) or {}
        if not 0 <= time.time() - earlier.get("since", 0) < _RESUME_SECONDS:
            earlier = {"since": time.time(), "received": {}}
        self.received = earlier["received"]
        cache.forget(*key)
        try:
            yield
        except BaseException:
            if self.received:
                cache.remember(earlier, *key)
            raise

    def rows(self, indicator_url: str) -> list[_Row]:
        """Every page, asked for by number. Neither the reply's own links nor redirects are followed."""
        url = indicator_url + _ALL
        first, total = self._page(url, 1)
        if total > _MANY_PAGES * len(first) > 0 and (medium := self._medium_rows(indicator_url, first, total)):
            return medium
        return self._with_later_pages(url, first, total)

    def _medium_rows(self, indicator_url: str, first_of_all: list[_Row], total_of_all: int) -> list[_Row] | None:
        """The medium variant without the many others, or None if this form of the question fails or loses figures."""
        url = indicator_url + _MEDIUM
        try:
            first, total = self._page(url, 1, is_patient=False)
        except FetchError:
            return None
        if not first or total >= total_of_all:
            return None
        rows = self._with_later_pages(url, first, total)
        # The two ends of the whole answer show how far the estimates and the projections should reach.
        ends = first_of_all + self._page(indicator_url + _ALL, math.ceil(total_of_all / len(first_of_all)))[0]
        has_every_year = _values("TimeLabel", ends) <= _values("TimeLabel", rows)
        wanted = {row for row in ends if row[PORTAL_COLUMNS.index("VariantId")] == PORTAL_MEDIUM_VARIANT}
        return rows if has_every_year and wanted <= set(rows) else None

    def _with_later_pages(self, url: str, first: list[_Row], total: int) -> list[_Row]:
        rows = self._received_earlier(url, first, total) or list(first)
        self.received[url] = total, rows
        with progress(without_secrets(url), total) as advance:
            while 0 < len(rows) < total:
                more, total_now = self._page(url, len(rows) // len(first) + 1)
                if not more or total_now != total:
                    break
                rows += more
                advance(len(rows))
        if total and len(rows) == len(set(rows)) == total:
            return rows
        del self.received[url]
        if not total:
            raise FetchError(f"{without_secrets(url)}: the Data Portal has no figures.", "Check the country.")
        raise FetchError(
            f"{without_secrets(url)}: pages held {len(set(rows)):,} different rows, not the {total:,} promised.",
            _TRY_AGAIN,
        )

    def _received_earlier(self, url: str, first: list[_Row], total: int) -> list[_Row] | None:
        """The rows of an interrupted try, if its first and last pages are still the same.

        The first is not enough: a correction to a country's later years may keep the source id, and leave 1950 alone.
        """
        earlier_total, kept = self.received.get(url, (0, []))
        rows = list(map(tuple, kept))
        if earlier_total != total or not 0 < len(first) < len(rows) or rows[: len(first)] != first:
            return None
        last = math.ceil(len(rows) / len(first))
        return rows if self._page(url, last) == (rows[(last - 1) * len(first) :], total) else None

    def _page(self, url: str, page: int, *, is_patient: bool = True) -> tuple[list[_Row], int]:
        fetcher = copy(self.fetcher)
        if is_patient:
            fetcher.attempts = _ATTEMPTS
        query = {"pageNumber": page, "pageSize": self.page_size, "pagingInHeader": "false", "format": "json"}
        response, body = fetcher.get(url, 200, params=query, auth=self._signed, allow_redirects=False)
        status, shown = response.status_code, without_secrets(url)
        if status == 400 and page == 1 and url.endswith(_ALL) and self.page_size != _USUAL_PAGE:
            self.page_size = _USUAL_PAGE  # The largest size is not documented.
            return self._page(url, page)
        if status in (401, 403):
            raise FetchError(f"The Data Portal refused the token ({status}). Tokens last a year.", _GET_A_TOKEN)
        if status != 200:
            raise FetchError(f"{shown}: the server answered {status}.", "Try again later, or use `route: csv`.")
        refuse_web_page(f"The reply from {shown}", body, FetchError)
        try:
            reply = json.loads(body)
            rows, total = [_row(record) for record in reply["data"]], int(reply["total"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            # The reply is not quoted: a server may repeat the request's headers in it.
            raise FetchError(f"{shown} answered in an unknown layout.", "Use `route: csv`.") from None
        if total > _MOST_ROWS:
            raise FetchError(f"{shown} promises {total:,} rows, over the limit of {_MOST_ROWS:,}.")
        return rows, total

    def _signed(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self.token}"
        return request


def _row(record: dict[str, Any]) -> _Row:
    folded = {name.lower(): "" if value is None else str(value) for name, value in record.items()}
    return tuple(folded[column.lower()] for column in PORTAL_COLUMNS)


def _values(column: str, rows: list[_Row]) -> set[str]:
    position = PORTAL_COLUMNS.index(column)
    return {row[position] for row in rows}
