"""A crosswalk: a table that says which share of each area lies in which zone."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from popstore.demography.areas import Area, Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.labels import words
from popstore.demography.labels.spelling import name_key, spelling
from popstore.errors import InputError, format_list
from popstore.ingest.side_tables import Given, GivenTable, read_given
from popstore.queries.area_columns import AreaColumns, header_words
from popstore.queries.notes import note
from popstore.queries.zones import EXACT, ZONE, Share, Zoning
from popstore.store.reader import Row

MOST_ROWS = 100_000

_HEADERS = {
    "zone": ("zone", "zonename", "healthzone", "healthdistrict", "catchment", "zonedesante"),
    "zone_id": ("zoneid", "zonecode"),
    "share": ("share", "weight", "fraction", "proportion", "percent", "percentage", "pct", "sharepct", "part"),
    "share_sd": ("sharesd", "sd", "shareerror", "error", "sharese", "se", "standarderror"),
}
# A column with one of these words was meant to vary the shares, or to give them.
_TELLING = words.AGE | {
    *("sex", "year", "period", "share", "shares", "weight", "weights", "percent", "percentage", "pct", "%"),
    *("overlap", "fraction", "frac", "proportion", "prop", "split"),
}
# Three thirds may be written as 0.33.
_ROUNDING = 0.0101


class _Piece(NamedTuple):
    zone: Area
    share: float
    sd: float
    row: int


@dataclass(frozen=True)
class Crosswalk:
    table: GivenTable
    _zonings: dict[str, Zoning] = field(default_factory=dict, init=False)

    @classmethod
    def read(cls, given: Given) -> Crosswalk:
        likely = ("zone", "zone_id", "zone_name", "area", "area_id", "area_name", "share")
        return cls(read_given(given, "zones", likely, MOST_ROWS))

    def over(self, run: Row, geography: Geography) -> Zoning:
        """The zones, made of this run's areas. Each area that is named must be shared out whole."""
        if run["run_id"] not in self._zonings:
            self._zonings[run["run_id"]] = _zoning(self.table, run, geography)
        return self._zonings[run["run_id"]]


def _zoning(table: GivenTable, run: Row, geography: Geography) -> Zoning:
    columns, areas = _columns(table, geography)
    zones, shares = _zones(table, columns, geography.country), _shares(table, columns)
    sds = _fractions(table, columns["share_sd"], shares.scale).fill_null(0) if "share_sd" in columns else None
    pieces, named, own = defaultdict[str, list[_Piece]](list), dict[str, Area](), Zoning(geography)
    rows: dict[tuple[str, str], int] = {}
    for row, area in enumerate(areas.areas(table, own)):
        for leaf in [part.leaf for part in own.parts(area)]:
            if (twin := rows.setdefault((leaf, zones[row].id), row)) != row:
                raise InputError(
                    f"{table.place(row)}: {geography[leaf].name} is already in {zones[row].name} "
                    f"({table.place(twin)}).",
                    "Remove one row.",
                )
            pieces[leaf].append(_Piece(zones[row], shares.values[row], 0 if sds is None else sds[row], row))
            named.setdefault(leaf, area)
    _require_whole(table, pieces, geography)

    parts = {zone: list[Share]() for zone in zones}
    is_drawn = False
    for leaf, of_leaf in pieces.items():
        of_leaf = sorted((piece for piece in of_leaf if piece.share), key=lambda piece: piece.zone.id)
        means = np.array([piece.share for piece in of_leaf]) / sum(piece.share for piece in of_leaf)
        draws = _drawn(table, of_leaf, means, [run["seed"], zlib.crc32(named[leaf].id.encode())], run["draws"])
        is_drawn |= draws is not None
        for i, piece in enumerate(of_leaf):
            parts[piece.zone].append(Share(leaf, float(means[i]), None if draws is None else draws[:, i]))
    if empty := [zone.name for zone, of_zone in parts.items() if not of_zone]:
        raise InputError(f"{table.name}: every share of {format_list(empty)} is 0.", "Remove those rows.")
    if outside := [geography[leaf].name for leaf in geography.leaves if leaf not in pieces]:
        note(f"{table.name} puts {format_list(outside)} in no zone, so the zones do not add up to the nation.")
    if is_drawn:
        note("the intervals include the errors of the zones' shares. A share with no error given is taken as exact.")
    elif any(0 < share < 1 for share in shares.values):
        no_room = sds is not None and run["draws"] == 1
        note(EXACT + (" A run without intervals cannot use their errors." if no_room else " See `share_sd`."))
    return Zoning.of_zones(geography, parts, table.name)


