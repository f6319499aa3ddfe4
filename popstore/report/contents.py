"""Everything that is drawn about one run, gathered from the store."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from popstore.report import components, maps, nation, population, validation
from popstore.report.censuses import Enumeration, enumerations, points
from popstore.report.chart import Chart
from popstore.report.figures import group_table
from popstore.report.subject import Subject, View


@dataclass(frozen=True)
class Contents:
    """`absences` says, by area's position, which censuses have no count for it. `level_notes` is by group."""

    table: pl.DataFrame
    charts: list[Chart]
    censuses: list[Enumeration]
    absences: dict[int, list[str]]
    level_notes: list[str]
    outlines: maps.Outlines | None
    scores: validation.Scores | None


def gather(subject: Subject, view: View) -> Contents:
    table, censuses = group_table(subject, view), enumerations(subject)
    counts = points(subject, censuses, list(subject.groups.values())).with_columns(pl.col("counted").round())
    wpp, outlines, scores = nation.benchmark(subject), maps.outlines(subject), validation.scores(subject)
    charts = [
        population.trend(table, counts),
        *(maps.map_charts(table, outlines) if outlines else ()),
        *population.by_age(subject, view, censuses),
        *components.component_charts(subject, view),
        *([nation.against_wpp(table, counts, wpp)] if wpp else ()),
        *nation.coverage(subject),
        *(scores.charts if scores else ()),
    ]
    absences, shown = defaultdict(list), set(counts.select("area", "census").iter_rows())
    for census in censuses:
        lacking = [area.id for i, area in enumerate(subject.areas) if (i, census.year) not in shown]
        for area_id, reason in census.absences(lacking):
            absences[subject.positions[area_id]].append(reason)
    notes = nation.level_notes(subject, table, counts, wpp)
    return Contents(table, charts, censuses, dict(absences), notes, outlines, scores)
