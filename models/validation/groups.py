"""Predictions for the population groups that serve as denominators, such as children under five."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from popstore.demography.arrays import FloatArray
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.evidence.tabulations import Shape, age_spans, summed_to
from popstore.models.validation.scores import cell_rows


def group_rows(draws: FloatArray, observed: FloatArray, areas: Sequence[str], shape: Shape) -> pl.DataFrame:
    """A prediction for each area and group, from cells [draw, area, sex, age].

    Draws are summed before their interval is taken, since the errors of an area's cells go together.
    """
    frames = []
    for group in _groups_in(shape):
        whole = Shape((group.sex,), (group.ages,))
        frames.append(cell_rows(summed_to(draws, shape, whole), summed_to(observed, shape, whole), areas, whole))
    return pl.concat(frames).with_columns(is_total=True)


def _groups_in(shape: Shape) -> list[Group]:
    """The built-in groups that are made of whole cells, and the first range of ages that the cells cover."""
    sex = shape.sexes[0] if len(shape.sexes) == 1 else "both"
    spans = age_spans(shape.ages)
    whole = [
        group
        for group in BUILT_IN_GROUPS.values()
        if not group.event
        and (group.sex == sex or group.sex in shape.sexes)
        and any(span.contains(group.ages) for span in spans)
        and not group.cuts(shape.ages)
    ]
    return list(dict.fromkeys([*whole, Group(sex, spans[0])]))
