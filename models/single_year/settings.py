"""The catalog keys of a `single_year` run."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from popstore.demography.ages import AgeGroup
from popstore.models.inference.settings import SamplerSettings
from popstore.settings import AgeRange, Names


class Settings(SamplerSettings):
    variant: Literal["paper", "abstract"] = "paper"
    """`paper`: a bounded migration level on a fixed age pattern, and mortality around a national random walk.
    `abstract`: migration effects for each area and age, and changes in mortality centred on the nation's."""
    tune: Annotated[int, Field(ge=20, le=20_000)] = 250
    """Iterations in which each chain adapts, before any draw is kept."""
    priors: Literal["calibrated", "paper"] = "calibrated"
    """`paper` gives the papers' own priors, for comparison: no census is discounted, the nation's mortality is free,
    and a new cohort is known only within a factor of five. Do not publish its projections."""
    sex: Literal["female", "male"] = "female"
    """The sex to estimate."""
    ages: AgeRange = AgeGroup(15, 50)
    """The single ages to estimate: four or more whole five-year groups within 10-74."""
    smoothing: Annotated[float, Field(ge=0, le=1000)] = 20
    """The penalty of the spline that removes heaping from single ages. 0 leaves the counts as they are."""
    migration_threshold: Annotated[float, Field(ge=0, le=0.2)] = 0.002
    """In the `paper` variant, an area has migration if the net migrants of each age add up, whatever their sign,
    to this share of its people in a year."""
    migration_areas: Names | None = None
    """In the `paper` variant, the areas that have migration, in place of `migration_threshold`."""
    census_error_prior: Annotated[float, Field(ge=0.001, le=0.5)] = 0.015
    """Prior median of the relative error of a smoothed count, apart from sampling: age misreporting, mostly."""
    coverage_error: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    """Relative standard deviation of an error that all ages of one area share in one census."""
    national_error: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """Relative standard deviation of an error that all areas share in one census. The national bounds act on it."""
    youngest_age_drift: Annotated[float, Field(gt=0, le=1)] | None = None
    """Standard deviation of the ten-year change in an area's log share of the youngest age, for projecting.
    By default it is measured between the censuses, or is 0.12 if there is only one."""

    @property
    def has_passing_noise(self) -> bool:
        """The paper's equation 3: each cell has noise of its own, which its cohort does not carry on."""
        return self.priors == "paper" and self.variant == "paper"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ages = self.ages
        if ages.start % 5 or ages.stop % 5 or not 10 <= ages.start <= ages.stop - 20 <= 55:
            raise ValueError(f"ages must be four or more five-year groups within 10-74, like 15-49, not {ages.label}")
        given = [key for key in ("migration_areas", "migration_threshold") if key in self.model_fields_set]
        if given and self.variant != "paper":
            raise ValueError(f"`{given[0]}` belongs to `variant: paper`: in the other, every area has migration")
        if self.migration_areas is not None and "migration_threshold" in given:
            raise ValueError("give `migration_areas` or `migration_threshold`, not both")
        return self
