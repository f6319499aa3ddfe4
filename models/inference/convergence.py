"""Whether chains have converged, by the diagnostics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

R-hat compares the variance between half chains with that within them, and is 1 when they agree. The effective sample
size (ESS) is the number of independent draws that would be as precise.

ArviZ takes milliseconds a cell, and a run has tens of thousands. So all cells are searched here at once, by the same
formulas, and ArviZ gives the figures of the worst.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy import fft, special

from popstore.demography.ages import ALL_AGES
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure
from popstore.findings import Finding

__all__ = ["MAX_RHAT", "MIN_ESS", "arviz_diagnostics", "assess", "ess_bulk", "ess_tail", "import_arviz", "rhat"]

# The limits that Vehtari and others recommend, for four chains.
MAX_RHAT = 1.01
MIN_ESS = 400

# Other measures are many and their R-hat is as noisy, so a warning waits for a fault that would move an interval.
_OTHER_MAX_RHAT = 1.05
_OTHER_MIN_ESS = 100
_VALUES_AT_ONCE = 250_000


def rhat(draws: FloatArray, chains: int) -> FloatArray:
    """Rank-normalised split R-hat of each cell of [draw, ...], chains end to end. NaN where a cell is constant."""
    return _by_cell(lambda split: [_rank_rhat(split, _normal_scores(split))], draws, chains)[0]


def ess_bulk(draws: FloatArray, chains: int) -> FloatArray:
    """Bulk effective sample size of each cell of [draw, ...]. NaN where a cell is constant."""
    return _by_cell(lambda split: [_ess(_normal_scores(split))], draws, chains)[0]


def ess_tail(draws: FloatArray, chains: int) -> FloatArray:
    """The smaller effective sample size of each cell's 5% and 95% quantiles. NaN where a cell is constant."""
    return _by_cell(lambda split: [_tail_ess(split)], draws, chains)[0]


def assess(
    measures: Sequence[Measure],
    chains: int,
    sample_stats: Mapping[str, FloatArray],
    required: Collection[str] = ("population",),
) -> tuple[dict[str, float], tuple[Finding, ...]]:
    """A run's diagnostics and findings. The `required` measures must converge; any other can only raise a warning."""
    sampled = [measure for measure in measures if len(measure.draws) > 1]
    main = [measure for measure in sampled if measure.name in required]
    broken = [measure.name for measure in sampled if not np.isfinite(measure.draws).all()]
    if broken:
        return {}, (Finding("convergence", "error", f"Some draws of {', '.join(broken)} are not finite numbers."),)

    divergences = int(np.sum(sample_stats.get("diverging", 0)))
    worst = _worst(main, chains, tail=True)
    if worst is None:
        return {"divergences": divergences}, (Finding("convergence", "error", "The chains never moved."),)
    diagnostics = {
        "max_rhat": worst.rhat,
        "min_ess_bulk": worst.ess_bulk,
        "min_ess_tail": worst.ess_tail,
        "divergences": divergences,
    }
    findings = [_verdict(worst, divergences)]

    others = _worst([measure for measure in sampled if measure.name not in required], chains, tail=False)
    if others is not None:
        diagnostics |= {"max_rhat_other": others.rhat, "min_ess_bulk_other": others.ess_bulk}
        if faults := others.faults(_OTHER_MAX_RHAT, _OTHER_MIN_ESS):
            message = f"Some components mix slowly, so their intervals are rough: {'; '.join(faults)}."
            findings.append(Finding("component_convergence", "warning", message, value=others.rhat))
    return diagnostics, tuple(findings)


@dataclass(frozen=True)
class _Worst:
    """The highest R-hat and lowest effective sizes in some measures, and the cells that have them."""

    rhat: float
    rhat_cell: str
    ess_bulk: float
    ess_cell: str
    ess_tail: float

    def faults(self, max_rhat: float, min_ess: float) -> list[str]:
        faults = []
        if not self.rhat <= max_rhat:
            faults.append(f"R-hat is {self.rhat:.4f}, over {max_rhat}, for {self.rhat_cell}")
        if not self.ess_bulk >= min_ess:
            faults.append(f"the bulk effective size is {self.ess_bulk:.0f}, under {min_ess}, for {self.ess_cell}")
        return faults


def _verdict(worst: _Worst, divergences: int) -> Finding:
    faults = worst.faults(MAX_RHAT, MIN_ESS)
    fixes = ["`draws`", "`tune`"] if faults else []
    if divergences:
        faults.append(f"{divergences} transitions diverged" if divergences > 1 else "1 transition diverged")
        fixes.append("`target_accept`")
    if faults:
        message = f"The chains have not converged: {'; '.join(faults)}. Raise {' or '.join(fixes)} for this run."
    else:
        message = (
            f"The chains converged: R-hat is at most {worst.rhat:.3f}, the bulk effective size is at least "
            f"{worst.ess_bulk:.0f}, and no transition diverged."
        )
    return Finding("convergence", "error", message, value=worst.rhat, passed=not faults)


