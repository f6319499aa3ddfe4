"""A stored run in ArviZ's layout."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from popstore.demography.ages import ALL_AGES
from popstore.demography.measures import Fit, Measure

_AXES = ("area", "year", "sex", "age")
_PRIOR = "prior_"


def inference_data(fit: Fit, attributes: dict[str, Any]) -> Any:
    """An InferenceData under ArviZ 0, and a DataTree under ArviZ 1."""
    import arviz

    by_name = defaultdict(list)
    for measure in fit.measures:
        by_name[measure.name].append(measure)
    total = len(fit.measure("population").draws)
    groups: dict[str, dict[str, xr.DataArray]] = defaultdict(dict)
    # The population keeps the plain names of the axes, so it goes first.
    for name in sorted(by_name, key=lambda name: name != "population"):
        draws = len(by_name[name][0].draws)
        group = "constant_data" if draws == 1 < total else "prior" if name.startswith(_PRIOR) else "posterior"
        array, *others = (_labelled(block, fit.chains if draws == total else 1) for block in by_name[name])
        for other in others:
            array = array.combine_first(other)
        array = array.squeeze(["chain", "draw"], drop=True) if group == "constant_data" else array
        short = name.removeprefix(_PRIOR) if group == "prior" else name
        groups[group][short] = _without_clashes(array, short, groups[group])
    for name, values in fit.sample_stats.items():
        by_chain = values.reshape(fit.chains, -1).astype(bool if name == "diverging" else float)
        groups["sample_stats"][name] = xr.DataArray(by_chain, _numbered(by_chain.shape), ("chain", "draw"))
    datasets = {group: xr.Dataset(arrays, attrs=attributes) for group, arrays in groups.items()}
    return arviz.InferenceData(**datasets) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(datasets)


def _numbered(shape: tuple[int, ...]) -> dict[str, Any]:
    return {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}


def _labelled(measure: Measure, chains: int) -> xr.DataArray:
    values = measure.draws.astype(float).reshape(chains, -1, *measure.draws.shape[1:])
    labels = (measure.areas, measure.years, measure.sexes, [age.label for age in measure.ages])
    coordinates = _numbered(values.shape) | dict(zip(_AXES, map(list, labels), strict=True))
    array = xr.DataArray(values, coordinates, ("chain", "draw", *_AXES), attrs={"description": measure.description})
    blank = {"year": measure.years == (None,), "sex": measure.sexes == ("both",), "age": measure.ages == (ALL_AGES,)}
    return array.squeeze([axis for axis, is_blank in blank.items() if is_blank], drop=True)


def _without_clashes(array: xr.DataArray, name: str, others: dict[str, xr.DataArray]) -> xr.DataArray:
    """An axis whose labels differ from another variable's gets its own name, or xarray would pad both with NaN."""
    clashing = [
        axis
        for axis in _AXES
        if axis in array.dims and any(axis in o.dims and not o[axis].equals(array[axis]) for o in others.values())
    ]
    return array.rename({axis: f"{name}_{axis}" for axis in clashing})
