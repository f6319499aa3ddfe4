"""A run in the formats that other tools take, at any fsspec location, with its provenance.

The command line reads `FORMATS` as it starts, so the writers are named here and imported when they are used.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping
from typing import NamedTuple

from popstore.errors import InputError, format_list, suggest

__all__ = ["FORMATS", "TABLES", "format_for", "names_a_file"]


class Format(NamedTuple):
    writer: str  # a function of a `Request` and an empty folder, which may return `Remarks`
    suffix: str
    options: tuple[str, ...] = ()  # beyond level, area and year

    @property
    def holds_means(self) -> bool:
        """A layout that is not one of our tables has room for one number. Means add up, and medians do not."""
        return "table" not in self.options


TABLES = ("denominators", "estimates", "draws")
FORMATS = {
    "parquet": Format("tabular:write_parquet", ".parquet", ("group", "table", "zones")),
    "csv": Format("tabular:write_csv", ".csv", ("group", "table", "zones")),
    "excel": Format("workbook:write_tables", ".xlsx", ("group", "table", "zones")),
    "netcdf": Format("netcdf:write", ".nc", ("group", "table", "zones")),
    "dhis2": Format("dhis2:write_csv", ".csv", ("group", "mapping", "zones")),
    "dhis2-json": Format("dhis2:write_json", ".json", ("group", "mapping", "zones")),
    "cod-ps": Format("codps:write", ".csv", ("mapping", "zones")),
    "naomi": Format("naomi:write", ".csv", ("mapping", "zones")),
    "fpet": Format("fpet:write", ".csv", ("mapping", "in_union", "zones")),
    "frames": Format("workbook:write_frames", ".xlsx"),
}
_BY_SUFFIX = {form.suffix: name for name, form in FORMATS.items() if "table" in form.options}


def format_for(output: str, name: str | None, options: Mapping[str, object]) -> Format:
    suffix = posixpath.splitext(output)[1].lower()
    name = name or _BY_SUFFIX.get(suffix)
    if name is None and re.fullmatch(r"\.[a-z]{2,7}", suffix):
        raise InputError(
            f"The format cannot be told from {suffix}.",
            f"Name a folder or a {format_list(list(_BY_SUFFIX))} file, or give --format.",
        )
    name = name or "parquet"
    if name not in FORMATS:
        raise InputError(f'"{name}" is not an export format.', suggest(name, FORMATS))
    if suffix != FORMATS[name].suffix and suffix in {form.suffix for form in FORMATS.values()}:
        raise InputError(
            f"{name} is not written to a {suffix} file.", f"Name a {FORMATS[name].suffix} file, or a folder."
        )
    for option, value in options.items():
        if value not in (None, []) and option not in FORMATS[name].options:
            raise InputError(f"The {name} format does not use `{option}`.", "Leave it out.")
    return FORMATS[name]


def names_a_file(output: str, form: Format) -> bool:
    return output.lower().endswith(form.suffix)
