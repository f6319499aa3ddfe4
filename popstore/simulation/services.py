"""What health facilities report each month, and the table in which DHIS2 would give it out."""

from __future__ import annotations

import calendar
from collections.abc import Mapping

import numpy as np
import polars as pl

from popstore.demography.arrays import FloatArray

VISITS, DOSES = "ANC 1st visit", "Penta 1"
# Twins make pregnancies fewer than births, and stillbirths and miscarriages make them more.
_PREGNANCIES_PER_BIRTH = 1.044
# A facility that sends no report is a small one, with this share of the usual clients.
_SILENT_SHARE = 0.25
_FACILITIES = 40


def coverage_of(rng: np.random.Generator, counties: int) -> dict[str, FloatArray]:
    """Each county's lasting coverage: about 92%, and lower for both services where care is hard to reach."""
    access = rng.normal(2.5, 0.4, counties)
    return {service: 1 / (1 + np.exp(-access - rng.normal(0, 0.3, counties))) for service in (VISITS, DOSES)}


def month_of_reports(
    rng: np.random.Generator, births: FloatArray, survivors: FloatArray, coverage: Mapping[str, FloatArray]
) -> list[dict[str, object]]:
    """The columns for each service, by county, in a month with these births and infants who survive."""
    completeness = rng.binomial(_FACILITIES, 0.94, len(births)) / _FACILITIES
    seen = completeness / (completeness + _SILENT_SHARE * (1 - completeness))
    reports: list[dict[str, object]] = []
    for service, due in ((VISITS, births * _PREGNANCIES_PER_BIRTH), (DOSES, survivors)):
        served = rng.poisson(due * coverage[service])
        reported = rng.binomial(served, seen)
        reports.append(
            {"indicator": service, "due": due, "served": served, "reported": reported, "completeness": completeness}
        )
    return reports


def pivot_table(reports: pl.DataFrame, names: Mapping[str, str]) -> pl.DataFrame:
    """Periods and organisation units down the page, and data across it."""
    wide = reports.pivot("indicator", index=["year", "month", "area_id", "completeness"], values="reported")
    period = (100 * pl.col("year") + pl.col("month")).cast(pl.String)
    month = pl.col("month").replace_strict(dict(enumerate(calendar.month_name)))
    return wide.select(
        periodid=period,
        periodname=pl.format("{} {}", month, "year"),
        periodcode=period,
        perioddescription=pl.lit("SIMULATED"),
        organisationunitid=pl.format("Sim{}", pl.col("area_id").str.pad_start(8, "0")),
        organisationunitname=pl.format("{} County", pl.col("area_id").replace_strict(names)),
        organisationunitcode=None,
        organisationunitdescription=None,
        **{service: pl.col(service) for service in (VISITS, DOSES)},
        **{"Monthly summary - Reporting rate": (100 * pl.col("completeness")).round(1)},
    )
