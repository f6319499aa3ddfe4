"""Refitting a model without a census, and laying its draws beside that census."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from popstore.demography.areas import NATIONAL
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit, Measure, Validation
from popstore.demography.tables import PREDICTIONS, tidy
from popstore.errors import ModelError, format_list
from popstore.evidence.completion import completed
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.joined_areas import with_parts
from popstore.evidence.tabulations import Shape, common_shape, in_five_year_groups, summed_to
from popstore.findings import Finding
from popstore.models.interface import Inputs, Model
from popstore.models.validation import later_evidence
from popstore.models.validation.areas import Areas, scored_levels
from popstore.models.validation.groups import group_rows
from popstore.models.validation.scores import prediction_rows, scores_of
from popstore.models.validation.simple_methods import in_fives, scaled, simple_predictions
from popstore.settings import RunSettings

_USUAL_GAP = 10
_LONGEST_STEP = 5
# Over fewer years than this, the change between two censuses is mostly their errors.
_SHORTEST_TREND = 4
# Sources may label one census with different years. A count as near as this is taken for the same census.
_SAME_CENSUS = datetime.timedelta(days=182)


def validated(model: Model, inputs: Inputs, settings: RunSettings, census_year: int | None) -> Validation:
    held_out, on_held_out = _held_out(inputs, census_year)
    # The earlier censuses are prepared afresh, so that the one held out cannot decide what their zeros mean.
    known = _before(inputs, held_out)
    earlier, _ = known.enumerations()
    if not earlier:
        raise ModelError(f"{held_out.year} cannot be held out: no census comes more than six months before it.")
    levels = scored_levels(inputs.geography, held_out, earlier)
    if not levels:
        raise ModelError(
            f"The {held_out.year} census shares fewer than two areas with earlier ones, so there is nothing to score.",
            "Validate a run with areas below the nation, or name another census.",
        )
    known, on_evidence = later_evidence.known_before(known, held_out.date, getattr(settings, "anchor", None))
    fit, findings = _refit(model, known, settings, held_out)
    findings += [*on_held_out, *on_evidence, *later_evidence.on_amendment(settings)]
    population = fit.measure("population")
    draws, own = _on(population, held_out.time), Shape(population.sexes, population.ages)
    rng = np.random.default_rng(settings.seed)
    lacking = {}
    for source in later_evidence.followed_groups(known):
        other, _ = _refit(model, later_evidence.without(known, source), settings, held_out)
        lacking[f"without:{source}"] = _on(other.measure("population"), held_out.time)

    # The simple methods need every area.
    filled_in = [with_parts(completed(count, earlier), earlier) for count in earlier]
    frames, finest = [], next(iter(levels))
    for level, areas in levels.items():
        shape, is_known_by_age = _scored_shape(areas, held_out, filled_in, own)
        if not is_known_by_age and len(shape.ages) > 1 and level == finest:
            message = "No earlier census has ages, so `constant_share` keeps shares of the total and is easy to beat."
            findings.append(Finding("simple_methods", "warning", message, year=held_out.year))
        observed, variance = _counted(held_out, areas, shape)
        predicted = _summed(draws, areas, own, shape)
        if level == finest and sum(map(len, areas.values())) == len(population.areas):
            nation = predicted.sum(axis=1, keepdims=True), observed.sum(axis=0, keepdims=True)
            for target, rows_of in (("national", prediction_rows), ("persons", group_rows)):
                rows = rows_of(*nation, [inputs.geography.country], shape)
                frames.append(_labelled(rows, settings.model, target, NATIONAL))
        shares = _as_sampled(scaled(predicted, observed.sum(axis=0)), variance, rng)
        rows = group_rows(_as_sampled(predicted, variance, rng), observed, list(areas), shape)
        frames.append(_labelled(rows, settings.model, "persons", level))
        simple, starts = _simple(held_out, filled_in, areas, shape)
        for method, values in {settings.model: shares, **simple}.items():
            for target, rows_of in (("share", prediction_rows), ("group_share", group_rows)):
                frames.append(_labelled(rows_of(values, observed, list(areas), shape), method, target, level))
        fitted = {settings.model: shares}
        for method, people in lacking.items():
            fitted[method] = _as_sampled(
                scaled(_summed(people, areas, own, shape), observed.sum(axis=0)), variance, rng
            )
            frames.append(
                _labelled(prediction_rows(fitted[method], observed, list(areas), shape), method, "share", level)
            )
        if level == finest:
            findings += _notes(held_out, earlier, starts, observed)
            frames += _on_followed_groups(known, fitted, observed, filled_in, areas, shape, level)
    predictions = pl.concat(frames).with_columns(census_year=pl.lit(held_out.year, pl.Int32))
    return Validation(scores_of(predictions, finest), tidy(PREDICTIONS, predictions), tuple(findings))


def _held_out(inputs: Inputs, year: int | None) -> tuple[Enumeration, list[Finding]]:
    """The most detailed count of the year, without the areas whose counts are missing or were filled in."""
    counts, _ = inputs.enumerations()
    years = sorted({count.year for count in counts})
    if len(years) < 2:
        raise ModelError("A run needs two censuses to be validated: one to predict from, and one to predict.")
    year = years[-1] if year is None else year
    if year not in years[1:]:
        reason = "no census comes before it" if year == years[0] else "the run has no census in that year"
        raise ModelError(f"{year} cannot be held out: {reason}.", f"Choose from {', '.join(map(str, years[1:]))}.")
    held_out = max((count for count in counts if count.year == year), key=_quality)
    findings = []
    if lacking := sorted(inputs.geography[area].name for area in held_out.missed_areas | held_out.imputed_areas):
        message = f"The {year} census has zeros that look like missing counts in {format_list(lacking)}: not scored."
        findings.append(Finding("missing_counts", "warning", message, year=year))
    if held_out.imputed_areas.issuperset(held_out.areas):
        raise ModelError(f"{year} cannot be held out: every area has missing counts.", "Correct them, or name another.")
    return held_out.without(held_out.imputed_areas), findings


def _quality(count: Enumeration) -> tuple[int, bool]:
    return sum(table.people.size for table in count.tables.values()), not count.is_sample


def _before(inputs: Inputs, held_out: Enumeration) -> Inputs:
    year, date = held_out.year, held_out.date - _SAME_CENSUS
    earlier = pl.col("year") < year, pl.col("date") < date
    return replace(
        inputs,
        censuses=tuple(census for census in inputs.censuses if census.year < year and census.date < date),
        migrants=inputs.migrants.filter(earlier),
        flows=inputs.flows.filter(earlier),
    )


def _refit(model: Model, inputs: Inputs, settings: RunSettings, held_out: Enumeration) -> tuple[Fit, list[Finding]]:
    findings = []
    if predict_census := getattr(model, "predict_census", None):
        fit = predict_census(inputs, settings, held_out.date)
    else:
        fit = model.fit(inputs, settings.model_copy(update={"until": min(held_out.year + _LONGEST_STEP, 2100)}))
        message = "Intervals are for the true population. A census has errors too, so it will fall outside more often."
        findings.append(Finding("intervals", "note", message))
    failed = [finding for finding in fit.findings if finding.severity != "note" and not finding.passed]
    return fit, findings + [
        replace(one, message=f"Without the {held_out.year} census: {one.message}") for one in failed
    ]


def _on(population: Measure, time: float) -> FloatArray:
    """[draw, leaf, sex, age], growing at a constant rate between the two nearest years."""
    midyears = np.array(population.years, dtype=float) + 0.5
    if len(midyears) == 1:
        return population.draws[:, :, 0]
    later = int(np.clip(np.searchsorted(midyears, time), 1, len(midyears) - 1))
    part = (time - midyears[later - 1]) / (midyears[later] - midyears[later - 1])
    start, end = (np.maximum(population.draws[:, :, year], 1e-9) for year in (later - 1, later))
    return start * (end / start) ** part


def _as_sampled(draws: FloatArray, variance: FloatArray, rng: np.random.Generator) -> FloatArray:
    """With the sampling error of the held-out census, if it is a sample and the draws give intervals."""
    if len(draws) == 1 or not variance.any():
        return draws
    return np.maximum(draws + np.sqrt(variance) * rng.standard_normal(draws.shape), 0)


def _scored_shape(
    areas: Areas, held_out: Enumeration, earlier: Sequence[Enumeration], own: Shape
) -> tuple[Shape, bool]:
    """The sexes and ages to score, given the run's `own`, and whether any earlier census has ages."""
    shape = _shape(areas, [held_out], Shape(own.sexes, in_five_year_groups(own.ages)))
    if shape is None:
        raise ModelError(f"The {held_out.year} census counts none of the sexes and ages that the run estimates.")
    # The simple methods cannot predict ages that no earlier census tells apart, and would lose unfairly.
    shared = [known for count in earlier if (known := _shape(areas, [count], shape)) and len(known.ages) > 1]
    if shared and shape not in shared:
        shape = max(shared, key=lambda known: len(known.sexes) * len(known.ages))
    return shape, bool(shared)


