"""The commands that hand estimates on: export and serve."""

from __future__ import annotations

import os
from typing import Any

import click

from popstore.cli.options import Years, given, locations, opened, zones_option
from popstore.export import FORMATS, TABLES


@click.command()
@click.argument("run")
@click.option(
    "--output", "-o", required=True, metavar="LOCATION", help="A file or folder, here or at any fsspec location."
)
@click.option("--format", type=click.Choice(FORMATS), help="By default, what the name of --output says, or parquet.")
@click.option("--table", multiple=True, type=click.Choice(TABLES), help="Only this table. Repeatable.")
@click.option("--group", "-g", multiple=True, help="Only this population group. Repeatable.")
@click.option("--level", "-l", multiple=True, help="Only this level of the geography. Repeatable.")
@click.option("--area", "-a", multiple=True, help="Only this area. Repeatable.")
@click.option(
    "--year", "-y", multiple=True, type=Years(), help="Only this year, or a span such as 2020-2030. Repeatable."
)
@click.option("--mapping", metavar="FILE", help="The receiving system's ids: a table of kind, name and id.")
@click.option(
    "--in-union", metavar="SHARE|FILE", help="For FPET: the share of women in union, or a table of area and share."
)
@zones_option
@locations("store")
def export(run: str, output: str, **options: Any) -> None:
    """Write RUN (or RUN@RELEASE) for another tool, with its provenance and citations."""
    for written in opened().export(run, output, **given(options)):
        click.echo(written)


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535), help="0 picks a free one.")
@locations("store")
def serve(host: str, port: int) -> None:
    """Serve the store as a read-only HTTP API. If POPSTORE_TOKEN is set, clients must send it as a bearer token."""
    opened().serve(host=host, port=port, token=os.environ.get("POPSTORE_TOKEN"))


COMMANDS = (export, serve)
