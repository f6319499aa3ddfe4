"""The catalog keys of a `denominator` run."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from popstore.settings import Names, ProxyKeys, RunSettings


class Settings(RunSettings):
    until: Annotated[int, Field(ge=1900, le=2100)] | None = None
    """The last year to estimate. By default, ten years after the later of the last census and the WPP revision."""
    anchor: Literal["national", "census"] | str = "national"
    """What areas add up to: the figures of `national`, the level of the censuses, or a source of official figures."""
    compare_with: Names = ()
    """Sources of official figures to show beside the estimates. They change nothing."""
    national_uncertainty: bool = True
    """Let the nation vary too, as WPP's revisions and censuses have. With `false`, every draw adds up to the anchor."""
    draws: Annotated[int, Field(ge=20, le=20_000)] | None = None
    """How many draws to keep. By default 1,000, or as few as 100 where that would store over 60 million values."""
    proxies: dict[str, ProxyKeys] = Field(default_factory=dict)
    """Sources of counts that move with the population, each with the group that it follows: `{doses: births}`."""
    surveys: Names = ()
    """Sources of survey estimates of fertility and child mortality by area."""

    def proxy_inputs(self) -> dict[str, ProxyKeys]:
        return self.proxies

    def survey_inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.surveys))

    def keeps_census_totals(self) -> bool:
        return self.anchor != "national"

    def official_inputs(self) -> dict[str, str]:
        keys = dict.fromkeys(self.compare_with, "compare_with")
        return keys if self.anchor in ("national", "census") else keys | {self.anchor: "anchor"}
