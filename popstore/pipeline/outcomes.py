"""What a build or an update did."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

from popstore.download.locations import scrubbed
from popstore.errors import PopstoreError, format_list
from popstore.progress import log

Status = Literal["unchanged", "built", "would_build", "held", "failed", "skipped", "retired", "waiting"]
USABLE = ("unchanged", "built", "would_build")  # What runs can be built on.


@dataclass(frozen=True)
class Outcome:
    """What became of one source or run, and why. `change` is the denominator that moved most.

    `status` is unchanged, built, would_build, held, failed, skipped, retired or waiting. Work that is waiting is
    finished and kept, but not yet published, because another program has the store open.
    """

    subject: Literal["source", "run"]
    name: str
    status: Status
    reason: str = ""
    version_id: str | None = None
    previous_id: str | None = None
    change: dict[str, Any] | None = None


@dataclass(frozen=True)
class BuildResult:
    """What a build or an update did. `result[name]` is the `Outcome` of one source or run."""

    outcomes: tuple[Outcome, ...]

    @property
    def status(self) -> Literal["unchanged", "updated", "held", "failed"]:
        """The gravest thing that happened or, in a dry run, would: failed, held, updated or unchanged.

        Work that is waiting counts as failed, since the store does not have it yet.
        """
        statuses = {outcome.status for outcome in self.outcomes}
        if statuses & {"failed", "waiting"}:
            return "failed"
        if "held" in statuses:
            return "held"
        return "updated" if statuses & {"built", "would_build", "retired"} else "unchanged"

    def __getitem__(self, name: str) -> Outcome:
        return {outcome.name: outcome for outcome in self.outcomes}[name]

    def to_dict(self) -> dict[str, Any]:
        """The summary that `popstore update` prints."""
        return {"status": self.status, "outcomes": [asdict(outcome) for outcome in self.outcomes]}


class BuildError(PopstoreError):
    """Part of a build failed, was held or is waiting. `result` says what became of every part."""

    def __init__(self, result: BuildResult) -> None:
        troubles = [outcome for outcome in result.outcomes if outcome.status in ("failed", "held")]
        lines = [f'{o.subject} "{o.name}": {o.reason}' for o in troubles]
        if waiting := [outcome for outcome in result.outcomes if outcome.status == "waiting"]:
            lines.append(f"{format_list([o.name for o in waiting])} could not be published: {waiting[0].reason}")
        super().__init__("\n".join(lines))
        self.result = result


def failed_outcome(subject: Literal["source", "run"], name: str, error: BaseException) -> Outcome:
    """One part's error as its outcome, so that the other parts can go on."""
    log.debug("%s failed", name, exc_info=error)
    return Outcome(subject, name, "failed", error_text(error))


def error_text(error: BaseException) -> str:
    """An error as the user is shown it. One that popstore did not foresee says how to get its traceback."""
    if isinstance(error, PopstoreError):
        return str(error)
    return f"unexpected {type(error).__name__}: {scrubbed(error)}\n  `popstore --debug ...` shows where it arose."
