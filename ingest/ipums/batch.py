"""Consecutive records of an extract, as columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import BoolArray, FloatArray, IntArray
from popstore.errors import InputError

WRONG_CODEBOOK = "The file is damaged, or the codebook belongs to another extract. Download the two together."


@dataclass(frozen=True)
class Batch:
    """Every value is a float, which holds codes of up to 15 digits exactly. A blank is NaN."""

    file: str
    lines: IntArray
    columns: dict[str, FloatArray]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> FloatArray:
        return self.columns[name]

    def take(self, rows: slice | IntArray | BoolArray) -> Batch:
        return Batch(self.file, self.lines[rows], {name: column[rows] for name, column in self.columns.items()})

    def refuse(self, faulty: BoolArray, fault: str, fix: str = WRONG_CODEBOOK) -> None:
        """Raise for the first faulty record, if there is one. Messages give its line, and never its content."""
        if faulty.any():
            raise InputError(f"{self.file}, line {self.lines[faulty.argmax()]}: {fault}.", fix)

    def filled(self, name: str) -> FloatArray:
        """A column in which no value may be blank."""
        self.refuse(np.isnan(self[name]), f"{name} is blank")
        return self[name]


def joined(batches: Sequence[Batch]) -> Batch:
    columns = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0].columns}
    return Batch(batches[0].file, np.concatenate([batch.lines for batch in batches]), columns)


def changes(values: FloatArray | IntArray) -> BoolArray:
    """Where a run of equal values starts."""
    starts = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts
