"""The commands that start a project from one's own files: inspect and init."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import popstore
from popstore.cli.options import Command, format_of, location, locations, output_options
from popstore.errors import InputError, PopstoreError


def _key_option(command: Command) -> Command:
    def parsed(context: click.Context, option: click.Parameter, lines: tuple[str, ...]) -> dict[str, Any]:
        from popstore.catalog.document import parse_document

        keys = parse_document("--set", "\n".join(lines)).content
        if not isinstance(keys, dict):
            raise click.BadParameter('write a key as in the catalog, such as "year: 2020".')
        return keys

    text = 'A key of a `table` source, as in the catalog: "year: 2020". May be repeated.'
    return click.option("--set", "keys", metavar='"KEY: VALUE"', multiple=True, callback=parsed, help=text)(command)


@click.command()
@click.argument("file")
@click.option("--country", metavar="CODE", help="Its three-letter ISO code, by which its name and regions are known.")
@click.option("--geography", metavar="FILE", help="A geography file to match the areas to.")
@_key_option
@locations("mirror")
@output_options
def inspect(
    file: str, country: str | None, geography: str | None, keys: dict[str, Any], form: str | None, output: Path | None
) -> None:
    """Show how FILE is understood as a table: its blocks, areas, years, sexes, ages and totals, and what is left out.

    Exits with 1 if it would not build. The formats other than `table` give the figures that would be stored.
    """
    from popstore.queries.formats import rendered

    form = format_of(form, output)
    if output and output.exists() and Path(file).exists() and output.samefile(file):
        raise PopstoreError(f"{output} is the file itself.", "Give another --output.")
    found = popstore.inspect(file, country=country, geography=geography, keys=keys, mirror=location("mirror"))
    if form != "table" and found.errors:
        raise InputError(found.errors[0])
    for warning in found.findings.filter(severity="warning")["message"] if form != "table" else ():
        click.echo(f"warning: {warning}", err=True)
    content = f"{found}\n".encode() if form == "table" else rendered(found.figures, form)
    try:
        output.write_bytes(content) if output else click.echo(content, nl=False)
    except OSError as error:
        raise PopstoreError(f"{output} cannot be written: {error.strerror}.") from error
    if found.errors:
        click.echo('Try a key with --set, as in --set "year: 2020".', err=True)
        click.get_current_context().exit(1)


@click.command()
@click.argument("country")
@click.argument("files", metavar="[FILE]...", nargs=-1)
@_key_option
@locations("catalog")
def init(country: str, files: tuple[str, ...], keys: dict[str, Any]) -> None:
    """Write a catalog for COUNTRY, a three-letter ISO code, with a source for each FILE and a run.

    Without files it writes an empty table to fill in or, for KEN, the real Kenya project.
    """
    catalog, *others = popstore.init(country, *files, catalog=location("catalog"), keys=keys)
    click.echo(f"Wrote {catalog}." + "".join(f" Put your census counts in {path}." for path in others))
    click.echo("Read its comments, then run `popstore build`." if files else "Then run `popstore build`.")


COMMANDS = (inspect, init)