def _columns(table: GivenTable, geography: Geography) -> tuple[dict[str, str], AreaColumns]:
    columns: dict[str, str] = {}
    for role, names in _HEADERS.items():
        # With both `zone` and `health_district`, the first is the zone and the other only describes it.
        if found := [column for name in names for column in table.frame.columns if name_key(column) == name]:
            columns[role] = found[0]
            if len(found) > 1 and role.startswith("share"):
                raise InputError(f'{table.name}: both "{found[0]}" and "{found[1]}" give the {role}.', "Remove one.")
    rest = [column for column in table.frame.columns if column not in columns.values()]
    areas = AreaColumns.among(rest, geography)
    if areas is None or not columns.keys() & {"zone", "zone_id"}:
        raise InputError(
            f'{table.name} has no column "{"area" if areas is None else "zone"}".',
            f"A crosswalk has the columns zone, area and perhaps share. Rename one of {format_list(rest)}.",
        )
    unused = [column for column in rest if column not in areas.columns]
    for column in unused:
        if _TELLING.intersection(header_words(column)):
            raise InputError(
                f'{table.name} has a column "{column}", which looks as if it should change the shares.',
                "Call the shares `share`, and their errors `share_sd`. They cannot vary by age, sex or year.",
            )
    if unused:
        note(f"these columns of {table.name} are not used: {format_list(unused)}.")
    return columns, areas


def _zones(table: GivenTable, columns: dict[str, str], country: str) -> list[Area]:
    """Each row's zone. Without a column of ids, a zone's id is its name."""
    ids = table.text(columns.get("zone_id") or columns["zone"])
    names = table.text(columns.get("zone") or columns["zone_id"])
    zones: dict[str, Area] = {}
    for row, (code, name) in enumerate(zip(ids, names, strict=True)):
        if not code or code == country:
            raise InputError(f"{table.place(row)}: the zone is {code or 'blank'}.", "Give it a name of its own.")
        zone = zones.setdefault(spelling(code), Area(code, name or code, ZONE, country))
        if name and name_key(name) != name_key(zone.name):
            raise InputError(f'{table.place(row)}: "{code}" is both "{zone.name}" and "{name}".', "Correct one.")
    return [zones[spelling(code)] for code in ids]


class _Shares(NamedTuple):
    values: list[float]
    scale: float = 1  # what stands for a whole area


def _shares(table: GivenTable, columns: dict[str, str]) -> _Shares:
    """A blank is the whole area. Shares are percentages if they say so, or if any is plainly above 1."""
    if "share" not in columns:
        return _Shares([1.0] * table.frame.height)
    scale = 100 if (_fractions(table, columns["share"], 1) > 2).any() else 1
    return _Shares(_fractions(table, columns["share"], scale).fill_null(1).to_list(), scale)


def _fractions(table: GivenTable, column: str, scale: float) -> pl.Series:
    is_percent = pl.Series(table.text(column)).str.ends_with("%")
    numbers = table.numbers(column, of_people=False, without="%")
    for row in (numbers < 0).arg_true():
        raise InputError(f"{table.place(row)}: the {column} is negative.", "Write 0.4 for 40%.")
    return (numbers / 100).zip_with(is_percent, numbers / scale)


def _require_whole(table: GivenTable, pieces: dict[str, list[_Piece]], geography: Geography) -> None:
    totals = {leaf: sum(piece.share for piece in of_leaf) for leaf, of_leaf in pieces.items()}
    if wrong := [leaf for leaf, total in totals.items() if abs(total - 1) > _ROUNDING]:
        shown = [f"{geography[leaf].name} ({totals[leaf]:.4g})" for leaf in wrong]
        raise InputError(
            f"{table.place(pieces[wrong[0]][0].row)}: the shares do not add up to 1 for {format_list(shown, 10)}.",
            "A `share` is the part of the area's people who are in the zone, and a blank one is 1. "
            'If the rest are in none of your zones, give them to one such as "Elsewhere".',
        )


def _drawn(
    table: GivenTable, pieces: Sequence[_Piece], means: FloatArray, seed: Sequence[int], count: int
) -> FloatArray | None:
    """One area's shares as [draw, zone], if any has an error.

    They are Dirichlet, so that they add up to one in every draw. A share p then has the variance p (1 - p) / (c + 1),
    with one concentration c for the area. That is the smallest that any of the given errors implies.
    """
    concentrations = []
    for piece, mean in zip(pieces, means, strict=True):
        if piece.sd and (concentration := mean * (1 - mean) / piece.sd**2 - 1) > 0:
            concentrations.append(concentration)
        elif piece.sd:
            raise InputError(
                f"{table.place(piece.row)}: a share of {mean:.3g} cannot have an error of {piece.sd:.3g}.",
                "Give a standard deviation in the share's own units, such as 0.05. A whole area has none.",
            )
    if not concentrations or count == 1:
        return None
    draws = np.random.default_rng(seed).dirichlet(min(concentrations) * means, count) + 1e-12
    for _ in range(20):  # Raking makes their means the given shares, as the exports of means have them.
        draws *= means / draws.mean(axis=0)
        draws /= draws.sum(axis=1, keepdims=True)
    return draws
