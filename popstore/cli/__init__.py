"""The command line. Each command is a thin call of the Python API."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import sys
from typing import Any

import click

from popstore import __version__
from popstore.cli import building, export, reading, reporting, starting, versions
from popstore.cli.options import locations
from popstore.pipeline.outcomes import error_text
from popstore.progress import log


class _Commands(click.Group):
    def resolve_command(self, context: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(context, args)
        if command is not None:
            # Click would keep the last of two `--ages`, and the answer would look whole.
            own = click.Context(command, context, name, **command.context_settings)
            given = [p for p in command.make_parser(own).parse_args(list(rest))[2] if isinstance(p, click.Option)]
            for option in given:
                if given.count(option) > 1 and not option.multiple:
                    raise click.UsageError(f"{option.opts[0]} can be given only once.", own)
        return name, command, rest

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if context.params["debug"]:
                raise
            click.echo(f"error: {error_text(error)}", err=True)
            context.exit(1)


class _ToStderr(logging.Handler):
    """It looks stderr up for each line, since a progress bar takes that over to keep the lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        logging.StreamHandler(sys.stderr).emit(record)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="popstore")
@locations()
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
@click.option("--debug", is_flag=True, help="Show tracebacks.")
def main(quiet: bool, debug: bool) -> None:
    """Population denominators with uncertainty, from censuses and UN estimates, in one DuckDB file."""
    # Dividing a sum among threads changes its last digits, and the models run chains in parallel instead.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Windows gives a file or a pipe its code page, which lacks the letters of many a place's name.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors=stream.errors)
    # The libraries make a million lasting objects as they are imported. Searching those for cycles, again and again
    # and once more at exit, would be a tenth of a build.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    log.handlers = [_ToStderr()]
    log.propagate = False
    log.setLevel(logging.DEBUG if debug else logging.WARNING if quiet else logging.INFO)


for _module in (starting, building, reading, versions, export, reporting):
    for _command in _module.COMMANDS:
        main.add_command(_command)
