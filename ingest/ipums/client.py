"""ipumspy's client, over a transport that has the time-outs, retries and error handling that it lacks."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlsplit

import requests
from ipumspy import IpumsApiClient, MicrodataExtract

from popstore.download.connections import Blocked
from popstore.download.fetch import Fetcher, RateLimited
from popstore.download.locations import without_secrets
from popstore.errors import FetchError
from popstore.progress import log

COLLECTION = "ipumsi"
_RATE_WINDOW = 60  # IPUMS counts requests by the minute, and does not say when to try again.
_RECENT_ORDERS = 25
_GET_A_KEY = (
    "Set IPUMS_API_KEY to a key from https://account.ipums.org/api_keys, of an account that is registered for "
    "IPUMS International. Or download an extract yourself and give its codebook as `path`."
)


class NoSuchExtract(FetchError):
    """The API answered 404."""


class Refused(FetchError):
    """The API does not accept the order. The message has its reasons."""


class Client(IpumsApiClient):
    def __init__(self, url: str, fetcher: Fetcher) -> None:
        key = os.environ.get("IPUMS_API_KEY", "").strip()
        if not key:
            raise FetchError("An IPUMS extract has to be ordered, and there is no API key.", _GET_A_KEY)
        if not (key.isascii() and key.isprintable()):
            raise FetchError("IPUMS_API_KEY holds characters that no key has.", _GET_A_KEY)
        super().__init__(key, base_url=url)
        self._fetcher = fetcher

    def submit(self, samples: Sequence[str], variables: Sequence[str], description: str) -> int:
        extract = MicrodataExtract(COLLECTION, list(samples), list(variables), description)
        try:
            return int(self.submit_extract(extract).extract_id)
        except (KeyError, TypeError, ValueError) as error:
            raise FetchError("IPUMS took the order but gave it no number.", "Try again later.") from error

    def describe(self, number: int) -> dict[str, Any] | None:
        """The extract's status and links, or None if the account has no extract of that number."""
        try:
            with warnings.catch_warnings(action="ignore"):  # They concern features that popstore does not order.
                return dict(self.get_extract_info(number, COLLECTION))
        except NoSuchExtract:
            return None

    def recent(self) -> list[dict[str, Any]]:
        try:
            listed = self.get_previous_extracts(COLLECTION, _RECENT_ORDERS).get("data")
        except NoSuchExtract:
            return []
        return [entry for entry in listed if isinstance(entry, dict)] if isinstance(listed, list) else []

    def headers_for(self, url: str) -> Mapping[str, str]:
        """The key, for the API's own host alone. requests drops it too if a redirect leads elsewhere."""
        own, other = urlsplit(self.base_url), urlsplit(url)
        same = (own.scheme, own.netloc.lower()) == (other.scheme, other.netloc.lower())
        return {"Authorization": self.api_key} if same else {}

    def request(self, method: str, url: str, **options: Any) -> requests.Response:
        """Every call of ipumspy's comes through here."""
        response = self._patiently(method.upper(), url, options)
        try:
            body = response.json()
        except ValueError:
            body = None
        status, shown = response.status_code, without_secrets(url)
        if response.ok and isinstance(body, dict):
            return response
        reasons = (body.get("detail") or body.get("error") or "") if isinstance(body, dict) else ""
        said = " ".join(map(str, reasons)) if isinstance(reasons, list) else str(reasons)
        said = " ".join(said.replace(self.api_key, "[key]").split())[:2000] or f"status {status}"
        if status in (401, 403):
            raise FetchError(f"IPUMS refused the API key ({status}: {said}).", _GET_A_KEY)
        if status == 404:
            raise NoSuchExtract(f"{shown} was not found.", "Try again later.")
        if status == 400:
            raise Refused(
                f"IPUMS refused the order: {said}", "Check `samples` and the variables against IPUMS's lists."
            )
        raise FetchError(
            f"{shown} answered {status}, " + (f"saying: {said}" if reasons else "with a web page or other text."),
            "The service may be down, or a proxy may be in the way. Try again later.",
        )

    def _patiently(self, method: str, url: str, options: dict[str, Any]) -> requests.Response:
        waited = False
        while True:
            try:
                return self._fetcher.request(method, url, headers=self.headers_for(url), **options)
            except Blocked:
                raise
            except FetchError as error:
                if waited or not isinstance(error, RateLimited):
                    raise FetchError(error.message, "Build again later: an order that was placed is kept.") from None
            log.info("IPUMS is limiting requests; waiting a minute")
            time.sleep(_RATE_WINDOW * self._fetcher.pause)
            waited = True
