"""A stand-in for the UN's download site on loopback, and files in the UN's CSV layouts to put on it.

    with un_site() as site:
        site.publish(2019, package_series(mirror, 2019, "KEN"))
        ...  # {kind: wpp, revision: latest, site: <site.url>}
        site.publish(2024, package_series(mirror, 2024, "KEN"))

Publishing a revision again replaces its files under the same names.
"""

import gzip
import hashlib
import io
import json
import re
import zipfile
from contextlib import contextmanager
from functools import cache
from urllib.parse import unquote

import numpy as np
import polars as pl
from loopback import serving

from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.countries import find_country
from popstore.demography.tables import SERIES, tidy
from popstore.download.fetch import Fetcher
from popstore.ingest import wpp
from popstore.models.national import National

STANDARD = "assets/Excel Files/1_Indicator (Standard)"
WEB_PAGE = b"<!doctype html><html><title>World Population Prospects</title></html>"


def read_wpp(fetcher, country="KEN", **keys):
    """A source, taken through the adapter as the pipeline takes it."""
    settings = wpp.Settings(kind="wpp", **keys)
    country = find_country(country) if isinstance(country, str) else country
    files = {role: fetcher.fetch(ref) for role, ref in wpp.files(settings, country, fetcher).items()}
    return wpp.read(settings, country, files, None)


@cache
def package_series(mirror, revision, *countries):
    """Real figures from the mirror's R package, as `tables.SERIES`."""
    return pl.concat(read_wpp(Fetcher(mirror=mirror), code, revision=revision).series for code in countries)


def scaled(series, factor):
    """The same series with `factor` times the people."""
    people = pl.col("measure") == "population"
    return series.with_columns(value=pl.when(people).then(pl.col("value") * factor).otherwise("value"))


def annual(series):
    """Five-year series spread over calendar years, as revisions since 2022 give them. Migrants lose their ages."""
    if not series.filter(pl.col("year_end") - pl.col("year") > 1).height:
        return series
    parts = []
    for (code,), one in series.group_by("area_id", maintain_order=True):
        held = one.filter(measure="population")
        years = range(held["year"].min(), held["year"].max() + 1)
        ages = [AgeGroup(*age) for age in held.filter(year=years[0], sex="female")["age_start", "age_end"].rows()]
        counts = National.from_series(one, name=code).population(np.array(years) + 0.5, SEXES, ages)
        cells = [("population", code, year, None, sex, *age) for year in years for sex in SEXES for age in ages]
        rows = [(*cell, count) for cell, count in zip(cells, counts.ravel(), strict=True)]
        parts.append(pl.DataFrame(rows, schema=SERIES, orient="row"))

    migrants = series.filter(measure="net_migrants").group_by("measure", "area_id", "year", "year_end")
    migrants = migrants.agg(pl.col("value").sum() / 5).with_columns(sex=pl.lit("both"), age_start=0)
    rates = series.filter(pl.col("measure").is_in(["mortality", "fertility", "tfr", "srb", "e0"]))
    # A period from July to July touches six calendar years, and shares the first and last with its neighbours.
    spread = pl.concat([rates, tidy(SERIES, migrants)]).with_columns(year=pl.int_ranges("year", pl.col("year_end") + 1))
    means = spread.explode("year").group_by("measure", "area_id", "year", "sex", "age_start", "age_end").mean()
    parts.append(tidy(SERIES, means.with_columns(year_end=pl.col("year") + 1)))
    return pl.concat(parts).sort("area_id", "measure", "year", "sex", "age_start")


def csv_tables(revision, series):
    """A revision's tables as frames with the UN's columns and units, by the stem of their file names."""
    new = revision >= 2022
    series = annual(series) if new else series
    value, start, end = pl.col("value"), pl.col("age_start"), pl.col("age_end")
    countries = {code: find_country(code) for code in series["area_id"].unique()}

    def table(frame, *, by_age=True, **columns):
        number = pl.col("area_id").replace_strict({code: c.number for code, c in countries.items()})
        name = pl.col("area_id").replace_strict({code: f"{c.name}, stand-in" for code, c in countries.items()})
        lead = {"LocID": number}
        if new:
            lead = {
                "SortOrder": 1,
                **lead,
                "Notes": None,
                "ISO3_code": "area_id",
                "ISO2_code": None,
                "SDMX_code": number,
            }
            lead |= {"LocTypeID": 4, "LocTypeName": pl.lit("Country/Area"), "ParentID": 900}
        time = pl.col("year") if new else pl.format("{}-{}", "year", "year_end").fill_null(pl.col("year"))
        lead |= {"Location": name, "VarID": 2, "Variant": pl.lit("Medium"), "Time": time}
        if by_age or not new:
            lead["MidPeriod"] = pl.col("year") + (0.5 if new or "PopMale" in columns else 3)
        if "mx" in columns:
            lead |= {"SexID": (pl.col("sex") == "female") + 1, "Sex": pl.col("sex").str.to_titlecase()}
        if by_age:
            label = pl.when(end == start + 1).then(start.cast(pl.String)).otherwise(pl.format("{}-{}", start, end - 1))
            lead |= {"AgeGrp": label.fill_null(pl.format("{}+", start)), "AgeGrpStart": start}
            lead["AgeGrpSpan"] = (end - start).fill_null(-1)
        return frame.sort("area_id", "year", "age_start", maintain_order=True).select(**lead, **columns)

    def thousands(column):
        return (pl.col(column) / 1000).round(3)

    people = series.filter(measure="population").pivot("sex", values="value")
    people = people.with_columns(total=pl.col("female") + pl.col("male"))
    totals = series.filter(pl.col("measure").is_in(["tfr", "srb", "e0", "net_migrants"]))
    totals = totals.with_columns(name=pl.when(measure="e0").then("sex").otherwise("measure"), age_start=0)
    totals = totals.pivot(
        "name", index=["area_id", "year", "year_end", "age_start"], values="value", aggregate_function="sum"
    )
    totals = totals.join(
        people.group_by("area_id", "year").agg(pl.col("total").sum()), on=["area_id", "year"], how="left"
    )
    totals = totals.with_columns(pl.lit(0.0).alias(sex) for sex in SEXES if sex not in totals.columns)
    indicators = {"TPopulation1July": thousands("total")} if new else {}
    indicators |= {"TFR": pl.col("tfr").round(4), "SRB": (pl.col("srb") * (100 if new else 1)).round(4)}
    for sex in SEXES:
        indicators[f"LEx{sex.title()}"] = pl.col(sex).replace(0, None).round(4)
    indicators |= {"NetMigrations": thousands("net_migrants"), "MAC": None}

    single = set(series.filter(age_start=20, age_end=21)["measure"])
    stems = ("PopulationByAgeSex_Medium", "Life_Table_Medium", "Fertility_by_Age", "Period_Indicators_Medium")
    if new:
        stems = (
            "PopulationBySingleAgeSex_Medium" if "population" in single else "PopulationByAge5GroupSex_Medium",
            "Life_Table_Abridged_Medium",
            "Fertility_by_Age1" if "fertility" in single else "Fertility_by_Age5",
            "Demographic_Indicators_Medium",
        )
    frames = (
        table(people, PopMale=thousands("male"), PopFemale=thousands("female"), PopTotal=thousands("total")),
        table(series.filter(measure="mortality"), mx=value.round(9), qx=None, lx=None, Lx=None, ax=None),
        table(series.filter(measure="fertility"), ASFR=(1000 * value).round(4), PASFR=None, Births=None),
        table(totals, by_age=False, **indicators),
    )
    return dict(zip(stems, frames, strict=True))


