"""The checks that need several of a country's sources, redone whenever one of them changes."""

from __future__ import annotations

from collections.abc import Sequence

from popstore.demography.census import censuses_from
from popstore.findings import Finding
from popstore.ingest.quality.comparisons import Headcount, check_against_national, check_change, headcounts
from popstore.models.national import National
from popstore.pipeline.identity import digest
from popstore.queries.national import wpp_national
from popstore.store.reader import Reader
from popstore.store.writer import Writer


def compare_sources(writer: Writer, country: str) -> list[tuple[str, Finding]]:
    """Store and return the findings about the country's current sources."""
    reader = Reader(writer.connection)
    sources = reader.rows("FROM sources WHERE is_current AND country = ? ORDER BY source", [country])
    counts = [
        count
        for source in sources
        for count in headcounts(
            censuses_from(source["source"], reader.source_table("counts", source["source_id"])),
            reader.geography(source["source_id"]),
        )
    ]
    findings = check_change(counts)
    revisions = [source for source in sources if source["revision"] is not None]
    if counts and revisions:
        findings += against_national(counts, wpp_national(reader, max(revisions, key=lambda row: row["revision"])))
    comparison_id = digest("comparison", [source["source_id"] for source in sources])
    if not reader.findings(comparison_id):
        writer.add_findings(comparison_id, findings)
    writer.record("comparison", country, country, comparison_id, "built")
    return findings


def against_national(counts: Sequence[Headcount], national: National) -> list[tuple[str, Finding]]:
    """Each nationwide census's gap from the mean national figure for its own date, sexes and ages."""
    return check_against_national(
        counts,
        f"WPP {national.revision}" if national.revision and national.draws == 1 else f'"{national.name}"',
        lambda time, sexes, ages: float(national.population(time, sexes, [ages]).sum(axis=(1, 2)).mean()),
    )
