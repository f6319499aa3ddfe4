"""What each route can be asked. The filters have the names of the command's flags and the Python API's arguments."""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from popstore.demography.ages import Sex
from popstore.demography.labels.periods import year_span
from popstore.demography.labels.sexes import read_sex

_MOST_ROWS = 50_000
_MOST_VALUES = 200

Text = Annotated[str, Field(min_length=1, max_length=200)]
Texts = Annotated[list[Text], Field(max_length=_MOST_VALUES, default_factory=list)]


class Page(BaseModel):
    # An unknown parameter is a filter that would be ignored, and so a wrong answer.
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    limit: Annotated[int, Field(ge=1, le=_MOST_ROWS)] = 1000
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0
    format: Literal["json", "csv", "arrow"] | None = None
    """By default what the Accept header asks for, or JSON."""

    @property
    def filters(self) -> dict[str, Any]:
        return self.model_dump(exclude=set(Page.model_fields), exclude_defaults=True)


class FigureQuery(Page):
    area: Texts
    """An area's name or id. Repeatable."""
    year: Texts
    """A year, or a span such as 2020-2030. Repeatable."""
    sex: Sex | None = None

    @field_validator("sex", mode="before")
    @classmethod
    def _in_any_language(cls, label: str | None) -> Sex | None:
        return None if label is None else read_sex(label)

    @field_validator("year")
    @classmethod
    def _are_years(cls, spans: list[str]) -> list[str]:
        for span in spans:
            year_span(span)
        return spans

    @property
    def filters(self) -> dict[str, Any]:
        years = {year for span in self.year for year in year_span(span)}
        return super().filters | {"year": sorted(years) or None}


class DenominatorQuery(FigureQuery):
    run: Text | None = None
    """A run's name, NAME~1, NAME@RELEASE or run_id. By default, every current run."""
    release: Text | None = None
    """Read a pinned release in place of the current versions."""
    group: Texts
    """A population group, such as under_5 or wra. Repeatable."""
    ages: Text | None = None
    """With `sex`, a group of your own, such as 9-14 or 60+. Needs `run`."""
    single_ages: bool = False
    """Split each group by year of age. Needs `run`."""
    level: Texts
    """A level of the geography, such as national or county. Repeatable."""
    combine: Text | None = None
    """Add the areas into one, with this name. Needs `run`."""

    @field_validator("ages")
    @classmethod
    def _keeps_its_plus(cls, ages: str) -> str:
        # In an address a plus stands for a space, and 60+ would be taken for the one age 60.
        return re.sub(r"^(\d+) $", r"\1+", ages)


class EstimateQuery(FigureQuery):
    run: Text
    """A run's name, NAME~1, NAME@RELEASE or run_id."""
    measure: Text = "population"


class RunQuery(Page):
    run: Text | None = None
    status: Literal["current", "superseded", "failed", "held"] | None = None


class AreaQuery(Page):
    country: Text | None = None
    level: Texts
