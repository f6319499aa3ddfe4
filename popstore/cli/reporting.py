"""The command that makes a run's report."""

from __future__ import annotations

import re
from pathlib import Path

import click

from popstore.cli.options import locations, opened


@click.command()
@click.argument("run")
@click.option(
    "--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="The page to write. [default: RUN.html]"
)
@click.option("--area", "-a", help="Open at this area, by name or id. [default: the nation]")
@click.option("--group", "-g", help="Open at this population group. [default: everyone]")
@click.option("--year", "-y", type=int, help="Open at this year. [default: the year in which the run was made]")
@locations("store")
def report(run: str, output: Path | None, area: str | None, group: str | None, year: int | None) -> None:
    """Write RUN as one HTML page that works offline: numbers, charts, accuracy, checks and sources."""
    output = output or Path(re.sub(r"[^\w@~-]+", "_", run) + ".html")
    click.echo(f"Wrote {opened().report(run, output, area=area, group=group, year=year)}.")


COMMANDS = (report,)
