"""The commands that read a store: sql, denominators, rates, check, runs and diff."""

from __future__ import annotations

import gc
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from popstore.cli.options import Sexes, Years, format_of, given, locations, opened, output_options, show, zones_option
from popstore.progress import log

if TYPE_CHECKING:
    import polars as pl

_INTERVAL = ("median", "lower_90", "upper_90")
_CHANGES_SHOWN = 15
_CAUSES_SHOWN = 5


@click.command(context_settings={"ignore_unknown_options": True})  # A query may begin with a -- comment.
@click.argument("query")
@zones_option
@locations("store")
@output_options
def sql(query: str, zones: str | None, form: str | None, output: Path | None) -> None:
    """Run a read-only SQL query. Give - to read it from standard input."""
    show(opened().sql(sys.stdin.read() if query == "-" else query, zones=zones), form, output)


@click.command()
@click.argument("run", required=False)
@click.option("--group", "-g", multiple=True, help="A population group, such as under_5 or wra. Repeatable.")
@click.option("--ages", help="A group of your own, such as 0, 9-14, 85+ or '6-59 months'.")
@click.option("--sex", type=Sexes(), help="The sex of your own group.")
@click.option("--single-ages", is_flag=True, help="Split each group by year of age.")
@click.option("--level", "-l", multiple=True, help="A level of the geography, such as national or county. Repeatable.")
@click.option("--area", "-a", multiple=True, help="An area's name or id. Repeatable.")
@click.option("--combine", metavar="NAME", help="Add the areas into one, with this name. AREA:0.4 takes a share.")
@zones_option
@click.option("--year", "-y", multiple=True, type=Years(), help="A year, or a span such as 2020-2030. Repeatable.")
@click.option("--date", multiple=True, help="The population on this day, such as 2026-03-15. Repeatable.")
@click.option("--period", multiple=True, help="The person-years or births of 2026Q1, 2025/26 and so on. Repeatable.")
@click.option("--by", metavar="STEP", help="Divide each period by month, quarter or year.")
@click.option("--release", metavar="NAME", help="Read a pinned release in place of the current versions.")
@locations("store")
@output_options
def denominators(run: str | None, form: str | None, output: Path | None, **selection: Any) -> None:
    """Population groups with intervals, from RUN or from every current run."""
    found = opened().denominators(run, **given(selection))
    areas = found.select("run", "level", "area_id", "area_name").unique()
    ids = ("area_id",) if areas.drop("area_id").is_duplicated().any() else ()
    when: list[str] = [name for name in ("date", "period", "unit") if name in found.columns] or ["year"]
    show(found, form, output, ("run", "population_group", "level", *ids, "area_name", *when, *_INTERVAL))
    _print_caveats(found)


def _print_caveats(found: pl.DataFrame) -> None:
    if ((found["upper_90"] - found["lower_90"] <= 1e-5 * found["median"]) & (found["median"] > 0)).any():
        log.info("note: an interval without width is of a national figure that the run takes as known.")
    if opened().sql("FROM runs WHERE is_simulated AND list_contains(?, run_id)", [list(set(found["run_id"]))]).height:
        log.warning("note: these figures come from SIMULATED data.")


