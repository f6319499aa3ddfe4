"""Stata and SPSS files. A coded value is read as its label, so that sex 2 is "Female" and age 17 is "80+"."""

from __future__ import annotations

import io
import re
from typing import Any

from popstore.ingest.grids.frames import columns_grid
from popstore.ingest.grids.grid import MAX_CELLS, Grid, check_size
from popstore.ingest.unpacking import damaged

# Stata 13 and later begin with a tag. Earlier files begin with their format, their byte order, and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01\x00")
_SPSS = (b"$FL2", b"$FL3")


def is_statistical(data: bytes) -> bool:
    return data.startswith(_SPSS) or _STATA.match(data) is not None


def statistical_grid(name: str, data: bytes, encoding: str | None) -> Grid:
    """Columns have the names of their variables. A value that the file marks as missing is empty, or has its label."""
    import pyreadstat

    def read(**options: Any) -> Any:
        reader = pyreadstat.read_sav if data.startswith(_SPSS) else pyreadstat.read_dta
        try:
            return reader(io.BytesIO(data), output_format="dict", user_missing=True, encoding=encoding, **options)
        except Exception as error:  # Damage surfaces as errors of many types, from dates to decoding.
            raise damaged(name, error) from error

    _, about = read(metadataonly=True)
    # An SPSS file need not say how many rows it has.
    check_size(name, about.number_rows or 0, about.number_columns)
    columns, about = read(row_limit=MAX_CELLS // max(about.number_columns, 1) + 1)
    check_size(name, max(map(len, columns.values()), default=0), len(columns))
    return columns_grid(
        name, list(columns), [_labelled(values, variable, about) for variable, values in columns.items()]
    )


def _labelled(values: Any, variable: str, about: Any) -> list[Any]:
    labels = about.variable_value_labels.get(variable, {})
    codes, ranges = about.missing_user_values.get(variable, ()), about.missing_ranges.get(variable, ())

    def shown(value: Any) -> Any:
        if value is None or value in labels:
            return labels.get(value)
        return None if value in codes or any(span["lo"] <= value <= span["hi"] for span in ranges) else value

    return [shown(value) for value in values]
