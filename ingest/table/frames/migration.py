"""Migrants by area, and flows between areas."""

from __future__ import annotations

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.areas import Name, is_unknown
from popstore.demography.labels.spelling import fold
from popstore.demography.tables import FLOWS, MIGRANTS, tidy
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.table.frames.counts import holds_other_areas
from popstore.ingest.table.frames.sums import agrees, refuse_wrong_totals, without_subtotals
from popstore.ingest.table.labels.ages import with_ages
from popstore.ingest.table.labels.duplicates import one_record_each
from popstore.ingest.table.labels.figures import with_people
from popstore.ingest.table.labels.periods import with_census_dates
from popstore.ingest.table.labels.places import with_area_ids
from popstore.ingest.table.labels.sexes import with_sexes
from popstore.ingest.table.labels.subtotals import CELL, summed
from popstore.ingest.table.records import Records, listing
from popstore.ingest.table.settings import Settings

_WHEN = ("year", "date", "period_years")
_ENDS = ("origin_id", "destination_id")


def read_migrants(records: Records, settings: Settings, country: Country, geography: Geography | None) -> SourceData:
    if "direction" not in records:
        raise InputError(
            f"{records.grid.name} does not say which way its migrants moved.",
            "It needs a column `direction`, or columns named in and out.",
        )
    meanings = {name: direction for direction, names in words.DIRECTIONS.items() for name in names}
    directions = records.parse(
        "direction",
        lambda label: meanings.get(fold(label)),
        "is not a direction.",
        "Use in or out for moves within the country, or from_abroad, or give the meaning under `labels:`.",
    )
    records = with_people(_described(records, settings), settings, [])
    records = records.with_columns(pl.col("direction").replace_strict(directions))
    records, geography = with_area_ids(records, settings, country, geography)
    within = ("area_id", *_WHEN, "direction")
    records = without_subtotals(one_record_each(records, (*within, *CELL), settings), within)
    outer = holds_other_areas(records.frame, geography)
    if outer.any():
        records.note("layout", "Rows for the nation or for parents were left out: moves within them do not add up.")
    return SourceData(
        geography, migrants=_tidy(MIGRANTS, records.frame.filter(~outer)), findings=tuple(records.findings)
    )


def read_flows(records: Records, settings: Settings, country: Country, geography: Geography | None) -> SourceData:
    records = _described(_with_both_ends(records), settings)
    stayers = pl.col("origin").str.to_lowercase() == pl.col("destination").str.to_lowercase()
    blank = pl.col("value").str.to_lowercase().is_in(["", "x", "na", ".", "..", "..."])
    records = with_people(records.with_frame(records.frame.filter(~(stayers & blank))), settings, [])
    records = _without_moves_abroad(records)

    # Origins that are not areas stand aside as the destination itself until the areas are known.
    kinds = {label: _kind_of_origin(label) for label in records.labels("origin")}
    records = records.with_columns(kind=pl.col("origin").replace_strict(kinds), written=pl.col("origin"))
    records = records.with_columns(origin=pl.when(pl.col("kind") == "area").then("origin").otherwise("destination"))
    records, geography = with_area_ids(records, settings, country, geography, ("destination", "origin"))
    is_area = pl.col("kind") == "area"
    records = records.with_columns(origin_id=pl.when(is_area).then("origin_id").otherwise("written"), origin="written")
    within = (*_ENDS, *_WHEN)
    records = without_subtotals(one_record_each(records, (*within, *CELL), settings), within)
    frame = _without_margins(records, geography)
    if not settings.partial:
        _check_both_ends(records, frame, geography, is_matrix=bool(settings.across))

    if unknown := frame.filter(kind="unknown")["number"].sum():
        records.note("unknown_origin", f"{unknown:,.0f} people of unknown origin were left out.", value=unknown)
    flows = frame.filter(is_area & (pl.col("origin_id") != pl.col("destination_id")))
    if flows.is_empty():
        raise InputError(f"{records.grid.name} has no moves between areas.", "Check its origins and destinations.")
    sides = [
        flows.with_columns(area_id="destination_id", direction=pl.lit("in")),
        flows.with_columns(area_id="origin_id", direction=pl.lit("out")),
        frame.filter(kind="abroad").with_columns(area_id="destination_id", direction=pl.lit("from_abroad")),
    ]
    # An area that nobody entered, or that nobody left, has no rows in a list of flows.
    sides += [
        side.with_columns(direction=pl.lit(way), number=0.0, variance=pl.col("variance") * 0)
        for side, way in zip(sides, ("out", "in"), strict=False)
    ]
    migrants = summed(pl.concat(sides), ("area_id", *_WHEN, "direction", *CELL))
    records.note("layout", f"{flows['number'].sum():,.0f} people moved between {migrants['area_id'].n_unique()} areas.")
    return SourceData(
        geography, migrants=_tidy(MIGRANTS, migrants), flows=_tidy(FLOWS, flows), findings=tuple(records.findings)
    )