@click.command()
@click.argument("run")
@click.argument("events")
@click.option("--group", "-g", help="The population at risk, unless EVENTS gives it.")
@click.option("--per", type=float, default=1.0, help="Multiply the rates by this, such as 1000.")
@click.option("--poisson", is_flag=True, help="Add the chance variation of the counts to the intervals.")
@click.option("--indicator", metavar="NAME", help="The column, or the indicator of an export, that holds the events.")
@click.option(
    "--fiscal-start", metavar="MONTH", help="The first month of a fiscal year such as 2024/25. [default: July]"
)
@click.option("--annualise/--no-annualise", default=None, help="Divide by person-years (the default), or by people.")
@click.option("--silent-share", type=float, help="Allow for completeness: what a silent facility did, such as 0.25.")
@zones_option
@click.option("--by", multiple=True, help="Add up rows by year, quarter or month, and by a level or zone. Repeatable.")
@click.option("--sum-over", multiple=True, metavar="COLUMN", help="Add up rows that differ in this column. Repeatable.")
@click.option("--standard", metavar="who|national|FILE", help="Standardise the rates by age, to this population.")
@click.option(
    "--versus", metavar="COLUMN=LABEL", help="Add ratios to, and differences from, rows such as area=Nairobi."
)
@click.option("--target", type=float, help="Add the chance that each rate is above this, in the units of --per.")
@locations("store")
@output_options
def rates(run: str, events: str, form: str | None, output: Path | None, **options: Any) -> None:
    """Divide EVENTS by the draws of RUN, for rates with intervals.

    EVENTS is a table of area, year or period, and events; a DHIS2 export or Countdown workbook; or a proxy source.
    """
    with _without_collecting():
        found = opened().rates(run, events, **{name: value for name, value in options.items() if value != ()})
    hidden = {"run", "run_id", "area_id", "mean", "sd", "is_annualised"}
    hidden |= {"area_name"} if {"area", "zone"} & {*found.columns} else set()
    hidden |= {"period_start", "period_end"} if {"period", "year"} & {*found.columns} else set()
    shown = [name for name in found.columns if name not in hidden and not re.search(r"(lower|upper)_(80|95)$", name)]
    show(found, form, output, shown)
    _print_caveats(found)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """A table's cells are many small objects without cycles, and looking for cycles took a tenth of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@click.command()
@click.argument("name", required=False)
@click.option("--passed", is_flag=True, help="List the checks that found nothing, too.")
@locations("store")
@output_options
def check(name: str | None, passed: bool, form: str | None, output: Path | None) -> None:
    """List the errors, warnings and notes about every source and run, or about NAME. Exits with 1 on an error."""
    found = opened().check(name, passed=passed)
    status = ("status",) if (found["status"] != "current").any() else ()
    show(found, form, output, ("severity", *(("passed",) if passed else ()), "name", *status, "check_name", "message"))
    if errors := len(found.filter(severity="error", passed=False)):
        log.error("error: %d of the checks failed.", errors)
        click.get_current_context().exit(1)


@click.command()
@click.argument("run", required=False)
@locations("store")
@output_options
def runs(run: str | None, form: str | None, output: Path | None) -> None:
    """List every version of every run with its diagnostics, or the files that RUN was made from."""
    if run is not None:
        show(opened().lineage(run), form, output, ("run_id", "source", "source_id", "file_name", "sha256"))
        return
    brief = (
        "run",
        "run_id",
        "status",
        "model",
        "method",
        "draws",
        "max_rhat",
        "min_ess_bulk",
        "divergences",
        "is_simulated",
        "created_at",
    )
    show(opened().runs(), form, output, brief)


@click.command()
@click.argument("before")
@click.argument("after")
@click.option("--measure", help="Compare the cells of this measure in place of the denominators.")
@locations("store")
@output_options
def diff(before: str, after: str, measure: str | None, form: str | None, output: Path | None) -> None:
    """Say what moved between two runs (NAME, NAME~1, NAME@RELEASE or a run_id) or WPP revisions (wpp:2019)."""
    found = opened().diff(before, after, measure=measure)
    if format_of(form, output) != "table" or output:
        show(found.changes, form, output)
        return
    import polars as pl

    changes, size = found.changes, found.changes["change"].abs().drop_nulls().to_list() or [0.0]
    click.echo(f"From {found.before} to {found.after}: {len(changes):,} figures in common.")
    click.echo(f"The median change is {size[len(size) // 2]:.1%}, and the largest {size[0]:.1%}.")
    if outside := changes["is_outside"].drop_nulls().to_list():
        click.echo(f"{sum(outside) / len(outside):.0%} now lie outside their earlier 90% interval.")
    if not found.causes.is_empty():
        click.echo("\nWhat differs:")
        # A new WPP revision replaces a dozen files, and another level brings hundreds of areas.
        is_shown = (pl.int_range(pl.len()).over("what") < _CAUSES_SHOWN) | ~pl.col("what").is_in(["file", "area"])
        show(shown := found.causes.filter(is_shown))
        if more := len(found.causes) - len(shown):
            click.echo(f"... and {more:,} more files or areas.")
    click.echo("\nThe largest changes (--format csv gives all):")
    largest = changes.head(_CHANGES_SHOWN).drop("area_id", "after_lower_90", "after_upper_90", strict=False)
    largest = largest.with_columns(change=(100 * pl.col("change")).round(1)).rename({"change": "change_%"})
    show(largest.select(column for column in largest if column.is_not_null().any()))


COMMANDS = (sql, denominators, rates, check, runs, diff)
