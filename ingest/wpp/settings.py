"""The catalog keys of a `wpp` source."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from popstore.ingest.keys import RequiredFile, listed, located
from popstore.settings import SourceSettings

UN_SITE = "https://population.un.org/wpp/"
PACKAGED = (2017, 2019, 2024)
FIRST_ANNUAL = 2022


class WppFile(RequiredFile):
    member: str | None = None
    """One file in a zip. From a web address without `sha256`, only this part of the zip is downloaded."""


WppFiles = Annotated[
    tuple[Annotated[WppFile, BeforeValidator(located)], ...], BeforeValidator(listed), Field(max_length=50)
]


class Settings(SourceSettings):
    revision: int | Literal["latest"]
    """The revision's year: 2017, 2019, 2022, 2024 or a later one. `latest` follows the UN at each `popstore update`."""
    route: Literal["package", "csv", "api"] | None = None
    """The R data package, the UN's bulk CSV files or its Data Portal API. By default the package, if there is one."""
    single_ages: bool = False
    """Read the UN's files by single year of age, which the packages do not have."""
    path: str | None = None
    """A folder holding the revision's package files, or its CSV files under the UN's names."""
    url: str | None = None
    """A folder of package files, as a URL or fsspec location."""
    files: WppFiles = ()
    """The UN's CSV files, plain, gzipped or zipped, or saved CSV replies of its API."""
    patches: WppFiles = ()
    """Corrections that the UN published after the revision. Their rows replace others, and later patches win."""
    site: str | None = None
    """A copy of the UN's site, holding `assets/downloads.json`: a URL, an fsspec location or a folder."""

    @field_validator("revision", mode="before")
    @classmethod
    def _known_revision(cls, value: Any) -> Any:
        year = int(value) if str(value).isdecimal() else 0
        if value != "latest" and year not in (*PACKAGED, FIRST_ANNUAL) and not max(PACKAGED) < year <= 2100:
            raise ValueError("write 2017, 2019, 2022, 2024, the year of a later revision, or latest")
        return year or value

    @model_validator(mode="after")
    def _one_route(self) -> Self:
        given = [f"`{key}`" for key in ("path", "url", "files", "site") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if (self.folder or "").lower().endswith((".csv", ".gz", ".zip")):
            raise ValueError(f"{given[0]} names a folder: list single files under `files`")
        if self.revision == "latest" and (self.folder or self.files or self.patches):
            raise ValueError("`revision: latest` finds its own files and patches: write the year of yours")
        if self.route == "api" and given:
            raise ValueError(f"`route: api` does not use {given[0]}")
        if self.url and (self.route == "csv" or self.single_ages or self.revision not in PACKAGED):
            raise ValueError("`url` names a folder of package files: list CSV files under `files`, or use `site`")
        if self.route == "package" and (self.revision not in PACKAGED or self.single_ages or self.files or self.site):
            raise ValueError("the packages are of 2017, 2019 and 2024, and take no `single_ages`, `files` or `site`")
        return self

    @property
    def folder(self) -> str | None:
        return self.path or self.url
