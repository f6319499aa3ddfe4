"""Stata and SPSS files. A coded value is read as its label, so that sex 2 is "Female" and age 17 is "80+".

The library that reads them, ReadStat, can crash its process on a damaged file. So it runs in a process of its own.
"""

from __future__ import annotations

import io
import pickle
import re
import subprocess
import sys
from typing import Any

from popstore.errors import InputError
from popstore.ingest.grids.grid import MAX_CELLS, Grid, check_size, columns_grid
from popstore.ingest.unpacking import damaged

# Stata 13 and later begin with a tag. Earlier files begin with their format, their byte order, and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01\x00")
_SPSS = (b"$FL2", b"$FL3")
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import _answer_parent; _answer_parent()"
)


def is_statistical(data: bytes) -> bool:
    return data.startswith(_SPSS) or _STATA.match(data) is not None


def statistical_grid(name: str, data: bytes, encoding: str | None) -> Grid:
    """Columns have the names of their variables. A value that the file marks as missing is empty, or has its label."""
    request = pickle.dumps(sys.path) + pickle.dumps((name, data, encoding))
    child = subprocess.run([sys.executable, "-P", "-c", _CHILD], input=request, capture_output=True, check=False)
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise damaged(name, last_words or "its reader crashed")
    if isinstance(answer := pickle.loads(child.stdout), InputError):
        raise answer
    return answer


def _answer_parent() -> None:
    answer: Grid | InputError
    try:
        answer = _read(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)


def _read(name: str, data: bytes, encoding: str | None) -> Grid:
    import pyreadstat

    def read(**options: Any) -> Any:
        reader = pyreadstat.read_sav if data.startswith(_SPSS) else pyreadstat.read_dta
        try:
            return reader(io.BytesIO(data), output_format="dict", user_missing=True, encoding=encoding, **options)
        except Exception as error:  # Damage surfaces as errors of many types, from dates to decoding.
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                fix = "Name the encoding in the catalog, as in `encoding: cp1252`."
                raise InputError(f"{name} has text that is not in the encoding that was expected.", fix) from error
            raise damaged(name, error) from error

    _, about = read(metadataonly=True)
    # An SPSS file need not say how many rows it has.
    check_size(name, about.number_rows or 0, about.number_columns)
    columns, about = read(row_limit=MAX_CELLS // max(about.number_columns, 1) + 1)
    check_size(name, max(map(len, columns.values()), default=0), len(columns))
    labelled = [_labelled(values, variable, about) for variable, values in columns.items()]
    return columns_grid(name, list(columns), labelled)


def _labelled(values: Any, variable: str, about: Any) -> list[Any]:
    labels = about.variable_value_labels.get(variable, {})
    codes, ranges = about.missing_user_values.get(variable, ()), about.missing_ranges.get(variable, ())

    def shown(value: Any) -> Any:
        if value is None or value in labels:
            return labels.get(value)
        return None if value in codes or any(span["lo"] <= value <= span["hi"] for span in ranges) else value

    return [shown(value) for value in values]
