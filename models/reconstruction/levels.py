"""Initial estimates made as a level times an age pattern (Wheldon 2013, 2.5.1, 3.4 and appendices 2.D and 4.B).

Surveys give total fertility and child mortality at odd dates, and seldom more. The age patterns that turn those into
rates come from the surveys' own schedules, from a model life table, or from the rates that the run would otherwise use.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy.special import expit, logit

from popstore.demography.ages import AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.life_tables import life_table, survival_ratios, under_five_from_survival
from popstore.demography.model_life_tables import adult_mortality_from_survival, fit_brass_logit, level_in_family
from popstore.errors import ModelError, format_list
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.reconstruction.cohorts import Grid
from popstore.models.reconstruction.initial_estimates import EstimateTable, initial_rates, possible_survival
from popstore.models.reconstruction.scattered import Estimate, Scattered, scattered_from
from popstore.models.reconstruction.settings import Multipliers, Settings

_CHILD, _ADULT = "under_5_mortality", "adult_mortality"
_FROM_SURVIVAL = {_CHILD: under_five_from_survival, _ADULT: adult_mortality_from_survival}
# A life table must have closed groups up to here to say anything of adults.
_LOWEST_OPEN_AGE = 65


def made_rates(
    inputs: Inputs, settings: Settings, tables: Mapping[str, EstimateTable], grid: Grid, informed_steps: int
) -> tuple[dict[str, FloatArray], list[Finding]]:
    """The initial estimate of each rate, after `surveys`, `model_life_table` and `multiply`, and how it was made."""
    scattered, findings = scattered_from(inputs.surveys, settings.smoothing, grid, inputs.geography.country)
    is_complete = {
        "fertility": scattered.patterns,
        "survival": settings.model_life_table and scattered.of(_CHILD),
        "srb": scattered.of("srb"),
    }
    replaced = [rate for rate in is_complete if is_complete[rate]]
    rates, notes = initial_rates(tables, inputs.national, grid, informed_steps, replaced)
    findings += notes
    if scattered.of("tfr"):
        rates["fertility"] = _fertility(scattered, rates.get("fertility"), findings)
    if scattered.of("srb"):
        rates["srb"] = scattered.level("the sex ratio at birth", scattered.of("srb"), rates.get("srb"), findings)
    if settings.model_life_table or scattered.of(_CHILD) or scattered.of(_ADULT):
        families = [_family(inputs, settings.model_life_table, sex, grid, findings) for sex in grid.sexes]
        rates["survival"] = _survival(scattered, rates.get("survival"), families, findings)
        standard = format_list([f'"{name}"' for name in settings.model_life_table]) or "the survival otherwise given"
        message = f"The initial estimate of survival is Brass's logit model, with {standard} as its standard."
        findings.append(Finding("initial_estimates_made", "note", message))
    return _multiplied(rates, settings.multiply, findings), list(dict.fromkeys(findings))


def _fertility(scattered: Scattered, former: FloatArray | None, findings: list[Finding]) -> FloatArray:
    step = scattered.grid.step
    trend = None if former is None else step * former.sum(axis=-1)
    tfr = scattered.level("total fertility", scattered.of("tfr"), trend, findings)
    if scattered.patterns or former is None:
        pattern, origin = scattered.fertility_shares(), f"{len(scattered.patterns)} schedules in `surveys`"
    else:
        pattern, origin = former / former.sum(axis=-1, keepdims=True), "the fertility otherwise given"
    findings.append(Finding("initial_estimates_made", "note", f"The age pattern of fertility is from {origin}."))
    return np.asarray(tfr[:, None] * pattern / step)


def _survival(
    scattered: Scattered, former: FloatArray | None, families: Sequence[FloatArray], findings: list[Finding]
) -> FloatArray:
    """Survival [step, sex, age]: for each period and sex, a standard that is bent to its child and adult mortality."""
    grid = scattered.grid
    if scattered.of(_ADULT) and grid.open_age < _LOWEST_OPEN_AGE:
        raise ModelError(f"`{_ADULT}` needs an `open_age` of {_LOWEST_OPEN_AGE} or more.", "Try 80.")
    reference = former
    if reference is None:
        reference = np.stack([[expit(logit(family).mean(axis=0)) for family in families]] * grid.steps)

    survival = np.empty_like(reference)
    for s, sex in enumerate(grid.sexes):
        levels = {}
        for measure, of_survival in _FROM_SURVIVAL.items():
            if scattered.of(measure):
                by_sex = of_survival(reference, grid.step)
                if estimates := _of_sex(scattered, measure, sex, by_sex[:, s] / by_sex.mean(axis=1), findings):
                    trend = None if former is None else by_sex[:, s]
                    levels[measure] = scattered.level(f"{sex} {measure}", estimates, trend, findings)
                elif former is not None or measure != _CHILD:
                    message = (
                        f"The `surveys` give {measure} only for the other sex, so they do not set {sex} {measure}. "
                        "Give it for each sex of the run, or for both together."
                    )
                    findings.append(Finding("unused_evidence", "warning", message))
        if _CHILD not in levels and former is None:
            raise ModelError(
                f"The `surveys` have no {sex} {_CHILD}, which the model life table needs.",
                "Give it for each sex or for both together, or set `sex: female`.",
            )
        under_five = levels.get(_CHILD, under_five_from_survival(reference[:, s], grid.step))
        for t, child in enumerate(under_five):
            standard = level_in_family(families[s], grid.step, child) if len(families[s]) else reference[t, s]
            adult = levels[_ADULT][t] if _ADULT in levels else None
            try:
                survival[t, s] = fit_brass_logit(standard, grid.step, child, adult)
            except ValueError:
                and_adults = "" if adult is None else f" and {_ADULT} of {adult:.3g}"
                raise ModelError(
                    f"{grid.period(t)}, {sex}: no table like the standard has {_CHILD} of {child:.3g}{and_adults}.",
                    "Check the estimates, or name a `model_life_table` that is nearer to them.",
                ) from None
    return possible_survival(survival)


def _of_sex(
    scattered: Scattered, measure: str, sex: Sex, over_both: FloatArray, findings: list[Finding]
) -> list[Estimate]:
    """One sex's estimates. One of both sexes is multiplied by `over_both` [step], unless its source gives this sex."""
    own = [one for one in scattered.of(measure) if one.sex == sex]
    given = {(one.source, one.time) for one in own}
    shared = [one for one in scattered.of(measure) if one.sex == "both" and (one.source, one.time) not in given]
    if shared and len(scattered.grid.sexes) == 1:
        message = (
            f"Estimates of {measure} for both sexes are taken for women's, which is usually lower. Give it by sex."
        )
        findings.append(Finding("sexes_alike", "warning", message))
    middles = scattered.middles
    return own + [one._replace(value=one.value * np.interp(one.time, middles, over_both)) for one in shared]


