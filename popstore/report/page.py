"""The HTML page, which carries its own styles, scripts and data."""

from __future__ import annotations

import base64
import csv
import functools
import gzip
import hashlib
import io
import json
from dataclasses import asdict
from importlib import resources
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup, escape

from popstore import __version__
from popstore.queries.formats import as_csv
from popstore.report import components, provenance, wording
from popstore.report.contents import Contents
from popstore.report.subject import Subject, View

_EXPORTS = "window.vegaEmbed = vegaEmbed;"


def page(subject: Subject, view: View, contents: Contents) -> str:
    """The whole page. It needs no network: the libraries, styles and data are written into it."""
    drawn = [contents.outlines.source] if contents.outlines else []
    checks = provenance.checks(subject, *drawn)
    scripts = [_libraries(), *map(_asset, ("data.js", "charts.js", "tables.js", "page.js"))]
    heading, how = subject.model.title, subject.model.summary
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "message": _message,
        "listed": wording.listed,
        "sentence": wording.sentence,
        "figure": lambda value, form: "\u2013" if value is None else format(value, form),
        "day": lambda date: f"{date.day} {date:%B %Y}",
    }
    return environment.get_template("page.html").render(
        subject=subject,
        run=subject.run,
        contents=contents,
        country=subject.areas[0].name,
        heading=heading,
        how=how,
        marks=cautions(subject),
        this_model=wording.THIS_MODEL,
        everyone=wording.group_label(subject.everyone.label, subject.everyone),
        places=wording.count_of_areas([subject.geography[leaf].level for leaf in subject.geography.leaves]),
        only_years=wording.only_years(contents.table["year"].unique().sort().to_list(), subject.years),
        checks=checks,
        convergence=provenance.convergence(subject),
        diagnostics=json.loads(subject.run["diagnostics"]),
        versions=json.loads(subject.run["versions"]),
        parameters=components.parameters(subject),
        changes=provenance.changes(subject),
        releases=subject.reader.column("SELECT release FROM releases WHERE run_id = ? ORDER BY release", [subject.id]),
        sources=provenance.with_files(subject, [*subject.sources, *drawn]),
        popstore_version=__version__,
        styles=Markup(_asset("page.css")),
        scripts=[Markup(script) for script in scripts],
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
        data=_packed(_data(subject, view, contents, checks)),
    )


def _data(subject: Subject, view: View, contents: Contents, checks: provenance.Checks) -> dict[str, Any]:
    """All that the page's scripts need in order to draw any area, group and year."""
    tables = {id(table): table for chart in contents.charts for table in chart.tables.values()}
    places = list(tables)
    areas_in_csv = _csv_cells(pl.DataFrame([{"a": a.level, "b": a.id, "c": a.name} for a in subject.areas]))
    groups_in_csv = _csv_cells(pl.DataFrame({"group": list(subject.groups)}))
    about = {key: subject.run[key] for key in ("run", "run_id", "country", "is_simulated")} | {"status": subject.status}
    return {
        "view": asdict(view),
        "run": subject.run["run"],
        "mark": ", ".join(cautions(subject)),
        "csv": dict(zip(about, _csv_cells(pl.DataFrame([about]))[0], strict=True)),
        "years": contents.table["year"].unique().sort().to_list(),
        "areas": [
            {
                "id": area.id,
                "name": subject.label(area.id),
                "lastCensus": contents.last_censuses.get(i),
                "level": area.level,
                "csv": areas_in_csv[i],
                "warnings": checks.about_areas.get(i, []),
                "absences": contents.absences.get(i, []),
            }
            for i, area in enumerate(subject.areas)
        ],
        "groups": [
            {
                "id": name,
                "label": wording.group_label(name, group),
                "people": wording.people(group),
                "isEvent": bool(group.event),
                "csv": groups_in_csv[i],
                "note": contents.level_notes[i],
            }
            for i, (name, group) in enumerate(subject.groups.items())
        ],
        "denominators": places.index(id(contents.table)),
        "tables": [table.to_dict(as_series=False) for table in tables.values()],
        "shapes": contents.outlines.shapes if contents.outlines else [],
        "charts": [
            {
                "name": chart.name,
                "spec": chart.specification,
                "tables": {name: places.index(id(table)) for name, table in chart.tables.items()},
                "standIns": chart.stand_ins,
                "isMap": bool(chart.shapes),
                "flat": chart.flat,
            }
            for chart in contents.charts
        ],
    }


def cautions(subject: Subject) -> list[str]:
    """The words that go wherever this version's numbers go."""
    simulated = ["SIMULATED"] if subject.run["is_simulated"] else []
    return simulated + ([] if subject.status == "current" else [f"{subject.status.upper()} VERSION"])


def _csv_cells(frame: pl.DataFrame) -> list[list[str]]:
    """Each cell as it stands in any CSV of popstore's, where a spreadsheet will not take it for a formula."""
    return list(csv.reader(io.StringIO(as_csv(frame, include_header=False, quote_style="always"), newline="")))


def _packed(data: dict[str, Any]) -> str:
    """Compressed, and in letters that cannot close the element that holds them."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def _message(text: str) -> Markup:
    """Text, with what stands between backticks set as code."""
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return Markup().join(Markup("<code>{}</code>").format(p) if i % 2 else escape(p) for i, p in enumerate(parts))


@functools.cache
def _libraries() -> str:
    import vl_convert

    # A browser hashes a script after it has made its line ends alike.
    return vl_convert.javascript_bundle(_EXPORTS).replace("\r\n", "\n").replace("</script", "<\\/script")


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")
