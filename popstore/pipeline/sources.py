"""Reading and checking a source, and adding it to the store."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field

from popstore import __version__, sql
from popstore.catalog.entries import Source
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef, LocalFile, sha256_of
from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.adapter import SourceData, adapter_for
from popstore.ingest.geography import read_geography, shipped_geographies
from popstore.ingest.quality import check_source
from popstore.pipeline.identity import digest, frame_digest, non_default_settings, settings_as_stored
from popstore.progress import log
from popstore.store.format import now
from popstore.store.reader import Reader, Row
from popstore.store.writer import Writer

_FIRST_TABLES = ("counts", "migrants", "flows", "series", "boundaries")
# These count towards `content_id` only when they have rows, so that the sources of an older store keep theirs.
_LATER_TABLES = ("proxies", "surveys")
TABLES = (*_FIRST_TABLES, *_LATER_TABLES)
_ERRORS_LISTED = 5
_SHOWN_WHILE_READING = ("layout", "census_date", "correction")


@dataclass(frozen=True)
class SourceVersion:
    """The version of a source that the catalog asks for. It has `data` only if the store lacks it."""

    source: Source
    row: Row
    previous: Row | None
    files: list[Row] = field(default_factory=list)
    data: SourceData | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def id(self) -> str:
        return str(self.row["source_id"])

    @property
    def is_current(self) -> bool:
        return self.previous is not None and self.previous["source_id"] == self.id

    @property
    def reason(self) -> str:
        """How it differs from the current version."""
        if self.previous is None:
            return "new"
        if self.previous["revision"] != self.row["revision"]:
            return f"revision {self.row['revision']} replaces {self.previous['revision']}"
        changed = sorted({file["file_name"] for file in self.files if file["sha256"] not in self.previous["checksums"]})
        cause = f"{', '.join(changed)} changed" if changed else "it is read differently"
        return cause + (", but no figure did" if self.previous["content_id"] == self.row["content_id"] else "")


def stored_sources(reader: Reader | None) -> dict[str, Row]:
    return {row["source_id"]: row for row in reader.rows(sql.query("stored_sources"))} if reader else {}


def prepare_source(source: Source, fetcher: Fetcher, stored: Mapping[str, Row]) -> SourceVersion:
    """The version of a source that the catalog asks for, at the least cost.

    A remote source whose recipe is unchanged is not even fetched. Files that the store has read before are fetched and
    hashed, but not read. Only new files are read and checked, and an error in the checks is raised. `stored` holds the
    store's versions, by id.
    """
    adapter = adapter_for(source.settings.kind)
    files: dict[str, LocalFile] = {}
    if source.geography:
        files["geography"] = shipped_geographies().get(source.geography) or fetcher.fetch(FileRef(source.geography))
    recipe_id = digest(
        source.name, source.country.code, non_default_settings(source.settings), adapter.VERSION, _checksums(files)
    )
    identity = (source.name, source.country.code)
    previous = next(
        (row for row in stored.values() if row["is_current"] and (row["source"], row["country"]) == identity), None
    )
    # Only `update` asks servers what has changed. This also keeps `latest` from going back when the cache is lost.
    if previous and previous["recipe_id"] == recipe_id and previous["is_remote"] and not fetcher.refresh:
        return SourceVersion(source, previous, previous)

    own = {role: fetcher.fetch(ref) for role, ref in adapter.files(source.settings, source.country, fetcher).items()}
    source_id = digest(recipe_id, _checksums(own))
    file_rows = [_file_row(role, file) for role, file in {**files, **own}.items()]
    if source_id in stored:
        return SourceVersion(source, stored[source_id], previous, file_rows)

    log.info("Reading %s", source.name)
    geography = read_geography(files["geography"], source.country) if files else None
    data = adapter.read(source.settings, source.country, own, geography)
    for file in (*files.values(), *own.values()):
        if sha256_of(file.path) != file.sha256:
            raise InputError(f"{file.location} changed while it was being read.", "Build again.")
    partial = source.settings.partial or data.partial
    findings = (*data.findings, *check_source(data, partial=partial))
    _refuse_errors(findings, own)
    for finding in findings:
        if finding.severity == "note" and finding.check in _SHOWN_WHILE_READING:
            log.info("  %s", finding.message)
    row = {
        "source_id": source_id,
        "source": source.name,
        "kind": source.settings.kind,
        "country": source.country.code,
        "revision": data.revision,
        "recipe_id": recipe_id,
        "content_id": digest(
            [astuple(area) for area in data.geography.areas],
            [frame_digest(frame) for table in TABLES if len(frame := getattr(data, table)) or table in _FIRST_TABLES],
            data.revision,
            partial,
        ),
        "settings": settings_as_stored(source.settings),
        "adapter_version": adapter.VERSION,
        "is_partial": partial,
        "is_simulated": source.settings.simulated or source.country.is_simulated,
        "citation": source.settings.citation or data.citation,
        "licence": source.settings.licence or data.licence,
        "popstore_version": __version__,
    }
    return SourceVersion(source, row, previous, file_rows, data, findings)


def add_source(version: SourceVersion, writer: Writer) -> None:
    """Add the version, unless it is there already. This does not make it current."""
    if version.data is None or Reader(writer.connection).source_version(version.id):
        return
    writer.insert("sources", [version.row], created_at=now())
    writer.insert("files", version.files, source_id=version.id)
    writer.add_geography(version.id, version.data.geography)
    for table in TABLES:
        writer.insert(table, getattr(version.data, table), source_id=version.id)
    writer.add_findings(version.id, ((version.source.name, finding) for finding in version.findings))


def _checksums(files: Mapping[str, LocalFile]) -> dict[str, str]:
    return {role: file.sha256 for role, file in files.items()}


def _file_row(role: str, file: LocalFile) -> Row:
    return {
        "role": role,
        "file_name": file.name,
        "location": file.location,
        "sha256": file.sha256,
        "bytes": file.path.stat().st_size,
        "is_remote": "://" in file.location.removeprefix("file://"),
    }


def _refuse_errors(findings: tuple[Finding, ...], files: Mapping[str, LocalFile]) -> None:
    errors = [finding.message for finding in findings if finding.blocks]
    if errors:
        names = list(dict.fromkeys(file.name for file in files.values()))
        more = [f"... and {len(errors) - _ERRORS_LISTED:,} more."] if len(errors) > _ERRORS_LISTED else []
        raise InputError(
            f"{', '.join(names) if len(names) <= 2 else 'its files'} failed the quality checks.",
            "\n  ".join(errors[:_ERRORS_LISTED] + more),
        )
