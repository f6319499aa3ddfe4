"""How far to believe each area's count in each census, decided before the fit by how well it agrees with the others.

The errors are the heavy-tailed ones of `popstore.evidence.census_errors`. Half of the counts that are off in their
total are taken to be as far off in their age structure. The rival explanation is that the area has more migration than
most, so the area's scale is integrated out in weighing a fault.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from popstore.demography.arrays import FloatArray
from popstore.evidence.census_errors import coverage_mixture, equivalent_variance
from popstore.models.single_year.density import Density, total_covariance
from popstore.models.single_year.laplace import shared_mode
from popstore.models.single_year.misreporting import distortion_factor
from popstore.models.single_year.problem import Problem

# A fixed number, so that the result changes smoothly with the data. Each goes half way, lest the blame swing.
_ROUNDS = 8
# The areas' scales that are tried, in prior standard deviations. They stop at 2, a factor of 2.7: the scale's own tail
# is so long that it would explain a population that triples in ten years as migration.
_SCALES = np.arange(-3.0, 3)


def with_reliabilities(stated: Problem) -> Problem:
    """`stated`, with a further error in each count, of the size that the data suggest."""
    settings, counts, contrasts = stated.settings, stated.counts, stated.contrasts
    if len(counts) == 1 or settings.priors == "paper" or not settings.coverage_error:
        return stated
    distortion = distortion_factor(counts, settings)
    fault = np.dstack([np.ones_like(distortion[..., :1]), distortion])  # [leaf, age, shock]
    # Two censuses that disagree cannot say which is wrong. The later is then believed, since it is nearer to the years
    # that are wanted: it takes two earlier counts to discount it.
    suspects = range(len(counts) if len(counts) > 2 else 1)
    designs = np.array([contrasts.differences[:, k] @ fault for k in suspects])
    variances = _fault_variances(Density(stated), contrasts.pooling @ designs)

    sds, term = np.sqrt(variances)[:, :, None], stated.terms[0]
    assert term.errors is not None
    errors = [np.kron(np.eye(len(counts))[:, [k]], fault) for k in suspects]
    term = replace(
        term,
        design=np.dstack([*(sds * designs), term.design]),
        errors=np.dstack([*(sds * errors), term.errors]),
    )
    return replace(stated, terms=[term, *stated.terms[1:]])


def _fault_variances(density: Density, designs: FloatArray) -> FloatArray:
    """[census, leaf, shock], from `designs` [census, leaf, pooled datum, shock]. The first shock is the coverage.

    Each census is judged given the faults found so far in the others.
    """
    parameters, leaves, nodes = shared_mode(density), len(density.data), _SCALES[:, None]
    residual, _ = density.residual(parameters)
    usual = total_covariance(density.covariances, density.variances(parameters, np.repeat(nodes, leaves, axis=1)))
    _, parts = coverage_mixture(np.full(leaves, density.problem.settings.coverage_error**2))
    parts = parts - parts[0]  # The stated error is in `usual`.
    variances = np.zeros((len(designs), leaves, designs.shape[-1]))
    for _ in range(_ROUNDS):
        faults, found = designs * variances[:, :, None] @ designs.mT, np.empty_like(variances)
        for k, design in enumerate(designs):
            by_kind, information = _evidence(residual, usual + np.delete(faults, k, axis=0).sum(axis=0), design, parts)
            joint = by_kind - nodes**2 / 2  # [kind, part, node, leaf]
            if_off = special.softmax(joint[:, -1], axis=(0, 1))
            doubt = 1 / (if_off * information).sum(axis=(0, 1))
            found[k] = equivalent_variance(parts, special.logsumexp(joint, axis=(0, 2)), doubt)[:, None]
            found[k, :, 1:] *= if_off[1].sum(axis=0)[:, None]
        variances = (variances + found) / 2
    return variances


def _evidence(
    residual: FloatArray, covariance: FloatArray, design: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The log likelihood [kind, part, node, leaf] of faults with these `variances` [part, leaf], and the data's
    information [node, leaf] on the coverage. The first kind of fault is in that alone, and the second in all shocks.

    Along the information matrix's own axes the shocks are independent, so one factorisation serves every part.
    """
    root = np.linalg.cholesky(covariance)
    white = np.linalg.solve(root, np.dstack([residual[..., None], design])[None])
    gap, shocks = white[..., :1], white[..., 1:]
    information = shocks.mT @ shocks
    without = -np.log(root.diagonal(0, -2, -1)).sum(axis=-1) - np.square(gap).sum(axis=(-2, -1)) / 2
    variances, gains = variances[:, None, :, None], []
    for used in (slice(1), slice(None)):
        values, axes = np.linalg.eigh(information[..., used, used])
        score = (axes.mT @ shocks[..., used].mT @ gap)[..., 0]
        gains.append((variances * score**2 / (1 + variances * values) - np.log1p(variances * values)).sum(axis=-1) / 2)
    return without + np.array(gains), information[..., 0, 0]
