"""The commands that record a person's decisions: promote, retire, release and prune."""

from __future__ import annotations

import click

from popstore.cli.options import locations, opened, show


@click.command()
@click.argument("run")
@click.option("--reason", help="Why, for the store's history.")
@locations("store")
def promote(run: str, reason: str | None) -> None:
    """Make a held or earlier version (a run_id, NAME~1 or NAME@RELEASE) current."""
    click.echo(f"{opened().promote(run, reason=reason)} is now current.")


@click.command()
@click.argument("run")
@click.option("--reason", help="Why, for the store's history.")
@locations("store")
def retire(run: str, reason: str | None) -> None:
    """Take a run that was renamed or is no longer wanted out of the current views. Its versions and releases stay."""
    opened().retire(run, reason=reason)
    click.echo(f"{run} is retired. Take it out of the catalog too, or the next build brings it back.")


@click.command()
@click.argument("name", required=False)
@click.argument("runs", metavar="[RUN]...", nargs=-1)
@click.option("--note", help="What the release is for.")
@locations("store")
def release(name: str | None, runs: tuple[str, ...], note: str | None) -> None:
    """Pin the current runs, or those given, under NAME for good. Without a name, list the releases."""
    show(opened().releases() if name is None else opened().release(name, runs or None, note=note))


@click.command()
@click.option("--keep", type=click.IntRange(0), default=0, help="Earlier versions of each run that keep their draws.")
@click.option("--dry-run", is_flag=True, help="List the versions, and drop nothing.")
@locations("store")
def prune(keep: int, dry_run: bool) -> None:
    """Drop the draws of old versions. Summaries stay, and so do current, held and released versions."""
    pruned = opened().prune(keep=keep, dry_run=dry_run)
    if pruned.is_empty():
        click.echo("Nothing to prune.")
    else:
        click.echo(
            "The draws of these versions would be dropped:" if dry_run else "The draws of these versions were dropped:"
        )
        show(pruned)


COMMANDS = (promote, retire, release, prune)
