"""`validate`: refit a stored run without a census, and store how well it predicts that census."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import cast

import polars as pl

from popstore import sql
from popstore.catalog.entries import Source
from popstore.demography.countries import find_country
from popstore.demography.measures import Validation
from popstore.download.fetch import Fetcher
from popstore.download.locations import Location
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.ingest import wpp
from popstore.ingest.wpp.settings import PACKAGED
from popstore.models.interface import Inputs, Model, NationalModel
from popstore.models.national import National
from popstore.models.validation import VERSION, hold_out
from popstore.pipeline.fitting import one_thread
from popstore.pipeline.identity import digest
from popstore.pipeline.sources import SourceVersion, add_source, prepare_source, stored_sources
from popstore.pipeline.stored_run import restored
from popstore.progress import log, progress, show_warnings
from popstore.queries.national import wpp_national
from popstore.settings import RunSettings
from popstore.store import holders
from popstore.store.format import now
from popstore.store.publisher import KEPT, Publisher
from popstore.store.reader import Reader, Row
from popstore.store.writer import Writer


def validate(path: Path, reference: str, census: int | None, mirror: Location | None) -> pl.DataFrame:
    """The scores are returned even if another program holds the store, and then wait to be published."""
    with Publisher(path) as publisher:
        scores = _validate(publisher, reference, census, mirror)
        if cause := publisher.publish(holders.LONG_WAIT):
            log.warning("warning: the scores are not yet in the store: %s %s", cause, KEPT)
    return scores


def _validate(publisher: Publisher, reference: str, census: int | None, mirror: Location | None) -> pl.DataFrame:
    with publisher.reading() as reader:
        run = reader.run(reference)
        model, settings, inputs = restored(reader, run)
    years = sorted({block.year for block in inputs.censuses})
    if inputs.runs:
        raise ModelError(
            f'Run "{run["run"]}" starts from {", ".join(inputs.runs)}, which has seen every census.',
            "Validate that run instead.",
        )
    is_national = model.TRAITS.is_national  # It knows its own counts, which may come from a table of estimates.
    if not is_national and (not years or (census is not None and census not in years)):
        raise ModelError(
            f'Run "{run["run"]}" has no census{f" in {census}" if census else ""} to leave out.',
            f"Its censuses are of {', '.join(map(str, years))}." if years else "",
        )
    census = census if is_national else census or years[-1]
    older, source_id, notes = None, None, []
    if inputs.national is not None and census is not None and not is_national:
        national, older, source_id, note = _national_before(publisher, run, census, inputs.national, mirror)
        inputs, notes = replace(inputs, national=national), [note]
    log.info("Fitting %s without %s", run["run"], f"the {census} census" if census else "each census in turn")
    with progress(f"Validating {run['run']}"):
        result = _scored(model, inputs, settings, census)
    findings = [*notes, *result.findings]
    if errors := [finding.message for finding in findings if finding.blocks]:
        raise ModelError(f"The refit failed its checks, so it is not scored: {errors[0]}", "\n  ".join(errors[1:]))

    validation_id = digest(run["run_id"], census, source_id, VERSION)
    with publisher.publishing() as connection:
        writer = Writer(connection)
        if older:
            add_source(older, writer)
        if not Reader(connection).has_validation(validation_id):
            left_out = result.scores.select("census_year").unique()
            identity = {"validation_id": validation_id, "run_id": run["run_id"], "source_id": source_id}
            writer.insert("validations", left_out, **identity, created_at=now())
            writer.insert("scores", result.scores, validation_id=validation_id)
            writer.insert("predictions", result.predictions, validation_id=validation_id)
            writer.add_findings(validation_id, ((run["run"], finding) for finding in findings))
    for note in (finding for finding in findings if finding.severity == "note"):
        log.info("%s", note.message)
    show_warnings((run["run"], finding) for finding in findings)
    return result.scores


def _scored(model: Model, inputs: Inputs, settings: RunSettings, census: int | None) -> Validation:
    with one_thread():
        if model.TRAITS.is_national:
            return cast("NationalModel", model).validate(inputs, settings, census)
        return hold_out(model, inputs, settings, census)


def _national_before(
    publisher: Publisher, run: Row, census: int, own: National, mirror: Location | None
) -> tuple[National, SourceVersion | None, str | None, Finding]:
    """The newest WPP revision that cannot have seen the census or, failing that, the oldest there is."""
    country = find_country(run["country"])
    with publisher.reading() as reader:
        held = {row["revision"]: row for row in reader.rows(sql.query("wpp_revisions"), [country.code])}
        revisions = {*held, *(() if run["is_simulated"] else PACKAGED)}
        if not revisions:
            raise ModelError(f'"{own.name}" has seen the {census} census, and there is no WPP source to use instead.')
        revision = max((r for r in revisions if r < census), default=min(revisions))
        stored = stored_sources(reader)
        national = wpp_national(reader, held[revision]) if revision in held else None
    older = None
    if national is None:
        source = Source(f"wpp_{revision}", country, wpp.Settings(kind="wpp", revision=revision))
        older = prepare_source(source, Fetcher(mirror=mirror), stored)
        assert older.data is not None, "a stored revision would be in `held`"
        national = National.from_series(older.data.series, name=source.name, revision=revision)
    if revision < census:
        note = Finding(
            "national_revision", "note", f"National figures are from WPP {revision}, made before the census."
        )
    else:
        message = (
            f"No WPP revision older than the {census} census is to be had, so WPP {revision} is used. It may have "
            "drawn on that census: the national scores are not out of sample."
        )
        note = Finding("national_revision", "warning", message)
    return national, older, older.id if older else held[revision]["source_id"], note
