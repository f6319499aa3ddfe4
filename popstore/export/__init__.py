"""A run in the formats that other tools take, at any fsspec location, with its provenance."""

from __future__ import annotations

import json
import posixpath
import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from popstore.errors import InputError, PopstoreError, some, suggest
from popstore.export import codps, dhis2, fpet, naomi, netcdf, tabular, workbook
from popstore.export.request import Request
from popstore.fetch import without_secrets

_PROVENANCE = "provenance.json"
_BY_SUFFIX = {".parquet": "parquet", ".csv": "csv", ".xlsx": "excel", ".nc": "netcdf"}


@dataclass(frozen=True)
class Format:
    write: Callable[[Request, Path], None]  # into an empty folder
    suffix: str
    options: tuple[str, ...] = ()  # beyond level, area and year, which all take


FORMATS = {
    "parquet": Format(tabular.write_parquet, ".parquet", ("group", "table")),
    "csv": Format(tabular.write_csv, ".csv", ("group", "table")),
    "excel": Format(workbook.write_tables, ".xlsx", ("group", "table")),
    "netcdf": Format(netcdf.write, ".nc", ("group", "table")),
    "dhis2": Format(dhis2.write_csv, ".csv", ("group", "mapping")),
    "dhis2-json": Format(dhis2.write_json, ".json", ("group", "mapping")),
    "cod-ps": Format(codps.write, ".csv", ("mapping",)),
    "naomi": Format(naomi.write, ".csv", ("mapping",)),
    "fpet": Format(fpet.write, ".csv", ("mapping", "in_union")),
    "frames": Format(workbook.write_frames, ".xlsx"),
}


def format_for(output: str, name: str | None, options: Mapping[str, object]) -> Format:
    suffix = posixpath.splitext(output)[1].lower()
    name = name or _BY_SUFFIX.get(suffix)
    if name is None and re.fullmatch(r"\.[a-z]{2,7}", suffix):
        raise InputError(
            f"The format cannot be told from {suffix}.",
            f"Name a folder or a {some(list(_BY_SUFFIX))} file, or give --format.",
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


def export(request: Request, form: Format, output: str) -> list[str]:
    """Write the files here first, so that a refusal leaves nothing at `output`. Returns their locations."""
    with tempfile.TemporaryDirectory() as staging:
        form.write(request, folder := Path(staging))
        files = sorted(folder.iterdir())
        (provenance := folder / _PROVENANCE).write_text(
            json.dumps(request.provenance, indent=2, ensure_ascii=False), encoding="utf-8"
        )
        if not names_a_file(output, form):
            # Named after the data, so that several exports can share a folder.
            places = {file: f"{output.rstrip('/')}/{file.name}" for file in files}
            places[provenance] = f"{output.rstrip('/')}/{files[0].stem}.{_PROVENANCE}"
        elif len(files) == 1:
            places = {files[0]: output, provenance: f"{output}.{_PROVENANCE}"}
        else:
            raise InputError(f"This export has {len(files)} files, so it needs a folder and not {output}.")
        for file, location in places.items():
            _deliver(file, location)
    return [without_secrets(location) for location in places.values()]


def _deliver(file: Path, location: str) -> None:
    """Under a passing name and then renamed, so that a pipeline watching the folder never reads part of a file."""
    import fsspec

    try:
        filesystem, path = fsspec.url_to_fs(location)
        filesystem.makedirs(posixpath.dirname(path), exist_ok=True)
        partial = f"{path}.partial"
        try:
            filesystem.put_file(str(file), partial)
            filesystem.mv(partial, path)
        finally:
            if filesystem.exists(partial):
                filesystem.rm_file(partial)
    except (OSError, ValueError, ImportError, NotImplementedError) as error:
        raise PopstoreError(
            f"{without_secrets(location)} cannot be written: {error}.",
            "Check the location and its permissions, and install its fsspec driver.",
        ) from error
