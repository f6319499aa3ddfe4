"""Connections from an office's network: its certificates, its proxy, and what to say when either is in the way."""

from __future__ import annotations

import datetime
import os
import re
import ssl
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import requests
import truststore
from requests.adapters import HTTPAdapter
from requests.utils import get_environ_proxies, select_proxy

from popstore import __version__
from popstore.download.locations import has_unescaped_password, without_secrets
from popstore.errors import FetchError

PROXY_WANTS_A_PASSWORD = 407

_UNUSABLE_ADDRESS = (requests.exceptions.InvalidURL, requests.exceptions.InvalidSchema)
_TRUST_IT = (
    "If your network inspects encrypted traffic, install its certificate in the system's store, or set "
    "REQUESTS_CA_BUNDLE to a PEM file that holds it. Otherwise check the address, and this computer's clock."
)
_ESCAPE_IT = "In a password write # as %23, / as %2F, ? as %3F, [ as %5B and ] as %5D."
_SET_THE_PROXY = (
    "Check HTTPS_PROXY, HTTP_PROXY and NO_PROXY. One that needs a password is written http://USER:PASSWORD@HOST:PORT. "
    "If it forbids this site, run `popstore fetch` on another network."
)
_GET_IT_ELSEWHERE = (
    "popstore does not allow that, since it lets others tamper with a connection. Download the file with a browser "
    "and give its `path`. For WPP, `revision: 2024` without a `route` needs none of the UN's servers."
)


class Blocked(FetchError):
    """A certificate, a proxy or the address itself is in the way, so trying again cannot help."""


class Session(requests.Session):
    """It trusts the system's certificates, where an office puts its own, as well as those that requests brings."""

    def __init__(self) -> None:
        super().__init__()
        self.headers["User-Agent"] = f"popstore/{__version__}"
        self.mount("https://", _SystemTrust())

    def request(self, method: Any, url: Any, *arguments: Any, **options: Any) -> requests.Response:
        _check_addresses(url)
        return super().request(method, url, *arguments, **options)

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
        return trusted_certificates()

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, {**pool, "ssl_context": self._context}


def trusted_certificates() -> ssl.SSLContext:
    """The system's, and those in the user's own file or, without one, those that requests brings."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    variable = next(filter(os.environ.get, ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")), "")
    bundle = os.environ[variable] if variable else requests.utils.DEFAULT_CA_BUNDLE_PATH
    try:
        context.load_verify_locations(**{"capath" if Path(bundle).is_dir() else "cafile": bundle})
    except OSError as error:
        fault = "holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else "cannot be read"
        raise Blocked(
            f"{bundle}, which {variable or 'requests'} names, {fault}.",
            "Give a text file that begins -----BEGIN CERTIFICATE-----. Windows exports one as Base-64 encoded X.509.",
        ) from None
    return context


def _check_addresses(url: str) -> None:
    """An unescaped password would be read as a host's name, and so be sent to a name server."""
    if has_unescaped_password(url):
        raise Blocked(f"{without_secrets(url)}: its password makes the address ambiguous.", _ESCAPE_IT)
    if re.search(r"[/?#\[\]].*@", _proxy_for(url).split("://", 1)[-1]):
        raise by_the_proxy(url, "has a password that makes its address ambiguous", _ESCAPE_IT)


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
    if isinstance(error, _UNUSABLE_ADDRESS):
        if _proxy_for(url):
            raise by_the_proxy(url, "is not a usable HTTP proxy, or this is not a usable address") from None
        raise Blocked(f"{without_secrets(url)} is not a usable address.", "Correct it.") from None
    if secure := next((cause for cause in causes if isinstance(cause, ssl.SSLError)), None):
        reason = getattr(secure, "reason", None) or type(secure).__name__
        if reason == "UNSAFE_LEGACY_RENEGOTIATION_DISABLED":
            raise Blocked(
                f"{without_secrets(url)}: the server, or a proxy before it, needs TLS's legacy renegotiation.",
                _GET_IT_ELSEWHERE,
            ) from None
        return f"no secure connection could be made ({reason})"
    return "it timed out" if isinstance(error, requests.Timeout) else "the connection failed"


def by_the_proxy(url: str, fault: str, fix: str = _SET_THE_PROXY) -> Blocked:
    address = _proxy_for(url).rpartition("@")[2].rpartition("://")[2].rstrip("/")
    return Blocked(f"{without_secrets(url)}: the proxy {f'{address} {fault}'.strip()}.", fix)


def _proxy_for(url: str) -> str:
    try:
        return select_proxy(url, get_environ_proxies(url)) or ""
    except ValueError:  # The URL has no host that can be told.
        return ""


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
