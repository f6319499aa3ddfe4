"""The UN's Data Portal API. Its pages are saved as one table in the layout of its CSV replies."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


def portal_files(settings: Settings, country: Country, fetcher: Fetcher) -> dict[str, FileRef]:
    address = api_address("POPSTORE_WPP_API_URL", _ADDRESS)
    key = ("wpp", "portal", address, country.number, settings.revision, settings.single_ages)
    if not fetcher.refresh and (held := fetcher.cache.recall_files(*key)) and fetcher.holds(held):
        return held
    client = _Client(fetcher, _token())
    files = {}
    with client.resuming(*key, "unfinished"):
        for measure, ids in PORTAL_INDICATORS.items():
            if measure != "deaths":
                url = f"{address}/data/indicators/{ids[settings.single_ages]}/locations/{country.number}"
                log.info("Asking the Data Portal for %s", measure)
                rows = client.rows(url)
                revision = _revision(settings, {row[PORTAL_COLUMNS.index("SourceId")] for row in rows})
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
    served = portal_revision(min(source_ids)) if len(source_ids) == 1 else None
    if settings.revision != "latest":
        if served not in (None, settings.revision):
            raise FetchError(
                f"The Data Portal serves WPP {served}, but the source says {settings.revision}.",
                "Use `route: csv` for an earlier revision.",
            )
        return settings.revision
    if served is None:
        raise FetchError(
            f"The Data Portal serves a revision that popstore does not know (source {', '.join(sorted(source_ids))}).",
            "Write its year under `revision`, or use `route: csv`.",
        )
    return served


def _saved(fetcher: Fetcher, location: str, rows: list[tuple[str, ...]]) -> FileRef:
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

    def rows(self, indicator_url: str) -> list[tuple[str, ...]]:
        """Every page, asked for by number. Neither the reply's own links nor redirects are followed."""
        patient = copy(self.fetcher)
        patient.attempts = _ATTEMPTS
        url = indicator_url + _ALL
        rows, total = self._page(patient, url, 1)
        if total > _MANY_PAGES * len(rows) > 0:
            # The many other variants are of no use. If this form of the question fails, the first still serves.
            with suppress(FetchError):
                fewer, fewer_total = self._page(self.fetcher, indicator_url + _MEDIUM, 1)
                if fewer and fewer_total < total:
                    url, rows, total = indicator_url + _MEDIUM, fewer, fewer_total
        per_page = len(rows)
        earlier_total, earlier = self.received.get(url, (0, []))
        if earlier_total == total and list(map(tuple, earlier[:per_page])) == rows:
            rows = list(map(tuple, earlier))
        self.received[url] = total, rows
        with progress(without_secrets(url), total) as advance:
            while 0 < len(rows) < total:
                more, total_now = self._page(patient, url, len(rows) // per_page + 1)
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
            "The data may have changed meanwhile. Try again, or use `route: csv`.",
        )

    def _page(self, fetcher: Fetcher, url: str, page: int) -> tuple[list[tuple[str, ...]], int]:
        query = {"pageNumber": page, "pageSize": self.page_size, "pagingInHeader": "false", "format": "json"}
        response, body = fetcher.get(url, 200, params=query, auth=self._signed, allow_redirects=False)
        status, shown = response.status_code, without_secrets(url)
        if status == 400 and page == 1 and url.endswith(_ALL) and self.page_size != _USUAL_PAGE:
            self.page_size = _USUAL_PAGE  # The largest size is not documented.
            return self._page(fetcher, url, page)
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


def _row(record: dict[str, Any]) -> tuple[str, ...]:
    folded = {name.lower(): "" if value is None else str(value) for name, value in record.items()}
    return tuple(folded[column.lower()] for column in PORTAL_COLUMNS)
