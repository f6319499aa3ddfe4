"""From arrays by single age to age groups and tidy rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from popstore.demography.ages import AgeGroup, Sex, age_groups, parse_age_range
from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.simulation.rates import AGES, OLDEST

FIVE_YEAR_AGES = age_groups(0, 80, open_ended=True)
_SEX_WEIGHTS = {"female": (1.0, 0.0), "male": (0.0, 1.0), "both": (1.0, 1.0)}

Sexes = Sex | Sequence[Sex]
Ages = str | Sequence[str | AgeGroup] | None


def chosen_cells(sexes: Sexes, ages: Ages) -> tuple[list[Sex], list[AgeGroup]]:
    """The sexes and ages as a caller may write them, checked."""
    named = [sexes] if isinstance(sexes, str) else list(sexes)
    for sex in set(named) - _SEX_WEIGHTS.keys():
        raise ModelError(f'"{sex}" is not a sex.', "Write female, male or both.")
    ranges = FIVE_YEAR_AGES if ages is None else [ages] if isinstance(ages, str) else ages
    try:
        return named, [age if isinstance(age, AgeGroup) else parse_age_range(str(age)) for age in ranges]
    except ValueError as error:
        raise ModelError(f"{error}.") from error


def grouped(by_sex_and_age: FloatArray, sexes: Sequence[Sex], ages: Sequence[AgeGroup]) -> FloatArray:
    """[..., 2, 101] summed to [..., sex, age group]."""
    for age in ages:
        if max(age.start, age.end or 0) > OLDEST:
            raise ModelError(f"The simulated country's ages end with {OLDEST}+, so it has no group {age.label}.")
    summing = np.array([(age.start <= AGES) & (age.stop > AGES) for age in ages], dtype=float)
    return np.array([_SEX_WEIGHTS[sex] for sex in sexes]) @ (by_sex_and_age @ summing.T)


def age_axis(ages: Sequence[AgeGroup]) -> pl.DataFrame:
    return pl.DataFrame(list(ages), schema={"age_start": pl.Int32, "age_end": pl.Int32}, orient="row")


def rows(axes: Sequence[pl.DataFrame | Mapping[str, Sequence[Any]]], **values: FloatArray) -> pl.DataFrame:
    """A row for each cell of `values`, whose axes are labelled by the columns of `axes`."""
    labels = [axis if isinstance(axis, pl.DataFrame) else pl.DataFrame(dict(axis)) for axis in axes]
    positions = np.indices([len(axis) for axis in labels]).reshape(len(labels), -1)
    columns = [column for axis, index in zip(labels, positions, strict=True) for column in axis[index]]
    return pl.DataFrame([*columns, *(pl.Series(name, array.ravel()) for name, array in values.items())])
