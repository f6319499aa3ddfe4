"""Which of the UN's many files hold the tables that are needed, going by their names."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from popstore.ingest.unpacking import base_name

# For each table, its name in age groups and its name in single ages.
_STEMS = {
    "population": ("PopulationByAge5GroupSex|PopulationByAgeSex", "PopulationBySingleAgeSex"),
    "mortality": ("Life_Table_Abridged|Life_?Table", "Life_Table_Complete(_Medium)?_(Female|Male)"),
    "fertility": ("Fertility_by_Age5?", "Fertility_by_Age1"),
    "indicators": ("(Demographic|Period)_Indicators",) * 2,
}
TABLES = tuple(_STEMS)
_ENDINGS = (".csv.gz", ".csv", ".zip")  # in order of preference


def revision_of(path: str) -> int | None:
    match = re.match(r"WPP[_ -]?(20\d\d)(?!\d)", base_name(path), re.IGNORECASE)
    return int(match[1]) if match else None


def is_table_file(path: str) -> bool:
    return path.lower().endswith(_ENDINGS) and not base_name(path).startswith(".")


def is_patch(path: str) -> bool:
    name = base_name(path).lower()
    return "update" in name and is_table_file(name) and "excel" not in name


def is_archive(path: str) -> bool:
    return base_name(path).lower().endswith("-csv-data.zip")


def choose(paths: Iterable[str], single_ages: Collection[str]) -> dict[str, list[str]]:
    """The files of each table found. Those in `single_ages` are by single age if they can be, and others are not."""
    paths = [path for path in paths if is_table_file(path)]
    chosen = {}
    for table, stems in _STEMS.items():
        grouped, single = (_matching(paths, stem) for stem in stems)
        if found := (single or grouped) if table in single_ages else (grouped or single):
            chosen[table] = found
    return chosen


def _matching(paths: list[str], stem: str) -> list[str]:
    """One copy of each part, since a table may be split by years and be there both plain and zipped."""
    parts: dict[str, str] = {}
    for ending in _ENDINGS:
        pattern = rf"(WPP\d{{4}}_({stem})(_Medium)?(_\d{{4}}-\d{{4}})?(_Update[\w-]*)?){re.escape(ending)}"
        for path in paths:
            if match := re.fullmatch(pattern, base_name(path), re.IGNORECASE):
                parts.setdefault(match[1].lower(), path)
    return [parts[part] for part in sorted(parts)]
