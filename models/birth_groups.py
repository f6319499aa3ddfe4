"""Births, surviving infants and pregnancies by calendar year, for any model that estimates births.

These are the denominators of deliveries, vaccines and antenatal care. A model may give any of them itself, and the
rest follow from its births (docs/models/national-specification.md, eq. 18).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.groups import EVENT_MEASURES
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.national import National
from popstore.settings import BirthKeys

__all__ = ["event_measure", "with_birth_groups"]

_DESCRIPTIONS = {
    "births": "Live births in the calendar year.",
    "surviving_infants": "Those born in the calendar year who live to age one.",
    "pregnancies": "Pregnancies that reach antenatal care and end in the calendar year.",
}


def event_measure(event: str, values: FloatArray, areas: Sequence[str], years: Sequence[int | None]) -> Measure:
    """The measure behind a group of events, from [draw, area, year]."""
    draws = values.astype(np.float32)[..., None, None]
    return Measure(EVENT_MEASURES[event], _DESCRIPTIONS[event], draws, tuple(areas), tuple(years))


def with_birth_groups(fit: Fit, national: National | None, keys: BirthKeys) -> Fit:
    """`fit` with whichever of the three measures it lacks and can have."""
    population, held = fit.measure("population"), {measure.name: measure for measure in fit.measures}
    years = [year or 0 for year in population.years]
    if own := held.get(EVENT_MEASURES["births"]):
        births = own.draws[..., 0, 0]
    elif (periods := held.get("births")) and periods.period and periods.areas == population.areas:
        births = _by_calendar_year(periods, years, national)
    else:
        unused = Finding("components", "warning", "`births` is not used, since this run estimates no births.")
        return replace(fit, findings=(*fit.findings, *[unused] * (keys != BirthKeys())))

    events = {"births": births, "pregnancies": births * pregnancies_per_birth(keys)}
    findings = []
    try:
        events["surviving_infants"] = births * _infant_survival(fit, years, national, keys)[:, None]
    except ModelError as error:
        message = f"Surviving infants are left out: {error.message} Give the run `births: {{infant_mortality: ...}}`."
        findings.append(Finding("components", "note", message))
    added = [event_measure(event, values, population.areas, years) for event, values in events.items()]
    added = [measure for measure in added if measure.name not in held]
    return replace(fit, measures=(*fit.measures, *added), findings=(*fit.findings, *findings))


def pregnancies_per_birth(keys: BirthKeys) -> float:
    """Twins share a pregnancy, and some pregnancies end in a stillbirth or are lost before 28 weeks."""
    return (1 - keys.twins / 2) / ((1 - keys.stillbirths) * (1 - keys.pregnancy_losses))


def _by_calendar_year(births: Measure, years: Sequence[int], national: National | None) -> FloatArray:
    """[draw, area, year], from periods that run from 1 July.

    The log of each area's births over the nation's is linear between the periods' middles, and beyond them. Without
    the nation's, the log of the births themselves is.
    """
    length = births.period or 1
    starts = np.array(births.years, dtype=float) + 0.5
    in_periods, in_years = np.full(len(starts), float(length)), np.ones(len(years))
    if national is not None and national.has_yearly_births:
        in_periods = np.array([national.births(start, length).item() for start in starts])
        in_years = np.array([national.births(year, 1).item() for year in years])
    logs = np.log(np.maximum(births.draws.sum(axis=(-2, -1)) / in_periods, 1e-30))
    if len(starts) == 1:
        return np.exp(logs) * in_years
    place = (np.array(years) + 0.5 - starts[0]) / length - 0.5
    earlier = np.clip(np.floor(place), 0, len(starts) - 2).astype(int)
    # A trend is carried beyond the periods only so far, or one period without births would make thousands.
    change = logs[..., earlier + 1] - logs[..., earlier]
    inside = np.clip(place - earlier, 0, 1)
    return np.exp(logs[..., earlier] + inside * change + (place - earlier - inside) * np.clip(change, -1, 1)) * in_years


def _infant_survival(fit: Fit, years: Sequence[int], national: National | None, keys: BirthKeys) -> FloatArray:
    """[draw, year]: by the catalog's figure, or else a national run's own life table, or else `national`'s."""
    if keys.infant_mortality is not None:
        return np.full((1, len(years)), 1 - keys.infant_mortality)
    if any(measure.name == "survival" and len(measure.areas) == 1 for measure in fit.measures):
        own = National.from_fit(fit, name="the run")
        return np.column_stack([own.infant_survival(year, 1) for year in years])
    if national is None:
        raise ModelError("the run has no national life table.")
    return np.array([[national.infant_survival(year, 1).mean() for year in years]])
