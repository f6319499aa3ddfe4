"""Estimates of fertility and child mortality from surveys, with their periods and sampling errors."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.input_measures import INPUT_MEASURES, MEASURE_NAMES
from popstore.demography.labels import words
from popstore.demography.labels.areas import nation_keys
from popstore.demography.labels.spelling import fold, name_key
from popstore.demography.periods import Period
from popstore.demography.tables import SURVEY_MEASURES
from popstore.errors import InputError, format_list
from popstore.ingest.grids import Grid
from popstore.ingest.table.indicators import dhs
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.indicators.headers import role_of
from popstore.ingest.table.indicators.layout import header_of, melt
from popstore.ingest.table.indicators.overlaps import CELL, one_figure_each
from popstore.ingest.table.indicators.periods import DATES, TIME, read_column, split_period, with_periods
from popstore.ingest.table.indicators.places import with_area_ids
from popstore.ingest.table.indicators.selection import refuse_other_keys, selected
from popstore.ingest.table.settings import Settings

_MORTALITY = "(child )?mortality( rate)?"
_MEASURES = {
    "tfr": r"tfr|total fertility( rate)?( 15 - 49)?|isf|indice synthetique de fecondite|tgf|tasa global de fecundidad",
    "infant_mortality": rf"imr|1 q 0|infant {_MORTALITY}|mortalite infantile|mortalidade? infantil",
    "under_5_mortality": rf"u 5 mr?|5 q 0|(under|u) (- )?(5|five) {_MORTALITY}|mortalite infanto juvenile",
}
_STATISTICS = {
    "standard_error": r"se|s e|standard error|std err(or)?|stderr|erreur type|error estandar",
    "variance": r"variance",
    "lower": r"(ci )?(lower|low|lo|lb|lcl)( bound| limit| ci)?|cilow",
    "upper": r"(ci )?(upper|high|hi|ub|ucl)( bound| limit| ci)?|cihigh",
}
_MEASURE, _STATISTIC = ("|".join(f"(?P<{key}>{text})" for key, text in one.items()) for one in (_MEASURES, _STATISTICS))
_NAME = re.compile(rf"(?:{_MEASURE})? ?(?:value ?|estimate ?)?(?:(?:{_STATISTIC})(?: (?P<level>[5-9]\d)(?: %)?)?)?")
_UNIT = re.compile(r" (\d ){0,1}(deaths )?per (1 000|1000|thousand|woman)( live)?( births)?")
# The years before the interviews that the DHS Program's estimates describe, for regions and for a nation.
_REGIONAL_YEARS = {"tfr": 3, "infant_mortality": 10, "under_5_mortality": 10}
_NATIONAL_YEARS = {"tfr": 3, "infant_mortality": 5, "under_5_mortality": 5}
_HIGHEST_MORTALITY = 0.6


class Meaning(NamedTuple):
    """What a header or a label says: a measure, a statistic of one, or both. `level` is that of a bound, in percent."""

    measure: str | None
    statistic: str | None
    level: int


def meaning_of(name: str) -> Meaning | None:
    match = _NAME.fullmatch(_UNIT.sub("", fold(name)))
    if not match:
        return None
    measure, statistic = (next((key for key in keys if match[key]), None) for keys in (_MEASURES, _STATISTICS))
    return Meaning(measure, statistic, int(match["level"] or 95))


def is_survey(grid: Grid, settings: Settings) -> bool:
    """Whether all of a table's measures are a survey's, and it has something that only a survey's table has.

    That is child mortality, a sampling error or a survey's year. Total fertility alone could be any estimate.
    """
    if any(line not in grid.lines for line in settings.header_rows):
        return False
    header = header_of(grid, settings)
    if dhs.is_dhs(header.names):
        return True
    renamed = {fold(name): role for role, names in settings.columns.items() for name in names}
    ignored = set(map(fold, settings.ignore))
    names = {i: renamed.get(fold(name), name) for i, name in enumerate(header.names) if fold(name) not in ignored}
    of_people = {*words.ROLES["sex"], *words.MALE, *words.FEMALE, *words.AGE, *words.VALUE}
    if any(fold(name) in of_people - {"value", "valor", "valeur", "obs value"} for name in names.values()):
        return False
    labels = {settings.measure} if settings.measure else set()
    for column in (i for i, name in names.items() if role_of(name) == "indicator"):
        kept = [one for key, wanted in settings.where.items() if role_of(key) == "indicator" for one in wanted]
        labels |= set(kept) or {row[column] for row in grid.rows[header.body :] if len(row) > column}
    labels = {settings.labels.get("measure", {}).get(label, label) for label in labels}
    labels |= {split_period(name)[0] for name in names.values()}
    others = {name_key(written) for written, measure in MEASURE_NAMES.items() if measure not in SURVEY_MEASURES}
    if others.intersection(map(name_key, labels)):
        return False
    meanings = list(filter(None, map(meaning_of, labels)))
    measures = {meaning.measure for meaning in meanings} - {None}
    has_more = any(meaning.statistic for meaning in meanings) or "survey_year" in map(role_of, names.values())
    return bool(measures - {"tfr"} or (measures and has_more))


def read_surveys(
    grid: Grid, settings: Settings, country: Country, geography: Geography | None
) -> tuple[Figures, Geography]:
    """The estimates, each with its `survey`, `measure`, `area_id`, period, `number` and any `standard_error`."""
    refuse_other_keys(grid.name, settings, "the estimates of surveys", ("measure", "period_years"))
    header = header_of(grid, settings)
    if is_dhs := dhs.is_dhs(header.names):
        figures = dhs.read_figures(grid, header, settings, country)
    else:
        figures = selected(melt(grid, settings, _is_statistic), settings, country)
    figures = _with_errors(_with_measures(figures, settings), settings)
    areas = [label for role in ("area", "area_code") if role in figures for label in figures.labels(role)]
    nation = nation_keys(country, geography, {})
    is_national = bool(areas) and all(fold(area) in ("", *words.NATION) or name_key(area) in nation for area in areas)
    figures = _with_survey_periods(figures, settings, _NATIONAL_YEARS if is_national else _REGIONAL_YEARS)
    figures, geography = with_area_ids(figures, settings, country, geography, lenient=is_dhs)
    figures = one_figure_each(figures, ("survey", "measure", *CELL), can_add=False)
    counted = ", ".join(
        f"{count:,} of {name}" for name, count in figures.frame.group_by("measure").len().sort("measure").rows()
    )
    figures.note("layout", f"Estimates from {format_list(sorted(figures.labels('survey')), 12)}: {counted}.")
    return figures, geography


def _is_statistic(header: str) -> bool:
    return bool((meaning := meaning_of(header)) and meaning.statistic)


def _with_measures(figures: Figures, settings: Settings) -> Figures:
    """With `measure`, `statistic` and `level`. A bare "se" or "lower" is about the measure to its left."""
    meanings, last = {}, settings.measure
    for name in figures.labels("indicator"):
        meaning = meaning_of(name)
        if meaning is None:
            last = settings.measure
        elif last := meaning.measure or last:
            meanings[name] = (last, meaning.statistic or "number", meaning.level)
    if settings.measure and {measure for measure, *_ in meanings.values()} - {settings.measure}:
        raise InputError(f"{figures.grid.name} names other measures than `measure:` does.", "Remove the key.")
    others = [f'"{name}"' for name in figures.labels("indicator") if name not in meanings]
    if not any(statistic == "number" and measure in SURVEY_MEASURES for measure, statistic, _ in meanings.values()):
        raise InputError(
            f"{figures.grid.name} has none of the measures {', '.join(SURVEY_MEASURES)}.",
            "Name its one measure with `measure:`, or translate its own words with `labels: {measure: ...}`.",
        )
    if others := [name for name in others if not _is_statistic(name.split()[-1])]:
        figures.note("unused_measures", f"These are not measures that popstore uses: {format_list(others)}.", "warning")
    known = figures.filter(pl.col("indicator").is_in(list(meanings)))
    schema = {"measure": pl.String, "statistic": pl.String, "level": pl.Int32}
    return known.translated(["indicator"], schema, lambda indicator: meanings[indicator])


def _with_errors(figures: Figures, settings: Settings) -> Figures:
    """One row an estimate, with its `number` and `standard_error`. Mortality becomes a probability."""
    # Reports put an estimate from few cases in brackets, and a star in place of one from too few.
    figures = figures.with_columns(pl.col("value").str.replace(r"^\((.*)\)$", "${1}").replace("*", ""))
    figures = figures.with_columns(number=figures.numbers(settings.decimal, of_people=False))
    number, statistic = pl.col("number"), pl.col("statistic")
    figures.refuse_any((number < 0) & (statistic != "lower"), "value", "is negative.", "Correct the cell.")
    labels = [
        name
        for name in figures.frame.columns
        if name not in ("column", "value", "indicator", "statistic", "level", "number")
    ]
    # A statistic is on its estimate's own line, or on a line of its own with the same labels.
    by_line = (
        figures.frame.filter(statistic != "number")["line"]
        .is_in(figures.frame.filter(statistic == "number")["line"].implode())
        .all()
    )
    same = [name for name in labels if by_line or name != "line"]
    frame = figures.frame.with_columns(
        **{name: number.filter(statistic == name).first().over(same) for name in _STATISTICS},
        level=pl.col("level").filter(statistic == "upper").first().over(same),
    ).filter(statistic == "number")
    if blank := frame["number"].null_count():
        figures.note("layout", f"{blank:,} estimates are blank or withheld, and are left out.")
    figures = figures.with_frame(frame.drop_nulls("number"))
    if figures.frame.is_empty():
        raise InputError(f"{figures.grid.name} has no estimates.", "Check the file, and any keys that select rows.")
    lower, upper = pl.col("lower"), pl.col("upper")
    figures.refuse_any(
        (number < lower) | (number > upper), "value", "is outside its own bounds.", "Correct one of them."
    )
    quantile = {
        level: NormalDist().inv_cdf(0.5 + level / 200) for level in figures.frame["level"].drop_nulls().unique()
    }
    z = pl.col("level").replace_strict(quantile, default=None, return_dtype=pl.Float64)
    # A lower bound that would be negative is published as 0, so only the upper one then shows the error.
    half_width = pl.when(lower > 0).then((upper - lower) / 2).otherwise(upper - number)
    error = pl.coalesce("standard_error", pl.col("variance").sqrt(), half_width / z).replace(0, None)
    return _as_probabilities(figures.with_columns(standard_error=error))


def _as_probabilities(figures: Figures) -> Figures:
    """Mortality is published per 1,000 births, and no real rate is under 1 per 1,000. So a size shows its unit."""
    number, is_mortality = pl.col("number"), pl.col("measure") != "tfr"
    is_per_thousand = is_mortality & (number.filter(number > 0).median().over("measure") >= 1)
    if figures.frame.select(is_per_thousand.any()).item():
        figures.note("layout", "Mortality was read as deaths per 1,000 births, and is kept as a probability.")
    scale = pl.when(is_per_thousand).then(1000).otherwise(1)
    is_impossible = (number / scale > _HIGHEST_MORTALITY) | (is_per_thousand & (number > 0) & (number < 1))
    fix = "Give every figure per 1,000 births, or every one as a probability."
    figures.refuse_any(is_mortality & is_impossible, "value", "is not possible for child mortality.", fix)
    is_impossible = ~number.is_between(*INPUT_MEASURES["tfr"].possible, closed="right")
    figures.refuse_any(~is_mortality & is_impossible, "value", "is not possible for tfr.", "Give births per woman.")
    return figures.with_columns(number=number / scale, standard_error=pl.col("standard_error") / scale)


def _with_survey_periods(figures: Figures, settings: Settings, usual_years: Mapping[str, int]) -> Figures:
    """With the dates that each estimate describes, and its `survey`."""
    if "period_years" not in figures:
        figures = figures.with_columns(period_years=pl.lit(str(settings.period_years or "")))
    fix = "Write a whole number of years."
    figures.refuse_any(
        ~pl.col("period_years").str.contains(r"^([1-9]\d?(\.0)?)?$"), "period_years", "is no length.", fix
    )
    stated = [role for role in TIME if role in figures and role != "survey_year"]
    if not stated and "survey_year" in figures and "period_end" not in figures:
        figures = _before_the_interviews(figures, settings, usual_years)
    elif settings.date is not None:
        raise InputError(f"{figures.grid.name} gives its own periods.", "Remove `date:`, which dates a `survey_year`.")
    elif stated in (["year"], ["period"]) and "period_end" not in figures:
        figures = _from_years(figures, stated[0])
    else:
        figures = with_periods(figures)
    if "survey" in figures:
        return figures
    return figures.with_columns(survey=pl.col("survey_year") if "survey_year" in figures else pl.lit(figures.grid.name))


def _before_the_interviews(figures: Figures, settings: Settings, usual_years: Mapping[str, int]) -> Figures:
    """A survey asks about the years before it. Without `date:` its interviews are put at the middle of its years."""
    written = {
        label: re.sub(r"^(\d\d)(\d\d)[-/](\d\d)$", r"\1\2-\g<1>\3", label).replace("/", "-")
        for label in figures.labels("survey_year")
    }
    written = {label: text.replace("1999-1900", "1999-2000") for label, text in written.items()}
    spans = read_column(
        Figures(figures.grid, figures.with_columns(pl.col("survey_year").replace(written)).frame, figures.headers),
        "survey_year",
    )
    years = {label: spans[text] for label, text in written.items()}
    dates = (
        settings.date
        if isinstance(settings.date, dict)
        else {settings.date.year: settings.date}
        if settings.date
        else {}
    )
    middles = {}
    for label, span in years.items():
        given = [day for year, day in dates.items() if span.start.year <= year < span.end.year]
        middles[label] = given[0] if given else Period.of_months(span.start.year, 1 + round(6 * span.years), 1).start
    if unused := [str(day) for day in dates.values() if day not in middles.values()]:
        raise InputError(f"{figures.grid.name} has no survey for the `date` {format_list(unused)}.", "Correct it.")
    lengths: dict[str, set[int]] = {}

    def before(survey_year: str, measure: str, period_years: str) -> tuple[datetime.date, datetime.date]:
        end, length = middles[survey_year], int(float(period_years or usual_years[measure]))
        lengths.setdefault(measure, set()).add(length)
        return end.replace(year=end.year - length, day=min(end.day, 28)), end

    figures = figures.translated(("survey_year", "measure", "period_years"), DATES, before)
    spoken = ", ".join(f"{name} {' or '.join(map(str, sorted(found)))}" for name, found in lengths.items())
    latest = max(middles, key=middles.__getitem__)
    figures.note(
        "layout",
        f"Each estimate is for the years before its survey ({spoken}). Interviews are dated as `date:` says, or else "
        f"at the middle of the survey's years: {middles[latest]} for {latest}.",
    )
    return figures


def _from_years(figures: Figures, role: str) -> Figures:
    """As in any table of estimates, 2015-2020 ends as 2020 begins, but 2015-2019 and 2016-2020 are five years too."""
    if "year_end" in figures:
        joined = pl.format("{}-{}", *(pl.col(name).str.strip_suffix(".0") for name in (role, "year_end")))
        figures = figures.with_columns(pl.when(pl.col("year_end") != "").then(joined).otherwise(role).alias(role))
    spans = {
        label: (int(match[1]), int(match[2]))
        for label in figures.labels(role)
        if (match := re.fullmatch(r"(\d{4}) (?:- |to )(\d{4})", fold(label))) and match[1] < match[2]
    }
    starts, ends = ({span[i] for span in spans.values()} for i in (0, 1))
    like_age_groups = "year_end" not in figures and all((end - start) % 5 == 4 for start, end in spans.values())
    inclusive = starts.isdisjoint(ends) and (like_age_groups or not starts.isdisjoint(end + 1 for end in ends))
    periods = read_column(figures.filter(~pl.col(role).is_in(list(spans))), role)

    def dates(period_years: str, **label: str) -> tuple[datetime.date, datetime.date]:
        if label[role] in spans:
            start, end = spans[label[role]]
            return datetime.date(start, 1, 1), datetime.date(end + inclusive, 1, 1)
        period = periods[label[role]]
        return period.start, period.start.replace(
            year=period.start.year + int(float(period_years))
        ) if period_years else period.end

    if figures.filter(pl.col(role).str.contains(r"^\d{4}(\.0)?$"), pl.col("period_years") == "").frame.height:
        message = (
            "An estimate with a single year is taken to be for that year. If it is the year of the survey, which "
            f"asks about the years before it, set `columns: {{survey_year: {figures.headers.get(role, role)}}}`."
        )
        figures.note("layout", message)
    return figures.translated((role, "period_years"), DATES, dates)
