"""Totals that a table lists among its areas, with nothing to mark them."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from popstore.demography.labels import words
from popstore.demography.labels.areas import Path, Sizes, area_totalled
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.table.records import Records, listing, yaml_text

# Sums that chance would give less often than this are an error, and others a warning.
_BEYOND_CHANCE = 1e-3
# Among this many areas some sums are all but certain, and so only a note.
_MANY_AREAS = 1000
# Figures that were rounded one by one miss their total by a unit or two.
_ROUNDING = 2
_SMALLEST_ROUNDED = 1000


def check_for_hidden_totals(records: Records, sizes: Sizes) -> None:
    """`sizes` has the areas that have no parts, in the table's order."""
    _refuse_urban_and_rural(records, sizes)
    found = []
    for year in {year for size in sizes.values() for year in size}:
        areas = [(path[-1].text, round(size[year])) for path, size in sizes.items() if size[year] >= 1]
        people = [people for _, people in areas]
        if suspects := dict(sorted((_twins(people) | _sums_of_neighbours(people)).items())):
            found.append((_chance(people, list(suspects.values())), -year, [areas[i][0] for i in suspects]))
        if half := _half(people):
            found.append((_chance(people, [half[1]]), -year, [areas[i][0] for i in half[0]]))
    if found:
        chance, year, names = min(found)
        names = _as_written(records, names)
        message = (
            f"{listing(names)}: each equals the sum of other areas in {-year}. If it is their subtotal, "
            "people are counted twice: add a `parent` column, call the nation Total under `labels:`, "
            f"or drop the rows with `corrections: [{{where: {{area: [{', '.join(map(yaml_text, names[:40]))}]}}, "
            "drop: true, reason: Subtotals.}]`. If it is an area of its own, a geography file says so."
        )
        is_expected = chance >= 1 and len(sizes) > _MANY_AREAS
        records.note(
            "hidden_subtotal", message, "error" if chance < _BEYOND_CHANCE else "note" if is_expected else "warning"
        )


def _as_written(records: Records, names: list[str]) -> list[str]:
    """Corrections see the file's own words, where the area North may be a row "Total North"."""
    labels = records.labels("area") if "area" in records else []
    rows = {fold(area): label for label in labels if (area := area_totalled(label))}
    return [rows.get(fold(name), name) for name in names]


def _refuse_urban_and_rural(records: Records, sizes: Sizes) -> None:
    siblings: dict[Path, list[str]] = defaultdict(list)
    for path in sizes:
        siblings[path[:-1]].append(path[-1].text)
    for names in siblings.values():
        if 1 < len(kinds := [name for name in names if fold(name) in words.RESIDENCE]) < len(names):
            raise InputError(
                f"{records.grid.name} lists {listing(kinds)} beside its areas, so people would be counted twice.",
                f"Drop these rows under `corrections:`, with `where: {{area: [{', '.join(kinds)}]}}`.",
            )


class _Sum(NamedTuple):
    gap: int
    terms: int
    size: int = 0  # of the area that equals the sum


def _sums_of_neighbours(people: list[int]) -> dict[int, _Sum]:
    """The positions that equal two or more just after them or just before them."""
    running = [0, *accumulate(people)]
    suspects = {}
    for i, size in enumerate(people):
        slack = _ROUNDING * (size >= _SMALLEST_ROUNDED)
        for target, first, stop in ((running[i + 1] + size, i + 3, len(running)), (running[i] - size, 0, i - 1)):
            near = range(
                max(bisect_left(running, target - slack), first), min(bisect_right(running, target + slack), stop)
            )
            if near:
                suspects[i] = min(_Sum(abs(running[j] - target), max(j - i - 1, i - j), size) for j in near)
    return suspects


def _twins(people: list[int]) -> dict[int, _Sum]:
    """The positions that equal the next, as a region of one district does. A made-up table may be all alike."""
    # Small areas, and samples with one weight, are often equal by chance.
    same = [i for i, (one, other) in enumerate(pairwise(people)) if one == other >= _SMALLEST_ROUNDED]
    return dict.fromkeys(same, _Sum(0, 1)) if 2 * len(set(people)) > len(people) else {}


def _half(people: list[int]) -> tuple[range, _Sum] | None:
    """A position that equals all the others together, or the regions of a table that lists them apart."""
    total, count = sum(people), len(people)
    slack = _ROUNDING * (total >= 2 * _SMALLEST_ROUNDED)
    for i, (size, so_far) in enumerate(zip(people, accumulate(people), strict=True)):
        if count > 2 and (gap := abs(total - 2 * size)) <= slack:
            return range(i, i + 1), _Sum(gap, count - 1)
        if count > 3 and 2 * (i + 1) != count and (gap := abs(total - 2 * so_far)) <= slack:
            return range(i + 1) if 2 * i < count else range(i + 1, count), _Sum(gap, count)
    return None


def _chance(people: list[int], suspects: list[_Sum]) -> float:
    """About how often a table without subtotals would show as many sums. Round figures meet more easily."""
    if [found.terms for found in suspects] == [2]:
        return 1.0  # areas in the proportions 1, 2, 3, as in many a made-up example
    window = max(math.gcd(*people), 2 * max(suspects).gap + 1)
    # Only an area as large could equal as many others. The factor allows for having chosen that size afterwards.
    large = 5 * sum(size >= min(found.size for found in suspects) for size in people)
    expected = 2 * min(large, len(people)) * window / median(people)
    # The Poisson probability of this many, which is close to that of at least as many where it is small.
    count = len(suspects)
    return 1.0 if expected >= count else math.exp(count * math.log(expected) - expected - math.lgamma(count + 1))
