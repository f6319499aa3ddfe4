"""`init`: a first catalog for a country."""

from __future__ import annotations

import datetime
from pathlib import Path
from string import Template

from popstore.demography.countries import find_country
from popstore.download.locations import Location, catalog_path
from popstore.errors import CatalogError

_FOLDER = Path(__file__).parent


def init(country: str, *, catalog: Location | None = None) -> list[Path]:
    """Write a catalog, and return its path and those of the tables to fill in. Nothing is overwritten."""
    found, path = find_country(country), catalog_path(catalog)
    if path.exists():
        raise CatalogError(f"{path} exists already.", "Move it, or give another --catalog.")
    tables = []
    if (project := _FOLDER / f"{found.code}.yaml").exists():
        text = project.read_text(encoding="utf-8")
    else:
        until = datetime.date.today().year // 5 * 5 + 5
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
    return [path, *tables]
