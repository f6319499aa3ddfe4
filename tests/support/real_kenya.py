"""Kenya's real censuses and WPP 2024 as a model's inputs."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import polars as pl
import yaml
from un_site import package_series

from popstore.demography.areas import Geography
from popstore.demography.census import censuses_from
from popstore.demography.countries import find_country
from popstore.demography.tables import COUNTS, tidy
from popstore.download.fetch import Fetcher
from popstore.ingest import knbs, table
from popstore.models.interface import Inputs
from popstore.models.national import National


@cache
def kenya_inputs(mirror, level="county"):
    """At the level of the 47 counties or the 35 districts."""
    country, fetcher, geography, censuses = find_country("KEN"), Fetcher(mirror=mirror), None, []
    for year in (2009, 2019):
        settings = knbs.Settings(kind="knbs", census=year)
        files = {role: fetcher.fetch(ref) for role, ref in knbs.files(settings, country, fetcher).items()}
        data = knbs.read(settings, country, files, geography)
        geography, counts = data.geography, data.counts
        if level == "district":
            district = {area: geography[geography.leaves_of(area)[0]].parent for area in counts["area_id"].unique()}
            cell = pl.col("area_id").replace_strict(district), "year", "date", "sex", "age_start", "age_end"
            counts = counts.group_by(cell).agg(pl.col("population").sum(), pl.col("variance").first())
        censuses += censuses_from(f"census_{year}", counts)
    if level == "district":
        geography = Geography("KEN", tuple(a for a in geography.areas if a.level != "county" and not a.members))
    national = National.from_series(package_series(mirror, 2024, "KEN"), name="wpp", revision=2024)
    return Inputs(geography, tuple(censuses), national)


@cache
def kenya_with_totals(mirror):
    """The counties, with the 2009 totals of the eight paired ones, read as the root catalog reads them."""
    catalog = yaml.safe_load((Path(__file__).parents[2] / "catalog.yaml").read_text(encoding="utf-8"))
    settings, inputs = table.Settings(**catalog["sources"]["totals_2009"]), kenya_inputs(mirror)
    country, fetcher = find_country("KEN"), Fetcher(mirror=mirror)
    files = {role: fetcher.fetch(ref) for role, ref in table.files(settings, country, fetcher).items()}
    series = table.read(settings, country, files, inputs.geography).series
    dated = tidy(COUNTS, series.with_columns(population="value", date=inputs.censuses[0].date))
    totals = censuses_from("totals_2009", dated)
    return replace(inputs, censuses=tuple(sorted((*inputs.censuses, *totals), key=lambda census: census.date)))
