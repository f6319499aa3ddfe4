"""Progress on stderr: a bar on a terminal, plain lines in a log.

Steps nest, as sampling does within a fit. A clock of their own keeps them on show, so a step that cannot say how far it
has got, such as compiling or one long query, still shows that it is alive.
"""

from __future__ import annotations

import datetime
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from popstore.findings import Finding

log = logging.getLogger("popstore")

_SECONDS_BETWEEN_LINES = 20.0
_WARNINGS_SHOWN = 12


@dataclass(eq=False)
class _Step:
    label: str
    total: float | None
    done: float = 0
    started: float = field(default_factory=time.monotonic)

    def advance(self, done: float) -> None:
        self.done = done

    @property
    def amount(self) -> str:
        if self.total:
            return f"{min(self.done / self.total, 1):.0%}"
        return f"{self.done:,.0f}" if self.done else ""

    @property
    def elapsed(self) -> str:
        return str(datetime.timedelta(seconds=round(time.monotonic() - self.started)))


_steps: list[_Step] = []  # Those under way, outermost first.


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a step while it lasts, and yield a function that may be called with the amount done so far.

    Silent unless the `popstore` logger shows INFO.
    """
    _steps.append(step := _Step(label, total))
    try:
        if _steps[0] is not step or not log.isEnabledFor(logging.INFO):
            yield step.advance
        else:
            with _bars() if _has_terminal() else _lines():
                yield step.advance
    finally:
        _steps.remove(step)


def _has_terminal() -> bool:
    """A worker process shares the build's, so it writes lines and leaves the bars to the build."""
    import multiprocessing

    return sys.stderr is not None and sys.stderr.isatty() and multiprocessing.parent_process() is None


@contextmanager
def _bars() -> Iterator[None]:
    """A row for each step, drawn again several times a second and wiped at the end."""
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    def rows() -> Table:
        table = Table.grid(padding=(0, 2))
        for depth, step in enumerate(list(_steps)):
            bar = ProgressBar(step.total or None, step.done, width=24)
            table.add_row(Text("  " * depth + step.label), bar, step.amount, step.elapsed)
        return table

    with Live(console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False, get_renderable=rows):
        yield


@contextmanager
def _lines() -> Iterator[None]:
    """A line whenever the log has been silent for a while, such as `Fitting kenya: Sampling: 45% (0:03:20)`."""
    finished, last_line = threading.Event(), time.monotonic()

    def notice(record: logging.LogRecord) -> bool:
        nonlocal last_line
        last_line = time.monotonic()
        return True

    def tick() -> None:
        while not finished.wait(_SECONDS_BETWEEN_LINES / 10):
            if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES and (steps := list(_steps)):
                parts = [*(step.label for step in steps), steps[-1].amount]
                log.info("%s (%s)", ": ".join(filter(None, parts)), steps[0].elapsed)

    log.addFilter(notice)
    (clock := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield
    finally:
        finished.set()
        clock.join()
        log.removeFilter(notice)


def show_warnings(findings: Iterable[tuple[str, Finding]]) -> None:
    """Log the first few warnings, each with the source or run that it is about."""
    warnings = [(name, finding) for name, finding in findings if finding.severity == "warning" and not finding.passed]
    for name, finding in warnings[:_WARNINGS_SHOWN]:
        log.warning("warning: %s: %s", name, finding.message)
    if len(warnings) > _WARNINGS_SHOWN:
        log.warning("... and %d more: `popstore check` lists them.", len(warnings) - _WARNINGS_SHOWN)
