"""The workbook in which countries compile their facility data for Countdown to 2030.

Each `Service_data` sheet has a row for each district and month, and a column for each indicator. Its first row holds
the indicators' codes, and the next two hold instructions and descriptions. `Reporting_completeness` is laid out alike.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from popstore.demography.labels.spelling import fold, name_key
from popstore.ingest.grids import Grid
from popstore.ingest.table.indicators.selection import choose

# The titles of the sheets that are read, as `read_sheets` takes them.
COUNTDOWN_SHEETS = ("Service_data*", "Reporting_completeness", "Admin_data")

_LABELS = ["district", "year", "month"]
# Facilities report on five forms. These are how the codes of each form's indicators begin, and of its reporting rate.
_FORMS = {
    "anc": "anc|ipt|ifa|syphilis|hivtest",
    "instdeliv": "sba|inst|csection|lowbweight|pnc|stillbirth|maternaldeaths|neonataldeaths",
    "vacc": r"bcg|penta|measles\d|opv|pcv|rota|ipv|hpv",
    "opd": "opd",
    "ipd": "ipd|under5deaths|totaldeaths",
}


def is_countdown(sheets: Sequence[Grid]) -> bool:
    return bool(_titled(sheets, "service data"))


def counts_sheet(name: str, sheets: Sequence[Grid], indicator: str | None) -> tuple[Grid, str]:
    """The one indicator as a plain table, and its code."""
    filled = {
        code: sheet
        for sheet in _titled(sheets, "service data")
        for column, code in enumerate(sheet.rows[0])
        if column >= len(_LABELS)
        and code
        and any(row[column][:1].isdecimal() for row in sheet.rows[1:] if _has_year(row))
    }
    code = choose(name, list(filled), indicator, "indicator", "indicator")
    return _narrowed(filled[code], [code], sheets), code


def reporting_sheet(sheets: Sequence[Grid], code: str, wanted: str | None) -> Grid | None:
    """The reporting rates of the form that holds the indicator or, if the catalog chooses, of every form."""
    form = next((form for form, starts in _FORMS.items() if re.match(starts, _letters(code))), None)
    for sheet in _titled(sheets, "reporting completeness"):
        codes = [one for one in sheet.rows[0][len(_LABELS) :] if wanted or (form and _letters(one).startswith(form))]
        if codes:
            return _narrowed(sheet, codes, sheets)
    return None


def _titled(sheets: Sequence[Grid], title: str) -> list[Grid]:
    return [s for s in sheets if fold(s.sheet or "").startswith(title) and list(map(fold, s.rows[0][:3])) == _LABELS]


def _letters(code: str) -> str:
    return fold(code).replace(" ", "")


def _has_year(row: list[str]) -> bool:
    return row[1][:1].isdecimal()


def _narrowed(sheet: Grid, codes: Sequence[str], sheets: Sequence[Grid]) -> Grid:
    """The labels and these columns, without the rows of instructions, and with each district's region."""
    columns = [*range(len(_LABELS)), *map(sheet.rows[0].index, codes)]
    start = next((index for index, row in enumerate(sheet.rows[:4]) if _has_year(row)), 3)
    rows = [[row[column] for column in columns] for row in (sheet.rows[0], *sheet.rows[start:])]
    if regions := _regions(sheets):
        rows = [[*rows[0], "parent"], *([*row, regions.get(name_key(row[0]), "")] for row in rows[1:])]
    return replace(sheet, rows=rows, lines=[sheet.lines[0], *sheet.lines[start:]])


def _regions(sheets: Sequence[Grid]) -> dict[str, str]:
    for sheet in sheets:
        if fold(sheet.sheet or "") == "admin data" and {"district", "first admin level"} <= {*map(fold, sheet.rows[0])}:
            district, region = map(list(map(fold, sheet.rows[0])).index, ("district", "first admin level"))
            return {name_key(row[district]): row[region] for row in sheet.rows[1:] if row[district]}
    return {}
