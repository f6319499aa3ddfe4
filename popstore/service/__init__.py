"""A read-only HTTP API over a store. It takes no SQL, and every request reads the store as last published."""

import ipaddress
import socket

import uvicorn

from popstore.errors import PopstoreError
from popstore.progress import log
from popstore.service.routes import create_app
from popstore.service.store import Store

__all__ = ["create_app", "serve"]


def serve(store: Store, host: str, port: int, token: str | None) -> None:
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
