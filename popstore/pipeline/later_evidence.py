"""A run's proxies, surveys and official figures, read back from the store and laid over the censuses' map.

They never change that map: an area that only they have is left for the model to report as unused.
"""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.tables import SERIES, fertility_as_survey, tidy
from popstore.errors import ModelError
from popstore.evidence.official_figures import as_reports, without_totals
from popstore.evidence.proxies import Proxy
from popstore.evidence.regrouping import merged
from popstore.evidence.surveys import AS_SURVEYS, Survey
from popstore.models.national.official import Official
from popstore.settings import RunSettings
from popstore.store.reader import Reader


def proxies_of(
    reader: Reader, fine: Geography, settings: RunSettings, versions: Mapping[str, str]
) -> tuple[Proxy, ...]:
    proxies = []
    for name, keys in settings.proxy_inputs().items():
        reports = reader.source_table("proxies", versions[name])
        if is_estimate := reports.is_empty():
            reports = as_reports(_estimates(reader, versions[name]), keys.group)
        if reports.is_empty():
            raise ModelError(
                f'"{name}" is listed under `proxies`, but has neither counts by area and period nor estimates of the '
                f"population that give {keys.group.in_words}.",
                "If it counts something, such as doses or voters, give the source `holds: proxy`. If it holds official "
                "estimates or projections, give it `holds: estimates`, and follow a group that its ages add up to.",
            )
        geography, reports = _overlaid(fine, reader.geography(versions[name]), reports)
        reports = without_totals(reports, geography) if is_estimate else reports
        proxies.append(Proxy(name, keys, reports, geography, is_estimate))
    return tuple(proxies)


def surveys_of(
    reader: Reader, fine: Geography, settings: RunSettings, versions: Mapping[str, str]
) -> tuple[Survey, ...]:
    surveys = []
    for name in settings.survey_inputs():
        estimates, series = (reader.source_table(table, versions[name]) for table in ("surveys", "series"))
        if estimates.is_empty():
            estimates = fertility_as_survey(name, series)
        if estimates.is_empty() and set(series["measure"]).isdisjoint(settings.survey_series()):
            if "under_5_mortality" in series["measure"]:
                raise ModelError(
                    f'"{name}" is listed under `surveys`, but was read as a table of estimates.', AS_SURVEYS
                )
            raise ModelError(
                f'"{name}" is listed under `surveys`, but has no total fertility or child mortality.',
                "Give it columns area, year and tfr or under_5_mortality, or use the DHS Program's file.",
            )
        geography, estimates = _overlaid(fine, reader.geography(versions[name]), estimates)
        surveys.append(Survey(name, estimates, geography, series))
    return tuple(surveys)


def official_figures_of(
    reader: Reader, fine: Geography, settings: RunSettings, versions: Mapping[str, str]
) -> dict[str, Official]:
    official = {}
    for name, key in settings.official_inputs().items():
        series = _estimates(reader, versions[name])
        if series.filter(measure="population").is_empty():
            raise ModelError(
                f'"{name}" is named under `{key}`, but has no estimates of the population on 1 July.',
                "If it holds such estimates, give the source `measure: population`. To follow a census, list it under "
                "`censuses` and set `anchor: census`.",
            )
        official[name] = Official(name, *_overlaid(fine, reader.geography(versions[name]), series))
    return official


def _estimates(reader: Reader, version: str) -> pl.DataFrame:
    """A table of people by year reads as counts unless it says otherwise, and those for 1 July serve as well."""
    series, counts = (reader.source_table(table, version) for table in ("series", "counts"))
    is_midyear = (counts["date"].dt.strftime("%m-%d") == "07-01").all()
    if series.is_empty() and is_midyear and not counts["age_start"].has_nulls():
        return tidy(SERIES, counts.with_columns(measure=pl.lit("population"), value="population"))
    return series


def _overlaid(fine: Geography, own: Geography, frame: pl.DataFrame) -> tuple[Geography, pl.DataFrame]:
    geography, ids = merged(fine, own)
    return geography, frame.with_columns(pl.col("area_id").replace(ids))
