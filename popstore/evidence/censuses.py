"""A run's censuses, made ready for any model: joined, screened for false zeros, and with each person counted once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.evidence.choice import choose_sources
from popstore.evidence.enumerations import Enumeration, enumerations_of
from popstore.evidence.joined_areas import is_of_totals, on_assumed_growth, with_part_totals
from popstore.evidence.zeros import screen_zeros
from popstore.findings import Finding


def prepare_censuses(
    geography: Geography,
    blocks: Sequence[Census],
    *,
    empty_areas: Collection[str] = (),
    is_usable: Callable[[Census], bool] | None = None,
) -> tuple[tuple[Enumeration, ...], list[Finding]]:
    """Whole censuses in order of date, and a finding for each decision that was made about them.

    A model that cannot read every block says which it can with `is_usable`, so that a source is never set aside for
    one that is of no use. The others still help to judge zeros, and their totals to divide joined areas. It is for
    the model to report that they are left out, unless they are such totals.
    """
    given = enumerations_of(geography, blocks)
    every = [screen_zeros(one, [other for other in given if other is not one], empty_areas) for one in given]
    counted = [enumeration for enumeration, _ in every if enumeration.tables]
    screened: dict[Enumeration, list[Finding]] = {}
    unusable, on_the_rest = [], []
    for whole, findings in every:
        usable = whole
        if is_usable and not all(map(is_usable, whole.blocks)):
            usable = replace(whole, blocks=tuple(filter(is_usable, whole.blocks)))
        if usable.tables:
            usable, on_totals = with_part_totals(usable, [other for other in counted if other is not whole])
            screened[usable] = [*findings, *on_totals]
        else:
            unusable += [whole] * bool(whole.tables)
            on_the_rest += findings
    chosen, on_the_choice = choose_sources(list(screened))
    return tuple(chosen), [
        *on_the_choice,
        *(finding for one in chosen for finding in screened[one]),
        *on_the_rest,
        *_on_needless_totals(unusable, chosen),
        *on_assumed_growth(chosen),
    ]


def _on_needless_totals(unusable: Sequence[Enumeration], chosen: Sequence[Enumeration]) -> Iterator[Finding]:
    for totals in filter(is_of_totals, unusable):
        rivals = [census for census in chosen if census.year == totals.year]
        if rivals and not any(totals.blocks[0].source in rival.divided_by for rival in rivals):
            message = (
                f'The {totals.year} totals of "{totals.source}" are not used: this model needs people by sex and age, '
                f'and they divide no area of this run that "{rivals[0].source}" counts as one.'
            )
            yield Finding("unused_counts", "warning", message, year=totals.year)
