"""Everything that is drawn about one run, gathered from the store."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from popstore.evidence.enumerations import Enumeration
from popstore.report import components, fit, later_evidence, maps, nation, population, validation
from popstore.report.censuses import enumerations, points, reasons_for_absence
from popstore.report.chart import Chart
from popstore.report.figures import group_table, in_whole_persons
from popstore.report.subject import Subject, View


@dataclass(frozen=True)
class Contents:
    table: pl.DataFrame
    charts: list[Chart]
    too_large: list[str]  # the measures that have no chart
    censuses: list[Enumeration]
    last_censuses: dict[int, int]  # by area: the latest that counted it apart from others
    absences: dict[int, list[str]]  # by area: why a census has no point for it
    level_notes: list[str]  # by group
    outlines: maps.Outlines | None
    scores: validation.Scores | None
    effects: list[later_evidence.Effect]


def gather(subject: Subject, view: View) -> Contents:
    """Read the run's estimates and censuses once, and make every chart from them, in the order of the page."""
    exact, censuses = group_table(subject, view), enumerations(subject)
    table = in_whole_persons(exact)
    counts = points(subject, censuses, list(subject.groups.values())).with_columns(pl.col("counted").round())
    wpp, outlines, scores = nation.wpp_series(subject), maps.outlines(subject), validation.scores(subject)
    measures, too_large = components.component_charts(subject, view)
    charts = [
        population.trend(table, counts),
        *(maps.map_charts(exact, outlines) if outlines else ()),
        *population.pyramid(subject, view, censuses),
        *measures,
        *fit.by_age(subject, censuses),
        *fit.by_area(subject, censuses, exact, counts),
        *([nation.against_wpp(table, counts, wpp)] if wpp else ()),
        *fit.coverage(subject),
        *(scores.charts if scores else ()),
    ]
    absences, shown = defaultdict(list), set(counts.select("area", "census").iter_rows())
    for census in censuses:
        lacking = [area.id for i, area in enumerate(subject.areas) if (i, census.year) not in shown]
        for area_id, reason in reasons_for_absence(census, lacking):
            absences[subject.positions[area_id]].append(reason)
    notes = nation.level_notes(subject, exact, counts, wpp)
    last_censuses, effects = dict(sorted(shown)), later_evidence.effects(subject)
    return Contents(table, charts, too_large, censuses, last_censuses, dict(absences), notes, outlines, scores, effects)
