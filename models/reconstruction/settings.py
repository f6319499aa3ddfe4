"""The catalog keys of a `reconstruction` run."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from popstore.models.inference.settings import SamplerSettings
from popstore.settings import Keys, Names

_Size = Annotated[float, Field(ge=1e-4, le=10)]
_Factor = Annotated[float, Field(ge=0.25, le=4)]
_DEGREES_OF_FREEDOM = 2
SURVEY_MEASURES = ("tfr", "fertility", "under_5_mortality", "adult_mortality", "srb")


class ErrorPrior(Keys):
    """How wrong one kind of initial estimate may be. Give one of `beta`, `mean_absolute` and `relative`."""

    alpha: Annotated[float, Field(ge=0.3, le=1000)] | None = None
    """Shape of the variance's inverse-gamma prior: half the number of observations that the prior is worth.
    By default 0.5 with `relative`, and otherwise 1."""
    beta: Annotated[float, Field(ge=1e-10, le=1000)] | None = None
    """Scale of the variance's inverse-gamma prior."""
    mean_absolute: _Size | None = None
    """The likely mean absolute error: of the logarithm for counts, fertility and the sex ratio at birth, of the
    logit for survival, and of the proportion itself for migration."""
    mean_absolute_upper: _Size | None = None
    """How high the mean absolute error could be (its 97.5th percentile), in place of `alpha`."""
    relative: Annotated[float, Field(ge=1e-4, lt=1)] | None = None
    """With 90% probability the truth is within this proportion of the initial estimate: 0.1 for 10%.
    For counts, fertility and the sex ratio at birth that means a factor of 1.1 either way. For migration it is a
    proportion of the population, over one step."""

    @model_validator(mode="after")
    def _one_statement(self) -> Self:
        if [self.beta, self.mean_absolute, self.relative].count(None) != 2:
            raise ValueError("give exactly one of `beta`, `mean_absolute` and `relative`")
        if self.mean_absolute_upper is not None:
            if self.mean_absolute is None or self.alpha is not None:
                raise ValueError("`mean_absolute_upper` goes with `mean_absolute`, and takes the place of `alpha`")
            if not 1.1 <= self.mean_absolute_upper / self.mean_absolute <= 100:
                raise ValueError("`mean_absolute_upper` must be from 1.1 to 100 times `mean_absolute`")
        return self


class ErrorPriors(Keys):
    population: ErrorPrior | None = None
    """Census counts, the baseline included. By default `mean_absolute: 0.1`."""
    fertility: ErrorPrior | None = None
    """Age-specific fertility rates. By default `mean_absolute: 0.1`."""
    survival: ErrorPrior | None = None
    """Survival proportions. By default `mean_absolute: 0.1`."""
    migration: ErrorPrior | None = None
    """Migration proportions. By default `mean_absolute: 0.2` on five-year steps, and a fifth of that variance on
    one-year steps."""
    srb: ErrorPrior | None = None
    """The sex ratio at birth, which is estimated only with both sexes. By default `mean_absolute: 0.02`."""


class Multipliers(Keys):
    fertility: _Factor = 1
    """Multiplies every age-specific fertility rate: 1.1 for 10% more."""
    mortality: _Factor = 1
    """Multiplies every age-specific death rate."""
    migration: Annotated[float, Field(ge=0, le=10)] = 1
    """Multiplies every migration proportion."""


class Settings(SamplerSettings):
    level: Literal["national"] = "national"
    """A reconstruction is of the whole nation. Counts of smaller areas are summed."""
    initial_estimates: Names = ()
    """The sources that hold initial estimates of `fertility`, `survival` (or `mortality`), `migration` and `srb`.
    Each is taken from the first source that has it, and from `national` if none does."""
    surveys: Names = ()
    """Sources of scattered national estimates, each at its own date, of `tfr`, `fertility` by age,
    `under_5_mortality`, `adult_mortality` or `srb`. Smoothed over time, they set the level of the initial estimates."""
    smoothing: Literal["spline", "loess", "median"] = "spline"
    """How `surveys` become one series: by a weighted cubic smoothing `spline`, by `loess`, or by each period's
    `median`."""
    model_life_table: Names = ()
    """Sources of standard death rates by sex and age, which Brass's logit model fits to each period's under-five
    mortality. Several are levels of one family. By default the standard is the run's own initial survival."""
    multiply: Multipliers = Multipliers()
    """Factors for the initial estimates, to see how far the results depend on them."""
    sex: Literal["female", "both"] | None = None
    """Women only, or both sexes. By default both, unless the censuses or the initial estimates have no men."""
    step: Literal[1, 5] | None = None
    """Years in a step and in an age group. By default that of `initial_estimates`, or else 5."""
    open_age: Annotated[int, Field(ge=15, le=100)] | None = None
    """Where the last age group starts. By default that of `initial_estimates`, or else 80."""
    start: Annotated[int, Field(ge=1700, le=2100)] | None = None
    """The baseline year. By default the first census's, or the start of the period of `initial_estimates` in which
    it falls; 1990 if there is no census."""
    errors: ErrorPriors = ErrorPriors()
    """How wrong the counts and each kind of initial estimate may be."""
    likelihood: Literal["normal", "student_t"] = "normal"
    """The distribution of errors in log census counts. `student_t` lets a few cells be far out."""
    degrees_of_freedom: Annotated[float, Field(ge=1, le=100)] = _DEGREES_OF_FREEDOM
    """Of the `student_t` likelihood."""
    correlated: tuple[Literal["fertility", "survival", "migration"], ...] = ()
    """The initial estimates whose errors are correlated over age, time and sex. NUTS holds each correlation at its
    most probable value, and `laplace` averages over them."""
    tune: Annotated[int, Field(ge=20, le=20_000)] = 250
    """Iterations in which each chain adapts, before any draw is kept."""
    target_accept: Annotated[float, Field(ge=0.5, le=0.999)] = 0.93
    """The acceptance rate that NUTS aims at. Nearer 1 is slower, and diverges less."""

    @model_validator(mode="after")
    def _suits_the_likelihood(self) -> Self:
        if self.likelihood == "normal" and self.degrees_of_freedom != _DEGREES_OF_FREEDOM:
            raise ValueError("`degrees_of_freedom` goes with `likelihood: student_t`")
        if self.method == "laplace" and self.likelihood != "normal":
            raise ValueError("`method: laplace` would lose the heavy tails of `student_t`: use `method: nuts`")
        return self

    @model_validator(mode="after")
    def _keeps_surveys_apart(self) -> Self:
        if self.smoothing != "spline" and not self.surveys:
            raise ValueError("`smoothing` goes with `surveys`, the sources of scattered estimates")
        if twice := set(self.surveys) & {*self.initial_estimates, *self.model_life_table}:
            raise ValueError(f'"{min(twice)}" is under `surveys` and another key: make it two sources, with `where:`')
        return self

    def other_inputs(self) -> tuple[str, ...]:
        return (*self.initial_estimates, *self.model_life_table)

    def survey_inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.surveys))

    def survey_series(self) -> tuple[str, ...]:
        return SURVEY_MEASURES
