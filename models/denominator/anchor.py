"""The anchor: what the areas of each draw add up to (docs/models/national.md)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.findings import Finding, Severity
from popstore.models.denominator.grid import AGES, CELLS, is_complete, overlap
from popstore.models.denominator.nation import Nation, has_every_area, in_single_ages, national_cells
from popstore.models.denominator.official_level import OfficialLevel
from popstore.models.denominator.settings import Settings
from popstore.models.national.errors import Parameters
from popstore.models.national.official import Official
from popstore.models.national.uncertainty import Gap, Uncertainty

_UNDER_FIVE, _WOMEN = [0, len(AGES)], list(range(3, 10))
_LARGE_GAP = 0.05
# Under-fives are more often missed, and the figures for them are less sure.
_LARGE_GAP_IN_CHILDREN = 0.1


@dataclass(frozen=True)
class AnchorDraws:
    people: FloatArray  # [draw, time, cell]
    births: FloatArray  # [draw, time]: the infants, and the births that they survive, over those of `national`


@dataclass(frozen=True)
class Anchor:
    """The figures that a run follows, and what is unknown about them."""

    nation: Nation
    settings: Settings
    uncertainty: Uncertainty
    official: OfficialLevel | None

    @classmethod
    def of(
        cls,
        nation: Nation,
        settings: Settings,
        last_census: float,
        errors: Parameters | None = None,
        official: Official | None = None,
    ) -> Anchor:
        """`errors` replace the shipped parameters of the nation's error. `official` is the source named as `anchor`."""
        if settings.anchor == "census" and not any(is_complete(table.shape) for _, table in nation.whole_counts):
            raise ModelError(
                "`anchor: census` needs a census of every area, sex and age, and each of these leaves some out.",
                "Add what is missing, or use `anchor: national`.",
            )
        level = (
            OfficialLevel.of(official, nation) if official and settings.anchor not in ("national", "census") else None
        )
        # Figures without a revision are taken to have been made from the last census.
        revision = nation.national.revision or int(last_census) + 2
        return cls(nation, settings, Uncertainty.of(nation.national, revision, errors), level)

    def figures(self, times: Sequence[float]) -> FloatArray:
        """[draw of `national`, time, cell]: the anchor without its error."""
        if self.official:
            return self.official.figures(times)
        if self.settings.anchor == "census":
            return self.nation.census_level(times)
        return national_cells(self.nation.national, times)

    def single_ages(self, times: Sequence[float]) -> FloatArray:
        """[time, sex, single age]: the mean of `figures`, with the pattern of `national` or of the official ages."""
        if self.official:
            return self.official.single_ages(times)
        return in_single_ages(self.nation.national, times, self.figures(times))

    def draws(
        self, times: Sequence[float], draws: int, rng: np.random.Generator, *, counted: bool = False
    ) -> AnchorDraws:
        """Of the true population or, with `counted`, of what a new census would count."""
        figures, chosen = self.figures(times), self.nation.chosen_draws(draws)
        # Births are moved from the level of `national` as far as the children under five are.
        own, given = (
            cells[..., _UNDER_FIVE].sum(axis=-1) for cells in (figures, national_cells(self.nation.national, times))
        )
        births = own / (given + 1e-9) * (self.official.infants_beside_children(times) if self.official else 1)
        factors = self._factors(times, draws, rng, counted)
        return AnchorDraws(figures[chosen] * factors[..., :CELLS], births[chosen] * factors[..., CELLS])

    def births_of_the_uncounted(self, times: Sequence[float]) -> FloatArray:
        """[time]: what births are raised by at the censuses' level, for the children that censuses miss (eq. 16).

        A census of the whole nation shows its own shortfall of children beside women. Only as much of that as is
        usual is put down to omission, and the rest to fertility. A part of the nation is given the usual shortfall.
        """
        if self.settings.anchor != "census":
            return np.ones(len(times))
        counted, given = self.figures(times).mean(axis=0), national_cells(self.nation.national, times).mean(axis=0)
        women, children = (
            np.log((counted[:, cells].sum(axis=1) + 1e-9) / given[:, cells].sum(axis=1))
            for cells in (_WOMEN, _UNDER_FIVE)
        )
        usual, whole = self.uncertainty.children_missed, np.minimum(counted.sum(axis=1) / given.sum(axis=1), 1)
        return np.exp(whole * np.clip(women - children, 0, usual) + (1 - whole) * usual)

    def findings(self, years: Sequence[int]) -> Iterator[Finding]:
        if self.official:
            yield from self.official.findings(years)
        yield from self._on_gaps()
        yield from self._on_unseen_censuses()
        yield Finding("national_uncertainty", "note", self._on_uncertainty())

    @property
    def _is_drawn_already(self) -> bool:
        """A reconstruction's own draws hold what is unknown of the nation."""
        return self.nation.national.draws > 1 and self.settings.anchor != "census"

    @property
    def _followed(self) -> str:
        names = {"census": "the censuses", "national": f'"{self.nation.national.name}"'}
        return names.get(self.settings.anchor, f'"{self.settings.anchor}"')

    def _factors(self, times: Sequence[float], draws: int, rng: np.random.Generator, counted: bool) -> FloatArray:
        if not self.settings.national_uncertainty or self._is_drawn_already:
            return np.ones((draws, len(times), CELLS + 1))
        if self.settings.anchor == "census":
            complete = [count for count, table in self.nation.whole_counts if is_complete(table.shape)]
            share = 1 + self.nation.total_gaps()[complete[-1].year]
            census_times = [count.time for count in complete]
            return self.uncertainty.around_censuses(times, census_times, share, draws, rng, counted=counted)
        return self.uncertainty.around_figures(times, list(self._gaps()), draws, rng, counted=counted)

    def _gaps(self) -> Iterator[Gap]:
        for count, table in self.nation.whole_counts:
            figures, counted = (
                level([count.time]).mean(axis=(0, 1)) + 1e-6 for level in (self.figures, self.nation.census_level)
            )
            people = overlap(table.shape) * figures
            yield Gap(count.time, np.log(counted / figures), people / people.sum(axis=1, keepdims=True))

    def _on_gaps(self) -> Iterator[Finding]:
        name = self.settings.anchor if self.official else self.nation.national.name
        filled_in = {count.year for count, _ in self.nation.whole_counts if not has_every_area(count)}
        for year in self.nation.other_years if self.settings.anchor == "census" else ():
            message = (
                f"The {year} census leaves out too much to show the nation's size, so the areas do not add up to its "
                "counts: they keep the level of the other censuses. To follow it, add the areas that it lacks."
            )
            yield Finding("census_gap", "warning", message, year=year)
        for year, gap in self.nation.total_gaps(self.figures if self.official else None).items():
            census = f"The {year} census" + ", with the areas that it lacks filled in," * (year in filled_in)
            message = f'{census} is {_in_words(gap)} "{name}". The areas add up to {self._followed}'
            if abs(gap) <= _LARGE_GAP or self.settings.anchor == "census":
                message += "; `anchor` chooses which."
            else:
                message += (
                    f", and so are {_in_words(1 / (1 + gap) - 1)} their counts. That is right if the census miscounted "
                    f'or "{name}" knows better. It is wrong if the two cover different territory, as when a region is '
                    "disputed, has seceded or is counted apart: then set `anchor: census`."
                )
            severity: Severity = "warning" if abs(gap) > _LARGE_GAP else "note"
            yield Finding("census_gap", severity, message, year=year, value=gap)

    def _on_unseen_censuses(self) -> Iterator[Finding]:
        if self.settings.anchor != "national" or self._is_drawn_already:
            return
        for count, table in self.nation.whole_counts:
            if self.uncertainty.has_seen(count.time):
                continue
            counted, given = (
                level([count.time]).mean(axis=(0, 1)) for level in (self.nation.census_level, self.figures)
            )
            gap = self.nation.total_gaps()[count.year]
            message = (
                f"The {count.year} census came too late for WPP {self.nation.national.revision}, which the areas add "
                f"up to. It is {_in_words(gap)} that revision"
            )
            is_far = abs(gap) > _LARGE_GAP
            if AGES[0] in table.shape.ages:
                in_children = counted[_UNDER_FIVE].sum() / given[_UNDER_FIVE].sum() - 1
                message += f", and {_in_words(in_children)} it under age five"
                is_far |= abs(in_children) > _LARGE_GAP_IN_CHILDREN
            message += ". To follow the census, use a later revision or set `anchor: census`."
            yield Finding("census_after_revision", "warning" if is_far else "note", message, year=count.year, value=gap)

    def _on_uncertainty(self) -> str:
        if self._is_drawn_already:
            return f'Intervals carry the draws of "{self.nation.national.name}", and no other national uncertainty.'
        if not self.settings.national_uncertainty:
            return (
                f"Intervals leave out national uncertainty: they are for areas' shares of {self._followed}, taken as "
                "exact. `national_uncertainty: true` adds it."
            )
        causes = (
            "the censuses' own errors, and what has changed since them"
            if self.settings.anchor == "census"
            else "how far WPP's revisions have moved in countries like this one, and its gap from the censuses"
        )
        return (
            f"Intervals include national uncertainty: {causes}. Means add up to {self._followed}. "
            "`national_uncertainty: false` leaves it out."
        )


def _in_words(gap: float) -> str:
    return f"{abs(gap):.1%} {'above' if gap > 0 else 'below'}"
