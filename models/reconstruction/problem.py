"""One reconstruction as numbers: initial estimates, census counts, priors, and the order of the unknowns.

The unknowns are two vectors. `innovations` are independent errors, laid end to end in one `Block` for each kind of
initial estimate. `hyper` holds the hyperparameters: each block's log variance, then each correlation's logit within its
range. Correlating the innovations gives the `errors`, which are added to the initial estimates on the log, logit or
natural scale. Without correlations, innovations and errors are the same.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from popstore.demography.arrays import FloatArray
from popstore.findings import Finding
from popstore.models.reconstruction.cohorts import Components, Grid, project
from popstore.models.reconstruction.data import Counts
from popstore.models.reconstruction.priors import InverseGamma

AXES = ("time", "sex", "age")

# Correlations are uniform from 0 to this. A negative one makes a second mode, in which migration that alternates in
# sign explains misreported ages; near 1, censuses cannot tell the correlation from the variance.
MAX_CORRELATION = 0.95


def correlation(unbounded: FloatArray) -> FloatArray:
    return np.asarray(MAX_CORRELATION * expit(unbounded))


@dataclass(frozen=True)
class Block:
    """The errors of one kind of initial estimate, which share a variance."""

    name: str
    shape: tuple[int, int, int]  # along AXES
    offset: int
    prior: InverseGamma
    correlations: tuple[tuple[int, int], ...]  # an axis, and the place of its correlation in `hyper`

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cells(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    def of(self, vector: FloatArray) -> FloatArray:
        """A view [..., time, sex, age] of this block's part of `vector`."""
        return vector[..., self.cells].reshape(*vector.shape[:-1], *self.shape)


@dataclass(frozen=True)
class Problem:
    """All that a fit needs. `initial` holds the initial estimates, and `counts` the censuses after the baseline."""

    grid: Grid
    initial: Components
    counts: Counts
    priors: Mapping[str, InverseGamma]
    degrees_of_freedom: float | None = None  # of the Student-t likelihood
    correlated: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    @cached_property
    def fertile(self) -> slice:
        """The age groups that have births in any period."""
        (ages,) = np.nonzero(self.initial.fertility.any(axis=0))
        return slice(int(ages[0]), int(ages[-1]) + 1)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        steps, sexes, ages = self.grid.steps, len(self.grid.sexes), len(self.grid.ages)
        shapes = {
            "population": (1, sexes, ages),
            "fertility": (steps, 1, self.fertile.stop - self.fertile.start),
            "survival": (steps, sexes, ages + 1),
            "migration": (steps, sexes, ages),
        }
        if sexes == 2:
            shapes["srb"] = (steps, 1, 1)
        blocks, offset, place = [], 0, len(shapes)
        for name, shape in shapes.items():
            axes = [axis for axis in range(3) if name in self.correlated and (axis != 1 or shape[1] > 1)]
            correlations = tuple((axis, place + i) for i, axis in enumerate(axes))
            blocks.append(Block(name, shape, offset, self.priors[name], correlations))
            offset, place = offset + math.prod(shape), place + len(axes)
        return tuple(blocks)

    @property
    def size(self) -> int:
        return self.blocks[-1].cells.stop

    @property
    def hyper_size(self) -> int:
        return sum(1 + len(block.correlations) for block in self.blocks)

    def to_last_census(self) -> Problem:
        """This problem up to the end of the last step that a census informs. Later errors are draws of the prior."""
        return replace(self, grid=replace(self.grid, steps=self.counts.steps))

    @cached_property
    def centre(self) -> FloatArray:
        """The initial estimates as one vector, on the scales of their errors.

        It ends with the log sex ratio at birth, even in a model of women alone, where that has no error.
        """
        initial, steps = self.initial, self.grid.steps
        with np.errstate(divide="ignore"):
            fertility = np.log(initial.fertility[:steps, self.fertile])
        rest = (logit(initial.survival[:steps]), initial.migration[:steps], np.log(initial.srb[:steps]))
        return np.concatenate([part.ravel() for part in (np.log(initial.baseline), fertility, *rest)])

    def scales(self, hyper: FloatArray) -> FloatArray:
        """The standard deviation of each innovation."""
        return np.repeat(np.exp(hyper[..., : len(self.blocks)] / 2), [block.size for block in self.blocks], axis=-1)

    def errors(self, innovations: FloatArray, hyper: FloatArray) -> FloatArray:
        """Innovations passed through a stationary first-order autoregression along each correlated axis."""
        errors = innovations.copy()
        for block in self.blocks:
            for axis, place in block.correlations:
                rho = correlation(hyper[..., place, None, None])
                along = np.moveaxis(block.of(errors), axis - 3, 0)
                for i in range(1, len(along)):
                    along[i] = rho * along[i - 1] + np.sqrt(1 - rho**2) * along[i]
        return errors

    def components(self, errors: FloatArray) -> Components:
        """The true values that these errors imply (equations 2.9-2.12 and 4.9)."""
        draws, steps = errors.shape[:-1], self.grid.steps
        values = errors + self.centre[: self.size]
        baseline, fertile, survival, migration, *srb = (block.of(values) for block in self.blocks)
        fertility = np.zeros((*draws, steps, len(self.grid.ages)))
        fertility[..., self.fertile] = np.exp(fertile[..., 0, :])
        return Components(
            np.exp(baseline[..., 0, :, :]),
            fertility,
            expit(survival),
            migration,
            np.exp(srb[0][..., 0, 0]) if srb else np.broadcast_to(self.initial.srb[:steps], (*draws, steps)),
        )

    def population(self, errors: FloatArray) -> FloatArray:
        """Counts [..., year, sex, age], which wild errors may make negative or not finite."""
        with np.errstate(over="ignore", invalid="ignore"):
            return project(self.components(errors), self.grid)[0]

    def count_noise(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
        """Errors of log census counts, in units of their scale."""
        if self.degrees_of_freedom is None:
            return rng.standard_normal(shape)
        return rng.standard_t(self.degrees_of_freedom, shape)
