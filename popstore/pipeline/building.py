"""One pass over a catalog: every source that is needed, then every run as its inputs become ready."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from popstore import sql
from popstore.catalog.entries import Catalog
from popstore.download.fetch import Fetcher
from popstore.download.locations import path_from
from popstore.errors import format_list
from popstore.findings import Finding
from popstore.ingest.adapter import adapter_for
from popstore.pipeline.comparisons import compare_sources
from popstore.pipeline.fitting import Fitted, fit_run
from popstore.pipeline.inputs import assemble
from popstore.pipeline.outcomes import USABLE, BuildResult, Outcome, Status, failed_outcome
from popstore.pipeline.runs import Input, RunVersion, existing_outcome, publish_run
from popstore.pipeline.sources import SourceVersion, add_source, prepare_source, stored_sources
from popstore.pipeline.waited import as_published
from popstore.pipeline.workers import workers
from popstore.progress import log, progress, show_warnings
from popstore.store import holders
from popstore.store.beside import waiting_work
from popstore.store.file import opened
from popstore.store.format import now
from popstore.store.publisher import Publisher
from popstore.store.reader import Reader, Row
from popstore.store.waiting import STALE
from popstore.store.writer import Start, Writer


@dataclass
class Build:
    """The state of one pass.

    `outcomes` says what has become of each source and run so far, and `ready` holds the versions that runs can be built
    on. A part that fails gets an outcome and raises nothing, so that the others go on. New sources are published
    together, and then each run as it finishes, so an interrupted build keeps what it had done.
    """

    catalog: Catalog
    store: Path
    fetcher: Fetcher
    dry_run: bool = False
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    ready: dict[str, Input] = field(default_factory=dict)
    start: Start = field(default_factory=lambda: Start(now(), 0))

    def __post_init__(self) -> None:
        self._publisher = Publisher(self.store)

    def run(self, names: Sequence[str], jobs: int = 1, scheduler: str | None = None) -> BuildResult:
        """Build the named sources and runs with all that they read, or the whole catalog if none is named."""
        needed = self.catalog.needed_for(names or [*self.catalog.sources, *self.catalog.runs])
        runs = [name for name in needed if name in self.catalog.runs]
        countries = {self.catalog.runs[name].country for name in runs}
        needed += [
            name
            for name, source in self.catalog.sources.items()
            if adapter_for(source.settings.kind).TRAITS.is_for_maps and source.country in countries
        ]
        if self.dry_run and waiting_work(self.store):
            log.warning("warning: %s", STALE)
        with nullcontext() if self.dry_run else self._publisher:
            retired = self._ingest([name for name in self.catalog.sources if name in needed], runs)
            self._fit(runs, jobs, scheduler)
            order = [*self.catalog.sources, *self.catalog.runs]
            outcomes = [*(self.outcomes[name] for name in order if name in self.outcomes), *retired]
            return BuildResult(as_published(outcomes, self._publisher, self._label))

    @property
    def _label(self) -> str:
        """The catalog's path from the store. It tells apart catalogs that share a store, even if the folder moves."""
        return path_from(self.store.resolve().parent, self.catalog.path)

    @contextmanager
    def _reading(self) -> Iterator[Reader | None]:
        """The latest store, or None before the first build. A dry run sees the published file, and leaves it alone."""
        if self.dry_run and self.store.exists():
            with opened(self.store, holders.LONG_WAIT) as connection:
                yield Reader(connection)
        elif not self.dry_run and self._publisher.has_store:
            with self._publisher.reading() as reader:
                yield reader
        else:
            yield None

    def _ingest(self, names: Sequence[str], runs: Sequence[str]) -> list[Outcome]:
        """Read the sources and publish the new versions. Return the outcomes of those that have left the catalog."""
        with self._reading() as reader:
            stored = stored_sources(reader)
            built_before = reader.rows(sql.query("current_sources")) if reader else []
            if reader:
                self.start = Start(self.start.time, reader.last_event())
        versions: dict[str, SourceVersion] = {}
        for name in names:
            try:
                with progress(f"Reading {name}"):
                    versions[name] = prepare_source(self.catalog.sources[name], self.fetcher, stored)
            except Exception as error:
                self.outcomes[name] = failed_outcome("source", name, error)
        # After a failure the store changes only for the sake of runs that the failure does not touch.
        failed = set(self.outcomes)
        wanted = set(self.catalog.needed_for(r for r in runs if failed.isdisjoint(self.catalog.needed_for([r]))))
        new = []
        for name, version in versions.items():
            previous_id = version.previous["source_id"] if version.previous else None
            if version.is_current:
                self.outcomes[name] = Outcome("source", name, "unchanged", "", version.id)
            elif failed and name not in wanted:
                self.outcomes[name] = Outcome("source", name, "skipped", "another source failed")
                continue
            else:
                new.append(version)
                status: Status = "would_build" if self.dry_run else "built"
                self.outcomes[name] = Outcome("source", name, status, version.reason, version.id, previous_id)
            self.ready[name] = Input.of(version.row)
        retired = [] if failed else [row for row in built_before if self._has_left(row)]
        replaced = {version.previous["source_id"] for version in new if version.previous}
        for row in built_before:
            if row["version_id"] in replaced and row["catalog"] != self._label and not self._is_orphan(row):
                log.warning('warning: %s has another source "%s". Rename one of them.', row["catalog"], row["name"])
        self._warn_of_unused(new)
        if (new or retired) and not self.dry_run:
            self._publish_sources(new, retired)
        return [
            Outcome("source", r["name"], "retired", "it has left the catalog", None, r["version_id"]) for r in retired
        ]

    def _warn_of_unused(self, new: Sequence[SourceVersion]) -> None:
        """Estimates, proxies and surveys do nothing until a run names them, which is easy to forget."""
        used = {name for run in self.catalog.runs.values() for name in run.inputs}
        countries = {run.country for run in self.catalog.runs.values()}
        for version in new:
            data, source = version.data, version.source
            is_evidence = data and not data.revision and any(map(len, (data.series, data.proxies, data.surveys)))
            if is_evidence and source.name not in used and source.country in countries:
                keys = "`anchor`, `compare_with`, `proxies`, `surveys` or `assumptions`"
                log.warning("warning: %s: No run uses this source. A run names it under %s.", source.name, keys)

    def _has_left(self, source: Row) -> bool:
        """Whether a current source of the store is this catalog's, and is no longer in it.

        Such a source is retired. Otherwise one that was renamed would stand twice in `census_counts`.
        """
        listed = {(own.name, own.country.code) for own in self.catalog.sources.values()}
        is_adopted = self._is_orphan(source) and source["country"] in dict(listed).values()
        return (source["catalog"] == self._label or is_adopted) and (source["name"], source["country"]) not in listed

    def _is_orphan(self, source: Row) -> bool:
        """Whether its catalog has been renamed or removed."""
        return not (self.store.resolve().parent / source["catalog"]).exists()

    def _publish_sources(self, new: Sequence[SourceVersion], retired: Sequence[Row]) -> None:
        """Retire the old sources, add the new ones and compare each country's, in one change of the store."""
        findings: list[tuple[str, Finding]] = []
        with progress("Writing the sources"), self._publisher.publishing() as connection:
            writer = Writer(connection, self.start)
            for row in retired:
                writer.record("source", row["name"], row["country"], row["version_id"], "retired", catalog=self._label)
            for version in new:
                add_source(version, writer)
                name, country = version.source.name, version.source.country.code
                writer.record("source", name, country, version.id, "built", catalog=self._label, reason=version.reason)
            for country in sorted({v.source.country.code for v in new} | {row["country"] for row in retired}):
                findings += compare_sources(writer, country)
        show_warnings([*findings, *((v.source.name, finding) for v in new for finding in v.findings)])

    def _fit(self, names: Sequence[str], jobs: int, scheduler: str | None) -> None:
        """Start each run once its inputs have an outcome and a worker is free, and publish it when it finishes."""
        waiting = list(names)
        running: dict[Future[Fitted], RunVersion] = {}
        with ExitStack() as stack:
            executor, at_once = None, 1
            while waiting or running:
                startable = (
                    name for name in waiting if all(i in self.outcomes for i in self.catalog.runs[name].inputs)
                )
                if len(running) >= at_once or (name := next(startable, None)) is None:
                    with progress(f"Fitting {format_list([version.run.name for version in running.values()])}"):
                        finished = wait(running, return_when=FIRST_COMPLETED).done
                    for future in finished:
                        self._finish(running.pop(future), future)
                    continue
                waiting.remove(name)
                if (version := self._plan(name)) is None:
                    continue
                if executor is None:
                    executor, at_once = stack.enter_context(workers(jobs if waiting else 1, scheduler))
                try:
                    with progress(f"Preparing {name}"), self._publisher.reading() as reader:
                        ids = {key: given.version_id for key, given in version.inputs.items()}
                        inputs, notes = assemble(reader, version.run.country, version.run.settings, ids)
                except Exception as error:
                    self.outcomes[name] = failed_outcome("run", name, error)
                    continue
                log.info("Fitting %s (%s)", name, version.run.settings.model)
                running[executor.submit(fit_run, name, inputs, version.run.settings, notes)] = version

    def _plan(self, name: str) -> RunVersion | None:
        """The version to fit, or None once the run has an outcome without a fit."""
        run = self.catalog.runs[name]
        if unusable := [given for given in run.inputs if self.outcomes[given].status not in USABLE]:
            cause = next((given for given in unusable if self.outcomes[given].status != "skipped"), unusable[0])
            self.outcomes[name] = Outcome("run", name, "skipped", f"it needs {cause}")
            return None
        version = RunVersion(run, {given: self.ready[given] for given in run.inputs}, self.catalog.groups)
        with self._reading() as reader:
            if reader and (outcome := existing_outcome(version, reader)):
                self._record(outcome, reader)
                return None
            if self.dry_run or reader is None:
                previous_id = reader.current_id(name) if reader else None
                self.outcomes[name] = Outcome(
                    "run", name, "would_build", version.reason(reader), version.id, previous_id
                )
                self.ready[name] = Input("run", version.id, version.fit_id, version.is_simulated)
                return None
            twin = reader.version_with_draws(version.fit_id, preferred_id=version.id)
            if twin is None:
                return version
            # The same fit under another name or other population groups has only to be summarised again.
            fitted = Fitted(
                reader.fit(twin), reader.geography(twin["run_id"]), twin["seconds"], json.loads(twin["versions"])
            )
        self._publish(version, fitted)
        return None

    def _finish(self, version: RunVersion, future: Future[Fitted]) -> None:
        if (error := future.exception()) is not None:
            self.outcomes[version.run.name] = failed_outcome("run", version.run.name, error)
        else:
            self._publish(version, future.result())

    def _publish(self, version: RunVersion, fitted: Fitted) -> None:
        name = version.run.name
        log.info("Writing %s", name)
        try:
            with progress(f"Writing {name}"), self._publisher.publishing() as connection:
                self._record(
                    publish_run(version, fitted, Writer(connection, self.start), self._label), Reader(connection)
                )
        except Exception as error:
            self.outcomes[name] = failed_outcome("run", name, error)
        else:
            show_warnings((name, finding) for finding in fitted.fit.findings)

    def _record(self, outcome: Outcome, reader: Reader) -> None:
        self.outcomes[outcome.name] = outcome
        if outcome.status in USABLE:
            self.ready[outcome.name] = Input.of(reader.run(outcome.name))
