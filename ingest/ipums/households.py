"""Persons sorted into their samples, and handed on in whole households."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from popstore.errors import InputError
from popstore.ingest.ipums.batch import WRONG_CODEBOOK, Batch, changes, joined

MAX_HOUSEHOLD = 1_000_000
MAX_SORTED = 10_000_000
_MAX_SAMPLES = 5_000
_SORTED_BATCH = 1 << 16

SampleKey = tuple[float | None, ...]


class OutOfOrder(Exception):
    """Household numbers went down within a sample, so the members of a household may lie apart."""


def whole_households(batches: Iterable[Batch], key_names: Sequence[str]) -> Iterator[tuple[SampleKey, Batch]]:
    """Batches of one sample each, told apart by the values of `key_names`. No household is in two of them."""
    held: dict[SampleKey, Batch] = {}
    for batch in batches:
        for key, persons in _by_sample(batch, key_names):
            if "SERIAL" not in persons.columns:
                yield key, persons
                continue
            if key in held:
                persons = joined([held[key], persons])
            serial = persons.filled("SERIAL")
            if (serial[1:] < serial[:-1]).any():
                raise OutOfOrder
            last = int(np.searchsorted(serial, serial[-1]))
            held[key] = persons.take(np.arange(last, len(persons)))
            if len(held[key]) > MAX_HOUSEHOLD or len(held) > _MAX_SAMPLES:
                raise InputError(
                    f"{persons.file}, line {persons.lines[last]}: a household has over {MAX_HOUSEHOLD:,} members, "
                    f"or the file has over {_MAX_SAMPLES:,} samples.",
                    WRONG_CODEBOOK,
                )
            if last:
                yield key, persons.take(slice(last))
    yield from held.items()


def _by_sample(batch: Batch, key_names: Sequence[str]) -> Iterator[tuple[SampleKey, Batch]]:
    def key_at(row: int) -> SampleKey:
        return tuple(None if math.isnan(batch[name][row]) else float(batch[name][row]) for name in key_names)

    if all((batch[name] == batch[name][0]).all() for name in key_names):
        yield key_at(0), batch
        return
    keys = [np.nan_to_num(batch[name], nan=-1) for name in key_names]
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.any([changes(key[order]) for key in keys], axis=0))
    for rows in np.split(order, starts[1:]):
        yield key_at(int(rows[0])), batch.take(rows)


def sorted_by_household(batches: Iterable[Batch]) -> Iterator[Batch]:
    """For a file that was saved in another order than IPUMS's. It has to be held in memory."""
    parts, count = [], 0
    for batch in batches:
        parts.append(batch)
        count += len(batch)
        if count > MAX_SORTED:
            raise InputError(
                f"{batch.file} is not in the order of its households, and has over {MAX_SORTED:,} records.",
                "Use the file as IPUMS gave it, or sort it by SAMPLE and SERIAL.",
            )
    columns = {name: np.concatenate([part.columns.pop(name) for part in parts]) for name in list(parts[0].columns)}
    persons = Batch(parts[0].file, np.concatenate([part.lines for part in parts]), columns)
    order = np.lexsort([persons[name] for name in ("PERNUM", "SERIAL") if name in columns])
    for start in range(0, count, _SORTED_BATCH):
        yield persons.take(order[start : start + _SORTED_BATCH])