def _summed(draws: FloatArray, areas: Areas, own: Shape, shape: Shape) -> FloatArray:
    """From [draw, leaf, sex, age] in the model's `own` shape, to [draw, area, sex, age] in `shape`."""
    by_area = np.stack([draws[:, leaves].sum(axis=1, dtype=np.float64) for leaves in areas.values()], axis=1)
    return summed_to(by_area, own, shape)


def _on_followed_groups(
    inputs: Inputs,
    fitted: dict[str, FloatArray],
    observed: FloatArray,
    earlier: Sequence[Enumeration],
    areas: Areas,
    shape: Shape,
    level: str,
) -> Iterator[pl.DataFrame]:
    """For each proxy and survey, its group by the run (first in `fitted`), by the run without it, and by its rules."""
    bases = [count for count in earlier if _shape(areas, [count], shape) == shape]
    proxies = {proxy.source: proxy for proxy in inputs.proxies}
    for source, group in later_evidence.followed_groups(inputs).items():
        cells, whole = later_evidence.nearest_cells(group, shape)
        counted = np.tensordot(observed, cells)
        methods = {name: np.tensordot(fitted[name], cells) for name in (next(iter(fitted)), f"without:{source}")}
        if source in proxies and bases:
            base = np.tensordot(_counted(bases[-1], areas, shape)[0], cells)
            for rule, people in later_evidence.simple_rules(
                proxies[source], inputs.geography, areas, base, bases[-1].time
            ):
                methods[f"{rule}:{source}"] = people[None] * counted.sum() / people.sum()
        for method, values in methods.items():
            rows = prediction_rows(values[..., None, None], counted[:, None, None], list(areas), whole)
            yield _labelled(rows, method, f"group:{source}", level)


