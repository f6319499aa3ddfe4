"""What a catalog can say of one of a run's `proxies`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from popstore.demography.ages import ALL_AGES
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.settings import AgeRange, Keys, Names


class ProxyKeys(Keys):
    follows: str | None = None
    """The population group that the count moves with. `doses: surviving_infants` is short for this key alone."""
    ages: AgeRange | None = None
    """The ages that it moves with, such as `6-11`, in place of a named group."""
    sex: Literal["female", "male", "both"] = "both"
    """The sex that goes with `ages`."""
    coverage: dict[str, Annotated[float, Field(gt=0, le=2)]] = Field(default_factory=dict)
    """By area, the share of the group that is known to be counted, as from a survey. Other areas get the mean."""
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
