"""Whether a run has already learned from the events that are to be divided by it.

A run that takes doses as a proxy gives more infants to a county that reports more doses. The same doses over those
infants then look more alike from county to county than they are. The events are recognised by their numbers, so it
does not matter which file they are in, or whether they have been added up into other areas or periods.
"""

from __future__ import annotations

import json
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from popstore.demography.areas import Geography
from popstore.demography.periods import Period
from popstore.queries.estimated import Estimated
from popstore.queries.notes import note
from popstore.queries.rates.events import Events
from popstore.queries.zones import Zoning

# Two tables are the same if half of their totals are equal, but for rounding. A later download differs a little
# everywhere, by its late reports, so it is enough too that most of many totals are close.
_EQUAL, _CLOSE = 0.001, 0.01
_MOST, _MANY = 0.8, 10
# The largest are tried. Any more are single facilities or the like, which no proxy is.
_MOST_SERIES = 200


class _Count(NamedTuple):
    leaves: frozenset[str]
    period: Period
    number: float


def warn_if_circular(estimated: Estimated, zoning: Zoning, events: Events) -> None:
    reader, run = estimated.reader, estimated.run
    if not (proxies := json.loads(run["settings"]).get("proxies")):
        return
    series = _series(events, zoning)
    for source in reader.rows("FROM run_inputs WHERE run_id = ? ORDER BY name", [run["run_id"]]):
        if source["name"] in proxies:
            used = _proxy_counts(estimated, source["version_id"])
            if found := next(filter(None, (_agreement(counts, used) for counts in series)), None):
                note(_warning(estimated, source["name"], *found), "warning")


def _warning(estimated: Estimated, source: str, agreeing: int, compared: int) -> str:
    run = estimated.run["run"]
    settings = json.loads(estimated.run["settings"])
    wanted = settings | {"proxies": {name: keys for name, keys in settings["proxies"].items() if name != source}}
    others = estimated.reader.rows("SELECT run, settings FROM runs WHERE is_current ORDER BY run")
    if twin := next((other["run"] for other in others if json.loads(other["settings"]) == wanted), None):
        way_out = f'Run "{twin}" is the same without it.'
    else:
        way_out = (
            "For a denominator without it, add this to the catalog's runs, build, and use that run: "
            f"`{run}_without_{source}: {{like: {run}, without: [{source}]}}`"
        )
    return (
        f'these rates are circular. The events are the proxy "{source}" that run "{run}" used ({agreeing:,} of '
        f"{compared:,} totals agree), so they helped to set their own denominators, which hides real differences "
        f"between areas. {way_out}"
    )


def _series(events: Events, zoning: Zoning) -> list[list[_Count]]:
    """The ways in which the rows might add up to a proxy: all together, or those of one vaccine, sex or age.

    Rows of different levels or lengths stay apart, since some would be totals of the others.
    """
    cells = [rate.about for rate in events.rates]
    leaves = cache(lambda area: frozenset(share.leaf for share in zoning.parts(area)))
    series = defaultdict[Hashable, list[_Count]](list)
    for rate, cell, labels in zip(events.rates, cells, events.separating(cells), strict=True):
        count = _Count(leaves(cell.area), cell.period, rate.strata[0].events)
        kind = (cell.area.level, round(cell.period.days / 30.4))
        for within in {(), *((i, label) for i, label in enumerate(labels)), (labels,)}:
            series[kind, within].append(count)
            series[kind, within, cell.people].append(count)
    distinct = {(len(counts), counts[0], counts[-1]): counts for counts in series.values()}
    return sorted(distinct.values(), key=len, reverse=True)[:_MOST_SERIES]


def _proxy_counts(estimated: Estimated, source_id: str) -> list[_Count]:
    own, geography = estimated.reader.geography(source_id), estimated.geography
    leaves = cache(lambda area_id: _leaves(area_id, own, geography))
    rows = estimated.reader.source_table("proxies", source_id).select("area_id", "period_start", "period_end", "value")
    return [_Count(leaves(area), Period(start, end), value) for area, start, end, value in rows.rows() if leaves(area)]


def _leaves(area_id: str, own: Geography, geography: Geography) -> frozenset[str]:
    """The run's finest areas that an area of a source's own geography covers, or lies in."""
    if members := own[area_id].members:
        return frozenset().union(*(_leaves(member, own, geography) for member in members))
    for area in (area_id, *own.ancestors(area_id)[:-1]):
        if found := next(filter(None, map(geography.named, (area, own[area].name, *own[area].aliases))), None):
            return frozenset(geography.leaves_of(found[-1].id))
    return frozenset()


def _agreement(one: Sequence[_Count], other: Sequence[_Count]) -> tuple[int, int] | None:
    """How many totals agree, and of how many, if the tables are the same.

    Both are added up to the smallest areas and periods that are made of whole rows of each.
    """
    regions = _regions({count.leaves for count in (*one, *other)})
    spans = _spans({count.period for count in (*one, *other)})
    totals = [Counter[tuple[str, int]](), Counter[tuple[str, int]]()]
    for total, counts in zip(totals, (one, other), strict=True):
        for count in counts:
            total[regions[count.leaves], spans[count.period]] += count.number  # type: ignore[assignment]
    pairs = [(totals[0][key], totals[1][key]) for key in totals[0].keys() & totals[1].keys()]
    pairs = [pair for pair in pairs if any(pair)]
    equal, close = (sum(abs(a - b) <= max(0.5, within * b) for a, b in pairs) for within in (_EQUAL, _CLOSE))
    if (equal and 2 * equal >= len(pairs)) or (len(pairs) >= _MANY and close >= _MOST * len(pairs)):
        return close, len(pairs)
    return None


def _regions(areas: Iterable[frozenset[str]]) -> Mapping[frozenset[str], str]:
    """A name for each area that it shares with every area that overlaps it, directly or through others."""
    areas = list(areas)
    joined: dict[str, frozenset[str]] = {}
    for area in areas:
        region = area.union(*{joined[leaf] for leaf in area if leaf in joined})
        joined |= dict.fromkeys(region, region)
    names = {region: min(region) for region in set(joined.values())}
    return {area: names[joined[min(area)]] for area in areas}


def _spans(periods: set[Period]) -> Mapping[Period, int]:
    """A number for each period that it shares with every period that overlaps it, directly or through others."""
    starts, reached = [], None
    for start, end in sorted(periods):
        if reached is None or start >= reached:
            starts.append(start)
        reached = max(end, reached or end)
    return {period: bisect(starts, period.start) for period in periods}
