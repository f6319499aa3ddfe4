"""The choice among sources that count the same people in one year.

A full count and a sample drawn from it are one census: they share its omissions and its misreported ages. Taken as
two, they would make a model too sure of that year. So sources are ranked, full counts before samples and then the more
detailed first, and one is used only if it tells something that no better one does: finer areas, sexes or ages.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

from popstore.demography.ages import AgeGroup
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import Shape, Table, age_spans, common_shape, in_five_year_groups
from popstore.findings import Finding

# Nearly every census reaches this open age. Older groups, like single years, are too little to keep a source for.
_LOWEST_OPEN_AGE = 60


def best_first(enumerations: Iterable[Enumeration]) -> list[Enumeration]:
    """Full counts before samples, then by their number of cells. Equals keep their order."""
    return sorted(enumerations, key=lambda one: (one.is_sample, -sum(block.population.size for block in one.blocks)))


def choose_sources(enumerations: Sequence[Enumeration]) -> tuple[list[Enumeration], list[Finding]]:
    """The enumerations that add something in at least one area, in their order, and a warning for each other."""
    kept: list[Enumeration] = []
    findings = []
    for candidate in best_first(enumerations):
        rivals = [rival for rival in kept if rival.year == candidate.year]
        if rivals and not _adds_to(rivals, candidate):
            findings.append(set_aside(candidate, rivals))
        else:
            kept.append(candidate)
    return [enumeration for enumeration in enumerations if enumeration in kept], findings


def choose_tables(enumerations: Sequence[Enumeration], tables: Sequence[Table | None]) -> list[int]:
    """Which to use of the enumerations' `tables` for one place: those that no better one of their year makes needless.

    This is the same choice, made for one place. A sample by district is kept beside a full count by province, and
    divides each province, but only the full count says how many people the province has.
    """
    present = {i: table for i, table in enumerate(tables) if table}
    chosen: dict[int, Table] = {}
    for i in sorted(present, key=lambda i: (enumerations[i].is_sample, -present[i].people.size)):
        rivals = (table for j, table in chosen.items() if enumerations[j].year == enumerations[i].year)
        if not any(_tells_as_much(rival.shape, present[i].shape) for rival in rivals):
            chosen[i] = present[i]
    return sorted(chosen)


def set_aside(enumeration: Enumeration, used: Sequence[Enumeration]) -> Finding:
    """The warning that `enumeration` gives way to others of its year."""
    names = " and ".join(dict.fromkeys(f'"{other.source}"' for other in used))
    is_outranked = enumeration.is_sample and not any(other.is_sample for other in used)
    reason = "a full count comes before a sample" if is_outranked else "one census may count only once"
    message = (
        f'The people counted in "{enumeration.source}" in {enumeration.year} are set aside for those in {names}: '
        f"{reason}. To use them, leave the other out of `censuses`."
    )
    return Finding("counted_twice", "warning", message, year=enumeration.year)


def _adds_to(rivals: Sequence[Enumeration], candidate: Enumeration) -> bool:
    for area, leaves in candidate.partition.leaves_by_area().items():
        shapes = (table.shape for rival in rivals if (table := rival.table(leaves)))
        if not any(_tells_as_much(shape, candidate.tables[area].shape) for shape in shapes):
            return True
    return False


@lru_cache(maxsize=256)
def _tells_as_much(rival: Shape, own: Shape) -> bool:
    """Whether a table of shape `own` could be made by adding up cells of `rival`."""
    own = _in_outline(own)
    return common_shape([_in_outline(rival), own]) == own


def _in_outline(shape: Shape) -> Shape:
    """Without the detail that is not worth a second source. A last group that ends at 100 is as good as open."""
    *younger, oldest = in_five_year_groups(shape.ages, _LOWEST_OPEN_AGE) or shape.ages
    return Shape(shape.sexes, (*younger, AgeGroup(oldest.start, age_spans(shape.ages)[-1].end)))
