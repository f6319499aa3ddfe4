"""From a grid of cells to one row a figure, whether periods, indicators or areas run down the page or across it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, format_list, suggest
from popstore.ingest.grids import Grid
from popstore.ingest.grids.numbers import DASHES, NOT_AVAILABLE
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.indicators.headers import Header, find_header, is_dhis2, is_number, role_of
from popstore.ingest.table.indicators.periods import TIME, is_part_of_a_year, split_period
from popstore.ingest.table.records import OTHER, listing
from popstore.ingest.table.settings import Settings

# A figure that is about another, as a standard error or a reporting rate is, has its column's name for its `indicator`.
_ABOUT = ("standard_error", "lower", "upper", "variance")
_NAMES_OF_AREAS = ("area", "area_code", "area_uid", "unit_level")
_CELLS_SAMPLED = 500


def header_of(grid: Grid, settings: Settings) -> Header:
    return find_header(grid, settings.header_rows, [name for names in settings.columns.values() for name in names])


def melt(
    grid: Grid, settings: Settings, is_about: Callable[[str], bool], is_area: Callable[[str], bool] | None = None
) -> Figures:
    """`is_about` knows the header of a column that qualifies the figures beside it, and `is_area` an area's name."""
    header = header_of(grid, settings)
    cells = body_of(grid, header)
    names = {column: header.names[int(column)] for column in cells.columns if column != "line"}
    roles = _roles(grid, cells, names, settings, is_about)
    footing = _sums_over_time(cells, roles)
    cells = cells.filter(~pl.col("line").is_in(footing))
    merged = _merged_columns(cells, roles)
    cells = cells.with_columns(pl.col(merged).replace("", None).forward_fill())
    labels, headers = _labels(grid, cells, names, roles)
    figures = {
        c: roles[c] if roles[c] in _ABOUT else names[c] for c in names if roles[c] in ("figure", "value", *_ABOUT)
    }
    figures = _told_apart(figures, is_about)
    if not figures:
        raise InputError(f"{grid.name} has no column of figures.", "Name it with `columns: {value: HEADER}`.")

    has_areas = "area" in labels.columns or "area_code" in labels.columns or settings.area is not None
    across_areas = settings.across == "area" or bool(not has_areas and is_area and any(map(is_area, figures.values())))
    if across_areas and has_areas:
        raise InputError(f"{grid.name} names its areas both in a column and across the page.", "Remove `across:`.")
    meanings = {c: {"area": name, "name": ""} if across_areas else {"name": name} for c, name in figures.items()}
    if not across_areas:
        meanings = _with_periods(figures, set(labels.columns), settings.year is not None)
    plain = {meaning["name"] for meaning in meanings.values() if not is_about(meaning["name"])}
    parts = []
    for column, meaning in meanings.items():
        name, about = meaning["name"], is_about(meaning["name"])
        indicator = pl.lit("" if roles[column] == "value" else name)
        if "indicator" in labels.columns:
            indicator = pl.col("indicator")
            if about or (len(plain) > 1 and name):
                indicator = pl.format("{} {}", "indicator", pl.lit(name))
        across = {role: pl.lit(label) for role, label in meaning.items() if role != "name"}
        parts.append(
            labels.with_columns(value=cells[column], column=pl.lit(names[column]), indicator=indicator, **across)
        )

    melted = Figures(grid, pl.concat(parts), headers, list(grid.findings))
    understood = [
        f"{role.rstrip('_0123456789')} from {name}" for role, name in headers.items() if not role.startswith(OTHER)
    ]
    melted.note("layout", f"{cells.height:,} rows were read: {format_list(understood, 9) or 'no column of labels'}.")
    if footing:
        melted.note("layout", f"Totals over all periods were not read: line {listing(footing, 3)}.")
    for column in merged:
        melted.note("layout", f'Blank cells under "{names[column]}" repeat the label above them, as merged cells do.')
    used = {*map(fold, (*settings.where, *settings.sum_over))}
    unread = [names[c] for c in names if c not in meanings and roles[c] in ("figure", "other")]
    if unread := [name or "one without a header" for name in unread if fold(name) not in used]:
        melted.note("layout", f"These columns were not read: {format_list(unread, 12)}.")
    return melted


