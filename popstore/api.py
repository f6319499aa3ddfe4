"""`popstore.open`, and the store that it returns."""

from __future__ import annotations

import datetime
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import duckdb
import polars as pl

from popstore.demography.ages import Sex
from popstore.download.locations import Location, mirror_location, on_this_machine, store_location, store_path
from popstore.errors import InputError, StoreError, suggest
from popstore.queries.arguments import dates_of, own_group, periods_of
from popstore.queries.cells import cells
from popstore.queries.denominators import Selection, chosen_runs, denominators
from popstore.queries.diff import Diff, diff
from popstore.store.file import is_there
from popstore.store.reader import Parameters, require_passed, snapshot

if TYPE_CHECKING:
    from popstore.queries.crosswalk import Crosswalk

_T = TypeVar("_T", str, int, str | datetime.date)


def open(location: Location | None = None) -> Store:
    """Open a store by path, URL or fsspec location: by default POPSTORE_STORE, or popstore.duckdb."""
    return Store(location)


class Store:
    """Each call reads the store as it was last published, and holds no file afterwards.

    A remote store is downloaded once, and stays as it was then. Wherever a run is asked for, give its name for
    the current version, `NAME~1` for the one before, `NAME@RELEASE`, or a `run_id`. `group`, `level`, `area` and
    `year` take one value or a list, except in reports and rates; None means all, and an empty list is an error.
    `location` is what was opened, and `path` the file on this machine.
    """

    def __init__(self, location: Location | None = None) -> None:
        self.location = store_location(location)
        self._download: weakref.finalize[Any, Any] | None = None
        if "://" in self.location:
            from popstore.download.fetch import Fetcher
            from popstore.download.files import FileRef

            folder = tempfile.mkdtemp(prefix="popstore-")
            self._download = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self.path = Fetcher(cache=Path(folder)).fetch(FileRef(self.location)).path
        else:
            self.path = Path(self.location).expanduser().absolute()
        if not is_there(self.path):
            raise StoreError(f"There is no store at {self.location}.", "Run `popstore build` first, or give --store.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Delete the download of a remote store."""
        if self._download:
            self._download()

    def sql(
        self, query: str, parameters: Parameters = (), *, tables: Mapping[str, Any] | None = None, zones: Any = None
    ) -> pl.DataFrame:
        """Run a read-only query. `tables` makes your own polars or pandas frames visible to it, by name.

        `zones`, a crosswalk as a frame or a file, adds the views `zones`, `zone_draws` and `zone_denominators`.
        """
        with snapshot(self.path) as reader:
            if crosswalk := _crosswalk(zones):
                from popstore.queries.zone_views import add_zone_views

                add_zone_views(reader, crosswalk)
            try:
                for name, table in (tables or {}).items():
                    reader.connection.register(name, table)
                frame = reader.frame(query, _plain(parameters))
            except (duckdb.Error, pl.exceptions.PolarsError) as error:
                raise StoreError(f"The query failed: {error}") from error
        # DuckDB sums integers in 128 bits, which arrive as decimals.
        whole = [name for name, kind in frame.schema.items() if isinstance(kind, pl.Decimal) and not kind.scale]
        return frame.cast({name: pl.Int64 for name in whole if (frame[name].abs() < 2**63).all()})

    def denominators(
        self,
        run: str | None = None,
        *,
        group: str | Iterable[str] | None = None,
        level: str | Iterable[str] | None = None,
        area: str | Iterable[str] | None = None,
        year: int | Iterable[int] | None = None,
        ages: str | None = None,
        sex: Sex | None = None,
        combine: str | None = None,
        single_ages: bool = False,
        release: str | None = None,
        date: str | datetime.date | Iterable[str | datetime.date] | None = None,
        period: str | Iterable[str] | None = None,
        by: str | None = None,
        zones: Any = None,
    ) -> pl.DataFrame:
        """Population groups with intervals, in the columns of the `denominators` view, from one run or all.

        `ages` (such as "9-14", "85+" or "6-59 months") and `sex` make a group of your own. `single_ages` splits each
        group by year of age. `area` takes names or ids; with `level`, a larger area stands for the areas within it.
        `combine` adds the areas into one, under that name, and takes shares such as "Kilifi:0.4". `zones` is a
        crosswalk, as a frame or a file, whose zones take the place of the areas.

        In place of `year`, `date` gives the population on any day, and `period` (such as "2026Q1" or "2025/26") the
        person-years or the births in it. `by` divides each period by "month", "quarter" or "year".
        """
        own = own_group(ages, sex)
        if own and group is not None:
            raise InputError("Give a named group, or ages and a sex, but not both.")
        if sum(time is not None for time in (year, date, period)) > 1:
            raise InputError("Give only one of `year`, `date` and `period`.")
        selection = Selection(
            _many(group, "group"),
            own,
            _many(level, "level"),
            _many(area, "area"),
            _many(year, "year"),
            combine,
            single_ages,
            _crosswalk(zones),
            dates_of(_many(date, "date")),
            periods_of(_many(period, "period"), by),
        )
        with snapshot(self.path) as reader:
            return denominators(reader, chosen_runs(reader, run, release), selection)

    def rates(
        self,
        run: str,
        events: Any,
        *,
        group: str | None = None,
        per: float = 1.0,
        poisson: bool = False,
        indicator: str | None = None,
        fiscal_start: int | str | None = None,
        annualise: bool | None = None,
        silent_share: float | None = None,
        zones: Any = None,
        by: str | Iterable[str] | None = None,
        sum_over: str | Iterable[str] | None = None,
        standard: Any = None,
        versus: str | Mapping[str, Any] | None = None,
        target: float | None = None,
    ) -> pl.DataFrame:
        """Events divided by each draw of their person-years or births, times `per`, and summarised.

        `events` is a frame or a file with `area`, `year` or `period`, `events` and, unless `group` is given,
        `population_group`. Columns `sex` and `age` narrow the group, or stand for it, and others are kept. It may also
        be a DHIS2 export, Countdown to 2030's workbook or the name of a proxy source. `indicator` chooses among a
        file's counts. The intervals hold the denominator's uncertainty and, with `poisson`, the count's too.

        Rates are annualised unless `annualise` is False, and fiscal years start in July or in `fiscal_start`.
        `silent_share` allows for a column `completeness`. `zones` is a crosswalk. `by` adds up rows by "year",
        "quarter" or "month" and by a level or "zone", and `sum_over` adds them up over columns. `standard` is "who",
        "national" or a table of age and population. `versus`, such as "area=Nairobi", adds ratios and differences,
        and `target` adds the chance that each rate is above it.
        """
        from popstore.queries.estimated import Estimated
        from popstore.queries.rates import Question, rates

        question = Question(
            group,
            per,
            poisson,
            indicator,
            fiscal_start,
            annualise,
            silent_share,
            zones,
            _many(by, "by"),
            _many(sum_over, "sum_over"),
            standard,
            versus,
            target,
        )
        with snapshot(self.path) as reader:
            return rates(Estimated(reader, reader.run(run)), events, question)

    def estimates(
        self,
        run: str,
        measure: str = "population",
        *,
        area: str | Iterable[str] | None = None,
        year: int | Iterable[int] | None = None,
        sex: Sex | None = None,
    ) -> pl.DataFrame:
        """One measure's cells, in the columns of the `estimates` view."""
        with snapshot(self.path) as reader:
            return cells(reader, "estimates", reader.run(run), measure, _many(area, "area"), _many(year, "year"), sex)

    def draws(
        self,
        run: str,
        measure: str = "population",
        *,
        area: str | Iterable[str] | None = None,
        year: int | Iterable[int] | None = None,
        sex: Sex | None = None,
    ) -> pl.DataFrame:
        """One measure's draws, in the columns of the `draws` view."""
        with snapshot(self.path) as reader:
            return cells(reader, "draws", reader.run(run), measure, _many(area, "area"), _many(year, "year"), sex)

    def areas(self) -> pl.DataFrame:
        """The areas of the current sources and runs."""
        return self.sql("FROM areas ORDER BY country, parent_id NULLS FIRST, area_id")

    def runs(self) -> pl.DataFrame:
        """Every version of every run, with its status, settings and diagnostics."""
        return self.sql("FROM runs ORDER BY run, created_at")

    def lineage(self, run: str) -> pl.DataFrame:
        """The files that a run was made from, with their checksums."""
        with snapshot(self.path) as reader:
            return reader.frame("FROM lineage WHERE run_id = ? ORDER BY source, role", [reader.run(run)["run_id"]])

    def check(self, name: str | None = None, *, passed: bool = False) -> pl.DataFrame:
        """Errors, warnings and notes about all sources and runs, or one. `passed` adds the clean checks."""
        from popstore import sql

        found = self.sql(sql.query("checks"))
        if name is not None and name not in found["name"]:
            raise StoreError(f'The store has no source or run "{name}".', suggest(name, found["name"]))
        found = found if name is None else found.filter(name=name)
        return found if passed else found.filter(~pl.col("passed") | (pl.col("severity") == "note"))

    def diff(self, before: str, after: str, *, measure: str | None = None) -> Diff:
        """What moved between two runs' denominators (or a `measure`), or two WPP revisions such as "wpp:2019"."""
        with snapshot(self.path) as reader:
            return diff(reader, before, after, measure)

    def arviz(self, run: str, measure: str | Iterable[str] | None = None) -> Any:
        """The run's draws, by chain, for ArviZ: all measures, or the population and those named."""
        from popstore.queries.inference_data import inference_data

        with snapshot(self.path) as reader:
            version, named = reader.run(run), _many(measure, "measure")
            held = [block["measure"] for block in reader.blocks(version["run_id"])]
            for name in set(named) - set(held):
                raise StoreError(f'Run "{run}" has no measure "{name}".', suggest(name, held))
            fit = reader.fit(version, ["population", *named] if named else None)
        about = {key: version[key] for key in ("run", "run_id", "model", "method")}
        return inference_data(fit, about | {"is_simulated": int(version["is_simulated"])})

    def pymc_model(self, run: str) -> Any:
        """The run's `pymc.Model`, with its data in place, to inspect, change or sample yourself."""
        from popstore.pipeline.stored_run import restored

        with snapshot(self.path) as reader:
            version = reader.run(run)
            model, settings, inputs = restored(reader, version)
        if not hasattr(model, "pymc_model"):
            raise StoreError(f'Run "{run}" is of the {version["model"]} model, which is not a PyMC model.')
        return model.pymc_model(inputs, settings)

    def export(
        self,
        run: str,
        output: Location,
        *,
        format: str | None = None,
        table: str | Iterable[str] | None = None,
        group: str | Iterable[str] | None = None,
        level: str | Iterable[str] | None = None,
        area: str | Iterable[str] | None = None,
        year: int | Iterable[int] | None = None,
        mapping: Location | None = None,
        in_union: Location | float | None = None,
        zones: Any = None,
    ) -> list[str]:
        """Write a run to a file or folder at any fsspec location, with its provenance, and return what was written.

        The formats are parquet, csv, excel, netcdf, dhis2, dhis2-json, cod-ps, naomi, fpet and frames.
        `zones` is a crosswalk, as a frame or a file, whose zones take the place of the areas.
        """
        from popstore.export import format_for, names_a_file
        from popstore.export.request import Request
        from popstore.export.writing import write

        output, tables, groups = os.fspath(output), _many(table, "table"), _many(group, "group")
        options = {"table": tables, "group": groups, "mapping": mapping, "in_union": in_union}
        form = format_for(output, format, options | {"zones": (crosswalk := _crosswalk(zones))})
        with snapshot(self.path, lasting=True) as reader:
            request = Request(
                reader,
                require_passed(reader.run(run), "be exported"),
                _many(level, "level"),
                _many(area, "area"),
                _many(year, "year"),
                groups,
                tables,
                names_a_file(output, form),
                on_this_machine(mapping) if mapping else None,
                in_union,
                crosswalk,
            )
            return write(request, form, output)

    def serve(self, *, host: str = "127.0.0.1", port: int = 8000, token: str | None = None) -> None:
        """Answer HTTP requests until interrupted. With a `token`, clients must send it as a bearer token."""
        from popstore.service import serve

        serve(self, host, port, token)

    def report(
        self, run: str, output: Location, *, area: str | None = None, group: str | None = None, year: int | None = None
    ) -> Path:
        """Write the run as one HTML page that works offline. It opens at `area`, `group` and `year`."""
        from popstore.report import write_report

        return write_report(self.path, run, on_this_machine(output), area=area, group=group, year=year)

    def charts(
        self, run: str, *, area: str | None = None, group: str | None = None, year: int | None = None
    ) -> dict[str, Any]:
        """The report's charts for one area, group and year, as Altair charts by name: `trend`, `pyramid` and so on."""
        from popstore.report import charts

        return charts(self.path, run, area=area, group=group, year=year)

    def validate(self, run: str, census: int | None = None, *, mirror: Location | None = None) -> pl.DataFrame:
        """Refit without the last or a named census, then store and return the scores of its prediction."""
        from popstore.pipeline.validation import validate

        return validate(self._writable, run, _plain(census), mirror_location(mirror))

    def promote(self, run: str, *, reason: str | None = None) -> str:
        """Make a held or earlier version current, and return its `run_id`."""
        from popstore.store.curation import promote

        return promote(self._writable, run, reason)

    def retire(self, run: str, *, reason: str | None = None) -> None:
        """Take a run that is no longer wanted out of the current views. Its versions and releases stay."""
        from popstore.store.curation import retire

        retire(self._writable, run, reason)

    def release(self, name: str, runs: str | Iterable[str] | None = None, *, note: str | None = None) -> pl.DataFrame:
        """Pin these runs, or all current ones, under a name that will always give the same numbers."""
        from popstore.store.curation import release

        release(self._writable, name, _many(runs, "runs"), note)
        return self.releases().filter(release=name)

    def releases(self) -> pl.DataFrame:
        """The run versions in each release."""
        return self.sql("FROM releases ORDER BY created_at, run")

    def prune(self, *, keep: int = 0, dry_run: bool = False) -> pl.DataFrame:
        """Drop the draws of old versions, but for the latest `keep` of each run, and return those versions.

        Summaries stay. Versions that are current, held or in a release keep their draws too.
        """
        from popstore.store.curation import prune

        return prune(self._writable, _plain(keep), dry_run)

    @property
    def _writable(self) -> Path:
        store_path(self.location)
        return self.path


def _crosswalk(zones: Any) -> Crosswalk | None:
    if zones is None:
        return None
    from popstore.queries.crosswalk import Crosswalk

    return Crosswalk.read(zones)


def _many(value: _T | Iterable[_T] | None, name: str) -> list[_T]:
    """Empty for None, which means all. A list that happens to be empty must not come to mean that."""
    if value is None:
        return []
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"`{name}` is an empty list.", "Name at least one, or leave it out to have all.")
    return _plain(values)


def _plain(value: Any) -> Any:
    """With numpy's scalars, which a pandas frame gives and DuckDB refuses, as Python's own."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if type(value).__module__ == "numpy" else value
