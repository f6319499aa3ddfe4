"""`init`: a first catalog for a country."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

from popstore.demography.countries import find_country
from popstore.download.locations import Location, catalog_path
from popstore.errors import CatalogError, InputError

_FOLDER = Path(__file__).parent


def init(
    country: str, *files: Location, catalog: Location | None = None, keys: Mapping[str, Any] | None = None
) -> list[Path]:
    """Write a catalog, and return its path and those of any tables to fill in. Nothing is overwritten.

    Each file becomes a `table` source with these `keys`, once `inspect` finds no error in it. If only some of the files
    have errors, the catalog is written with those beside their sources, and the first is raised.
    """
    found, path = find_country(country), catalog_path(catalog)
    if path.exists():
        raise CatalogError(f"{path} exists already.", "Move it, or give another --catalog.")
    if keys and not files:
        raise CatalogError(
            "Keys are for the files' sources, but no file is named.", "Name the files after the country."
        )
    tables, faults = [], list[InputError]()
    until = datetime.date.today().year // 5 * 5 + 5
    if files:
        from popstore.starters.from_files import catalog_for

        text, faults = catalog_for(found, [os.fspath(file) for file in files], keys or {}, path.parent, until)
    elif (project := _FOLDER / f"{found.code}.yaml").exists():
        text = project.read_text(encoding="utf-8")
    else:
        template = Template((_FOLDER / "any_country.yaml").read_text(encoding="utf-8"))
        text = template.substitute(code=found.code, name=found.name, run=found.code.lower(), until=until)
        tables = [path.with_name("censuses.csv")]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        for table in tables:
            if not table.exists():
                table.write_text("area,year,sex,age,population\n", encoding="utf-8")
    except OSError as error:
        raise CatalogError(f"{path} cannot be written: {error.strerror}.") from error
    for fault in faults:
        raise InputError(fault.message, f"{fault.fix}\n  {path} was written. Add the key to that file's source there.")
    return [path, *tables]