def csv_bytes(frame):
    return b"\xef\xbb\xbf" + frame.write_csv(line_terminator="\r\n").encode()


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, body in members.items():
            archive.writestr(zipfile.ZipInfo(name), body, compression, 1)
    return buffer.getvalue()


def patch_zip(revision, series):
    """Like the UN's patch for Togo: corrected tables, without a life table."""
    tables = {stem.removesuffix("_Medium"): frame for stem, frame in csv_tables(revision, series).items()}
    return zipped({f"WPP{revision}_{s}_Medium_Update.csv": csv_bytes(t) for s, t in tables.items() if "Life" not in s})


class UnSite:
    """`files` maps paths to bytes. `requests` holds the path, status and size of every answer."""

    def __init__(self):
        self.url = None
        self.files = {}
        self.requests = []
        self.ranges = True

    def publish(self, revision, series, *, archived=False):
        """Put a revision up as gzipped files or, as the UN keeps earlier ones, as one zip."""
        tables = {f"WPP{revision}_{stem}.csv": csv_bytes(frame) for stem, frame in csv_tables(revision, series).items()}
        self.withdraw(revision)
        if archived:
            self.files[f"assets/Excel Files/5_Archive/WPP{revision}-CSV-data.zip"] = zipped(tables)
        else:
            for name, body in tables.items():
                self.files[f"{STANDARD}/CSV_FILES/{name}.gz"] = gzip.compress(body, 1, mtime=0)

    def publish_patch(self, revision, series):
        self.files[f"{STANDARD}/WPP{revision}_CSV_files_update.zip"] = patch_zip(revision, series)

    def publish_unknown_layout(self, revision, *, known_names=False):
        """A revision whose files have new columns and, unless `known_names`, new names too."""
        known = ("PopulationByAge5GroupSex", "Life_Table_Abridged", "Fertility_by_Age5", "Demographic_Indicators")
        for stem in known if known_names else ("People", "Rates"):
            body = gzip.compress(b"geo,period,indicator,value\nKEN,2020,POP,1\n", mtime=0)
            self.files[f"{STANDARD}/CSV_FILES/WPP{revision}_{stem}_Medium.csv.gz"] = body

    def withdraw(self, revision):
        """Take a revision down, but not its patches."""
        self.files = {p: body for p, body in self.files.items() if f"/WPP{revision}" not in p or "update" in p}

    def catalogue(self):
        items = [{"File": [{"type": path.rpartition(".")[2], "Path": path, "Title": "File"}]} for path in self.files]
        return json.dumps(
            {"Folders": [{"MajorGroup": [{"name": "CSV format", "SubGroup": [{"Item": items}]}]}]}
        ).encode()

    def answer(self, request):
        path = unquote(request.path).removeprefix("/wpp/")
        # Like the UN's site, this one answers a dead address with its home page.
        body = self.files.get(path, self.catalogue() if path == "assets/downloads.json" else WEB_PAGE)
        status, headers = 200, {"ETag": f'"{hashlib.sha256(body).hexdigest()[:16]}"'}
        part = re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("Range", ""))
        if request.headers.get("If-None-Match") == headers["ETag"]:
            status, body = 304, b""
        elif part and self.ranges:
            headers["Content-Range"] = f"bytes {part[1]}-{part[2]}/{len(body)}"
            status, body = 206, body[int(part[1]) : int(part[2]) + 1]
        self.requests.append((path, status, len(body)))
        request.reply(body, status, headers)


@contextmanager
def un_site():
    site = UnSite()
    with serving(lambda request: site.answer(request)) as url:
        site.url = f"{url}/wpp/"
        yield site
