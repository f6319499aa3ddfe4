"""The commands that make a store: demo, fetch, build, update and validate."""

from __future__ import annotations

import json
import os
import re
import shlex
from pathlib import Path

import click

import popstore
from popstore.cli.options import Command, format_of, location, locations, opened, output_options, show
from popstore.pipeline.outcomes import BuildError, BuildResult

UPDATE_EXIT_CODES = {"unchanged": 0, "failed": 1, "updated": 10, "held": 11}
_DEMO_QUERY = (
    "SELECT area_name, median, lower_90, upper_90 FROM denominators "
    "WHERE run = 'simulated' AND population_group = 'wra' AND level = 'county' AND year = 2030"
)


def _worker_options(command: Command) -> Command:
    # A fit runs its chains in parallel, so each job is given several cores.
    jobs = max(1, (os.cpu_count() or 1) // 4)
    command = click.option("--scheduler", metavar="ADDRESS", help="Fit on the workers of this Dask scheduler.")(command)
    text = "Runs to fit at once on this machine. [default: one for every four cores]"
    return click.option("--jobs", "-j", type=click.IntRange(1, 256), default=jobs, help=text)(command)


def _print_outcomes(result: BuildResult) -> None:
    width = max((len(outcome.name) for outcome in result.outcomes), default=0)
    for outcome in result.outcomes:
        reason = "" if outcome.status in ("failed", "held", "waiting") else outcome.reason
        line = (
            f"{outcome.subject:6}  {outcome.name:{width}}  {outcome.status:11}  {outcome.version_id or '':12}  {reason}"
        )
        click.echo(line.rstrip())
    if result.status == "unchanged":
        click.echo("Nothing to do.")


@click.command()
@click.argument("folder", default="popstore-demo", type=click.Path(file_okay=False, path_type=Path))
@locations("store")
def demo(folder: Path) -> None:
    """Run the whole pipeline, offline, on a simulated country."""
    store = popstore.demo(folder, store=location("store"))
    click.echo("Children under 5 in 2026, in a SIMULATED country, with 90% intervals:\n")
    show(
        store.denominators("simulated", group="under_5", year=2026),
        brief=("level", "area_name", "median", "lower_90", "upper_90"),
    )
    click.echo(f"\nThe simulated files and their catalog are in {folder}. Open {folder / 'report.html'}, or try:\n")
    click.echo(f'  {_own_command()} sql --store {_quoted(store.location)} "{_DEMO_QUERY}"')


def _own_command() -> str:
    """How to call this popstore again, which is not on the PATH under `make demo`."""
    import shutil
    import sys

    script = Path(sys.argv[0])
    if script.stem == "popstore" and shutil.which("popstore") != str(script):
        return _quoted(os.path.relpath(script) if script.absolute().is_relative_to(Path.cwd()) else str(script))
    return "popstore"


def _quoted(word: str) -> str:
    """As one word of a command. Windows' cmd.exe knows only double quotes, and takes a backslash as it is."""
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w\\/:.~-]+", word) else f'"{word}"'


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@locations("catalog", "mirror")
def fetch(folder: Path) -> None:
    """Download all that the catalog needs into FOLDER, to carry to a machine without a network."""
    files = popstore.fetch(folder, catalog=location("catalog"), mirror=location("mirror"))
    size = sum(file.stat().st_size for file in files)
    click.echo(f"{len(files):,} files ({size / 1e6:,.0f} MB) are in {folder}.")
    click.echo("Carry it with the catalog's own folder, set POPSTORE_CACHE to it there, and run `popstore build`.")


@click.command()
@click.argument("names", metavar="[RUN]...", nargs=-1)
@locations()
@_worker_options
def build(names: tuple[str, ...], jobs: int, scheduler: str | None) -> None:
    """Fetch, read, check and fit whatever is missing or stale, for some runs or sources or for all."""
    places = {name: location(name) for name in ("catalog", "store", "mirror")}
    try:
        _print_outcomes(popstore.build(*names, **places, jobs=jobs, scheduler=scheduler))
    except BuildError as error:
        _print_outcomes(error.result)
        raise


@click.command()
@click.argument("names", metavar="[RUN]...", nargs=-1)
@locations()
@_worker_options
@click.option("--dry-run", is_flag=True, help="Say what would be done and why, and leave the store alone.")
def update(names: tuple[str, ...], jobs: int, scheduler: str | None, dry_run: bool) -> None:
    """Look for new WPP revisions and changed files, build, and print a JSON summary of what moved.

    Exits with 0 for nothing new, 10 for updated, 11 for a run held for promotion, and 1 for a failure.
    """
    places = {name: location(name) for name in ("catalog", "store", "mirror")}
    try:
        result = popstore.update(*names, **places, jobs=jobs, scheduler=scheduler, dry_run=dry_run)
    except popstore.PopstoreError as error:
        click.echo(json.dumps({"dry_run": dry_run, "status": "failed", "outcomes": [], "error": str(error)}, indent=2))
        raise
    click.echo(json.dumps({"dry_run": dry_run, **result.to_dict()}, indent=2))
    if result.status in ("failed", "held"):
        click.echo(f"error: {BuildError(result)}", err=True)
    click.get_current_context().exit(UPDATE_EXIT_CODES[result.status])


@click.command()
@click.argument("run")
@click.option(
    "--census",
    type=int,
    metavar="YEAR",
    help="The census to leave out. By default the last, or for a reconstruction each in turn.",
)
@locations("store", "mirror")
@output_options
def validate(run: str, census: int | None, form: str | None, output: Path | None) -> None:
    """Refit RUN without a census and what follows it, and score the prediction beside simple methods."""
    from popstore.cli.scorecard import scorecard

    scores = opened().validate(run, census, mirror=location("mirror"))
    if format_of(form, output) == "table" and output is None:
        click.echo(scorecard(scores), nl=False)
    else:
        show(scores, form, output)


COMMANDS = (demo, fetch, build, update, validate)
