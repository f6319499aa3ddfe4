"""What every source and run in a catalog can say. Each adapter and model adds its own keys."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from popstore.demography.ages import ALL_AGES, AgeGroup
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.demography.labels.ages import read_age_range
from popstore.download.files import FileRef


def _age_range(value: Any) -> Any:
    return value if isinstance(value, AgeGroup) else read_age_range(age_label(value))


def age_label(value: Any) -> str:
    """A list is refused, since the end of [15, 49] may or may not be included."""
    if isinstance(value, list):
        raise ValueError(f"{value} is not an age range: write it like 0, 15-49 or 80+")
    return str(value)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


AgeRange = Annotated[AgeGroup, BeforeValidator(_age_range)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Sha256 = Annotated[str, Field(pattern="^[0-9a-fA-F]{64}$")]


class Keys(BaseModel):
    """A mapping in the catalog. A docstring under a field is that key's entry in the reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, coerce_numbers_to_str=True, allow_inf_nan=False
    )


class FileKeys(Keys):
    path: str | None = None
    """A file, relative to the catalog."""
    url: str | None = None
    """A URL or fsspec location, in place of `path`."""
    sha256: Sha256 | None = None
    """The file's checksum. With it, the mirror and the cache are searched before the network."""

    @model_validator(mode="after")
    def _one_location(self) -> Self:
        if self.path and self.url:
            raise ValueError("give `path` or `url`, not both")
        return self

    @property
    def file(self) -> FileRef | None:
        location = self.path or self.url
        return FileRef(location, self.sha256.lower() if self.sha256 else None) if location else None


class SourceSettings(Keys):
    kind: str
    """Which adapter reads the source."""
    country: str | None = None
    """ISO 3166 three-letter code, if not the catalog's."""
    citation: str | None = None
    """How to cite the source."""
    licence: str | None = None
    """The terms under which it may be used."""
    simulated: bool = False
    """Marks made-up data, and every run that uses it."""
    partial: bool = False
    """The counts leave out some areas, sexes or ages on purpose."""


Proportion = Annotated[float, Field(ge=0, lt=0.5)]


class BirthKeys(Keys):
    twins: Proportion = 0.015
    """The share of births that are of twins. This and the next two defaults are Countdown to 2030's."""
    stillbirths: Proportion = 0.02
    """The share of deliveries that are stillbirths."""
    pregnancy_losses: Proportion = 0.03
    """The share of pregnancies that are lost between a first antenatal visit and 28 weeks."""
    infant_mortality: Proportion | None = None
    """The probability of dying before age one, such as 0.035. By default, each year's in the national life table."""


class ProxyKeys(Keys):
    follows: str | None = None
    """The population group that the count moves with. `doses: surviving_infants` is short for this key alone."""
    ages: AgeRange | None = None
    """The ages that it moves with, such as `6-11`, in place of a named group."""
    sex: Literal["female", "male", "both"] = "both"
    """The sex that goes with `ages`."""
    coverage: dict[str, Annotated[float, Field(gt=0, le=2)]] = Field(default_factory=dict)
    """By area, the share of the group that is known to be counted, as from a survey. The nation's is for the rest."""
    breaks: tuple[int, ...] = ()
    """The first year of each new system of counting. No change across one is taken for a change in the population."""
    together: tuple[Names, ...] = ()
    """Lists of areas that use each other's services, so that only their sum is evidence."""
    leave_out: Names = ()
    """Areas whose counts are not evidence, such as one with a refugee camp that the census left out."""
    silent_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    """What a facility that sent no report did, beside one that reported. The default is Countdown to 2030's."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return {"follows": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_a_group(self) -> Self:
        if self.ages is None and self.follows not in BUILT_IN_GROUPS:
            raise ValueError("say which population group it `follows`, or give its `ages`")
        if self.follows in BUILT_IN_GROUPS and (self.ages is not None or self.sex != "both"):
            raise ValueError("give `follows`, or `ages` and `sex`, not both")
        return self

    @property
    def group(self) -> Group:
        """The catalog fills in `ages` and `sex` for a group of its own."""
        return BUILT_IN_GROUPS.get(self.follows or "") or Group(self.sex, self.ages or ALL_AGES)


class RunSettings(Keys):
    model: str
    """Which model is fitted."""
    country: str | None = None
    """ISO 3166 three-letter code, if not the catalog's."""
    national: str | None = None
    """The `wpp` source or the `reconstruction` run that gives national figures."""
    censuses: Names = ()
    """The sources that hold counts of people or of migrants."""
    empty_areas: Names = ()
    """Areas whose zeros are real, as when one was evacuated. Otherwise other censuses decide what a zero means."""
    level: str | None = None
    """The level of the geography to estimate. By default, the finest areas that a census counts."""
    until: Annotated[int, Field(ge=1900, le=2100)] | None = None
    """The last year to estimate."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 1
    """Seeds every random number of the run."""
    births: BirthKeys = BirthKeys()
    """The constants that turn births into the groups `pregnancies` and `surviving_infants`."""

    def keeps_census_totals(self) -> bool:
        """Whether the areas add up to something other than `national`. They may then be only a part of the country."""
        return False

    def other_inputs(self) -> tuple[str, ...]:
        """Sources and runs that the model's own keys name. They arrive in `Inputs.series` and `Inputs.runs`."""
        return ()

    def proxy_inputs(self) -> Mapping[str, ProxyKeys]:
        """Sources that arrive in `Inputs.proxies`, with what the catalog says of each."""
        return {}

    def official_inputs(self) -> Mapping[str, str]:
        """Sources that arrive in `Inputs.official`, each with the key that names it."""
        return {}

    def survey_inputs(self) -> tuple[str, ...]:
        """Sources that arrive in `Inputs.surveys`."""
        return ()

    def survey_series(self) -> tuple[str, ...]:
        """Measures that make a table of estimates a survey to this model, besides total fertility."""
        return ()
