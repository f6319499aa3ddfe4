"""The catalog keys of a `table` source."""

from __future__ import annotations

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from popstore.demography.ages import Sex
from popstore.demography.input_measures import INPUT_MEASURES
from popstore.errors import suggest
from popstore.ingest.keys import (
    CensusDates,
    IndicatorRole,
    Level,
    RequiredFile,
    Text,
    Unknown,
    Year,
    Years,
    as_written,
    listed,
)
from popstore.settings import Keys, SourceSettings


def _keeping_fractions(value: Any) -> Any:
    """A fraction in the catalog has a decimal point, whatever the file's numbers have."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value) + ("" if "e" in repr(value) else "e0")
    return as_written(value)


Texts = Annotated[tuple[Text, ...], BeforeValidator(listed)]
Cell = Annotated[str, BeforeValidator(_keeping_fractions)]
Reason = Annotated[str, Field(min_length=3)]
Fraction = Annotated[float, Field(gt=0, le=1)]

Role = Literal[
    "area",
    "area_code",
    "parent",
    "parent_code",
    "year",
    "year_end",
    "date",
    "sex",
    "age",
    "age_start",
    "age_end",
    "variance",
    "origin",
    "destination",
    "direction",
    "period_years",
    "measure",
    "value",
    IndicatorRole,
]


class Correction(Keys):
    """A change to the table as it is read. The file is left alone."""

    where: dict[str, Texts] = Field(default_factory=dict)
    """The figures to change: by `line`, `column`, a label such as `area` or `age`, or a column's header."""
    set: dict[str, Cell] = Field(default_factory=dict)
    """Their new `value`, or new labels."""
    drop: bool = False
    """Leave these figures out."""
    add: dict[str, Cell] = Field(default_factory=dict)
    """A figure that the file lacks: its labels and its `value`."""
    reason: Reason
    """Why the file is wrong. It is kept in the store."""

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if bool(self.set) + self.drop + bool(self.add) != 1:
            raise ValueError("a correction needs exactly one of `set`, `drop` and `add`")
        if bool(self.where) == bool(self.add):
            raise ValueError("`set` and `drop` need `where`, and `add` takes none")
        return self


class Union(Keys):
    """Areas that are known only together."""

    areas: Annotated[Texts, Field(min_length=2)]
    """The areas. Whatever the table gives for any of them is added up, and stands for them all."""
    years: Years = ()
    """The censuses concerned. By default, all."""
    reason: Reason | None = None
    """Why. It is kept in the store."""


