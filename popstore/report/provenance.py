"""What was checked, what has changed since the version before, and where the data came from."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from popstore import sql
from popstore.errors import InputError, StoreError
from popstore.evidence.regrouping import merged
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


def checks(subject: Subject, *more_sources: Row) -> Checks:
    """The findings about the run and about all that it was made from."""
    reader, sources = subject.reader, [*subject.sources, *more_sources]
    runs = [subject.id, *(run["run_id"] for run in subject.upstream)]
    validations = reader.validation_ids(subject.id)
    findings = reader.rows(
        sql.query("findings_of_versions"),
        {"ids": [*runs, *validations, *(source["source_id"] for source in sources)]},
    ) + _comparisons(subject)
    findings = list({(row["name"], row["message"]): row for row in findings}.values())
    # These are about the refit, and would be taken for remarks on the run itself.
    of_refits = [row for row in findings if row["version_id"] in validations and not row["passed"]]
    findings = [row for row in findings if row["version_id"] not in validations]
    noted = [row for row in findings if row["severity"] == "note"]
    faults, about_areas, concerned = defaultdict(list), defaultdict(list), _affected_areas(subject)
    for row in sorted(findings, key=lambda row: (row["severity"] != "error", row["check_name"] in _MINOR)):
        if row["severity"] != "note" and not row["passed"]:
            faults[row["severity"], row["name"], row["check_name"]].append(row)
            for position in concerned.get(row["area_id"], ()):
                about_areas[position].append(row["message"].replace("`", ""))
    return Checks(
        list(faults.values()),
        [row for row in noted if row["version_id"] in runs],
        [row for row in noted if row["version_id"] not in runs],
        of_refits,
        [row for row in findings if row["passed"] and row["severity"] != "note"],
        dict(about_areas),
    )


def _comparisons(subject: Subject) -> list[Row]:
    """What comparing its sources with one another had found, when this version was made."""
    return subject.reader.rows(
        sql.query("comparisons_before_run"),
        {
            "sources": [row["source"] for row in subject.sources],
            "country": subject.run["country"],
            "run_id": subject.id,
        },
    )


def _affected_areas(subject: Subject) -> dict[str, set[int]]:
    """For an area of the run or of a source, the run's areas that lie in it or, if it is finer, hold it.

    A warning about the nation is no reason to take care with one area, nor the other way round.
    """
    ours, concerned = subject.geography, {}
    for version in (*(source["source_id"] for source in subject.sources), subject.id):
        try:
            fine, ids = merged(ours, subject.reader.geography(version))
        except InputError:
            continue  # A source behind the national figures alone may have another map.
        for area, same in ids.items():
            if same != ours.country:
                lines = [(leaf, *fine.ancestors(leaf)) for leaf in fine.leaves_of(same)]
                leaves = {one for line in lines for one in line if one in ours and not ours.children(one)}
                near = {one for leaf in leaves for one in (leaf, *ours.ancestors(leaf))} - {ours.country}
                concerned[area] = {subject.positions[one] for one in near if leaves.issuperset(ours.leaves_of(one))}
    return concerned


def convergence(subject: Subject) -> tuple[str, str]:
    """Whether the computation can be relied on (good, warning or error), and sentences that say so."""
    run, findings = subject.run, subject.reader.findings(subject.id)
    own, draws = [finding for finding in findings if finding.check == "convergence"], f"{run['draws']:,} draws"
    raised = {finding.check for finding in findings if not finding.passed}
    if any(finding.blocks for finding in own):
        return "error", "The computation did not settle on an answer, so the estimates and intervals cannot be trusted."
    if run["draws"] == 1:
        return "good", "This is one calculation from fixed assumptions. Having no intervals does not make it certain."
    if "approximation" in raised:
        return "warning", f"The intervals come from {draws} of a quick approximation, which is not for publishing."
    if not own and subject.model.is_scenario:
        return "good", (
            f"This is a calculation from fixed assumptions, repeated for {draws} of its inputs. The intervals "
            "leave out any error in the assumptions."
        )
    if not own:
        return "good", f"The intervals come from {draws}."
    if run["chains"] == 1:
        return "good", f"The computation settled on its best fit. The intervals come from {draws} around it."
    text = (
        f"The computation settled: {run['chains']} independent searches agree with one another. The intervals come "
        f"from their {draws}, which are worth at least {run['min_ess_bulk']:,.0f} independent ones. R-hat is at most "
        f"{run['max_rhat']:.3f}, where 1 is ideal."
    )
    if "component_convergence" in raised:
        return "warning", f"{text} Some of the model's other estimates settled less well, as a warning below says."
    return "good", text


def changes(subject: Subject) -> Changes | None:
    """Against the version that was current before this one or, if this one never was, the current version."""
    reader = subject.reader
    # Latest first, and as often as each was made current.
    in_use = reader.column(
        "SELECT version_id FROM history WHERE subject = 'run' AND name = ? AND action IN ('built', 'promoted') "
        "ORDER BY position DESC",
        [subject.run["run"]],
    )
    since = in_use.index(subject.id) if subject.id in in_use else 0
    before = [version for version in in_use[since:] if version != subject.id]
    if not before:
        return None
    other = reader.run(before[0])
    try:
        found = diff(reader, other["run_id"], subject.id, None)
    except StoreError:
        return Changes(other, subject.id in in_use)
    moved = found.changes
    labels = {name: wording.group_label(name, group) for name, group in subject.groups.items()}
    # A district of one county would repeat it.
    repeats = [area.id for area in subject.areas if len(subject.geography.children(area.id)) == 1]
    is_visible = (pl.col("change").abs() >= 0.0005) & (pl.col("before").round() != pl.col("after").round())
    largest = moved.filter(is_visible, ~pl.col("area_id").is_in(repeats))
    largest = largest.unique("area_id", keep="first", maintain_order=True)
    outside = moved["is_outside"].drop_nulls()
    return Changes(
        other,
        subject.id in in_use,
        len(moved),
        moved.select(pl.col("change").abs().median()).item() or 0,
        int(outside.sum()) if len(outside) else None,
        tuple(largest.head(_MOVES_LISTED).with_columns(pl.col("population_group").replace(labels)).to_dicts()),
        tuple(found.causes.to_dicts()),
    )


def with_files(subject: Subject, sources: list[Row]) -> list[Row]:
    """Files are named, but not located: an address may hold a password, or the name of someone's folder."""
    return [source | {"files": subject.reader.checksums(source["source_id"])} for source in sources]
