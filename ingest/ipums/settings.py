"""The catalog keys of an `ipums` source."""

from __future__ import annotations

import datetime
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from popstore.ingest.keys import CensusDates, Level, RequiredFile, Unknown, Year, Years, located
from popstore.settings import FileKeys, Keys, Names, SourceSettings

VariableName = Annotated[str, Field(pattern=r"^\w{1,64}$"), AfterValidator(str.upper)]


class CensusKeys(Keys):
    """What may differ between the censuses of one extract."""

    area: VariableName | None = None
    """The variable for where people live. By default, the first of GEO2_XX, GEOLEV2, GEO1_XX and GEOLEV1 that the
    census has, or else the whole country."""
    level: Level | None = None
    """The level of the geography that `area` names. Needed only where areas of two levels share a name."""
    counts: bool = True
    """Whether people are counted. Set it false to take only migrants, where another source has the full count."""
    migration: bool = True
    """Whether migrants are tabulated."""
    origin: VariableName | None = None
    """The variable for where people lived before. By default, the one that IPUMS pairs with `area`, such as
    MIG2_1_XX. MIGRATE1 and MIGRATE5 also serve, but give in-migrants only."""
    destination: VariableName | None = None
    """The variable for where people live now, in the same units as `origin`. By default, `area`."""
    period_years: Annotated[int, Field(ge=1, le=20)] | None = None
    """How many years back `origin` looks. By default, what its name says."""
    sample: Annotated[int, Field(ge=0)] | None = None
    """The code of SAMPLE to keep, where the extract has several samples of one year."""


class Settings(SourceSettings, FileKeys, CensusKeys):
    path: str | None = None
    """The codebook (.xml) of an extract on disk, relative to the catalog."""
    data: Annotated[RequiredFile, BeforeValidator(located)] | None = None
    """The extract's records, if they do not lie beside the codebook: a path, a URL, or either with its `sha256`."""
    samples: Annotated[Names, Field(max_length=50)] = ()
    """IPUMS International samples to order through the API in place of `path`, such as `[ke1999a, ke2009a]`."""
    wait_minutes: Annotated[float, Field(ge=0, le=10_000)] = 180
    """How long a build waits for IPUMS to make the extract. The next build takes up the same order."""
    weight: VariableName = "PERWT"
    """The variable that weights persons."""
    years: Years = ()
    """The censuses to read. By default, all of the country's that the extract has."""
    date: CensusDates | None = None
    """Census day, or one for each year, as `{2009: 2009-08-24}`. Extracts do not hold it, and the default is 1 July."""
    by_year: dict[Year, CensusKeys] = Field(default_factory=dict)
    """Keys for one census alone, as `{2009: {area: GEO2_KE2009}}`."""
    recode: dict[VariableName, dict[str, Names]] = Field(default_factory=dict)
    """By variable, what a code or label stands for: an area, a list of areas counted together, `abroad`,
    `unknown`, `niu` (not asked) or `stayed`."""
    match_by: Literal["label", "code"] | None = None
    """Match areas to the geography by labels alone or by codes alone. By default both are tried, and must agree."""
    unknown: Unknown = "prorate"
    """Whether people of unknown sex or area are shared out in proportion to the rest, or left out."""
    age_width: Literal[1, 5, 10] = 1
    """Years in an age group. Variances are exact for these groups, and run a little low when groups are added."""
    open_age: Annotated[int, Field(ge=10, le=120)] = 100
    """Where the last, open age group starts, unless the census's own ages end sooner."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.file) == bool(self.samples):
            raise ValueError("give either `path` to an extract's codebook or `samples` to order from the API")
        if self.data and not self.file:
            raise ValueError("`data` goes with the `path` of a codebook")
        for sample in self.samples:
            if not re.fullmatch(r"[a-z]{2}\d{4}[a-z]", sample):
                raise ValueError(f'"{sample}" is not an IPUMS International sample id: they look like ke2009a')
        if len({sample[:2] for sample in self.samples}) > 1:
            raise ValueError("`samples` are of several countries: give each country a source of its own")
        if len({sample[2:6] for sample in self.samples}) < len(self.samples):
            raise ValueError("`samples` has two of one year, which would count everyone twice")
        if self.open_age % self.age_width:
            raise ValueError("`open_age` must be a multiple of `age_width`")
        return self

    @property
    def dates(self) -> dict[int, datetime.date]:
        return {self.date.year: self.date} if isinstance(self.date, datetime.date) else self.date or {}

    def of_census(self, year: int) -> CensusKeys:
        """The source's keys, with those given for this census laid over them."""
        shared = {name: getattr(self, name) for name in CensusKeys.model_fields}
        own = self.by_year[year].model_dump(exclude_unset=True) if year in self.by_year else {}
        if "area" in own:
            shared["level"] = None
        return CensusKeys(**shared | own)
