"""Progress on stderr: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from popstore.findings import Finding

log = logging.getLogger("popstore")

_SECONDS_BETWEEN_LINES = 20
_WARNINGS_SHOWN = 12


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the amount done so far. Silent unless the `popstore` logger shows INFO."""
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    last_line = time.monotonic()

    def write_line(done: float) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            log.info("%s: %s", label, f"{done / total:.0%}" if total else f"{done:,.0f}")

    yield write_line


def show_warnings(findings: Iterable[tuple[str, Finding]]) -> None:
    """Log the first few warnings, each with the source or run that it is about."""
    warnings = [(name, finding) for name, finding in findings if finding.severity == "warning" and not finding.passed]
    for name, finding in warnings[:_WARNINGS_SHOWN]:
        log.warning("warning: %s: %s", name, finding.message)
    if len(warnings) > _WARNINGS_SHOWN:
        log.warning("... and %d more: `popstore check` lists them.", len(warnings) - _WARNINGS_SHOWN)
