"""How far each census is from the estimate, area by area."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure
from popstore.evidence.enumerations import Enumeration
from popstore.findings import Finding
from popstore.models.denominator.grid import overlap

# A census is plainly off in an area if it is this likely to be wrong by more than `_OFF`, in one direction.
_OFF, _LIKELY = 0.05, 0.9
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
    plain = np.maximum((errors > _OFF).mean(axis=0), (errors < -_OFF).mean(axis=0)) >= _LIKELY
    off = sorted(np.flatnonzero(plain & (most > _FEWEST_PEOPLE)), key=lambda i: -abs(median[i]))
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
