"""One census's question on earlier residence, as migrants by area, sex and age, and flows between areas."""

from __future__ import annotations

import numpy as np
import polars as pl

from popstore.demography.arrays import FloatArray, IntArray
from popstore.errors import InputError, format_list
from popstore.findings import Finding, Severity
from popstore.ingest.ipums.areas import AreaNumbers
from popstore.ingest.ipums.batch import WRONG_CODEBOOK, Batch
from popstore.ingest.ipums.cells import CellScheme, cell_rows, without_unknown_sex
from popstore.ingest.ipums.conventions import MigrationQuestion, SpecialAnswer, status_answer
from popstore.ingest.ipums.settings import Settings
from popstore.ingest.ipums.tally import PEOPLE, VARIANCE, Lookup, Strata, Tally

MAX_FLOWS = 5_000_000
_PAIR = 1 << 20  # More than there can be areas, so that an origin and a destination make one number.
_MANY_UNANSWERED = 0.05


class MigrantTabulation:
    """The running sums of people who lived in another area, or abroad, some years before the census.

    Each is an in-migrant of their present area and an out-migrant of their earlier one. Flows between pairs of areas
    are kept only for all sexes and ages together: by sex and age, most would describe a single person.
    """

    def __init__(
        self,
        question: MigrationQuestion,
        units: AreaNumbers,
        strata: Strata,
        shape: tuple[int, int],
        settings: Settings,
    ) -> None:
        self.question, self.units, self._cells, self._settings = question, units, shape[0] * shape[1], settings
        self._strata = strata
        self._names_origins = question.minor_units is None
        self._destination_of = units.lookup(question.destination)
        self._origin_of = (
            units.lookup(question.origin, question.destination) if self._names_origins else Lookup(self._status)
        )
        self._migrants = {direction: Tally(*shape) for direction in ("in", "out", "from_abroad")}
        self._pairs: list[tuple[int, int]] = []
        self._pair_of, self._flows = Lookup(self._new_pair), Tally()
        self._first_asked = -(-question.period_years // settings.age_width)
        self._old_enough = self._unanswered = self._answered = 0.0

    def add(self, batch: Batch, household: IntArray, cell: IntArray, age: IntArray, weight: FloatArray) -> None:
        here = self._destination_of(batch.filled(self.question.destination.name))
        before = self._origin_of(batch[self.question.origin.name])
        self._strata.add(household, here)
        self._old_enough += float(weight @ (age >= self._first_asked))

        rows = np.flatnonzero((here != before) | (here < 0))
        here, before, household, cell, age = (column[rows] for column in (here, before, household, cell, age))
        weight = weight[rows]
        unanswered = (here < 0) | (before == SpecialAnswer.UNKNOWN) | (before == SpecialAnswer.NIU)
        self._unanswered += float(weight @ (unanswered & (age >= self._first_asked)))
        self._answered += len(batch) - np.count_nonzero(unanswered)
        moved = ~unanswered & (before >= 0)
        for direction, chosen, area in (
            ("in", moved | (~unanswered & (before == SpecialAnswer.MOVED)), here),
            ("out", moved, before),
            ("from_abroad", ~unanswered & (before == SpecialAnswer.ABROAD), here),
        ):
            self._migrants[direction].add(household[chosen], area[chosen] * self._cells + cell[chosen], weight[chosen])
        pairs = self._pair_of((before[moved] * _PAIR + here[moved]).astype(float))
        self._flows.add(household[moved], pairs, weight[moved])

    def result(self, year: int, scheme: CellScheme, everyone: bool) -> tuple[dict[str, pl.DataFrame], list[Finding]]:
        """Out-migrants are counted where they went, so they are given only if the extract has `everyone`."""
        origin, destination = self.question.origin.name, self.question.destination.name
        self.units.check(
            f"{origin} and {destination} must have the same units. Set `destination` to the variable for present "
            f"residence that goes with {origin}, `recode` the two alike, or set `migration: false`."
        )
        if not self._answered:
            return {}, [Finding("migration", "note", f"{year}: no one answered {origin}.", year=year)]
        ids = [area.id for area in self.units.areas]
        lived_in = sorted(self.units.inhabited)
        everyone = everyone and not (self._settings.partial and len(lived_in) < len(ids))
        if everyone and (unlived := [area for i, area in enumerate(ids) if i not in self.units.inhabited]):
            raise InputError(
                f"{year}: {origin} has people come from {format_list(sorted(unlived))}, where {destination} has "
                "no one living.",
                "If these codes mean abroad or unknown, say so under `recode`. If the extract leaves out some areas, "
                "set `partial: true`. Or set `migration: false`.",
            )
        frames = []
        for direction, tally in self._migrants.items():
            if direction != "out" or (everyone and self._names_origins):
                sums = tally.sums(len(ids))[:, lived_in]
                # Out-migrants are spread thinly over the other areas' samples, whose fixed sizes hardly steady them.
                variance = sums[VARIANCE] if direction == "out" else self._strata.variance(sums, np.array(lived_in))
                prorate = self._settings.unknown == "prorate"
                people, variance = without_unknown_sex(sums[PEOPLE], variance, scheme, prorate)
                rows = cell_rows([ids[i] for i in lived_in], scheme, migrants=people, variance=variance)
                frames.append(rows.with_columns(direction=pl.lit(direction)))
        period = pl.lit(self.question.period_years).alias("period_years")
        tables = {"migrants": pl.concat(frames).with_columns(period)}
        if self._pairs:
            tables["flows"] = self._flow_rows(ids, scheme).with_columns(period)
        return tables, self._findings(year, with_out=len(frames) == len(self._migrants))

    def _flow_rows(self, ids: list[str], scheme: CellScheme) -> pl.DataFrame:
        sums, ages = self._flows.sums(len(self._pairs)), [age for age in scheme.ages if age]
        flows = {
            "origin_id": [ids[origin] for origin, _ in self._pairs],
            "destination_id": [ids[destination] for _, destination in self._pairs],
            "sex": scheme.sexes[0] if len(scheme.sexes) == 1 else "both",
            "age_start": ages[0].start,
            "age_end": ages[-1].end,
            "migrants": sums[PEOPLE],
            "variance": self._strata.variance(sums, np.array(self._pairs)[:, 1]),
        }
        return pl.DataFrame(flows).sort("origin_id", "destination_id")

    def _findings(self, year: int, with_out: bool) -> list[Finding]:
        question = self.question
        message = (
            f"{year}: migrants are those whose {question.origin.name}, {question.period_years} "
            f"year{'s' * (question.period_years > 1)} before, lies outside their {question.destination.name}."
        )
        if not with_out:
            cause = "leaves some people out" if self._names_origins else "does not name origins"
            message += f" There are no out-migrants, because the extract {cause}."
        findings = [Finding("migration", "note", message, year=year)]
        if self._unanswered:
            share = self._unanswered / (self._old_enough or self._unanswered)
            message = (
                f"{year}: {share:.1%} of those old enough have no known place in {question.origin.name} or "
                f"{question.destination.name}. None of them is counted as a migrant, so migrants are too few by "
                "about that share."
            )
            severity: Severity = "warning" if share > _MANY_UNANSWERED else "note"
            findings.append(Finding("unknown_origin", severity, message, year=year, value=share))
        return findings

    def _status(self, code: float) -> int:
        origin = self.question.origin
        if code < 0:
            return SpecialAnswer.UNKNOWN
        if int(code) not in origin.labels:
            raise InputError(f"The data have a code of {origin.name} that the codebook lacks.", WRONG_CODEBOOK)
        return status_answer(origin.labels[int(code)], bool(self.question.minor_units))

    def _new_pair(self, pair: float) -> int:
        if len(self._pairs) == MAX_FLOWS:
            raise InputError(
                f"{self.question.origin.name} gives over {MAX_FLOWS:,} pairs of origin and destination.",
                "Use coarser areas as `origin` and `destination`, or set `migration: false`.",
            )
        self._pairs.append(divmod(int(pair), _PAIR))
        return len(self._pairs) - 1
