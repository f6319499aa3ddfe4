"""The result of one check on a source or a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True)
class Finding:
    """An error blocks a source, or keeps a run from becoming current. Warnings and notes are stored and shown.

    `check` is a stable name such as `age_heaping`; `message` is a sentence that a planner can follow.
    """

    check: str
    severity: Severity
    message: str
    area_id: str | None = None
    year: int | None = None
    value: float | None = None
    passed: bool = False

    @property
    def blocks(self) -> bool:
        return self.severity == "error" and not self.passed


def or_passed(findings: list[Finding], check: str, severity: Severity, message: str) -> list[Finding]:
    """What a check found or, if nothing, the record that it was made."""
    return findings or [Finding(check, severity, message, passed=True)]
