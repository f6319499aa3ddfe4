"""The catalog keys of a `projection` run."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from popstore.settings import Names, RunSettings


class Settings(RunSettings):
    assumptions: Names = ()
    """`table` sources with base populations or rates, for the nation or any area. They override `national`."""
    start_from: str | None = None
    """A `denominator` run whose draws are the base population. Each draw is projected consistently."""
    draws: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """Project only this many draws of `start_from`, the first ones. By default, all."""
    start: Annotated[int, Field(ge=1900, le=2099)] | None = None
    """The base year. By default the year nearest the latest base population from which whole steps reach `until`."""
    step: Annotated[int, Field(ge=1, le=20)] = 5
    """The years in a cycle, which is also the width of the age groups."""
    open_age: Annotated[int, Field(ge=2, le=120)] | None = None
    """Where the open age group begins. By default the base population's. A census or `national` is cut at 80, or at
    100 if over 1.5% of the nation is 80 or older."""
    direction: Literal["top_down", "bottom_up"] = "top_down"
    """`top_down` makes the areas add to a national projection. `bottom_up` makes the nation their sum."""
    stages: Names = ()
    """Levels between the nation and the finest areas to project in turn, each made to add to the one above."""
    anchor: Literal["national", "census"] = "national"
    """What a base census adds up to: the national figures in each sex and age, or its own totals."""
    area_fertility: Literal["auto", "child_woman_ratio", "inherited"] = "auto"
    """For areas without fertility of their own: the rates of the area above (`inherited`), or those scaled by the
    child-woman ratio. `auto` scales them unless the base population comes from `assumptions`."""
    surveys: Names = ()
    """Sources of survey estimates of total fertility by area, which correct what the child-woman ratios suggest."""
    internal_migration: Literal["auto", "counts", "residual", "none"] = "auto"
    """For areas without migration of their own: a census's `counts` of migrants, or the `residual` change in
    cohorts' shares between two dates. `auto` prefers counts unless they are over 11 years old."""
    migration_half_life: Annotated[float, Field(gt=0, le=1000)] | None = 20
    """Years in which migration from `counts` or the `residual` falls by half. `null` keeps it constant."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.open_age is not None and (self.open_age % self.step or self.open_age == self.step):
            raise ValueError(f"`open_age` must be two or more whole steps of {self.step} years, not {self.open_age}")
        if self.stages and self.direction == "bottom_up":
            raise ValueError("`stages` are projected from the top down: remove them, or `direction: bottom_up`")
        if self.draws and not self.start_from:
            raise ValueError("`draws` needs `start_from`: without it the projection has one draw")
        return self

    def other_inputs(self) -> tuple[str, ...]:
        return (*self.assumptions, *([self.start_from] if self.start_from else []))

    def survey_inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.surveys))

    def keeps_census_totals(self) -> bool:
        return self.anchor == "census"