class Settings(SourceSettings, RequiredFile):
    """A table of census counts, migrants, estimates, a proxy or surveys."""

    member: str | None = None
    """The file within a zip archive that holds several."""
    sheet: Texts = ()
    """The sheets of a workbook to read, where `*` stands for any text; the data frame of an R file; or the pages of a
    PDF, as "12-15". By default, those of the most detailed table."""
    cells: Annotated[str, Field(pattern=r"^[A-Z]{1,3}\d{0,7}:[A-Z]{1,3}\d{0,7}$")] | None = None
    """The part of the sheet to read, as in `A4:H120` or `A:H`."""
    header_rows: Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(listed), Field(max_length=6)] = ()
    """The lines that hold the header, if they are not found."""
    encoding: str | None = None
    """The encoding of a text file that is not UTF-8, such as `cp1250`."""
    separator: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    """The character between cells, if not a comma, semicolon, tab or bar."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the numbers do not show it."""
    unit: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """How many people a 1 stands for: 1000 for a table in thousands. Rates are not scaled."""
    empty_cells: Literal["error", "zero"] = "error"
    """With `zero`, blank cells and the rows that a tabulation leaves out of an area mean nobody."""

    unknown: Unknown = "prorate"
    """Whether people of unknown sex or area are shared out in proportion to the rest, or left out."""

    remainder: Literal["unknown_age", "ignore"] | None = None
    """Where an area's stated total exceeds its ages, `unknown_age` stores the difference as people of unknown age.
    `ignore` keeps the parts, whatever the totals say. By default a difference is an error."""

    holds: Literal["counts", "migrants", "flows", "estimates", "proxy", "surveys"] | None = None
    """What the figures are. By default, `flows` with an origin, `migrants` with a direction, `estimates`
    with a measure, `surveys` with child mortality or sampling errors, and otherwise `counts`."""
    indicator: Text | None = None
    """Of a proxy: which of the file's indicators to read, by its name or header, or by its id or code in DHIS2."""
    completeness: Text | None = None
    """Of a proxy: the indicator that gives its reporting rate, or `none`. By default, the one that the file has."""
    columns: dict[Role, Texts] = Field(default_factory=dict)
    """The header of the column that plays each role, if it is not recognised. `population` and `migrants` may
    be written for `value`. `parent` may list several, nearest first."""
    across: Literal["area", "origin", "destination"] | None = None
    """What the columns are, when their headers are the names of areas."""
    headings: Literal["area", "parent", "ignore"] | None = None
    """What the names in headings, titles or the names of sheets give for the rows below them."""
    ignore: Texts = ()
    """Headers of columns to leave out."""
    where: dict[str, Texts] = Field(default_factory=dict)
    """Keeps only the figures with these labels, as in `{residence: Total}` or `{year: [2010, 2020]}`. `category` stands
    for words in the header that are no label, and `heading` for those above a block."""
    sum_over: Texts = ()
    """Columns whose categories are added together, such as urban and rural."""
    labels: dict[Role, dict[Text, Text]] = Field(default_factory=dict)
    """The meaning of the table's own codes and words, as in `{sex: {1: male, 2: female}}`. A word is also known as part
    of a header, a heading or a sheet's name."""
    open_age: Annotated[int, Field(ge=1, le=130)] | None = None
    """The last age, if its label does not say that it means that age and over."""

    area: Text | None = None
    """The area of a table that names none. By default, the nation."""
    year: Year | None = None
    """The year of a table that names none."""
    sex: Sex | None = None
    """The sex of a table that names none. By default, both."""
    age: Text | None = None
    """The ages of a table that names none, such as `15-49`. By default, all."""
    date: CensusDates | None = None
    """Census day, or one for each year. It replaces a `date` column. Without either, 1 July."""
    period_years: Annotated[int, Field(ge=1, le=50)] | None = None
    """How many years before the census migrants lived elsewhere, or the length of each estimate's period."""
    measure: str | None = None
    """The measure of a table of estimates that names none."""
    sample_fraction: Fraction | dict[Year, Fraction] | None = None
    """The share of people sampled, or one for each year, if the figures are a weighted sample."""
    design_effect: Annotated[float, Field(ge=0.1, le=1000)] = 1
    """Multiplies the variance that `sample_fraction` gives."""

    level: Level | None = None
    """The level of the table's areas. By default `area` or, with a geography, wherever each name is found.
    A level that the geography lacks is added to it, under the table's parents."""
    parent_level: Annotated[tuple[Level, ...], BeforeValidator(listed)] = ("region",)
    """Without a geography, the level of the parents, and then of theirs."""
    unions: tuple[Union, ...] = ()
    """Areas that were counted together, or that had not yet split."""
    corrections: tuple[Correction, ...] = ()
    """Changes to the table, applied in order. One that matches nothing is an error."""

    @field_validator("columns", mode="before")
    @classmethod
    def _value_by_its_usual_names(cls, columns: Any) -> Any:
        if not isinstance(columns, dict):
            return columns
        return {"value" if role in ("population", "migrants") else role: name for role, name in columns.items()}

    @field_validator("sheet", mode="before")
    @classmethod
    def _no_sheet(cls, sheet: Any) -> Any:
        return () if sheet is None else sheet

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(encoding or "utf-8").name)
        except LookupError:
            raise ValueError(f'"{encoding}" is not an encoding: try utf-8, cp1252 or cp850') from None
        return encoding

    @field_validator("measure")
    @classmethod
    def _known_measure(cls, measure: str | None) -> str | None:
        if measure is not None and measure not in INPUT_MEASURES:
            raise ValueError(f'"{measure}" is not a measure. {suggest(measure, INPUT_MEASURES)}')
        return measure

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.design_effect != 1 and self.sample_fraction is None:
            raise ValueError("`design_effect` needs `sample_fraction`")
        if {"national", "union"} & {self.level, *self.parent_level} or self.level in self.parent_level[1:]:
            raise ValueError("levels need names of their own, other than national and union")
        for role, headers in self.columns.items():
            if len(headers) != 1 and role != "parent":
                raise ValueError(f"`columns` needs one header for {role}")
        return self
