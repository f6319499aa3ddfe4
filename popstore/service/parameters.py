"""What each route can be asked. The filters have the names of the command's flags and the Python API's arguments."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from popstore.demography.ages import Sex
from popstore.demography.labels.periods import year_span
from popstore.demography.labels.sexes import read_sex

_MOST_ROWS = 50_000
_MOST_VALUES = 200

Text = Annotated[str, Field(min_length=1, max_length=200)]
Texts = Annotated[list[Text], Field(max_length=_MOST_VALUES, default_factory=list)]
Number = Annotated[float, Field(allow_inf_nan=False)]
# In an address a plus stands for a space, and 60+ would be taken for the one age 60.
Ages = Annotated[Text, AfterValidator(lambda text: re.sub(r"(?<=\d) (?=$| )", "+", text))]


class Filters(BaseModel):
    # An unknown parameter is a filter that would be ignored, and so a wrong answer.
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    format: Literal["json", "csv", "arrow"] | None = None
    """By default what the Accept header asks for, or JSON."""

    @property
    def filters(self) -> dict[str, Any]:
        return self.model_dump(exclude=set(Page.model_fields), exclude_defaults=True)


class Page(Filters):
    limit: Annotated[int, Field(ge=1, le=_MOST_ROWS)] = 1000
    offset: Annotated[int, Field(ge=0, le=10**9)] = 0


class FigureFilters(Filters):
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


class DenominatorFilters(FigureFilters):
    run: Text | None = None
    """A run's name, NAME~1, NAME@RELEASE or run_id. By default, every current run."""
    release: Text | None = None
    """Read a pinned release in place of the current versions."""
    group: Annotated[list[Ages], Field(max_length=_MOST_VALUES, default_factory=list)]
    """A population group, such as under_5 or wra. Repeatable."""
    ages: Ages | None = None
    """With `sex`, a group of your own, such as 9-14, 85+ or 6-59 months. Needs `run`."""
    single_ages: bool = False
    """Split each group by year of age. Needs `run`."""
    level: Texts
    """A level of the geography, such as national or county. Repeatable."""
    combine: Text | None = None
    """Add the areas into one, with this name. `area` may then take a share, as in Kilifi:0.4. Needs `run`."""
    date: Texts
    """The population on this day, such as 2026-03-15. Repeatable. Needs `run`."""
    period: Texts
    """The person-years or births of a period, such as 2026Q1 or 2025/26. Repeatable. Needs `run`."""
    by: Text | None = None
    """Divide each period by month, quarter or year."""


class DenominatorQuery(DenominatorFilters, Page):
    pass


class RateQuery(Filters):
    run: Text
    """A run's name, NAME~1, NAME@RELEASE or run_id."""
    group: Ages | None = None
    """The population at risk, unless the events give it."""
    per: Number = 1
    poisson: bool = False
    """Add the chance variation of the counts to the intervals."""
    indicator: Text | None = None
    """The column, or the indicator of an export, that holds the events."""
    fiscal_start: Text | None = None
    """The first month of a fiscal year such as 2024/25. By default, July."""
    annualise: bool | None = None
    """With false, a period's events are divided by its people, and not by its person-years."""
    silent_share: Number | None = None
    """Allow for a column `completeness`: what a facility that sent no report did, such as 0.25."""
    by: Texts
    """Add up rows by year, quarter or month, and by a level or zone. Repeatable."""
    sum_over: Texts
    """Add up rows that differ in this column. Repeatable."""
    standard: Literal["who", "national"] | None = None
    """Standardise by age. A standard of your own goes in the body."""
    versus: Ages | None = None
    """Add ratios to, and differences from, rows such as area=Nairobi."""
    target: Number | None = None
    """Add the chance that each rate is above this."""


class EstimateQuery(FigureFilters, Page):
    run: Text
    """A run's name, NAME~1, NAME@RELEASE or run_id."""
    measure: Text = "population"


class RunQuery(Page):
    run: Text | None = None
    status: Literal["current", "superseded", "failed", "held"] | None = None


class AreaQuery(Page):
    country: Text | None = None
    level: Texts
