"""Age groups and sexes."""

from __future__ import annotations

import math
import re
from typing import Literal, NamedTuple

Sex = Literal["female", "male", "both"]
SEXES: tuple[Sex, Sex] = ("female", "male")


class AgeGroup(NamedTuple):
    """Completed years of age from `start` up to but not including `end`, which is None when open."""

    start: int
    end: int | None

    @property
    def stop(self) -> float:
        """`end`, as a number that can be compared."""
        return math.inf if self.end is None else self.end

    @property
    def label(self) -> str:
        if self.end is None:
            return f"{self.start}+"
        return str(self.start) if self.end == self.start + 1 else f"{self.start}-{self.end - 1}"

    def contains(self, other: AgeGroup) -> bool:
        return self.start <= other.start and other.stop <= self.stop

    def overlaps(self, other: AgeGroup) -> bool:
        return self.start < other.stop and other.start < self.stop


ALL_AGES = AgeGroup(0, None)
# A table that stops here without an open group leaves out too few people to matter.
NOBODY_OLDER = 100


def age_groups(start: int, stop: int, width: int = 5, *, open_ended: bool = False) -> tuple[AgeGroup, ...]:
    """Groups of `width` years from `start` up to `stop`, followed by `stop`+ if `open_ended`."""
    closed = tuple(AgeGroup(age, age + width) for age in range(start, stop, width))
    return (*closed, AgeGroup(stop, None)) if open_ended else closed


def parse_age_range(text: str) -> AgeGroup:
    """Read `7`, `15-49` or `80+`, as `AgeGroup.label` writes them. What people write is read by `labels.ages`."""
    match = re.fullmatch(r"\s*(\d{1,3})\s*(?:(\+)|[-\u2013]\s*(\d{1,3}))?\s*", text)
    if not match or (match[3] and int(match[3]) < int(match[1])):
        raise ValueError(f'"{text}" is not an age range: write it like 0, 15-49 or 80+')
    start = int(match[1])
    return AgeGroup(start, None if match[2] else int(match[3] or start) + 1)
