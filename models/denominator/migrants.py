"""Counts of migrants as observations of the growth that migration brought to each unit (equation 8)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray, IntArray, trimmed_mean
from popstore.demography.dates import decimal_year
from popstore.evidence.migrants import screen_migrants
from popstore.evidence.partitions import Partition
from popstore.findings import Finding

# Counts of migrants may leave out children, but not more.
_ADULTS = AgeGroup(15, None)
_FEWEST_PEOPLE = 100  # Added to a unit's people, so that a hamlet's rate stays finite.


@dataclass(frozen=True)
class MigrationQuestion:
    """A census's question, at `time`, on where people lived `period` years before."""

    time: float
    period: int


@dataclass(frozen=True)
class NetMigrants:
    """The answers to one question: arrivals less departures of all ages, within the country."""

    question: MigrationQuestion
    partition: Partition
    by_area: Mapping[str, tuple[float, float]]  # The people, and their sampling and Poisson variance.

    def rates(
        self, members: Sequence[IntArray], sizes: FloatArray, times: Sequence[float]
    ) -> dict[int, tuple[float, float]]:
        """By unit of a family: the log growth that migration brought, less the family's mean, and its known variance.

        `members` are the units' leaves, and `sizes` [unit, count] their people in the counts at `times`.
        """
        distance = np.abs(np.array(times) - self.question.time)
        rates = {}
        for i, leaves in enumerate(members):
            if areas := self.partition.tiling(leaves):
                net, variance = np.sum([self.by_area[area] for area in areas], axis=0)
                size = sizes[i, np.where(np.isnan(sizes[i]), np.inf, distance).argmin()] + _FEWEST_PEOPLE
                rates[i] = (-np.log(np.clip(1 - net / size, 0.2, 5)), variance / size**2 + 1e-7)
        if len(rates) < 2:
            return {}
        mean = trimmed_mean([rate for rate, _ in rates.values()], 0.1)
        return {i: (rate - mean, variance) for i, (rate, variance) in rates.items()}


def net_migrants(geography: Geography, migrants: pl.DataFrame) -> tuple[list[NetMigrants], Sequence[Finding]]:
    """From a frame of `tables.MIGRANTS`, with what is said of the counts that cannot be used."""
    migrants, findings = screen_migrants(geography, migrants, ages=_ADULTS, all_ages=True)
    answers = []
    in_order = migrants.sort("date", "period_years", "area_id", maintain_order=True)
    for (date, period), rows in in_order.group_by("date", "period_years", maintain_order=True):
        net = rows.group_by("area_id", maintain_order=True).agg(
            net=pl.when(pl.col("direction") == "in").then("migrants").otherwise(-pl.col("migrants")).sum(),
            variance=pl.col("variance").sum() + pl.col("migrants").sum(),
        )
        by_area = {area: (people, variance) for area, people, variance in net.iter_rows()}
        question = MigrationQuestion(decimal_year(date), period)
        answers.append(NetMigrants(question, Partition.of(geography, list(by_area)), by_area))
    return answers, findings
