"""What was checked, what has changed since the version before, and where the data came from."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from popstore import sql
from popstore.errors import StoreError
from popstore.queries.diff import diff
from popstore.report import wording
from popstore.report.subject import Subject
from popstore.store.reader import Row

_MOVES_LISTED = 10
# Common, and of little harm to groups of many ages, so they are told last.
_MINOR = ("age_heaping", "sex_ratio")


@dataclass(frozen=True)
class Checks:
    """Findings in runs of one check on one source or run. `about_areas` holds the warnings by area's position."""

    faults: list[list[Row]]
    notes: list[Row]
    reading_notes: list[Row]
    validation_notes: list[Row]
    passed: list[Row]
    about_areas: dict[int, list[str]]


@dataclass(frozen=True)
class Changes:
    other: Row
    is_earlier: bool
    compared: int = 0
    typical: float = 0
    outside: int | None = None
    moves: tuple[Row, ...] = ()
    causes: tuple[Row, ...] = ()


def upstream_runs(subject: Subject) -> list[Row]:
    """The versions of other runs that this one starts from, directly or not."""
    found, waiting = {}, [subject.id]
    while waiting:
        for run in subject.reader.rows(
            "FROM _popstore.runs WHERE run_id IN (SELECT version_id FROM run_inputs WHERE run_id = ?) ORDER BY run",
            [waiting.pop()],
        ):
            found[run["run_id"]] = run
            waiting.append(run["run_id"])
    return list(found.values())


def checks(subject: Subject, *more_sources: Row) -> Checks:
    reader, sources = subject.reader, [*subject.sources, *more_sources]
    runs = [subject.id, *(run["run_id"] for run in upstream_runs(subject))]
    validations = reader.column("SELECT validation_id FROM _popstore.latest_validations WHERE run_id = ?", [subject.id])
    # Comparisons between sources are kept for their current versions, so they speak only of runs made from those.
    current = set(reader.column("SELECT source_id FROM sources WHERE is_current"))
    compared = reader.rows(
        "FROM checks WHERE subject = 'comparison' AND country = ? AND list_contains(?, name) ORDER BY check_name, year",
        [subject.run["country"], [source["source"] for source in subject.sources]],
    )
    findings = reader.rows(
        "FROM _popstore.findings WHERE version_id IN $ids ORDER BY list_position($ids, version_id), position",
        {"ids": [*runs, *validations, *(source["source_id"] for source in sources)]},
    ) + (compared if current.issuperset(source["source_id"] for source in subject.sources) else [])
    findings = list({(row["name"], row["message"]): row for row in findings}.values())
    # These are about the refit, and would be taken for remarks on the run itself.
    of_refits = [row for row in findings if row["version_id"] in validations and not row["passed"]]
    findings = [row for row in findings if row["version_id"] not in validations]
    noted = [row for row in findings if row["severity"] == "note"]
    faults, about_areas = defaultdict(list), defaultdict(list)
    for row in sorted(findings, key=lambda row: (row["severity"] != "error", row["check_name"] in _MINOR)):
        if row["severity"] != "note" and not row["passed"]:
            faults[row["severity"], row["name"], row["check_name"]].append(row)
            if position := subject.positions.get(row["area_id"]):
                about_areas[position].append(row["message"].replace("`", ""))
    return Checks(
        list(faults.values()),
        [row for row in noted if row["version_id"] in runs],
        [row for row in noted if row["version_id"] not in runs],
        of_refits,
        [row for row in findings if row["passed"] and row["severity"] != "note"],
        dict(about_areas),
    )


def convergence(subject: Subject) -> tuple[bool, str]:
    """Whether the computation can be relied on, and a sentence that says so."""
    run, own = subject.run, [f for f in subject.reader.findings(subject.id) if f.check == "convergence"]
    if any(finding.blocks for finding in own):
        return False, "The computation did not settle on an answer, so the estimates and intervals cannot be trusted."
    if run["draws"] == 1:
        return True, "This is a single calculation from fixed assumptions. It has no intervals, but it is not certain."
    if not own:
        return True, f"The intervals come from {run['draws']:,} draws, none of which needed a search for a fit."
    if run["chains"] > 1:
        return True, (
            f"The computation settled: {run['chains']} independent searches agree with one another. The intervals come "
            f"from their {run['draws']:,} draws."
        )
    return True, f"The computation settled on its best fit. The intervals come from {run['draws']:,} draws around it."


def changes(subject: Subject) -> Changes | None:
    """Against the version that was current before this one or, if this one never was, the current version."""
    reader = subject.reader
    in_use = reader.column(sql.query("versions_in_use"), [subject.run["run"]])
    before = in_use[in_use.index(subject.id) + 1 :] if subject.id in in_use else in_use
    if not before:
        return None
    other = reader.run(before[0])
    try:
        found = diff(reader, other["run_id"], subject.id, None)
    except StoreError:
        return Changes(other, subject.id in in_use)
    moved = found.changes
    labels = {name: wording.group_label(name, group) for name, group in subject.groups.items()}
    largest = moved.filter(pl.col("change").abs() >= 0.0005).unique("area_id", keep="first", maintain_order=True)
    # A figure that was taken as exact has no interval to leave.
    bounded = moved.filter(pl.col("before_upper_90") - pl.col("before_lower_90") > 1e-4 * pl.col("before"))
    return Changes(
        other,
        subject.id in in_use,
        len(moved),
        moved.select(pl.col("change").abs().median()).item() or 0,
        int(bounded["is_outside"].sum()) if len(bounded) else None,
        tuple(largest.head(_MOVES_LISTED).with_columns(pl.col("population_group").replace(labels)).to_dicts()),
        tuple(found.causes.to_dicts()),
    )


def with_files(subject: Subject, sources: list[Row]) -> list[Row]:
    """Files are named, but not located: an address may hold a password, or the name of someone's folder."""
    query = "SELECT DISTINCT file_name, sha256 FROM _popstore.files WHERE source_id = ? ORDER BY file_name"
    return [source | {"files": subject.reader.rows(query, [source["source_id"]])} for source in sources]
