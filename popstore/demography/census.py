"""Census counts as labelled arrays."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from popstore.demography.ages import NOBODY_OLDER, AgeGroup, Sex
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.dates import decimal_year
from popstore.errors import ModelError

# A table of those who moved in five years starts at this age, and still holds everyone that it is about.
_TOO_YOUNG_TO_ASK = 5


@dataclass(frozen=True)
class Census:
    """Counts on one date for areas that do not overlap and that share their sexes and ages.

    An area may be a leaf of the geography, a parent or a union. A census whose areas differ in detail
    (ages for some, totals for others) comes as several blocks with the same source and year.
    """

    source: str
    date: datetime.date
    year: int
    areas: tuple[str, ...]
    sexes: tuple[Sex, ...]
    ages: tuple[AgeGroup, ...]
    population: FloatArray  # [area, sex, age]
    variance: FloatArray | None  # [area, sex, age], from sampling; None for a full count
    unknown_age: FloatArray  # [area, sex]

    @property
    def time(self) -> float:
        return decimal_year(self.date)

    def prorated(self) -> Census:
        """With people of unknown age spread over the ages in proportion, unless they may be of ages that it omits."""
        if self.ages[0].start > _TOO_YOUNG_TO_ASK or self.ages[-1].stop < NOBODY_OLDER:
            return self
        known = self.population.sum(axis=-1)
        factor = 1 + np.divide(self.unknown_age, known, out=np.zeros_like(known), where=known > 0)[..., None]
        return replace(
            self,
            population=self.population * factor,
            variance=None if self.variance is None else self.variance * factor**2,
            unknown_age=np.zeros_like(known),
        )

    def of_areas(self, kept: BoolArray) -> Census:
        """Only the areas for which `kept` is true."""
        return replace(
            self,
            areas=tuple(area for area, keep in zip(self.areas, kept, strict=True) if keep),
            population=self.population[kept],
            variance=None if self.variance is None else self.variance[kept],
            unknown_age=self.unknown_age[kept],
        )

    def of_sex(self, sex: Sex) -> Census:
        kept = [self.sexes.index(sex)]
        return replace(
            self,
            sexes=(sex,),
            population=self.population[:, kept],
            variance=None if self.variance is None else self.variance[:, kept],
            unknown_age=self.unknown_age[:, kept],
        )

    def has_ages(self, ages: Sequence[AgeGroup]) -> bool:
        """Whether each of `ages` is a sum of whole age groups of this census."""
        starts, stops = {age.start for age in self.ages}, {age.stop for age in self.ages}
        return all(age.start in starts and age.stop in stops for age in ages)

    def regrouped(self, ages: Sequence[AgeGroup]) -> Census:
        """Summed into `ages`. Prorate first if `ages` leaves some out."""
        for age in ages:
            if not self.has_ages([age]):
                raise ModelError(
                    f'Source "{self.source}", {self.year}: ages {age.label} cannot be made from its age groups '
                    f"({', '.join(own.label for own in self.ages)}).",
                    "Give counts with finer ages, or leave this census out of the run.",
                )
        summing = np.array([[age.contains(own) for age in ages] for own in self.ages], dtype=float)
        return replace(
            self,
            ages=tuple(ages),
            population=self.population @ summing,
            variance=None if self.variance is None else self.variance @ summing,
        )


def censuses_from(source: str, counts: pl.DataFrame) -> tuple[Census, ...]:
    """A checked frame of `tables.COUNTS` as blocks, in order of date."""
    censuses = []
    for (year, date), rows in counts.sort("date", "area_id", "sex", "age_start").group_by(
        "year", "date", maintain_order=True
    ):
        unknown = {
            (area, sex): people
            for area, sex, people in rows.filter(pl.col("age_start").is_null())
            .select("area_id", "sex", "population")
            .iter_rows()
        }
        schedules = (
            rows.drop_nulls("age_start")
            .group_by("area_id", "sex", maintain_order=True)
            .agg("age_start", "age_end", "population", "variance")
        )
        by_ages: dict[tuple[str, tuple[AgeGroup, ...]], dict[Sex, list[list[float | None]]]] = defaultdict(dict)
        for area, sex, starts, ends, people, variance in schedules.iter_rows():
            by_ages[area, tuple(map(AgeGroup, starts, ends))][sex] = [people, variance]
        blocks = defaultdict(list)
        for (area, ages), by_sex in by_ages.items():
            blocks[tuple(by_sex), ages].append(area)
        for (sexes, ages), areas in blocks.items():
            values = np.array([list(by_ages[area, ages].values()) for area in areas], dtype=float)
            sampled = not np.isnan(values[:, :, 1]).all()
            censuses.append(
                Census(
                    source,
                    date,
                    year,
                    tuple(areas),
                    sexes,
                    ages,
                    values[:, :, 0],
                    np.nan_to_num(values[:, :, 1]) if sampled else None,
                    np.array([[unknown.get((area, sex), 0.0) for sex in sexes] for area in areas]),
                )
            )
    return tuple(censuses)