def _family(inputs: Inputs, sources: Sequence[str], sex: Sex, grid: Grid, findings: list[Finding]) -> FloatArray:
    """Survival [level, age] in every life table of these sources. A year only tells one table from another."""
    family = []
    for source in sources:
        rows = inputs.series.get(source)
        rows = None if rows is None else rows.filter(measure="mortality", area_id=inputs.geography.country)
        label: Sex = sex if rows is not None and sex in rows["sex"] else "both"
        if rows is None or label not in rows["sex"]:
            raise ModelError(
                f'"{source}" is named under `model_life_table`, but has no {sex} death rates.',
                "Name a table of the measure mortality, by sex and age. If it is of women alone, set `sex: female`.",
            )
        if label == "both":
            message = f'The model life table "{source}" is for both sexes together. Give it by sex.'
            findings.append(Finding("sexes_alike", "warning", message))
        for (year, _), own in (
            rows.filter(sex=label).sort("year", "age_start").group_by("year", "year_end", maintain_order=True)
        ):
            family.append(_standard(own, label, grid, f'Source "{source}", {label} mortality of {year}'))
    return np.array(family)


def _standard(rows: pl.DataFrame, sex: Sex, grid: Grid, place: str) -> FloatArray:
    ages = tuple(map(AgeGroup, rows["age_start"], rows["age_end"]))
    fix = f"Give deaths per person-year (mx) from age 0 to an open group of {_LOWEST_OPEN_AGE}+ or older."
    try:
        table = life_table(rows["value"].to_numpy(), ages, sex)
    except ValueError as error:
        raise ModelError(f"{place}: {error}.", fix) from None
    if ages[-1].start < _LOWEST_OPEN_AGE:
        raise ModelError(f"{place}: the ages end at {ages[-1].label}.", fix)
    return possible_survival(survival_ratios(table, grid.step, grid.open_age))


def _multiplied(rates: Mapping[str, FloatArray], by: Multipliers, findings: list[Finding]) -> dict[str, FloatArray]:
    """A survival ratio is exp(-death rate * years), so multiplying the death rate raises it to a power."""
    factors = {name: factor for name, factor in by if factor != 1}
    if not factors:
        return dict(rates)
    if "migration" in factors and not rates["migration"].any():
        raise ModelError(
            "`multiply` cannot change migration, whose initial estimate is 0 in every cell.",
            "Give it under `initial_estimates`, or widen `errors: {migration: ...}` in its place.",
        )
    said = format_list([f"{name} by {factor:g}" for name, factor in factors.items()])
    message = f"The initial estimates are multiplied: {said}. This run shows sensitivity, and is no best estimate."
    findings.append(Finding("estimates_multiplied", "warning", message))
    return {
        **rates,
        "fertility": rates["fertility"] * by.fertility,
        "survival": possible_survival(rates["survival"] ** by.mortality),
        "migration": rates["migration"] * by.migration,
    }
