"""The 2009 census, from Code for Africa's database dump of it by today's counties."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.download.files import FileRef, LocalFile
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.grids import Grid, read_text
from popstore.ingest.table.reading import read_table
from popstore.ingest.table.settings import Correction, Settings, Union

FILE = FileRef(
    "https://raw.githubusercontent.com/Code4SA/wazimap-ke/ecf97f8ca4cd6b3a3ca93fc2c36263f624a016fa"
    "/hurumap_ke/sql/ageincompletedyears_ruralorurban_sex.sql",
    "e38e54ff664da5e8b430421ffa2540dd04df3f9405fb93617eddd9d95a32ab93",
)
_DATE = datetime.date(2009, 8, 24)
_CITATION = (
    "Kenya National Bureau of Statistics (2010). The 2009 Kenya Population and Housing Census. "
    "By county, as arranged by Code for Africa."
)
_PAIRS = (("Meru", "Tharaka-Nithi"), ("Kericho", "Bomet"), ("Kisii", "Nyamira"), ("Kiambu", "Murang'a"))
_WHY_PAIRS = "The districts of 2009 were assigned to these counties wrongly, so only their sum is right."
_COLUMNS = {
    "geo_code": "area",
    "rural or urban": "residence",
    "sex": "sex",
    "age in completed years": "age",
    "total": "population",
}


def read(
    file: LocalFile, corrections: tuple[Correction, ...], country: Country, geography: Geography, kenya: Geography
) -> SourceData:
    """`kenya` is the shipped geography, which names the county numbers that the dump uses."""
    settings = Settings(
        kind="table",
        path=file.location,
        date=_DATE,
        level="county" if "county" in geography.levels else None,
        sum_over=("residence",),
        unions=tuple(Union(areas=pair, reason=_WHY_PAIRS) for pair in _PAIRS),
        corrections=corrections,
    )
    names = {str(int(county.removeprefix("KE"))): kenya[county].name for county in kenya.at("county")}
    rows = _dumped_rows(file, names | {"KE": "Total"})
    return replace(read_table(file.name, [rows], settings, country, geography), citation=_CITATION)


def _dumped_rows(file: LocalFile, names: dict[str, str]) -> Grid:
    """The rows between PostgreSQL's `COPY ... FROM stdin;` and its end mark."""
    lines = read_text(file).splitlines()
    start = next((i for i, line in enumerate(lines) if line.startswith("COPY ")), 0)
    listed = re.search(r"\((.*)\) FROM stdin", lines[start] if lines else "")
    header = [name.strip(' "') for name in listed[1].split(",")] if listed else []
    if not set(_COLUMNS) <= set(header):
        raise InputError(
            f"{file.name} is not the database dump of the 2009 census by age.",
            "Leave out `path` and `url` to fetch it, or read another layout with `kind: table`.",
        )
    if "\\." not in lines[start:]:
        raise InputError(
            f"{file.name} ends at line {len(lines)}, amid its rows.", "It is cut short. Download it again."
        )
    wanted = [header.index(name) for name in _COLUMNS]
    rows = [list(_COLUMNS.values())]
    for number in range(start + 1, lines.index("\\.", start)):
        cells = lines[number].split("\t")
        if len(cells) != len(header):
            raise InputError(
                f"{file.name}, line {number + 1} has {len(cells)} of {len(header)} cells.", "Download it again."
            )
        code, *rest = (cells[index] for index in wanted)
        rows.append([names.get(code, code), *rest])
    return Grid(file.name, rows, range(start + 1, start + 1 + len(rows)), "\t")
