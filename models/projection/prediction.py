"""A projection to a census that has been held out."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.demography.measures import Fit
from popstore.errors import ModelError
from popstore.evidence.enumerations import Enumeration
from popstore.models.interface import Inputs
from popstore.models.projection.data import Data
from popstore.models.projection.fitting import fit
from popstore.models.projection.settings import Settings


def predict_census(inputs: Inputs, settings: Settings, date: datetime.date) -> Fit:
    """The projection from the latest census of `inputs` to beyond `date`. Validation scores this."""
    if settings.start_from or settings.assumptions:
        raise ModelError(
            "A projection with `start_from` or `assumptions` cannot be validated: they may use the census left out.",
            "Validate the run that it starts from, or a projection from censuses alone.",
        )
    counts = Data.of(inputs).by_age
    start = max((count.year for count in counts), default=inputs.censuses[-1].year)
    until = start + settings.step * ((date.year - start) // settings.step + 1)
    finest = sorted((count for count in counts if count.year == start), key=lambda count: -len(count.areas))[:1]
    latest = [block for count in finest for block in _as_counted(count, inputs.censuses)]
    censuses = (*(c for c in inputs.censuses if c.year < start), *(_by_leaf(c, inputs.geography) for c in latest))
    return fit(replace(inputs, censuses=censuses), settings.model_copy(update={"start": start, "until": until}))


def _as_counted(count: Enumeration, given: Sequence[Census]) -> list[Census]:
    """The blocks behind `count`, with no missed area filled in, but with the parts that totals have told apart."""
    sources = {block.source for block in count.blocks}
    own = tuple(block for block in given if block.year == count.year and block.source in sources)
    parts = {part for totals in count.part_totals.values() for part in totals}
    undivided = replace(count, blocks=own).without(count.part_totals).blocks
    return [*undivided, *(block for block in count.blocks if parts.issuperset(block.areas))]


def _by_leaf(census: Census, geography: Geography) -> Census:
    """Leaves that were counted together get equal parts. Only their sum is scored."""
    parts = [geography.leaves_of(area) for area in census.areas]
    sizes = np.array([len(leaves) for leaves in parts])

    def split(values: FloatArray) -> FloatArray:
        return np.repeat((values.T / sizes).T, sizes, axis=0)

    return replace(
        census,
        areas=tuple(leaf for leaves in parts for leaf in leaves),
        population=split(census.population),
        variance=None if census.variance is None else split(census.variance),
        unknown_age=split(census.unknown_age),
    )
