"""What a query had to assume. It is logged, and a server can also gather it to send with the answer."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from popstore.progress import log

_gathered: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(text: str, kind: str = "note") -> None:
    if (gathered := _gathered.get()) is None:
        log.warning("%s: %s", kind, text)
    else:
        gathered.append(f"{kind}: {text}")


@contextmanager
def gathered_notes() -> Iterator[list[str]]:
    """The notes that this thread makes meanwhile, which are then not logged."""
    token = _gathered.set(notes := list[str]())
    try:
        yield notes
    finally:
        _gathered.reset(token)