def _shape(areas: Areas, counts: Sequence[Enumeration], *others: Shape) -> Shape | None:
    """The detail that the counts all give for all the areas."""
    tables = [count.table(leaves) for count in counts for leaves in areas.values()]
    return common_shape({*others, *(table.shape for table in tables if table)}) if all(tables) else None


def _counted(count: Enumeration, areas: Areas, shape: Shape) -> FloatArray:
    """People and their sampling variance, as [2, area, sex, age]."""
    tables = [table for leaves in areas.values() if (table := count.table(leaves))]
    return np.stack([summed_to(np.array([t.people, t.variance]), t.shape, shape) for t in tables], axis=1)


def _simple(
    held_out: Enumeration, earlier: Sequence[Enumeration], areas: Areas, shape: Shape
) -> tuple[dict[str, FloatArray], list[Enumeration]]:
    """Each simple method's one draw, and the censuses that they start from."""

    def nearest(counts: Sequence[Enumeration], time: float) -> Enumeration:
        return min(counts, key=lambda count: (round(abs(count.time - time)), -_quality(count)[0]))

    detailed = [count for count in earlier if _shape(areas, [count], shape) == shape]
    if not detailed:
        totals = [(count, own) for count in earlier if (own := _shape(areas, [count]))]
        if not totals:
            return {}, []
        count, own = totals[-1]
        people = _counted(count, areas, own)[0].sum(axis=(1, 2), keepdims=True)
        return {"constant_share": scaled(people, _counted(held_out, areas, shape)[0].sum(axis=0))[None]}, [count]

    base = nearest(detailed, held_out.time - _USUAL_GAP)
    years_ahead = max(1, round(held_out.time - base.time))
    before = [count for count in detailed if round(base.time - count.time) >= _SHORTEST_TREND]
    starts = [base, nearest(before, base.time - years_ahead)] if before else [base]
    # Cohorts enter the run's ages from outside them, so the methods work on all the ages that there are.
    whole = _shape(areas, [held_out, *starts]) or shape
    if not in_fives(whole.ages):
        whole = shape
    observed, *known = (_counted(count, areas, whole)[0] for count in (held_out, *starts))
    previous, years_before = (known[1], round(base.time - starts[1].time)) if before else (None, 0)
    predictions = simple_predictions(known[0], observed.sum(axis=0), whole, years_ahead, previous, years_before)
    return {method: summed_to(people, whole, shape)[None] for method, people in predictions.items()}, starts


def _labelled(rows: pl.DataFrame, method: str, target: str, level: str) -> pl.DataFrame:
    return rows.with_columns(method=pl.lit(method), target=pl.lit(target), level=pl.lit(level))


def _notes(
    held_out: Enumeration, earlier: Sequence[Enumeration], starts: Sequence[Enumeration], observed: FloatArray
) -> Iterator[Finding]:
    if starts and starts[0].year < earlier[-1].year:
        message = f"The simple methods start from {starts[0].year}. The model has the advantage of {earlier[-1].year}."
        yield Finding("simple_methods", "warning", message, year=held_out.year)
    if empty := int((observed == 0).sum()):
        message = f"{empty:,} cells in which nobody was counted are left out of the percentage errors."
        yield Finding("empty_cells", "note", message, year=held_out.year, value=empty)
