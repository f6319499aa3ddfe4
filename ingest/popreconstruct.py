"""Source `popreconstruct`: initial estimates and censuses, saved from R as the popReconstruct package lays them out.

Each is a matrix with ages as row names and years as column names or, for both sexes, a list of two such matrices
named `female` and `male`. They are objects in the file or elements of a list in it, and are known by their names.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.countries import Country
from popstore.demography.dates import mid_year
from popstore.demography.tables import COUNTS, SERIES, tidy
from popstore.download.files import FileRef, LocalFile
from popstore.errors import InputError, suggest
from popstore.findings import Finding
from popstore.ingest.adapter import AdapterTraits, SourceData
from popstore.ingest.grids.frames import r_objects
from popstore.ingest.keys import RequiredFile
from popstore.ingest.unpacking import Limit, unpack
from popstore.settings import SourceSettings

if TYPE_CHECKING:
    from popstore.download.fetch import Fetcher

__all__ = ["TRAITS", "VERSION", "Settings", "files", "read"]

VERSION = 1
TRAITS = AdapterTraits(has_areas=False)

_Role = Literal["baseline", "censuses", "fertility", "survival", "migration", "srb"]

# The names in the package's example data, and the arguments of its samplers.
_NAMES: dict[_Role, str] = {
    "baseline": r"baseline|^mean\.b$",
    "censuses": r"census|^pop\.data$",
    "fertility": r"fert|^mean\.f$",
    "survival": r"surv|^mean\.s$",
    "migration": r"mig|^mean\.g$",
    "srb": r"srb",
}
_OPTIONAL = ("censuses", "migration", "srb")
_LIMIT = Limit(200 << 20, 'Save the inputs alone, with save(..., file = "inputs.RData").')


class Settings(SourceSettings, RequiredFile):
    objects: dict[_Role, str] = {}  # noqa: RUF012
    """The R name, such as `inputs$mean.f`, of any of `baseline`, `censuses`, `fertility`, `survival`, `migration`
    and `srb` that cannot be told from the names in the file."""


class _Matrix(NamedTuple):
    place: str
    ages: list[AgeGroup]
    years: list[int]
    values: FloatArray  # [age, year]


def files(settings: Settings, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
    assert settings.file is not None
    return {"data": settings.file}


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    file = files["data"]
    objects = dict(_matrices(r_objects(file.name, unpack(file, _LIMIT)), ""))
    names = _roles(objects, settings.objects, file.name)
    matrices = {
        (role, sex): _labelled(
            matrix, f"{file.name}, {names[role]}" + f"${sex}" * (len(objects[names[role]]) > 1), role
        )
        for role in names
        for sex, matrix in objects[names[role]].items()
    }
    step = matrices["baseline", "female"].ages[0].end
    assert step is not None

    counts, series = [], []
    for (role, sex), matrix in matrices.items():
        for (a, y), value in np.ndenumerate(matrix.values):
            (age_start, age_end), year = matrix.ages[a], matrix.years[y]
            if not np.isfinite(value):
                raise InputError(
                    f"{matrix.place}, row {age_start}, column {year}: the value is missing.",
                    "Fill it in, and save again.",
                )
            cell = {"area_id": country.code, "year": year, "sex": sex, "age_start": age_start, "age_end": age_end}
            if role in ("baseline", "censuses"):
                counts.append(cell | {"date": mid_year(year), "population": float(value)})
            elif role != "fertility" or matrix.values[a].any():
                sexes = {"sex": "both"} if role == "srb" else {}
                series.append(cell | sexes | {"measure": role, "year_end": year + step, "value": float(value)})

    layout = ", ".join(f"{role} from {name}" for role, name in names.items())
    findings = [Finding("layout", "note", f"{file.name}: read {layout}. Counts are taken to be of 1 July.")]
    if ("migration", "male") in matrices and any(matrices["migration", sex].values.any() for sex in SEXES):
        message = (
            f"{file.name}: migration is read as a proportion per period. The package's two-sex sampler takes it per "
            f"year: if it was prepared for that, multiply it by {step}."
        )
        findings.append(Finding("migration_unit", "warning", message))
    return SourceData(
        geography or Geography.nation(country.code, country.name),
        counts=tidy(COUNTS, counts),
        series=tidy(SERIES, series),
        findings=tuple(findings),
    )


def _matrices(value: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each matrix, or pair of matrices by sex, under the name that R would know it by."""
    if getattr(value, "ndim", 0) == 2:
        yield name, {"female": value}
    elif isinstance(value, Mapping):
        parts = {str(key): part for key, part in value.items()}
        if "female" in parts and set(parts) <= set(SEXES) and all(getattr(p, "ndim", 0) == 2 for p in parts.values()):
            yield name, parts
        else:
            for key, part in parts.items():
                yield from _matrices(part, f"{name}${key}" if name else key)


def _roles(objects: Mapping[str, Any], stated: Mapping[_Role, str], file: str) -> dict[_Role, str]:
    names: dict[_Role, str] = {}
    for role, pattern in _NAMES.items():
        if role in stated and stated[role] not in objects:
            raise InputError(f'{file} has no matrix "{stated[role]}".', suggest(stated[role], objects))
        free = [name for name in objects if name not in stated.values()]
        found = [stated[role]] if role in stated else [n for n in free if re.search(pattern, n.split("$")[-1], re.I)]
        if len(found) > 1 or not (found or role in _OPTIONAL):
            raise InputError(
                f"{file}: {' or '.join(found) or 'no matrix'} could be the {role}.",
                f"Name it, as in `objects: {{{role}: NAME}}`. The matrices are: {', '.join(objects) or 'none'}.",
            )
        if found:
            names[role] = found[0]
    return names


def _labelled(matrix: Any, place: str, role: _Role) -> _Matrix:
    def starts(axis: int, what: str) -> list[int]:
        if hasattr(matrix, "columns"):
            labels = list(matrix.axes[axis])
        else:
            named = hasattr(matrix, "dims") and matrix.dims[axis] in matrix.coords
            labels = list(matrix.coords[matrix.dims[axis]].values) if named else []
        # `read.csv` turns 1960 into X1960, and a label may be a range such as 0-4 or [0,5).
        found = [re.match(r"\D?(\d+)", str(label).strip()) for label in labels]
        numbers = [int(match[1]) for match in found if match]
        if not numbers or len(numbers) < len(labels) or any(a >= b for a, b in pairwise(numbers)):
            raise InputError(
                f"{place}: the {what} are missing, or are not numbers in rising order.", "Set its dimnames."
            )
        return numbers

    years, ages = starts(1, "column names (years)"), [ALL_AGES]
    if role != "srb":
        edges = starts(0, "row names (ages)")
        ages = [*(AgeGroup(*pair) for pair in pairwise(edges)), AgeGroup(edges[-1], None)]
        if len(ages) < 2:
            raise InputError(f"{place} has only one age group.", "Give it a row for each age group.")
    try:
        values = np.ma.filled(np.ma.asarray(getattr(matrix, "values", matrix)).astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place} holds something other than numbers.", "Convert it with as.numeric.") from error
    if len(values) != len(ages):
        raise InputError(
            f"{place} has {len(values)} rows.", "The sex ratio at birth needs one, with a column a period."
        )
    return _Matrix(place, ages, years, values)
