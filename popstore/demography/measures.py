"""Labelled draws: what a model gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from popstore.demography.ages import ALL_AGES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.findings import Finding


@dataclass(frozen=True)
class Measure:
    """Draws of one quantity, as [draw, area, year, sex, age].

    Draw i of every measure of a fit belongs to the same joint draw; chains lie end to end.
    A quantity that is known exactly has one draw. A stock is at 1 July of its year; a rate or flow runs for
    `period` years from it. A quantity without a year has the year None.
    """

    name: str
    description: str  # What it is and its unit, in one line.
    draws: FloatArray
    areas: tuple[str, ...]
    years: tuple[int | None, ...] = (None,)
    sexes: tuple[Sex, ...] = ("both",)
    ages: tuple[AgeGroup, ...] = (ALL_AGES,)
    period: int | None = None

    def __post_init__(self) -> None:
        labelled = (len(self.areas), len(self.years), len(self.sexes), len(self.ages))
        if self.draws.shape[1:] != labelled:
            raise ValueError(f"{self.name}: draws have shape {self.draws.shape}, but labels for {labelled}")


@dataclass(frozen=True)
class Fit:
    """A fitted model.

    The measure `population` is one block over the geography's leaves and the finest sexes and ages. Any other
    name may come in several blocks that share no cell. A finding of severity error (no convergence, say) keeps
    the run from becoming current; notes say what the intervals leave out.
    """

    measures: tuple[Measure, ...]
    method: str  # How the draws were made: nuts, laplace, deterministic...
    chains: int = 1
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # max_rhat, min_ess_bulk, divergences...
    sample_stats: Mapping[str, FloatArray] = field(default_factory=dict)  # [draw], under ArviZ's names
    findings: tuple[Finding, ...] = ()

    def measure(self, name: str) -> Measure:
        """The only block with this name."""
        (found,) = (measure for measure in self.measures if measure.name == name)
        return found


@dataclass(frozen=True)
class Validation:
    """Held-out censuses scored, as `tables.SCORES` and `tables.PREDICTIONS`."""

    scores: pl.DataFrame
    predictions: pl.DataFrame
    findings: tuple[Finding, ...] = ()
