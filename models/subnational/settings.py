"""The catalog keys of a `subnational` run."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from popstore.demography.ages import AgeGroup
from popstore.models.inference.settings import SamplerSettings
from popstore.settings import AgeRange

_PRIORS = ("census_prior", "migration_prior", "youngest_age_prior", "multiplier_prior", "sd_priors")


class Settings(SamplerSettings):
    tune: Annotated[int, Field(ge=20, le=20_000)] = 200
    """Iterations in which each chain adapts, before any draw is kept."""
    sex: Literal["female", "male"] = "female"
    """The sex to estimate."""
    ages: AgeRange = AgeGroup(15, 50)
    """The ages to estimate: three or more five-year groups within 10-79."""
    census_error: Annotated[float, Field(ge=0.001, le=0.5)] = 0.02
    """Relative standard deviation of each age group's count, apart from sampling: age misreporting, mostly."""
    coverage_error: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    """Relative standard deviation of an error that all ages of one area share in one census."""
    migration_error: Annotated[float, Field(ge=0.01, le=1)] = 0.15
    """Relative standard deviation of each count of migrants, apart from sampling."""
    priors: Literal["calibrated", "paper"] = "calibrated"
    """`paper` makes that the default of the five keys below, and keeps only two components of national mortality."""
    census_prior: Literal["calibrated", "paper"] = "calibrated"
    """`paper` gives every count normal errors of the stated sizes. `calibrated` first removes misreported ages, and
    discounts a count that the others contradict."""
    migration_prior: Literal["calibrated", "paper"] = "calibrated"
    """`paper` takes net migration to be counted arrivals less departures, each on its own trend. `calibrated` learns
    from the censuses how much of the counted net is lasting."""
    youngest_age_prior: Literal["calibrated", "paper"] = "calibrated"
    """`paper` holds the youngest age and the first year within 1% of a share of the national figure.
    `calibrated` lets them follow the censuses, and learns how fast shares drift."""
    multiplier_prior: Literal["calibrated", "paper"] = "calibrated"
    """`paper` centres the multipliers on 1. `calibrated` centres them on the nation's own, so that international
    migration and errors common to a whole census are not taken for internal migration."""
    sd_priors: Literal["calibrated", "paper"] = "calibrated"
    """`paper` gives every standard deviation a half-normal prior of scale 1, which needs several censuses.
    `calibrated` gives each a log-normal prior of a demographically plausible size."""

    @model_validator(mode="before")
    @classmethod
    def _priors_throughout(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("priors") == "paper":
            return dict.fromkeys(_PRIORS, "paper") | keys
        return keys

    @field_validator("ages")
    @classmethod
    def _five_year_groups(cls, ages: AgeGroup) -> AgeGroup:
        if ages.start % 5 or ages.stop % 5 or not 10 <= ages.start <= ages.stop - 15 <= 65:
            raise ValueError(f"ages must be three or more five-year groups within 10-79, like 15-49, not {ages.label}")
        return ages
