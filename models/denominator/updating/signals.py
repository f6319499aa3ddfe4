"""What a proxy or a survey is a reading of: its *signal*, a function of an area's shares of the nation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.demography.groups import Group
from popstore.evidence.official_figures import one_reading
from popstore.evidence.proxies import Proxy
from popstore.evidence.rounds import Round, thinned
from popstore.evidence.tabulations import Shape
from popstore.models.denominator.grid import AGES, CELLS, overlap
from popstore.models.denominator.nation import Nation, national_cells
from popstore.models.national import National

Kind = Literal["count", "estimate", "fertility"]
# Time goes as the cube of the rounds, and a long run of early years says little more than a few of them do.
_MOST_ROUNDS = 14
_BIRTHS = np.eye(CELLS + 1)[CELLS]


@dataclass(frozen=True)
class Series:
    """The rounds of one proxy, or of one source's surveys of fertility.

    A round's signal is the log of the area's share of the group or, for fertility, of its share of the births over
    its share of the mothers (equations 1 and 2).
    """

    source: str
    kind: Kind
    group: Group | None  # What a proxy follows.
    rounds: tuple[Round, ...]  # Those that are weighed.
    reported: tuple[Round, ...]  # All that there are.
    weights: FloatArray  # [round, cell or births]: the part of the nation's group that is in each.
    mothers: FloatArray | None  # The same, for the nation's births by the cell of the mother.
    national: FloatArray  # [round]: the nation's persons or events in the group, or its total fertility.
    everyone: float  # The nation's persons, at the last round.

    @classmethod
    def of_proxy(cls, proxy: Proxy, reported: list[Round], nation: Nation, censuses: Sequence[float]) -> Series:
        rounds = one_reading(reported, censuses[-1]) if proxy.is_estimate else reported
        rounds = thinned(rounds, _MOST_ROUNDS, censuses[::-1])
        national, times, group = nation.national, [one.time for one in rounds], proxy.keys.group
        if group.event or group.ages == AgeGroup(0, 1):
            weights = np.tile(_BIRTHS, (len(times), 1))
            totals = np.array([_infants(national, group, time) for time in times])
        else:
            people = national_cells(national, times).mean(axis=0) * overlap(Shape((group.sex,), (group.ages,)))
            totals = people.sum(axis=1)
            weights = np.pad(people / totals[:, None], ((0, 0), (0, 1)))
        # The run's areas may be only part of the nation, or its censuses may be well below `national`.
        everyone = _everyone(nation, rounds)
        totals *= everyone / national_cells(national, times).mean(axis=0).sum(axis=1)
        kind: Kind = "estimate" if proxy.is_estimate else "count"
        return cls(proxy.source, kind, group, tuple(rounds), tuple(reported), weights, None, totals, everyone[-1])

    @classmethod
    def of_fertility(cls, source: str, rounds: list[Round], nation: Nation) -> Series:
        national = nation.national
        rates = np.array([national.fertility(r.start, r.end - r.start, AGES[:-1]).mean(axis=0) for r in rounds])
        women = national_cells(national, [one.time for one in rounds]).mean(axis=0)[:, : len(AGES) - 1]
        births = np.pad(rates * women, ((0, 0), (0, CELLS + 2 - len(AGES))))
        weights, mothers = np.tile(_BIRTHS, (len(rounds), 1)), births / births.sum(axis=1, keepdims=True)
        totals = 5 * rates.sum(axis=1)
        return cls(
            source,
            "fertility",
            None,
            tuple(rounds),
            tuple(rounds),
            weights,
            mothers,
            totals,
            _everyone(nation, rounds)[-1],
        )

    def signal(self, index: int, shares: FloatArray) -> FloatArray:
        """[area, draw], from the areas' `shares` [area, draw, cell or births] at the time of one round."""
        signal = np.log(shares @ self.weights[index])
        return signal if self.mothers is None else signal - np.log(shares @ self.mothers[index])


def _everyone(nation: Nation, rounds: list[Round]) -> FloatArray:
    """[round]: the people in the run's areas, at the level of the censuses."""
    return nation.census_level([one.time for one in rounds]).mean(axis=0).sum(axis=1)


def _infants(national: National, group: Group, time: float) -> float:
    sexes = SEXES if group.sex == "both" else (group.sex,)
    return float(national.population(time, sexes, (AgeGroup(0, 1),)).mean(axis=0).sum())
