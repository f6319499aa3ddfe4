"""How a validated run did for the population groups that people use, as figures and in plain words."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.groups import BUILT_IN_GROUPS, Group

# The groups that get a sentence of their own, and how it begins.
_HEADLINE = {"total": "Everyone", "under_5": "Children under five", "wra": "Women aged 15-49"}
# A gap in the nation's figure that is smaller than this, in per cent, is not worth setting apart.
_SMALL_GAP = 1


@dataclass(frozen=True)
class GroupScore:
    """One group's prediction for one held-out census, over the finest areas. Percentages are of the census."""

    census_year: int
    name: str
    group: Group
    areas: int
    counted: float  # Persons, in all the areas together.
    total_error_pct: float  # Of their sum: positive if the prediction is above the census.
    error_persons: float  # This and the next are the mean absolute error of an area.
    error_pct: float
    areas_held: int | None  # How many areas' counts lay inside their 90% intervals, if there are intervals.
    share_error_pct: float | None  # The same error once the nation's is taken out. None for the nation alone.
    best_simple_pct: float | None  # That of the best simple method, in shares likewise.

    @property
    def in_words(self) -> str:
        gap = f"{abs(self.total_error_pct):.1f}% {'above' if self.total_error_pct > 0 else 'below'}"
        label = _HEADLINE.get(self.name, self.group.in_words.capitalize())
        if self.areas == 1:
            held = {None: "", 0: ", which was outside the 90% interval", 1: ", which was inside the 90% interval"}
            return f"{label}: the prediction was {gap} the {self.counted:,.0f} counted{held[self.areas_held]}."
        text = (
            f"{label}: an area's figure was off by {self.error_persons:,.0f} people ({self.error_pct:.1f}%) on average."
        )
        if self.areas_held is not None:
            text += f" The 90% intervals held the count in {self.areas_held:,} of {self.areas:,} areas."
        if self.share_error_pct is not None and abs(self.total_error_pct) >= _SMALL_GAP:
            text += (
                f" All areas together were {gap} the census; as shares, they were off by {self.share_error_pct:.1f}%."
            )
        return text


def group_scores(scores: pl.DataFrame) -> list[GroupScore]:
    """From a frame of `tables.SCORES`. It is empty for a validation that an earlier release stored."""
    names = {group: name for name, group in BUILT_IN_GROUPS.items()}
    rows = scores.filter(pl.col("level").is_null(), pl.col("target").is_in(["persons", "group_share"]))
    found = []
    for (year, sex, start, end), own in rows.group_by(
        "census_year", "sex", "age_start", "age_end", maintain_order=True
    ):
        group, in_persons = Group(sex, AgeGroup(start, end)), own.filter(target="persons")
        metrics = dict(in_persons.select("metric", "value").iter_rows())
        if "mean_abs_error_pct" not in metrics:  # The census found nobody of this group.
            continue
        in_shares = dict(own.filter(target="group_share", metric="mean_abs_error_pct").select("method", "value").rows())
        areas = round(metrics["cells"])
        score = GroupScore(
            year,
            names.get(group, group.label),
            group,
            areas,
            metrics["counted_persons"],
            metrics["total_error_pct"],
            metrics["mean_abs_error_persons"],
            metrics["mean_abs_error_pct"],
            round(metrics["coverage_90"] * areas) if "coverage_90" in metrics else None,
            in_shares.pop(in_persons["method"][0], None),
            min(in_shares.values(), default=None),
        )
        found.append(score)
    order = {name: place for place, name in enumerate(dict.fromkeys((*_HEADLINE, *BUILT_IN_GROUPS)))}
    return sorted(found, key=lambda score: (score.census_year, order.get(score.name, len(order))))


def headline(scores: list[GroupScore]) -> list[GroupScore]:
    """Those of the last census to put in words: the most used groups or, if the run has none of them, its first."""
    last = [score for score in scores if score.census_year == scores[-1].census_year]
    return [score for score in last if score.name in _HEADLINE] or last[:1]
