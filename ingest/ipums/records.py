"""An extract's data file as batches of persons, whatever its format and structure."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.ipums.batch import Batch, changes, joined
from popstore.ingest.ipums.codebook import Codebook, Variable
from popstore.ingest.ipums.delimited import delimited_batches, header_of
from popstore.ingest.ipums.fixed_width import fixed_width_batches
from popstore.ingest.ipums.streams import line_blocks

HOUSEHOLD_SIZES = ("PERSONS", "NUMPREC")


def person_batches(file: LocalFile, codebook: Codebook, variables: Sequence[Variable]) -> Iterator[Batch]:
    """Persons in the file's order, each with the variables of their household."""
    _check_names(file, codebook)
    rest = line_blocks(file)
    first = next(rest, None)
    if first is None:
        raise InputError(f"{file.name} is empty.", "Download it again.")
    blocks = itertools.chain([first], rest)
    if header := header_of(first, codebook):
        batches = delimited_batches(file.name, blocks, header, codebook, variables)
    else:
        batches = fixed_width_batches(file.name, blocks, codebook, variables)
    batches = _refusing_truncation(batches, codebook)
    if codebook.record_types:
        batches = _rectangular(batches, codebook, variables)
    return (batch for batch in batches if len(batch))


def _check_names(file: LocalFile, codebook: Codebook) -> None:
    """Raise if the data file and the codebook are named for different extracts, such as ipumsi_00004 and ipumsi_00005.

    Two extracts can share a layout and differ in their labels, so the records themselves would not show the mistake.
    """
    data, described, own = (
        match[0] if (match := re.match(r"[a-z]+_\d{5}", name)) else None
        for name in (file.name, codebook.data_name, codebook.name)
    )
    if data and described and data not in (described, own):
        raise InputError(
            f"{codebook.name} is the codebook of {codebook.data_name}, not of {file.name}.",
            "Download the codebook that belongs to this extract.",
        )


def _refusing_truncation(batches: Iterable[Batch], codebook: Codebook) -> Iterator[Batch]:
    """Pass the batches on, and raise at the end if the file seems to have been cut between two lines.

    The sign is that the last household, and no other, has fewer members than its record states.
    """
    last: list[Batch] = []
    for batch in batches:
        last = [*last[-1:], batch]
        yield batch
    size = codebook.first_of(*HOUSEHOLD_SIZES)
    if not (last and size and "SERIAL" in last[0].columns) or any(v.selection for v in codebook.variables.values()):
        return
    records = joined(last)
    is_person = np.ones(len(records))
    starts = np.flatnonzero(changes(records["SERIAL"]))
    if codebook.record_types:
        is_person = (records["RECTYPE"] == codebook.record_types.index(codebook.person_type)).astype(float)
        starts = np.flatnonzero(~np.isnan(records[size.name]))
    if len(starts) > 2:
        short = np.add.reduceat(is_person, starts) < records[size.name][starts]
        if short[-1] and not short[1:-1].any():  # The first may have begun in an earlier batch.
            raise InputError(
                f"{records.file} is cut short: it ends at line {records.lines[-1]}, amid a household.",
                "Download or unpack it again.",
            )


def _rectangular(batches: Iterable[Batch], codebook: Codebook, variables: Sequence[Variable]) -> Iterator[Batch]:
    """The person records of a hierarchical extract, each with the variables of the household record before it."""
    types, person = codebook.record_types, codebook.person_type
    household = "H" if "H" in types else min(types)
    inherited = [v.name for v in variables if v.record_types and person not in v.record_types]
    for variable in variables:
        if variable.name in inherited and household not in variable.record_types:
            raise InputError(f"{codebook.name}: {variable.name} describes neither persons nor households.")
    last_household: list[Batch] = []
    for batch in batches:
        records = joined([*last_household, batch])
        is_household = records["RECTYPE"] == types.index(household)
        rows = np.flatnonzero(records["RECTYPE"] == types.index(person))
        persons, households = records.take(rows), np.flatnonzero(is_household)
        if household != person:
            number = np.cumsum(is_household)[rows] - 1
            persons.refuse(number < 0, "a person comes before any household")
            own = households[number]
            if "SERIAL" in records.columns and "SERIAL" not in inherited:
                persons.refuse(persons.filled("SERIAL") != records["SERIAL"][own], "a person's household is missing")
            persons.columns.update({name: records[name][own] for name in inherited})
            last_household = [records.take(households[-1:])]
        yield persons
