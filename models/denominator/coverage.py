"""How far each census is from the estimate, area by area."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from popstore.demography.areas import Geography
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.measures import Measure
from popstore.evidence.enumerations import Enumeration
from popstore.findings import Finding
from popstore.models.denominator.grid import overlap

# A census is plainly off in an area if it is this likely to be wrong by more than `_OFF`, in one direction.
_OFF, _LIKELY = 0.05, 0.9
# Two censuses plainly disagree if the error is as likely to change by this much from one to the next.
_SWING = 0.15
_MOST_NAMED = 25
# Among fewer people, chance and a few households on the move can change a count by more than `_OFF`.
_FEWEST_PEOPLE = 1000


@dataclass(frozen=True)
class Comparison:
    """One count's totals, and the sums of leaves and cells that should match them."""

    count: Enumeration
    counted: FloatArray  # [area]
    summing: csr_array  # [area, leaf]
    people: FloatArray  # [leaf, cell]: the nation's people in the cells that the leaf's table counts

    @classmethod
    def of(cls, count: Enumeration, nation: FloatArray) -> Comparison:
        tables, owner = [count.tables[area] for area in count.partition.areas], count.partition.owner
        leaves = np.flatnonzero(owner >= 0)
        summing = csr_array((np.ones(len(leaves)), (owner[leaves], leaves)), shape=(len(tables), len(owner)))
        cells = np.array([overlap(table.shape).sum(axis=0) for table in tables])
        return cls(count, np.array([table.people.sum() for table in tables]), summing, cells[owner] * nation)

    def errors(self, shares: FloatArray) -> FloatArray:
        """[draw, area] from `shares` [leaf, draw, cell]: counted over true, less one, beyond the median area's."""
        expected = (self.summing @ np.einsum("ldc,lc->ld", shares, self.people)).T
        ratio, inhabited = self.counted / (expected + 1e-9), self.counted > 0
        # The zeros that reach a model are true ones, and have no error.
        return np.where(inhabited, ratio / np.median(ratio[:, inhabited], axis=1, keepdims=True) - 1, 0)


def one_a_year(counts: Sequence[Enumeration]) -> list[Enumeration]:
    """The count of each year that has the most areas."""
    finest = {count.year: count for count in sorted(counts, key=lambda count: len(count.tables))}
    return [finest[year] for year in sorted(finest)]


def coverage_measure(count: Enumeration, errors: FloatArray) -> Measure:
    return Measure(
        "census_coverage_error",
        "The area's count over its estimated population, less one, beyond the error of the median area.",
        errors[:, :, None, None, None].astype(np.float32),
        count.partition.areas,
        (count.year,),
    )


def coverage_findings(
    geography: Geography, count: Enumeration, errors: FloatArray, counts: Sequence[Enumeration]
) -> Iterator[Finding]:
    most = np.array(
        [max(c.tables[area].people.sum() for c in counts if area in c.tables) for area in count.partition.areas]
    )
    median = np.median(errors, axis=0)
    off = sorted(np.flatnonzero(_is_plain(errors, _OFF) & (most > _FEWEST_PEOPLE)), key=lambda i: -abs(median[i]))
    for i in off[:_MOST_NAMED]:
        area = count.partition.areas[i]
        low, high = np.sort(np.abs(np.quantile(errors[:, i], [0.05, 0.95])))
        yield Finding(
            "census_coverage",
            "warning",
            f"The {count.year} census of {geography[area].name} looks {abs(median[i]):.0%} too "
            f"{'high' if median[i] > 0 else 'low'} (90% interval {low:.0%} to {high:.0%}) beside the other censuses, "
            "and is discounted. If its boundary was different then, give the areas that it traded ground with as one.",
            area,
            count.year,
            float(median[i]),
        )
    if len(off) > _MOST_NAMED:
        message = f"{len(off) - _MOST_NAMED} more areas look off in {count.year}: see measure census_coverage_error."
        yield Finding("census_coverage", "warning", message, year=count.year)


def disagreements(
    geography: Geography, comparisons: Sequence[Comparison], errors: Sequence[FloatArray]
) -> Iterator[Finding]:
    """Areas whose change between two censuses is put down to miscounting, though neither can be blamed alone."""
    for (earlier, before), (later, after) in pairwise(zip(comparisons, errors, strict=True)):
        place = {area: i for i, area in enumerate(earlier.count.partition.areas)}
        areas = later.count.partition.areas
        new = [i for i, area in enumerate(areas) if area in place]
        old = [place[areas[i]] for i in new]
        first, second = before[:, old], after[:, new]
        is_large = np.minimum(earlier.counted[old], later.counted[new]) > _FEWEST_PEOPLE
        is_blamed = _is_plain(first, _OFF) | _is_plain(second, _OFF)
        found = np.flatnonzero(_is_plain(second - first, _SWING) & is_large & ~is_blamed)
        # Means, since the draws fall in two clusters, one for each census that may be the wrong one.
        swing, last = (second - first).mean(axis=0), second.mean(axis=0)
        for i in sorted(found, key=lambda i: -abs(swing[i]))[:_MOST_NAMED]:
            area, year = areas[new[i]], later.count.year
            message = (
                f"{geography[area].name} went from {earlier.counted[old[i]]:,.0f} in {earlier.count.year} to "
                f"{later.counted[new[i]]:,.0f} in {year}. Much of that is taken for an error of one census or the "
                f"other, so the estimates follow neither: on average, the {year} count is taken to be "
                f"{abs(last[i]):.0%} too {'high' if last[i] > 0 else 'low'}. If the change is real, a run with that "
                "census alone keeps to it."
            )
            yield Finding("census_coverage", "warning", message, area, year, float(last[i]))


def _is_plain(errors: FloatArray, size: float) -> BoolArray:
    """[area]: whether the errors [draw, area] are likely to be over `size`, in one direction."""
    return np.maximum((errors > size).mean(axis=0), (errors < -size).mean(axis=0)) >= _LIKELY
