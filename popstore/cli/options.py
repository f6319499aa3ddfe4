"""The options that commands share, and how their results are printed."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

import popstore
from popstore.demography.labels.periods import year_span
from popstore.demography.labels.sexes import read_sexes
from popstore.download.locations import on_this_machine
from popstore.errors import PopstoreError

if TYPE_CHECKING:
    import polars as pl

Command = TypeVar("Command", bound=Callable[..., Any])

_FORMATS = ("table", "csv", "json", "parquet")
_LOCATIONS = {
    "store": "The DuckDB file. [env: POPSTORE_STORE; default: popstore.duckdb]",
    "catalog": "The catalog. [env: POPSTORE_CATALOG; default: catalog.yaml]",
    "mirror": "A folder or fsspec location searched by checksum before the network. [env: POPSTORE_MIRROR]",
}


def locations(*shown: str) -> Callable[[Command], Command]:
    """--store, --catalog and --mirror are taken before or after any command. Help lists those that it uses."""

    def remember(context: click.Context, option: click.Parameter, value: str | None) -> None:
        if value is not None:
            context.meta[f"popstore.{option.name}"] = value

    def decorate(command: Command) -> Command:
        for name, text in reversed(_LOCATIONS.items()):
            hidden = bool(shown) and name not in shown
            command = click.option(
                f"--{name}", metavar="PATH", help=text, hidden=hidden, expose_value=False, callback=remember
            )(command)
        return command

    return decorate


def location(name: str) -> str | None:
    return click.get_current_context().meta.get(f"popstore.{name}")


def opened() -> popstore.Store:
    """Once a command, since a remote store is downloaded."""
    meta = click.get_current_context().meta
    if "popstore.opened" not in meta:
        meta["popstore.opened"] = popstore.open(location("store"))
    return meta["popstore.opened"]


def output_options(command: Command) -> Command:
    command = click.option(
        "--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="Write to this file."
    )(command)
    text = "By default, what the name of --output says, or a table."
    return click.option("--format", "form", type=click.Choice(_FORMATS), help=text)(command)


def zones_option(command: Command) -> Command:
    text = "A crosswalk from areas to your own zones: a table of zone, area and perhaps share."
    return click.option("--zones", metavar="FILE", help=text)(command)


def format_of(form: str | None, output: Path | None) -> str:
    suffix = output.suffix[1:].lower() if output else ""
    if form is None and suffix not in (*_FORMATS, "", "txt"):
        raise PopstoreError(
            f"The format cannot be told from .{suffix}.", "Give --format, or see `popstore export` for Excel."
        )
    return form or (suffix if suffix in _FORMATS else "table")


def show(frame: pl.DataFrame, form: str | None = None, output: Path | None = None, brief: Sequence[str] = ()) -> None:
    """A table for people has only the `brief` columns. The other formats have all."""
    from popstore.queries.formats import rendered

    form = format_of(form, output)
    if form == "parquet" and output is None and sys.stdout.isatty():
        raise PopstoreError("Parquet is not for a terminal.", "Give --output, or redirect it to a file.")
    data = rendered(frame.select(brief) if brief and form == "table" else frame, form)
    if output is None:
        click.echo(data, nl=False)
        return
    output = on_this_machine(output)
    if output.exists() and output.samefile(opened().path):
        raise PopstoreError(f"{output} is the store itself.", "Give another --output.")
    try:
        output.write_bytes(data)
    except OSError as error:
        raise PopstoreError(f"{output} cannot be written: {error.strerror}.") from error


def given(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options as arguments of its Python twin, with spans of years spelled out."""
    years = [year for span in options["year"] for year in span]
    return {name: value for name, value in (options | {"year": tuple(years)}).items() if value != ()}


class Years(click.ParamType):
    name = "year"

    def convert(self, value: Any, parameter: click.Parameter | None, context: click.Context | None) -> range:
        try:
            return year_span(str(value))
        except ValueError as error:
            self.fail(f"{error}.", parameter, context)


class Sexes(click.Choice):
    """Help lists the three names, and any label of sex that a table may have is taken for one of them."""

    def __init__(self) -> None:
        super().__init__(["female", "male", "both"])

    def convert(self, value: Any, parameter: click.Parameter | None, context: click.Context | None) -> Any:
        return super().convert(read_sexes([value], lone_m="male").get(value, value), parameter, context)
