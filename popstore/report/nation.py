"""The nation against the UN's figures and its own censuses, and why they differ."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from popstore.demography.groups import Group
from popstore.errors import ModelError
from popstore.models.national import National
from popstore.queries.national import wpp_national
from popstore.report import marks, wording
from popstore.report.censuses import on_census_day
from popstore.report.chart import Chart
from popstore.report.population import trend_colours, trend_layers
from popstore.report.subject import Subject
from popstore.store.reader import Row

# Gaps under these are not worth a sentence: to a census, and to figures that the run is taken to follow.
_NOTABLE_GAP, _FOLLOWS = 0.01, 0.003


@dataclass(frozen=True)
class WppSeries:
    """WPP's figures for the run's groups and years, as `group`, `year` and `wpp`."""

    name: str
    table: pl.DataFrame
    is_input: bool


def wpp_series(subject: Subject) -> WppSeries | None:
    """The revision that the run was made from or, failing that, the latest in the store."""
    own = [source for source in subject.sources if source["revision"] is not None]
    others = [source for source in subject.reader.wpp_sources() if source["country"] == subject.run["country"]]
    if not own and not others:
        return None
    source = max(own or others, key=lambda row: (row["source"] == subject.settings["national"], row["revision"]))
    rows = list(_figures(subject, wpp_national(subject.reader, source)))
    table = pl.DataFrame(rows, schema={"group": pl.Int32, "year": pl.Int32, "wpp": pl.Int64}, orient="row")
    name = f"{'Simulated ' * source['is_simulated']}WPP {source['revision']}"
    return WppSeries(name, table, bool(own)) if rows else None


def _figures(subject: Subject, national: National) -> Iterator[tuple[int, int, int]]:
    """WPP's figure for each group and year that it covers, as (group's position, year, people)."""
    for i, group in enumerate(subject.groups.values()):
        for year in subject.years:
            # WPP may lack the year, or the ages in that year.
            with suppress(ModelError):
                if group.event == "births":
                    yield i, year, round(national.births(year, 1).item())
                elif not group.event:
                    yield i, year, round(national.population(year + 0.5, [group.sex], [group.ages]).item())


def against_wpp(table: pl.DataFrame, counts: pl.DataFrame, wpp: WppSeries) -> Chart:
    """The nation's trend and its censuses, with WPP as a dashed line."""
    table, counts = (frame.filter(area=0).drop("area") for frame in (table, counts))
    colours = trend_colours(counts) | {wpp.name: marks.INK}
    layers = trend_layers(table, counts, colours)
    line = {
        "data": {"name": "wpp"},
        "mark": {"type": "line", "strokeDash": [6, 4], "strokeWidth": 1.6},
        "encoding": {
            "x": marks.years(),
            "y": marks.number("wpp", None, ",.0f"),
            "color": marks.colour(colours),
        },
    }
    caption = "WPP is the United Nations' World Population Prospects." + (
        "" if wpp.is_input else " It was not used in this run, and is shown for comparison."
    )
    tables = {"rows": table, "censuses": counts, "wpp": wpp.table}
    return Chart(
        "nation",
        "fit",
        f"The nation against {wpp.name}",
        caption,
        {"layer": [*layers, marks.series(wpp.name, line)]},
        tables,
    )


def level_notes(subject: Subject, table: pl.DataFrame, counts: pl.DataFrame, wpp: WppSeries | None) -> list[str]:
    """For each group, why its national estimate runs above or below the latest census. Empty if it does not."""
    table = table.filter(area=0)
    latest = {row["group"]: row for row in on_census_day(counts.filter(area=0), table).iter_rows(named=True)}
    reason, is_on_purpose = _reason(subject, table, wpp)

    def note(group: Group, last: Row | None) -> str:
        if is_on_purpose and len(counts) and not latest:
            return f"The line need not lead on from the census points. {reason}"
        if last is None or abs(gap := last["counted"] / last["median"] - 1) < _NOTABLE_GAP:
            return ""
        more, side = ("more", "below") if gap > 0 else ("fewer", "above")
        return (
            f"In the whole country, the {last['census']} census counted {abs(gap):.1%} {more} {wording.people(group)} "
            f"than are estimated, so lines tend to run {side} its points. {reason}"
        )

    return [note(group, latest.get(i)) for i, group in enumerate(subject.groups.values())]


def _reason(subject: Subject, nation: pl.DataFrame, wpp: WppSeries | None) -> tuple[str, bool]:
    """Why the estimates leave the censuses, and whether that is because they are scaled to other figures."""
    national, is_scaled = subject.settings["national"], subject.settings.get("anchor") == "national"
    if subject.model.is_scenario:
        # Only its base is scaled. Its assumptions may then take it anywhere.
        both = nation.join(wpp.table, on=["group", "year"]).filter(group=0) if wpp and wpp.is_input else None
        if both is None or both.is_empty() or ((both["median"] / both["wpp"] - 1).abs() > _FOLLOWS).any():
            return "A projection follows its base population and its assumptions, and is not fitted to a census.", False
    elif (anchor := subject.settings.get("anchor")) not in (None, "national", "census"):
        return f'That is on purpose: the estimates are scaled to the official figures of "{anchor}".', True
    elif not (is_scaled and national):
        return "The model takes each census as a count with errors, and weighs it against the other evidence.", False
    if wpp is None or any(run["run"] == national for run in subject.upstream):
        figures = f'the national figures of "{national}".'
    else:
        figures = (
            f"the United Nations' national figures ({wpp.name}), which adjust for people whom a census misses, "
            "counts twice or gives the wrong age."
        )
    instead = ' To follow the censuses instead, set "anchor: census" in the catalog.'
    can_choose = is_scaled and not subject.starts_from
    return f"That is on purpose: the estimates are scaled to {figures}" + instead * can_choose, True
