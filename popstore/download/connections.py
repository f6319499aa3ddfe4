"""Connections from an office's network: its certificates, its proxy, and what to say when either is in the way."""

from __future__ import annotations

import datetime
import re
import ssl
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any

import requests
import truststore
from requests.adapters import HTTPAdapter
from requests.utils import get_environ_proxies, select_proxy

from popstore import __version__
from popstore.download.locations import without_secrets
from popstore.errors import FetchError

PROXY_WANTS_A_PASSWORD = 407

_TRUST_IT = (
    "If your network inspects encrypted traffic, install its certificate in the system's store, or set "
    "REQUESTS_CA_BUNDLE to a PEM file that holds it. Otherwise check the address, and this computer's clock."
)
_SET_THE_PROXY = (
    "Check HTTPS_PROXY, HTTP_PROXY and NO_PROXY. One that needs a password is written http://USER:PASSWORD@HOST:PORT. "
    "If it forbids this site, run `popstore fetch` on another network."
)


class Blocked(FetchError):
    """A certificate or a proxy is in the way, so trying again cannot help."""


class Session(requests.Session):
    """It trusts the system's certificates, where an office puts its own, as well as those that requests brings."""

    def __init__(self) -> None:
        super().__init__()
        self.headers["User-Agent"] = f"popstore/{__version__}"
        self.mount("https://", _SystemTrust())

    # On both of these paths requests would put a password from .netrc in place of an API key.

    def prepare_request(self, request: requests.Request) -> requests.PreparedRequest:
        if "Authorization" in request.headers and not request.auth:
            request.auth = lambda unchanged: unchanged
        return super().prepare_request(request)

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        is_kept = "Authorization" in prepared_request.headers
        if not is_kept or self.should_strip_auth(response.request.url, prepared_request.url):
            super().rebuild_auth(prepared_request, response)


class _SystemTrust(HTTPAdapter):
    @cached_property
    def _context(self) -> ssl.SSLContext:
        return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, {**pool, "ssl_context": self._context}


def trouble_with(url: str, error: requests.RequestException) -> str:
    """A failure that may pass, in words. One that will not is raised as `Blocked`.

    The error's own text is never used, because it repeats the whole URL, and so any token in it.
    """
    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            reason = getattr(cause, "verify_message", None) or "it cannot be verified"
            raise Blocked(f"{without_secrets(url)}: its certificate is not trusted ({reason}).", _TRUST_IT) from None
    if isinstance(error, requests.exceptions.ProxyError | requests.exceptions.InvalidProxyURL):
        answer = re.search(r"Tunnel connection failed: (\d{3})", str(error))
        raise by_the_proxy(url, f"refused, with status {answer[1]}" if answer else "cannot be reached") from None
    if secure := next((cause for cause in causes if isinstance(cause, ssl.SSLError)), None):
        return f"no secure connection could be made ({getattr(secure, 'reason', None) or type(secure).__name__})"
    return "it timed out" if isinstance(error, requests.Timeout) else "the connection failed"


def by_the_proxy(url: str, fault: str) -> Blocked:
    address = (select_proxy(url, get_environ_proxies(url)) or "").rpartition("@")[2].rpartition("://")[2].rstrip("/")
    return Blocked(f"{without_secrets(url)}: the proxy {f'{address} {fault}'.strip()}.", _SET_THE_PROXY)


def pause_asked_by(response: requests.Response) -> float:
    """In seconds. `Retry-After` is a number of them, or a date."""
    asked = response.headers.get("Retry-After", "")
    if asked.isdecimal():
        return float(asked)
    try:
        return (parsedate_to_datetime(asked) - datetime.datetime.now(datetime.UTC)).total_seconds()
    except (TypeError, ValueError):
        return 0


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        wrapped = next((part for part in error.args if isinstance(part, BaseException)), None)
        error = error.__cause__ or wrapped or error.__context__
