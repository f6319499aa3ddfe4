"""What each of a source's files is for. Only this label passes from finding the files to reading them."""

from __future__ import annotations

from typing import Literal, NamedTuple, cast

Kind = Literal["data", "patch"]


class Role(NamedTuple):
    """One of the UN's own files. A package's files have their bare names as roles."""

    kind: Kind
    revision: int
    label: str  # Patches are applied in the order of their labels.
    member: str = ""

    def __str__(self) -> str:
        return ":".join(map(str, self)).removesuffix(":")

    @classmethod
    def parse(cls, text: str) -> Role | None:
        if ":" not in text:
            return None
        kind, revision, *rest = text.split(":", 3)
        return cls(cast(Kind, kind), int(revision), *rest)