def _told_apart(figures: Mapping[str, str], is_about: Callable[[str], bool]) -> dict[str, str]:
    """In "TFR, SE, IMR, SE" each repeated header is about the figures to its left."""
    named, subject = {}, ""
    for column, name in figures.items():
        subject = subject if is_about(name) else name
        named[column] = f"{subject} {name}" if is_about(name) and [*figures.values()].count(name) > 1 else name
    return named


def body_of(grid: Grid, header: Header) -> pl.DataFrame:
    """The body's `line` and its columns by number, without notes, repeats of the header or HXL's row of hashtags."""
    width, repeated = len(header.names), grid.rows[header.body - 1]
    rows = []
    for line, row in zip(grid.lines[header.body :], grid.rows[header.body :], strict=True):
        if row == repeated or not any(row):
            continue
        first = next(filter(None, row))
        if re.match(r"#(?![A-Z/]+[!?0]*$)", first) or (not any(row[1:]) and words.FOOTNOTE.match(first)):
            continue
        if any(row[width:]):
            raise InputError(
                f"{grid.place(line)} has more cells than the header.",
                "Put any text or number that holds a comma in quotation marks.",
            )
        rows.append((line, *row[:width], *[""] * (width - len(row))))
    if not rows:
        raise InputError(f"{grid.name} has no rows under its header.", "Check that it was saved or downloaded whole.")
    cells = pl.DataFrame(rows, {"line": pl.Int64, **dict.fromkeys(map(str, range(width)), pl.String)}, orient="row")
    return cells.drop(str(i) for i, name in enumerate(header.names) if not name and (cells[str(i)] == "").all())


def _roles(
    grid: Grid, cells: pl.DataFrame, names: Mapping[str, str], settings: Settings, is_about: Callable[[str], bool]
) -> dict[str, str]:
    """By column: a role, `figure`, `other` for labels without a role, or `aside` for what is known and not needed."""
    given: dict[str, str] = {}
    for role, headers in (*settings.columns.items(), ("aside", settings.ignore)):
        for header in headers:
            if not (found := [column for column, name in names.items() if fold(name) == fold(header)]):
                raise InputError(f'{grid.name} has no column "{header}".', suggest(header, names.values()))
            given |= dict.fromkeys(found, {"measure": "indicator", "sex": "other", "age": "other"}.get(role, role))
    categories = {*map(fold, (*settings.where, *settings.sum_over)), *words.ROLES["sex"], *words.AGE, "", "no"}
    roles, is_export = {}, is_dhis2(list(names.values()))
    for column, name in names.items():
        known = role_of(name)
        if fold(name) in ("data", "pe", "ou"):  # Elsewhere than in DHIS2, Portuguese for a date, and codes of areas.
            known = {"data": "indicator"}.get(fold(name), known) if is_export else known if known == "date" else None
        if column in given or (known and known not in given.values()):
            roles[column] = given.get(column) or known or ""
        else:
            is_label = known or fold(name) in categories or fold(name).startswith("unnamed")
            roles[column] = "figure" if not is_label and _holds_numbers(cells[column]) else "other"
    if "value" in roles.values():
        roles = {c: "other" if role == "figure" and not is_about(names[c]) else role for c, role in roles.items()}
    if not {*roles.values()} & {*_NAMES_OF_AREAS} and settings.area is None and settings.across is None:
        first = next(iter(names))
        if roles[first] == "other" and fold(names[first]) in {"", "name", "nom", "nombre", "nome"}:
            roles[first] = "area"
    return roles


def _sums_over_time(cells: pl.DataFrame, roles: Mapping[str, str]) -> list[int]:
    """The lines that say "Total" and name no period, in a table whose rows have periods."""
    if not (times := [column for column, role in roles.items() if role in TIME]):
        return []
    labels = {column for column, role in roles.items() if role in (*_NAMES_OF_AREAS, "parent", *TIME)} | {
        cells.columns[1]
    }
    totals = [label for column in labels for label in cells[column].unique() if fold(label) in words.TOTAL]
    is_footing = pl.any_horizontal(pl.col(labels).is_in(totals)) & pl.all_horizontal(pl.col(times).is_in(["", *totals]))
    lines = cells.filter(is_footing)["line"].to_list()
    return lines if len(lines) < cells.height else []


def _merged_columns(cells: pl.DataFrame, roles: Mapping[str, str]) -> list[str]:
    """Outer columns of labels in which each label is written once, beside the first of its rows."""
    labels = [column for column, role in roles.items() if role in ("area", "parent", "indicator", *TIME)]
    merged = []
    for column in labels[:-1]:
        is_blank, is_repeated = cells[column] == "", cells[column] == cells[column].shift()
        if not is_blank[0] and is_blank.any() and not (is_repeated & ~is_blank).any():
            merged.append(column)
    return merged


def _holds_numbers(column: pl.Series) -> bool:
    filled = column.filter(~column.str.to_lowercase().is_in([*NOT_AVAILABLE, *DASHES, "*"])).head(_CELLS_SAMPLED)
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _labels(
    grid: Grid, cells: pl.DataFrame, names: Mapping[str, str], roles: Mapping[str, str]
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The columns of labels under the names of their roles, and their headers. Parents are numbered from the top."""

    def having(*wanted: str) -> list[str]:
        """The column with the most different labels, which is that of the finest areas, comes last."""
        return sorted((c for c in names if roles[c] in wanted), key=lambda column: cells[column].n_unique())

    areas, codes = [*having("parent"), *having("area")], having("area_code")
    fields = {column: f"parent_{rank}" for rank, column in enumerate(areas)}
    if having("area"):
        fields[areas[-1]] = "area"
    is_of_the_finest = codes and (not areas or cells[codes[-1]].n_unique() >= cells[areas[-1]].n_unique())
    if is_of_the_finest:
        fields[codes[-1]] = "area_code"
    for column, role in roles.items():
        if column in fields or role in ("figure", "value", *_ABOUT):
            continue
        if role in ("other", "aside", "area_code", "unit_level"):
            name = OTHER + names[column]
            fields[column] = f"{name} {column}" if name in fields.values() else name
        elif role in fields.values():
            twin = names[next(other for other, taken in fields.items() if taken == role)]
            raise InputError(
                f'{grid.name}: both "{twin}" and "{names[column]}" give the {role}.', "List one under `ignore:`."
            )
        else:
            fields[column] = role
    labels = cells.select("line", *(pl.col(column).alias(name) for column, name in fields.items()))
    headers = {name: names[column] for column, name in fields.items()}
    if levels := [cells[column] for column in names if roles[column] == "unit_level"]:
        labels = _with_hierarchy(labels, levels)
    if "period_name" in labels.columns and "period" not in labels.columns:
        labels, headers["period"] = labels.rename({"period_name": "period"}), headers.pop("period_name")
    return labels, headers


def _with_hierarchy(labels: pl.DataFrame, levels: list[pl.Series]) -> pl.DataFrame:
    """DHIS2 gives a unit's ancestors and then the unit itself. The first level is the nation, whatever its name."""
    below = [pl.lit(level) for level in (*levels[1:], pl.Series([""] * labels.height))]
    own = pl.coalesce(pl.lit(level).replace("", None) for level in reversed(levels))
    parents = {
        f"parent_{rank}": pl.when(under != "").then(pl.lit(level)).otherwise(pl.lit(""))
        for rank, (level, under) in enumerate(zip(levels[1:], below[1:], strict=True))
    }
    area = pl.col("area") if "area" in labels.columns else own.fill_null("")
    is_the_top = (below[0] == "") & (area == pl.lit(levels[0])) & (area != "")
    return labels.with_columns(**parents, area=pl.when(is_the_top).then(pl.lit("Total")).otherwise(area))


def _with_periods(figures: Mapping[str, str], roles: set[str], has_year: bool) -> dict[str, dict[str, str]]:
    """What each header says: a name, and any period. Beside columns of periods, one without is a total or a remark."""
    parts = {column: {"name": "", "month": name} for column, name in figures.items() if is_part_of_a_year(name)}
    if parts and (has_year or "year" in roles) and not roles & {"month", "quarter", "week"}:
        return parts
    if not has_year and not roles & {*TIME}:
        split = {column: split_period(name) for column, name in figures.items()}
        if found := {c: {"name": name, "period": period} for c, (name, period) in split.items() if period}:
            return found
    return {column: {"name": name} for column, name in figures.items()}
