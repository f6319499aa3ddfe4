"""Sample surveys' estimates of fertility and child mortality by area."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.dates import decimal_year
from popstore.demography.tables import SERIES, tidy
from popstore.errors import format_list
from popstore.evidence.rounds import Ground, Overlay, Round
from popstore.findings import Finding

# Relative standard errors for a source that gives none. They are those of a domain of about 700 women, which is the
# least that the DHS Program samples for an estimate of its own.
USUAL_ERRORS = {"tfr": 0.06, "infant_mortality": 0.25, "under_5_mortality": 0.2}
AS_SURVEYS = "Keep only the figures of both sexes, with no column of sex or age, and give the source `holds: surveys`."


@dataclass(frozen=True)
class Survey:
    """One source under a run's `surveys`. It may hold several surveys, each at several levels."""

    source: str
    estimates: pl.DataFrame  # `tables.SURVEYS`
    geography: Geography  # The run's, with any areas that only this source has.
    series: pl.DataFrame = field(default_factory=lambda: tidy(SERIES))  # All of it, if it is a table of estimates.

    def before(self, date: datetime.date) -> Survey:
        """The estimates whose periods had ended by the start of `date`."""
        return replace(self, estimates=self.estimates.filter(pl.col("period_end") <= date))

    def rounds(
        self, measure: str, units: Sequence[Ground], first: float, last: float
    ) -> tuple[list[Round], list[Finding]]:
        """A round for each survey of `measure` between two times, at the finest level that the run can use."""
        overlay = Overlay(self.geography, tuple(units))
        estimates = self.estimates.filter(pl.col("value") > 0, measure=measure).sort("period_end", "survey", "area_id")
        rounds, findings, beyond = [], [], []
        for (survey, start, end), rows in estimates.group_by(
            "survey", "period_start", "period_end", maintain_order=True
        ):
            start, end = decimal_year(start), decimal_year(end)
            if not first <= (start + end) / 2 <= last:
                beyond.append(survey)
                continue
            parts = overlay.grounds(_finest_first(overlay, rows["area_id"].to_list()))
            if len(parts) < 2:
                parts = {}
            else:
                rounds.append(_round(start, end, rows, parts, USUAL_ERRORS[measure]))
            used = overlay.pieces(part for areas in parts.values() for part in areas)
            # A region is no loss if its parts are used, and nor is the nation, which says nothing of shares.
            regions = [area for area in rows["area_id"] if self.geography.ancestors(area) or not parts]
            if unused := [area for area in regions if not used.issuperset(self.geography.leaves_of(area))]:
                message = (
                    f'"{self.source}", {survey}: {measure} is not used for {format_list(overlay.names(unused))}. '
                    "That needs two or more areas that are on the run's map, or add up to areas that are. "
                    "A region with figures for only some of its parts gives way to those."
                )
                findings.append(Finding("unused_evidence", "warning", message))
        if measure in self.series["measure"] and measure not in self.estimates["measure"]:
            message = f'"{self.source}" was read as a table of estimates, so its {measure} is not used. {AS_SURVEYS}'
            findings.append(Finding("unused_evidence", "warning", message))
        if beyond:
            message = (
                f'"{self.source}": {measure} of {format_list(beyond)} is outside the years of the run, and is not used.'
            )
            findings.append(Finding("unused_evidence", "note" if rounds else "warning", message))
        return rounds, findings


def _finest_first(overlay: Overlay, area_ids: Sequence[str]) -> list[str]:
    """The order in which to take overlapping areas: fewest units first and, within one unit, the largest first."""
    return sorted(area_ids, key=lambda area: (len(overlay.units_touched(area)), -len(overlay.pieces([area]))))


def _round(start: float, end: float, rows: pl.DataFrame, parts: dict[Ground, list[str]], usual_error: float) -> Round:
    """An area that was surveyed in parts gets their plain mean, since the run does not know their sizes."""
    relative_error = (pl.col("standard_error") / pl.col("value")).fill_null(usual_error)
    figures = {area: rest for area, *rest in rows.select("area_id", pl.col("value").log(), relative_error).rows()}
    log_values, variance = np.empty((2, len(parts)))
    for a, areas in enumerate(parts.values()):
        logs, errors = np.array([figures[area] for area in areas]).T
        log_values[a], variance[a] = logs.mean(), (np.mean(errors**2) + logs.var() / 2) / len(areas)
    return Round(start, end, tuple(parts), np.exp(log_values), log_values, variance, np.zeros(len(parts)))
