"""A run's censuses, made ready for any model: joined, screened for false zeros, and with each person counted once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.evidence.choice import choose_sources
from popstore.evidence.enumerations import Enumeration, enumerations_of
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
    one that is of no use. The others still help to judge zeros. It is for the model to report that they are left out.
    """
    given = enumerations_of(geography, blocks)
    screened: dict[Enumeration, list[Finding]] = {}
    on_the_rest = []
    for enumeration in given:
        others = [other for other in given if other is not enumeration]
        enumeration, findings = screen_zeros(enumeration, others, empty_areas)
        if is_usable and not all(map(is_usable, enumeration.blocks)):
            enumeration = replace(enumeration, blocks=tuple(filter(is_usable, enumeration.blocks)))
        if enumeration.tables:
            screened[enumeration] = findings
        else:
            on_the_rest += findings
    chosen, on_the_choice = choose_sources(list(screened))
    return tuple(chosen), [*on_the_choice, *(finding for one in chosen for finding in screened[one]), *on_the_rest]
