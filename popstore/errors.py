"""The errors that popstore raises on purpose. The CLI prints these without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence


class PopstoreError(Exception):
    """Something the user can put right. `message` names the place and the fault, `fix` the remedy."""

    def __init__(self, message: str, fix: str = "") -> None:
        super().__init__(message, fix)
        self.message = message
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.message}\n  {self.fix}" if self.fix else self.message


class CatalogError(PopstoreError):
    """The catalog cannot be understood."""


class FetchError(PopstoreError):
    """A file could not be had, or is not the file that was asked for."""


class InputError(PopstoreError):
    """A file's content cannot be read safely, or fails a quality check."""


class ModelError(PopstoreError):
    """A model cannot work with the inputs or settings it was given."""


class StoreError(PopstoreError):
    """The store cannot be opened or written, or does not hold what was asked for."""


class UnreadableStoreError(StoreError):
    """The file itself is missing, damaged or of another format."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choices nearest to `word`, or the choices themselves if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.6)
    if near:
        return "Did you mean " + " or ".join(f'"{by_folded[match]}"' for match in near) + "?"
    known = sorted(by_folded.values())
    if not known:
        return "There are none to choose from."
    return "Choose from: " + ", ".join(known[:20]) + (", ..." if len(known) > 20 else ".")


def format_list(names: Sequence[str], most: int = 5) -> str:
    """A list short enough for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
