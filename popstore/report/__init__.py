"""A run as one HTML page, and the same charts for notebooks. Reached through `Store.report` and `Store.charts`.

The report reads only the store. It never fits anything, so it works for any version of any model.

    subject                      the run's version, with its areas, groups and sources
    figures, censuses            its estimates and the census counts, as tables
    population, components,      one part of the page each: a function returns a `chart`,
    maps, nation, fit,           which is a Vega-Lite specification made of `marks`,
    validation, provenance       with its rows and a caption in a planner's `wording`
    later_evidence               the part on proxies and surveys
    contents, page               gather those, and fill the template in `assets`

A new measure needs nothing here: `components` charts it under its own name, unless `_STYLES` gives it a better one.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from popstore.errors import PopstoreError
from popstore.report import wording
from popstore.report.chart import Chart
from popstore.report.contents import gather
from popstore.report.page import cautions, page
from popstore.report.subject import Subject, View
from popstore.store.reader import snapshot

__all__ = ["charts", "write_report"]


def write_report(
    store: Path, run: str, output: Path, *, area: str | None = None, group: str | None = None, year: int | None = None
) -> Path:
    """Write the page, which opens at `area`, `group` and `year`, and return its path."""
    if output.exists() and output.samefile(store):
        raise PopstoreError(f"{output} is the store itself.", "Give another --output.")
    if output.suffix.lower() not in (".html", ".htm"):
        raise PopstoreError(
            f"A report is a web page, so {output.name} must end in .html.", "For a PDF, print the page from a browser."
        )
    with snapshot(store, lasting=True) as reader:
        subject = Subject.find(reader, run)
        view = subject.view(area, group, year)
        html = page(subject, view, gather(subject, view))
    # A page that is being served, or last month's, is never left half written.
    draft = output.with_name(f".{output.name}.{os.getpid()}")
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(html.encode())
            draft.replace(output)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PopstoreError(f"{output} cannot be written: {error.strerror}.", "Give another --output.") from error
    return output


def charts(
    store: Path, run: str, *, area: str | None = None, group: str | None = None, year: int | None = None
) -> dict[str, Any]:
    """The Altair charts that have something to show for this area, group and year, by name."""
    with snapshot(store, lasting=True) as reader:
        subject = Subject.find(reader, run)
        view = subject.view(area, group, year)
        contents = gather(subject, view)
        return {
            chart.name: chart.for_notebook(chart.own(view), _about(subject, chart, chart.own(view)))
            for chart in contents.charts
            if len(chart.rows("rows", chart.own(view)))
        }


def _about(subject: Subject, chart: Chart, view: View) -> list[str]:
    """The lines of a notebook chart's subtitle: any cautions, and the area and group that it shows."""
    labels = {
        "area": subject.label(subject.areas[view.area].id),
        "group": wording.group_label(*list(subject.groups.items())[view.group]),
    }
    return [*cautions(subject), *(label for key, label in labels.items() if chart.follows(key))]