def _tidy(schema: pl.Schema, frame: pl.DataFrame) -> pl.DataFrame:
    tidied = tidy(schema, frame.rename({"number": "migrants"}))
    return tidied.sort(tidied.columns[:-2], nulls_last=True)


def _described(records: Records, settings: Settings) -> Records:
    records = with_ages(with_sexes(with_census_dates(records, settings, periods=True)), settings)
    if "period_years" not in records:
        if settings.period_years is None:
            raise InputError(
                f"{records.grid.name} does not say how long before the census the migrants lived elsewhere.",
                "Add `period_years: 1` or `period_years: 5` to the catalog.",
            )
        records = records.with_columns(period_years=pl.lit(str(settings.period_years)))
    lengths = {f"{years}{point}": years for years in range(1, 51) for point in ("", ".0")}
    periods = records.parse("period_years", lengths.get, "is not a number of years.", "Write 1 or 5, say.")
    if settings.period_years is not None and set(periods.values()) != {settings.period_years}:
        raise InputError(f"{records.grid.name} gives another period than the catalog.", "Remove `period_years:`.")
    return records.with_columns(pl.col("period_years").replace_strict(periods))


def _with_both_ends(records: Records) -> Records:
    """In a matrix, or beside a column of origins, the column of areas is the other end of the move."""
    absent = [end for end in ("origin", "destination") if end not in records]
    if len(absent) == 1 and "area" in records:
        frame = records.frame.rename({"area": absent[0]})
        return Records(
            records.grid, frame, {**records.headers, absent[0]: records.headers.get("area", "")}, records.findings
        )
    if absent:
        raise InputError(
            f"{records.grid.name} has no {absent[0]}s.",
            "A list needs the columns origin and destination. For a matrix, say what its columns are with "
            "`across: origin` or `across: destination`.",
        )
    return records


def _kind_of_origin(label: str) -> str:
    return "abroad" if fold(label) in words.ABROAD else "unknown" if is_unknown((Name(label),)) else "area"


def _without_moves_abroad(records: Records) -> Records:
    if elsewhere := [label for label in records.labels("destination") if _kind_of_origin(label) != "area"]:
        message = (
            f'Moves to "{elsewhere[0]}" were left out. A census has these as origins: check which way the table reads.'
        )
        records.note("layout", message, "warning")
    return records.with_frame(records.frame.filter(~pl.col("destination").is_in(elsewhere)))


def _check_both_ends(records: Records, frame: pl.DataFrame, geography: Geography, *, is_matrix: bool) -> None:
    """An area with two spellings would be two areas, and its stayers would move from one to the other."""
    origins, destinations = set(frame.filter(kind="area")["origin_id"]), set(frame["destination_id"])
    left = sorted(geography[area].name for area in origins - destinations)
    entered = sorted(geography[area].name for area in destinations - origins)
    if left and entered:
        message = (
            f"{listing(left)}: only an origin; {listing(entered)}: only a destination. If one area has two names, "
            "give it one under `labels:`. If the table covers some moves on purpose, set `partial: true`."
        )
        records.note("both_ends", message, "error" if is_matrix else "warning")


def _without_margins(records: Records, geography: Geography) -> pl.DataFrame:
    """Leave out totals over origins or destinations. They may count stayers and people from abroad, or not."""
    frame = records.frame
    origins = pl.when(pl.col("kind") == "area").then("origin_id").otherwise("destination_id")
    both = pl.concat([frame.select(area_id=end, year="year") for end in (origins, pl.col("destination_id"))])
    outer = holds_other_areas(both, geography)
    cells = frame.filter(~outer.head(frame.height) & ~outer.tail(frame.height))
    number, is_area = pl.col("number"), pl.col("kind") == "area"
    moved = pl.col("origin_id") != pl.col("destination_id")
    for summed_over, kept in (_ENDS, _ENDS[::-1]):
        keys = (kept, *_WHEN, *CELL)
        sums = cells.group_by(keys).agg(
            parts=number.sum(),
            movers=number.filter(moved).sum(),
            internal=number.filter(is_area).sum(),
            internal_movers=number.filter(is_area & moved).sum(),
            terms=pl.len(),
        )
        margins = frame.filter(pl.col(summed_over) == geography.country).join(sums, on=keys, nulls_equal=True)
        refuse_wrong_totals(
            records, margins.filter(~agrees("movers") & ~agrees("internal") & ~agrees("internal_movers"))
        )
    return cells
