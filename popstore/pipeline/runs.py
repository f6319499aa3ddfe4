"""Which version of a run the catalog asks for, and publishing it."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from popstore import sql
from popstore.catalog.entries import Run
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.errors import format_list
from popstore.findings import Finding
from popstore.models.interface import model_for
from popstore.pipeline.fitting import Fitted
from popstore.pipeline.identity import digest, non_default_settings, settings_as_stored
from popstore.pipeline.outcomes import Outcome
from popstore.queries.national import NationalShares
from popstore.store.format import now
from popstore.store.reader import Reader, Row
from popstore.store.writer import Writer


class Input(NamedTuple):
    """The version of a source, or of another run, that a run reads."""

    subject: str
    version_id: str
    content_id: str  # Runs depend on this, so that new bytes with the same figures refit nothing.
    is_simulated: bool

    @classmethod
    def of(cls, row: Row) -> Input:
        if "run_id" in row:
            return cls("run", row["run_id"], row["fit_id"], row["is_simulated"])
        return cls("source", row["source_id"], row["content_id"], row["is_simulated"])


@dataclass(frozen=True)
class RunVersion:
    """A run of the catalog with the versions of its inputs, which together fix its ids (see `identity`)."""

    run: Run
    inputs: Mapping[str, Input]
    groups: Mapping[str, Group]

    @property
    def fit_id(self) -> str:
        settings = self.run.settings
        contents = {name: given.content_id for name, given in self.inputs.items()}
        return digest(
            self.run.country.code, non_default_settings(settings), model_for(settings.model).VERSION, contents
        )

    @property
    def id(self) -> str:
        return digest(self.run.name, self.fit_id, self.groups, self.is_simulated)

    @property
    def is_simulated(self) -> bool:
        return any(given.is_simulated for given in self.inputs.values())

    def reason(self, reader: Reader | None) -> str:
        """How it differs from the current version."""
        if reader is None or (current_id := reader.current_id(self.run.name)) is None:
            return "new"
        current = reader.run(current_id)
        before = dict(reader.connection.execute(sql.query("input_contents"), [current_id]).fetchall())
        causes = [f"{name} changed" for name, given in self.inputs.items() if before.get(name) != given.content_id]
        old, new = json.loads(current["settings"]), json.loads(settings_as_stored(self.run.settings))
        causes += [f"`{key}` changed" for key in new if key in old and old[key] != new[key]]
        if current["model_version"] != model_for(self.run.settings.model).VERSION:
            causes.append("the model has a new version")
        return ", ".join(causes) or "the population groups changed"


def existing_outcome(version: RunVersion, reader: Reader) -> Outcome | None:
    """The outcome of a version that an earlier build dealt with, or None if there is something to do.

    If a person has since promoted another version, that choice stands until the catalog asks for something new.
    """
    name = version.run.name
    current_id = reader.current_id(name)
    if current_id and (other := reader.run(current_id)["country"]) != version.run.country.code:
        reason = f"The store has a run of this name for {other}.\n  Rename yours, or `popstore retire {name}`."
        return Outcome("run", name, "failed", reason)
    last = reader.last_build(name)
    if last is None or last["run_id"] != version.id:
        return None
    if last["action"] == "failed":
        return Outcome("run", name, "failed", last["reason"], version.id, current_id)
    if last["action"] == "built" or reader.was_promoted(version.id, after_event=last["position"]):
        note = "" if current_id == version.id else f"{current_id} was promoted in place of {version.id}"
        return Outcome("run", name, "unchanged", note, current_id)
    verdict = _verdict(version, reader)
    return verdict if verdict.status == "held" else None


def publish_run(version: RunVersion, fitted: Fitted, writer: Writer, catalog: str) -> Outcome:
    """Add the version if it is new, and make it current if it may be."""
    reader = Reader(writer.connection)
    stored = reader.run_version(version.id)
    if not (stored and stored["has_draws"]):
        writer.drop_run(version.id)
        _add_run(version, fitted, writer)
    outcome = _verdict(version, reader)
    run = version.run
    action = writer.record(
        "run", run.name, run.country.code, version.id, outcome.status, catalog=catalog, reason=outcome.reason
    )
    if action == "overtaken":
        return replace(outcome, status="skipped", reason="another version was made current while it was fitted")
    return outcome


def _verdict(version: RunVersion, reader: Reader) -> Outcome:
    """Whether a stored version may become current: "built" if so, and otherwise "failed" or "held".

    It fails if one of its checks is an error. It is held for a person to look at if it moves a denominator by more than
    `max_shift`, if it cannot be compared with the current version under that limit, or if a person has already chosen
    another version over this fit.
    """
    name, limit = version.run.name, version.run.max_shift
    current_id = reader.current_id(name)
    if errors := [finding.message for finding in reader.findings(version.id) if finding.blocks]:
        kept = f"Version {version.id} is kept for inspection, but is not current."
        return Outcome("run", name, "failed", "\n  ".join([*errors, kept]), version.id, current_id)
    reason = version.reason(reader)
    if current_id in (None, version.id):
        return Outcome(
            "run",
            name,
            "built",
            "the catalog asks for the current version again" if current_id else reason,
            version.id,
            current_id,
        )
    change = reader.row(sql.query("largest_change"), [current_id, version.id])
    if change:
        moved = "{population_group} in {area_name}, {year}: {before:,.0f} to {after:,.0f}".format_map(change)
        reason += f". The largest change is {change['change']:+.1%} ({moved})"
    else:
        reason += ". It has no denominator in common with the current version"
    if lost := reader.areas_of_one_only(current_id, version.id):
        reason += f". It lacks {format_list(list(lost.values()))}"
    accept = f"See `popstore diff {name} {version.id}`, and accept it with `popstore promote {version.id}`."
    if version.fit_id in reader.column(sql.query("fit_set_aside"), [name]):
        reason += f". A person promoted {current_id} in place of this fit.\n  {accept}"
        return Outcome("run", name, "held", reason, version.id, current_id, change)
    if limit is not None and (lost or change is None or abs(change["change"]) > limit):
        comparable = change and not lost
        reason += f", over `max_shift` of {limit:.1%}." if comparable else ", so it cannot be held to `max_shift`."
        return Outcome("run", name, "held", f"{reason}\n  {accept}", version.id, current_id, change)
    return Outcome("run", name, "built", reason, version.id, current_id, change)


def _add_run(version: RunVersion, fitted: Fitted, writer: Writer) -> None:
    """Write the version: its settings, inputs, areas, findings, draws and summaries."""
    run, fit = version.run, fitted.fit
    model = model_for(run.settings.model)
    diagnostics = {name: float(value) if math.isfinite(value) else None for name, value in fit.diagnostics.items()}
    row = {
        "run_id": version.id,
        "run": run.name,
        "country": run.country.code,
        "model": run.settings.model,
        "model_version": model.VERSION,
        "fit_id": version.fit_id,
        "passed": not any(finding.blocks for finding in fit.findings),
        "method": fit.method,
        "settings": settings_as_stored(run.settings),
        "given_settings": json.dumps(run.given),
        "seed": run.settings.seed,
        "chains": fit.chains,
        "draws": len(fit.measure("population").draws),
        "diagnostics": json.dumps(diagnostics),
        **{name: diagnostics.get(name) for name in ("max_rhat", "min_ess_bulk", "divergences")},
        "seconds": fitted.seconds,
        "is_simulated": version.is_simulated,
        "has_draws": True,
        "citation": model.CITATION,
        "versions": json.dumps(fitted.versions),
    }
    writer.insert("runs", [row], created_at=now())
    inputs = [{"subject": i.subject, "name": name, "version_id": i.version_id} for name, i in version.inputs.items()]
    writer.insert("run_inputs", inputs, run_id=version.id)
    writer.add_geography(version.id, fitted.geography)
    population = fit.measure("population")
    years = [year or 0 for year in population.years]
    shares = NationalShares(Reader(writer.connection), version.id, population.sexes, population.ages, years)
    groups = {name: group for name, group in version.groups.items() if shares.can_give(group)}
    findings = [finding for finding in fit.findings if finding.check != "population_groups"]
    findings += [
        Finding(
            "population_groups", "note", f'The group "{name}" ({group.label}) is beyond the sexes or ages of this run.'
        )
        for name, group in version.groups.items()
        if name not in BUILT_IN_GROUPS and name not in groups
    ]
    writer.add_findings(version.id, ((run.name, finding) for finding in findings))
    writer.add_fit(version.id, fit, fitted.geography, groups, shares)
