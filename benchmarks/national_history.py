"""What the nation's error is learned from: six revisions of WPP, and national totals of real censuses.

The revisions are the UN Population Division's, from the R packages wpp2010 to wpp2024. The censuses are those of
catalog.yaml and examples/, and the panels that docs/accuracy.md credits. All are read from POPSTORE_MIRROR.
"""

import os
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import popstore
from popstore.demography.ages import SEXES, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.countries import find_country
from popstore.demography.dates import decimal_year
from popstore.demography.measures import Fit, Measure
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.ingest.wpp.packages import read_r_frame
from popstore.models.national import National

ROOT = Path(__file__).parents[1]
AGES = age_groups(0, 80, open_ended=True)
YEARS = np.arange(1980, 2031, 5)
LATEST = 2024
# By revision, the year in which it came out.
PUBLISHED = {2010: 2011, 2012: 2013, 2015: 2015, 2017: 2017, 2019: 2019, 2024: 2024}
# Codes from here up are regions.
_FIRST_REGION = 900
_PANELS = (
    "AUS_sa3", "BRA_state", "CHL_commune", "CHN_province", "FIN_region", "FRA_department", "ISL_region",
    "JPN_prefecture", "KOR_province", "NOR_municipality", "NZL_ta", "PAK_district", "PER_province", "PHL_province",
)  # fmt: skip
_CATALOGS = {
    "KEN": ("catalog.yaml", ["census_2009", "census_2019"]),
    "MEX": ("examples/mexico.yaml", ["censuses"]),
    "IDN": ("examples/indonesia.yaml", ["harmonised_provinces"]),
}
_FIRST_CENSUS = 1990


class Counted(NamedTuple):
    """One census. Its last age group is open, and may start before 80."""

    country: str
    time: float
    people: FloatArray  # [area, sex, age]


def mirror() -> Path:
    return Path(os.environ["POPSTORE_MIRROR"])


@cache
def revision(name: int, folder: Path | None = None) -> dict[int, FloatArray]:
    """By UN code, each country's people as [YEARS, sex, age]. WPP 2010's package has none after 2010."""
    folder = (folder or mirror()) / "wpp" / f"wpp{name}"
    if name == LATEST:
        files = (Fetcher(folder).fetch(FileRef(file)) for file in ("popAge5dt.rda", "popprojAge5dt.rda"))
        wide = pl.concat(
            read_r_frame(file)["country_code", "year", "age", "popF", "popM"].cast(pl.String) for file in files
        )
        long = wide.unpivot(["popF", "popM"], index=["country_code", "year", "age"], variable_name="sex")
    else:
        long = pl.concat(_long(path) for path in sorted(folder.glob("pop[FM]*.txt")))
    cells = (
        long.select(
            "sex",
            pl.col("country_code", "year").cast(pl.Int32),
            age=pl.col("age").str.extract(r"\d+", 0).cast(pl.Int32).clip(upper_bound=80),
            people=1000 * pl.col("value").cast(pl.Float64),
        )
        .filter(pl.col("country_code") < _FIRST_REGION, pl.col("year").is_in(YEARS))
        .group_by("country_code", "year", "sex", "age")
        .sum()
        .sort(pl.all())
    )
    countries = {}
    for (code,), rows in cells.group_by("country_code", maintain_order=True):
        people = rows["people"].to_numpy().reshape(-1, len(SEXES), len(AGES))
        countries[code] = np.pad(people, [(0, len(YEARS) - len(people)), (0, 0), (0, 0)], constant_values=np.nan)
    return countries


def national(people: FloatArray) -> National:
    """One country of `revision`, for any date."""
    measure = Measure("population", "", people[None, None], ("",), tuple(YEARS.tolist()), SEXES, AGES)
    return National.from_fit(Fit((measure,), ""), name="wpp")


def national_of(name: int, country: str) -> National:
    return national(revision(name)[find_country(country).number])


def to_eighty(people: FloatArray, nation: FloatArray) -> FloatArray:
    """[sex, age] with an open group that starts before 80 divided as the nation's is."""
    oldest = nation[:, people.shape[1] - 1 :]
    return np.hstack([people[:, :-1], people[:, -1:] * oldest / oldest.sum(axis=1, keepdims=True)])


@cache
def censuses() -> list[Counted]:
    """By country, in order of date."""
    frames = {name[:3]: _panel(name) for name in _PANELS} | {country: _built(country) for country in _CATALOGS}
    found = []
    for country, frame in sorted(frames.items()):
        for (date,), rows in frame.sort("date").group_by("date", maintain_order=True):
            cells = rows.group_by("area", "sex", pl.col("age").clip(upper_bound=80)).agg(pl.col("population").sum())
            table = cells.drop_nulls().sort("age").pivot("age", index=["area", "sex"]).sort("area", "sex").fill_null(0)
            people = table.drop("area", "sex").to_numpy().reshape(-1, len(SEXES), table.width - 2).astype(float)
            # Those of unknown age are spread over the rest.
            people *= rows["population"].sum() / people.sum()
            found += [Counted(country, decimal_year(date), people)] * (date.year >= _FIRST_CENSUS)
    return found


def _long(path: Path) -> pl.DataFrame:
    wide = pl.read_csv(path, separator="\t", infer_schema=False, encoding="utf8-lossy", null_values="NA")
    years = [column for column in wide.columns if column.isdigit()]
    return wide.unpivot(years, index=["country_code", "age"], variable_name="year").with_columns(
        sex=pl.lit(path.name[:4])
    )


def _panel(name: str) -> pl.DataFrame:
    frame = pl.read_csv(mirror() / "panels" / f"{name}.csv.gz", try_parse_dates=True, infer_schema_length=None)
    if "date" not in frame.columns:
        frame = frame.with_columns(date=pl.date("year", 7, 1))
    area = pl.concat_str(column for column in ("parent", "area") if column in frame.columns)
    return frame.with_columns(area=area, age=pl.col("age").str.extract(r"\d+", 0).cast(pl.Int32))


def _built(country: str) -> pl.DataFrame:
    catalog, sources = _CATALOGS[country]
    with tempfile.TemporaryDirectory() as folder:
        popstore.build(*sources, catalog=ROOT / catalog, store=Path(folder, "store.duckdb"))
        with popstore.open(Path(folder, "store.duckdb")) as store:
            return store.sql(
                "SELECT area_id AS area, date, sex, age_start // 5 * 5 AS age, population FROM census_counts"
            )
