"""Proxies, or symptomatic indicators: counts that move with a population group without being a count of it."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.errors import InputError, ModelError, format_list
from popstore.evidence.months import yearly_rates
from popstore.evidence.proxy_panel import Panel
from popstore.evidence.regrouping import connected
from popstore.evidence.rounds import Ground, Overlay, Round
from popstore.evidence.upsets import upsets
from popstore.findings import Finding, Severity
from popstore.settings import ProxyKeys

# The standard deviation of the change in an area's log coverage at one of `breaks`.
_BREAK_SD = 0.3


@dataclass(frozen=True)
class Proxy:
    """One source under a run's `proxies`."""

    source: str
    keys: ProxyKeys
    reports: pl.DataFrame  # `tables.PROXIES`
    geography: Geography  # The run's, with any areas that only this source has.
    is_estimate: bool = False  # Official figures of the population, which were not counted but projected.

    def before(self, date: datetime.date) -> Proxy:
        """The reports whose periods had ended by the start of `date`."""
        return replace(self, reports=self.reports.filter(pl.col("period_end") <= date))

    def rounds(self, units: Sequence[Ground], first: float, last: float) -> tuple[list[Round], list[Finding]]:
        """A round for each year between two times, on the same areas as far as they have figures.

        The findings say what was left out or distrusted.
        """
        overlay = Overlay(self.geography, self._pooled(units))
        left_out = overlay.pieces(self._found(self.keys.leave_out, "leave_out"))
        kept = {area for area in self.reports["area_id"].unique() if left_out.isdisjoint(overlay.pieces([area]))}
        reports = self.reports.filter(pl.col("area_id").is_in(list(kept)))
        if reports.is_empty():
            return [], [self._unused("warning", "there are no figures to use")]
        rates, outliers = yearly_rates(reports, self.keys.silent_share)
        findings = list(self._on_outliers(outliers, reports.height))
        if silent := kept - set(rates["area_id"]):
            reason = f"{format_list(overlay.names(silent))} have only zeros, or reports that are under half complete"
            findings.append(self._unused("warning", reason))
        within = ((pl.col("start") + pl.col("end")) / 2).is_between(first, last)
        if beyond := rates.filter(~within)["year"].unique().sort().cast(str).to_list():
            reason = f"the years {format_list(beyond)} are outside the run's reach, {int(first)} to {int(last)}"
            if rates.filter(within).is_empty():
                return [], [*findings, self._unused("warning", reason)]
            findings.append(self._unused("note", reason))

        panel = Panel.of(rates.filter(within).with_columns(coverage=self._known_coverage(kept)), overlay)
        if panel.unused:
            reason = (
                f"{len(panel.unused):,} yearly figures are for areas that are not on the run's map, or do not add "
                f"up to one that is ({format_list(overlay.names(set(panel.unused)))})"
            )
            findings.append(self._unused("warning", reason))
        if not len(panel.spans):
            return [], [*findings, self._unused("warning", "no year has figures for two or more of the run's areas")]
        spikes, steps, is_abrupt = upsets(panel.log_values, panel.variance, panel.times)
        for year in self.keys.breaks:
            is_across = (panel.times[:-1] < year) & (year <= panel.times[1:])
            steps[:, :-1] += _BREAK_SD**2 * is_across
            if not is_across.any():
                findings.append(self._unused("warning", f"the break in {year}, which needs figures on both sides"))
        findings += self._on_upsets(overlay, panel, is_abrupt)
        return panel.rounds(spikes, steps), findings

    def _found(self, names: Sequence[str], key: str) -> list[str]:
        try:
            return [self.geography.find(name).id for name in names]
        except InputError as error:
            raise ModelError(f'Proxy "{self.source}", `{key}`: {error.message}', error.fix) from error

    def _pooled(self, units: Sequence[Ground]) -> tuple[Ground, ...]:
        """`units`, joined wherever the catalog puts areas `together`."""
        overlay = Overlay(self.geography, tuple(units))
        pools = [
            [leaf for area in self._found(names, "together") for unit in overlay.units_touched(area) for leaf in unit]
            for names in self.keys.together
        ]
        return tuple(connected([*units, *pools]))

    def _known_coverage(self, area_ids: Collection[str]) -> pl.Expr:
        """Each area's `coverage`: its own or, failing that, that of the smallest area around it."""
        given = dict(zip(self._found(list(self.keys.coverage), "coverage"), self.keys.coverage.values(), strict=True))
        if not given:
            return pl.lit(1.0)
        nearest = {
            area: next((a for a in (area, *self.geography.ancestors(area)) if a in given), None) for area in area_ids
        }
        # Only ratios between areas matter, so one area's coverage says nothing without that of the others.
        if lacking := sorted(self.geography[area].name for area, found in nearest.items() if found is None):
            nation = next(area.name for area in self.geography.areas if not self.geography.ancestors(area.id))
            raise ModelError(
                f'Proxy "{self.source}", `coverage`: none is given for {format_list(lacking)}.',
                f'Add the coverage of all areas that are not named under the nation\'s name, as in `"{nation}": 0.9`.',
            )
        if inner := [a for a in given if a not in area_ids and set(self.geography.ancestors(a)) & set(area_ids)]:
            raise ModelError(
                f'Proxy "{self.source}", `coverage`: its figures are for larger areas than '
                f"{format_list(sorted(self.geography[area].name for area in inner))}.",
                "Give the coverage of those larger areas.",
            )
        known = {area: given[found] for area, found in nearest.items() if found}
        return pl.col("area_id").replace_strict(known, return_dtype=pl.Float64)

    def _on_outliers(self, outliers: pl.DataFrame, n_reports: int) -> Iterator[Finding]:
        if outliers.height:
            rows = outliers.sort("value", descending=True).select("area_id", "period_start", "value").rows()
            shown = [f"{self.geography[area].name} in {start:%Y-%m} ({value:,.0f})" for area, start, value in rows]
            message = (
                f'"{self.source}": {len(rows):,} of {n_reports:,} reports are far from the months around them, and '
                f"are treated as missing: {format_list(shown)}."
            )
            yield Finding("proxy_outliers", "note", message, value=len(rows))

    def _on_upsets(self, overlay: Overlay, panel: Panel, is_abrupt: FloatArray) -> Iterator[Finding]:
        places = np.argwhere(is_abrupt)
        if shown := [f"{' + '.join(overlay.names(panel.areas[a]))} in {int(panel.times[r])}" for a, r in places]:
            message = (
                f'"{self.source}" changes too abruptly to be following the population in {format_list(shown)}. '
                "These changes are put down to the counting."
            )
            yield Finding("proxy_upsets", "note", message, value=len(shown))

    def _unused(self, severity: Severity, reason: str) -> Finding:
        return Finding("unused_evidence", severity, f'Not used, of "{self.source}": {reason}.')
