"""Checks and their results.

A check is one condition that popstore looks for in a source or a run, and `checks.toml` lists them all. A finding is
what a check found on one occasion. Findings are stored with their source or run, and make up the `checks` view.
"""

from __future__ import annotations

import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True)
class Check:
    """One line of `checks.toml`, and the heading that it stands under."""

    topic: str
    meaning: str
    advice: str


def _read_checks() -> tuple[dict[str, Check], dict[str, str]]:
    topics = tomllib.loads(Path(__file__).with_name("checks.toml").read_text(encoding="utf-8"))
    former = topics.pop("former")
    return {name: Check(topic, *texts) for topic, checks in topics.items() for name, texts in checks.items()}, former


CHECKS, FORMER_CHECKS = _read_checks()


class UnlistedCheckWarning(UserWarning):
    """A finding names a check that is not listed. This fails a test, but is no reason to stop a user's build."""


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

    def __post_init__(self) -> None:
        if self.check not in CHECKS and self.check not in FORMER_CHECKS:
            warnings.warn(f'Add "{self.check}" to popstore/checks.toml.', UnlistedCheckWarning, stacklevel=3)

    @property
    def blocks(self) -> bool:
        return self.severity == "error" and not self.passed


def or_passed(findings: list[Finding], check: str, severity: Severity, message: str) -> list[Finding]:
    """The findings of a check or, if there are none, one that records that the check was made and passed."""
    return findings or [Finding(check, severity, message, passed=True)]