def _worst(measures: Sequence[Measure], chains: int, *, tail: bool) -> _Worst | None:
    """The worst cells of `measures`, or None if every cell is constant."""

    def statistics(split: FloatArray) -> list[FloatArray]:
        scores = _normal_scores(split)
        bulk = _ess(scores)
        return [-_rank_rhat(split, scores), bulk, _tail_ess(split) if tail else bulk]

    searched = [_by_cell(statistics, measure.draws, chains) for measure in measures]
    if all(np.isnan(found[0]).all() for found in searched):
        return None

    def lowest(statistic: int) -> tuple[float, str]:
        values = [np.where(np.isnan(found[statistic]), np.inf, found[statistic]) for found in searched]
        block = int(np.argmin([value.min() for value in values]))
        cell = np.unravel_index(values[block].argmin(), values[block].shape)
        by_chain = np.moveaxis(measures[block].draws, 0, -1)[cell].reshape(chains, -1)
        return arviz_diagnostics(by_chain)[statistic], _cell_name(measures[block], *map(int, cell))

    return _Worst(*lowest(0), *lowest(1), lowest(2)[0])


def arviz_diagnostics(by_chain: FloatArray) -> tuple[float, float, float]:
    """ArviZ's rank R-hat, bulk effective size and tail effective size of one quantity, given as [chain, draw]."""
    arviz = import_arviz()
    by_chain = np.asarray(by_chain, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (
            float(arviz.rhat(by_chain, method="rank")),
            float(arviz.ess(by_chain, method="bulk")),
            float(arviz.ess(by_chain, method="tail", prob=(0.05, 0.95))),
        )


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def _cell_name(measure: Measure, area: int, year: int, sex: int, age: int) -> str:
    labels = [
        measure.areas[area],
        measure.years[year],
        measure.sexes[sex] if len(measure.sexes) > 1 else None,
        f"ages {measure.ages[age].label}" if measure.ages[age] != ALL_AGES else None,
    ]
    return f"{measure.name} ({', '.join(str(label) for label in labels if label is not None)})"


def _by_cell(statistics: Callable[[FloatArray], list[FloatArray]], draws: FloatArray, chains: int) -> FloatArray:
    """Apply `statistics`, a function of [cell, half chain, draw], to each cell of `draws`. Returns [statistic, ...].

    Cells are taken in batches small enough to stay in the processor's cache.
    """
    cells = draws.reshape(chains, len(draws) // chains, -1)
    half = cells.shape[1] // 2
    step = max(1, _VALUES_AT_ONCE // len(draws))
    parts = []
    for first in range(0, cells.shape[2], step):
        some = np.moveaxis(cells[:, :, first : first + step], 2, 0)
        split = np.ascontiguousarray(np.concatenate([some[..., :half], some[..., -half:]], axis=1), dtype=float)
        # A constant that was computed again for each draw differs by rounding alone.
        constant = np.ptp(split, axis=(1, 2)) <= 1e-12 * np.abs(split[:, 0, 0])
        with np.errstate(divide="ignore", invalid="ignore"):
            parts.append(np.where(constant, np.nan, statistics(split)))
    return np.concatenate(parts, axis=1).reshape(-1, *draws.shape[1:])


def _normal_scores(split: FloatArray) -> FloatArray:
    """Rank normalisation: each draw replaced by the normal quantile of its rank r among the n in its cell.

    The quantile is that of (r - 3/8) / (n + 1/4), Blom's formula. Ties share their mean rank.
    """
    pooled = split.reshape(len(split), -1)
    size = pooled.shape[1]
    order = np.argsort(pooled, axis=1)
    order += size * np.arange(len(pooled))[:, None]
    ordered = pooled.ravel()[order]
    starts = np.ones(pooled.shape, dtype=bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(starts)
    ties = np.diff(first, append=pooled.size)
    by_half_rank = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(pooled.size)
    scores[order.ravel()] = np.repeat(by_half_rank[2 * (first % size) + ties - 1], ties)
    return scores.reshape(split.shape)


def _rank_rhat(split: FloatArray, scores: FloatArray) -> FloatArray:
    """The larger R-hat of the draws and of their distances from the median, which shows chains of unequal spread."""

    def plain(values: FloatArray) -> FloatArray:
        between = values.mean(axis=2).var(axis=1, ddof=1)
        return np.sqrt(between / values.var(axis=2, ddof=1).mean(axis=1) + 1 - 1 / values.shape[2])

    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    return np.fmax(plain(scores), plain(_normal_scores(folded)))


def _tail_ess(split: FloatArray) -> FloatArray:
    low, high = np.quantile(split, [0.05, 0.95], axis=(1, 2), keepdims=True)
    return np.fmin(_ess((split <= low).astype(float)), _ess((split <= high).astype(float)))


def _ess(split: FloatArray) -> FloatArray:
    """Effective size: the number of draws over their autocorrelation time, 1 + 2 * the sum of autocorrelations.

    Autocorrelations come from the FFT. Far lags are noise, so the sum is cut by Geyer's initial monotone sequence: lags
    are added in pairs, while the pairs stay positive, and none may exceed the one before.
    """
    cells, chains, length = split.shape
    means = split.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft((split - means).astype(np.float32), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length].astype(float) / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1

    last = max((length - 3) // 2, 0)
    even = correlation[:, 0 : 2 * last + 1 : 2]
    pairs = even + correlation[:, 1 : 2 * last + 2 : 2]
    kept = np.logical_and.accumulate(pairs[:, :last] > 0, axis=1)
    total = (np.minimum.accumulate(pairs[:, :last], axis=1) * kept).sum(axis=1)
    time = -1 + 2 * total + np.maximum(even[np.arange(cells), kept.sum(axis=1)], 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
