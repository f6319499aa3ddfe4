"""Kinds of catalog key that several adapters have, so that each is written one way."""

from __future__ import annotations

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from popstore.settings import FileKeys


def listed(value: Any) -> Any:
    """A list of one may be written as that one."""
    return value if isinstance(value, list | tuple) else [value]


def located(value: Any) -> Any:
    """A file may be written as its bare path or URL."""
    return {"url" if "://" in value else "path": value} if isinstance(value, str) else value


def as_written(value: Any) -> Any:
    """YAML turns some text into dates and nulls."""
    if isinstance(value, bool):
        raise ValueError("YAML reads yes, no, on and off as true or false: put the word in quotation marks")
    return "" if value is None else value.isoformat() if isinstance(value, datetime.date) else value


def _near_their_years(dates: Any) -> Any:
    for year, date in dates.items() if isinstance(dates, dict) else ():
        if abs(date.year - year) > 1:
            raise ValueError(f"the census of {year} cannot be on {date}")
    return dates


Text = Annotated[str, BeforeValidator(as_written)]
Year = Annotated[int, Field(ge=1700, le=2200)]
Years = Annotated[tuple[Year, ...], BeforeValidator(listed)]
CensusDates = Annotated[datetime.date | dict[Year, datetime.date], AfterValidator(_near_their_years)]
Level = Annotated[str, Field(min_length=1, max_length=60)]
Unknown = Literal["prorate", "drop"]
# The roles of columns that only the tables of proxies and surveys have.
IndicatorRole = Literal[
    "period",
    "period_start",
    "period_end",
    "month",
    "quarter",
    "week",
    "survey",
    "survey_year",
    "standard_error",
    "lower",
    "upper",
]


class RequiredFile(FileKeys):
    @model_validator(mode="after")
    def _located(self) -> Self:
        if self.file is None:
            raise ValueError("give the file as `path` or `url`")
        return self
