"""The denominator model on continents, with WPP 2019's countries as their areas.

These are estimates and not censuses, and their migration is international, but they include ageing and shrinking
populations. Needs the network, or POPSTORE_MIRROR. Usage: python benchmarks/denominator_world_regions.py
"""

import datetime
from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Area, Geography
from popstore.demography.census import Census
from popstore.demography.tables import SERIES, tidy
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import mirror_location
from popstore.models import denominator
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.validation import hold_out

FOLDER = "https://raw.githubusercontent.com/cran/wpp2019/a1693cc46274ad5905bd93327e988f91692fb4da/data"
FILES = {
    "UNlocations": "94b98973a1976d5076e7a90b388b2dcaef845c24616390681dedf83a07b59bb5",
    "popF": "5ddbfbd2bb9fd0d314ccf54ad1d9ecbd2a676c2f3bd5258ff902da4938a1cf89",
    "popM": "b2e643e8929424309176c5a21b0d18eeba2ade375d2b2270fefb3e233176e8e0",
}
CONTINENTS = ("Europe", "Africa", "Asia", "Latin America and the Caribbean")
HELD_OUT = (1995, 2005, 2015)
AGES = age_groups(0, 80, open_ended=True)


def read(name: str) -> pl.DataFrame:
    file = Fetcher(mirror=mirror_location(None)).fetch(FileRef(f"{FOLDER}/{name}.txt", FILES[name]))
    return pl.read_csv(file.path, separator="\t", infer_schema_length=None)


def people_of(continent: str, years: Sequence[int]) -> np.ndarray:
    """[year, country, sex, age]"""
    codes = read("UNlocations").filter(area_name=continent, location_type=4)["country_code"].to_list()
    tables = [read(name).filter(pl.col("country_code").is_in(codes)) for name in ("popF", "popM")]
    by_sex = [table.select(map(str, years)).to_numpy().reshape(-1, 21, len(years)) for table in tables]
    people = 1000 * np.array(by_sex).transpose(3, 1, 0, 2)
    return np.add.reduceat(people, np.arange(len(AGES)), axis=-1)


def inputs_of(people: np.ndarray, years: Sequence[int]) -> Inputs:
    ids = tuple(f"area {i}" for i in range(people.shape[1]))
    geography = Geography.nation("ALL", "All").with_areas(Area(area, area, "country", "ALL") for area in ids)
    censuses = tuple(
        Census("wpp", datetime.date(year, 7, 1), year, ids, SEXES, AGES, counts, None, np.zeros(counts.shape[:2]))
        for year, counts in zip(years, people, strict=True)
    )
    rows = [
        {"year": year, "sex": sex, "age_start": age.start, "age_end": age.end, "value": total[s, a]}
        for year, total in zip(years, people.sum(axis=1), strict=True)
        for s, sex in enumerate(SEXES)
        for a, age in enumerate(AGES)
    ]
    series = tidy(SERIES, pl.DataFrame(rows).with_columns(measure=pl.lit("population"), area_id=pl.lit("ALL")))
    return Inputs(geography, censuses, National.from_series(series, name="sum"))


def scores(continent: str, year: int, earlier: int) -> tuple[float, float]:
    """Error over the best simple method's, and coverage, when `earlier` decades' counts predict `year`."""
    years = range(year - 10 * earlier, year + 1, 10)
    found = hold_out(
        denominator, inputs_of(people_of(continent, years), years), denominator.Settings(model="denominator", draws=400)
    ).scores.filter(
        pl.all_horizontal(pl.col("level", "sex", "age_start").is_null()), target="share", method="denominator"
    )
    by_metric = dict(found.select("metric", "value").rows())
    return by_metric["error_over_best_simple"], by_metric["coverage_90"]


def main() -> None:
    print(f"Error over the best simple method's (geometric mean over {HELD_OUT}), and coverage of 90% intervals")
    print(f"{'Earlier counts':32}", *(f"{earlier:>11}" for earlier in (1, 2, 3)))
    for continent in CONTINENTS:
        results = np.array([[scores(continent, year, earlier) for year in HELD_OUT] for earlier in (1, 2, 3)])
        ratios, covered = np.exp(np.log(results[..., 0]).mean(axis=1)), results[..., 1].mean(axis=1)
        print(f"{continent:32}", *(f"{r:6.2f}, {c:.0%}" for r, c in zip(ratios, covered, strict=True)), flush=True)


if __name__ == "__main__":
    main()
