"""The No-U-Turn Sampler (NUTS), seeded, through nutpie. No other module of the models imports nutpie.

A model makes a sampler with `pymc_sampler` or `density_sampler`, and hands it to `fit_by_nuts` with a function that
turns draws into measures.
"""

from __future__ import annotations

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Protocol

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.inference.convergence import MAX_RHAT, MIN_ESS, assess, import_arviz
from popstore.models.inference.settings import SamplerSettings
from popstore.progress import log, progress

__all__ = [
    "Draws",
    "LogDensity",
    "Sampler",
    "density_sampler",
    "fit_by_nuts",
    "laplace_fit",
    "pymc_sampler",
]

LogDensity = Callable[[FloatArray], tuple[float, FloatArray]]

# Chains this far apart are stuck, and a few times as many transitions would only delay saying so.
_HOPELESS_RHAT = 1.5
_ARVIZ_NAMES = {
    "logp": "lp",
    "energy": "energy",
    "diverging": "diverging",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Draws:
    """Arrays whose first axis is the draw, with chains end to end.

    A thinned draw's `diverging` and `n_steps` cover every transition since the last draw that was kept.
    """

    values: Mapping[str, FloatArray]
    chains: int
    sample_stats: Mapping[str, FloatArray]

    def __getitem__(self, name: str) -> FloatArray:
        return self.values[name]


class Sampler(Protocol):
    def __call__(self, settings: SamplerSettings, thin: int, step_size: float | None = None) -> Draws:
        """Keep a draw from every `thin` transitions. Without a `step_size`, each chain adapts its own."""


def fit_by_nuts(
    sampler: Sampler,
    settings: SamplerSettings,
    measures_from: Callable[[Draws], Sequence[Measure]],
    *,
    thin: int = 2,
    required: Collection[str] = ("population",),
    force_steps: bool = False,
) -> Fit:
    """Sample until the `required` measures converge or `settings.retries` run out. The findings say which.

    The largest R-hat of thousands of cells stays under 1.01 only if about 2,000 stored draws are nearly
    independent: choose `thin` so that they usually are. Add a model's own findings with `dataclasses.replace`.

    After divergences `target_accept` is raised, which shrinks steps threefold at most. With `force_steps`, each
    retry instead has a third of the last step, for a posterior that is stiff only in its tails.
    """
    step_size = None
    for attempt in itertools.count(1):
        draws = sampler(settings, thin, step_size)
        measures = tuple(measures_from(draws))
        diagnostics, findings = assess(measures, draws.chains, draws.sample_stats, required)
        mixed = diagnostics.get("max_rhat", np.inf) <= MAX_RHAT and diagnostics["min_ess_bulk"] >= MIN_ESS
        hopeless = settings.draws < MIN_ESS or diagnostics.get("max_rhat", np.inf) > _HOPELESS_RHAT
        if findings[0].passed or attempt > settings.retries or hopeless:
            break
        log.info("Not converged yet: sampling again, %s.", "with smaller steps" if mixed else "for longer")
        if diagnostics.get("divergences") and force_steps:
            step_size = float(np.mean(draws.sample_stats["step_size"])) / 3
        elif diagnostics.get("divergences"):
            settings = settings.model_copy(update={"target_accept": 1 - (1 - settings.target_accept) / 4})
        if not mixed:
            thin *= 2 if diagnostics["max_rhat"] < 1.015 else 3
            settings = settings.model_copy(update={"tune": settings.tune * 3 // 2})
    diagnostics |= {"thin": thin, "attempts": attempt, "target_accept": settings.target_accept}
    return Fit(measures, "nuts", draws.chains, diagnostics, draws.sample_stats, findings)


def laplace_fit(measures: Sequence[Measure], *, found_mode: bool) -> Fit:
    """A `Fit` of draws from a normal approximation. It carries an error if the search for the mode did not converge."""
    if found_mode:
        message = "These draws come from a normal approximation, for exploring. Publish those of `method: nuts`."
        finding = Finding("approximation", "note", message)
    else:
        finding = Finding("convergence", "error", "The approximation found no mode. Use `method: nuts`.")
    return Fit(tuple(measures), "laplace", findings=(finding,))


def pymc_sampler(
    model: Any,
    names: Sequence[str] | None = None,
    *,
    jitter: float = 0.01,
    label: str = "Sampling",
    correlated: bool = False,
) -> Sampler:
    """Compile a `pymc.Model`. Its draws hold the variables in `names`: by default, all that are not observed.

    Chains start at the model's initial values, each moved by up to `jitter` on the unconstrained scale. For
    parameters that are strongly `correlated`, each chain learns the main directions of the posterior as well as its
    scales (a low-rank mass matrix), which shortens its trajectories.
    """
    options = _low_rank_options() if correlated else {}
    names = [variable.name for variable in model.unobserved_RVs] if names is None else list(names)
    compiled = _nutpie().compile_pymc_model(model, var_names=names, jitter_rvs=set())
    start = np.array(compiled.initial_point_func(0))
    compiled = dataclasses.replace(compiled, initial_point_func=_jittered(start, jitter))

    def sample(settings: SamplerSettings, thin: int, step_size: float | None = None) -> Draws:
        log.info("%s the PyMC model, which may take many minutes.", label)
        values, stats = _run(compiled, settings, thin, step_size, **options)
        kept = slice(settings.tune + thin - 1, None, thin)

        def stacked(name: str) -> FloatArray:
            shape = (-1, *compiled.shapes[name])
            return np.concatenate([_column(chain, name).reshape(shape)[kept] for chain in values])

        return Draws({name: stacked(name) for name in names}, settings.chains, stats)

    return sample


def density_sampler(
    log_density: LogDensity,
    start: FloatArray,
    *,
    jitter: float | FloatArray = 0.01,
    label: str = "Sampling",
    first_depth: int | None = None,
) -> Sampler:
    """Sample a function that returns a log density and its gradient. The draws hold `position`, as [draw, parameter].

    Chains call it from several threads, so it may not keep scratch arrays, and runs in parallel only where it
    releases the GIL. A value that is not finite counts as a divergence.

    `first_depth` limits how often a trajectory may double in the first attempt. A retry has no such limit.
    """
    _nutpie()
    from nutpie.compiled_pyfunc import from_pyfunc

    start = np.asarray(start, dtype=float)
    limits = iter([{"maxdepth": first_depth}] if first_depth else [])

    def evaluate(position: FloatArray) -> tuple[float, FloatArray]:
        with np.errstate(all="ignore"):
            value, gradient = log_density(position)
        return float(value), np.ascontiguousarray(gradient, dtype=float)

    def sample(settings: SamplerSettings, thin: int, step_size: float | None = None) -> Draws:
        kept: dict[int, list[FloatArray]] = {}
        tickets, finished = itertools.count(), itertools.count(1)

        # nutpie would hold every transition in memory, so the draws to keep are taken as they pass. It does not
        # say which chain is passing: each takes a ticket, which comes back in that chain's trace.
        def keeper(*_seeds: int) -> Callable[[FloatArray], dict[str, FloatArray]]:
            ticket, transitions = next(tickets), itertools.count(1 - settings.tune)
            kept[ticket] = []

            def keep(position: FloatArray) -> dict[str, FloatArray]:
                advance(next(finished))
                draw, between = divmod(next(transitions), thin)
                if draw > 0 and not between:
                    kept[ticket].append(np.array(position))
                return {"ticket": np.array([ticket], dtype=float)}

            return keep

        compiled = from_pyfunc(
            len(start),
            lambda: evaluate,
            keeper,
            [np.dtype(float)],
            [(1,)],
            ["ticket"],
            make_initial_point_fn=_jittered(start, jitter),
        )
        with progress(label, settings.chains * settings.tune + settings.draws * thin) as advance:
            values, stats = _run(compiled, settings, thin, step_size, **next(limits, {}))
        positions = [position for chain in values for position in kept[int(_column(chain, "ticket")[0])]]
        return Draws({"position": np.array(positions)}, settings.chains, stats)

    return sample


def _nutpie() -> ModuleType:
    import_arviz()
    import nutpie

    return nutpie


def _low_rank_options() -> dict[str, Any]:
    """Learn every direction whose variance is off by more than a factor of two. nutpie has renamed the switch."""
    is_renamed = "adaptation" in inspect.signature(_nutpie().sample).parameters
    switch: dict[str, Any] = {"adaptation": "low_rank"} if is_renamed else {"low_rank_modified_mass_matrix": True}
    return switch | {"mass_matrix_eigval_cutoff": 2.0}


def _jittered(start: FloatArray, jitter: float | FloatArray) -> Callable[[int], FloatArray]:
    """A function from a chain's seed to its starting point. R-hat needs chains that start apart."""
    return lambda seed: start + jitter * np.random.default_rng(seed).uniform(-1, 1, len(start))


def _run(
    compiled: Any, settings: SamplerSettings, thin: int, step_size: float | None, **options: Any
) -> tuple[list[Any], dict[str, FloatArray]]:
    """Run the chains. Returns each one's Arrow table of every transition, and the statistics of the draws to keep."""
    options |= {"step_size_adapt_method": str(step_size)} if step_size else {}
    running = _nutpie().sample(
        compiled,
        draws=settings.draws // settings.chains * thin,
        tune=settings.tune,
        chains=settings.chains,
        seed=settings.seed,
        target_accept=settings.target_accept,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
        **options,
    )
    try:
        values, stats = running.wait().get_arrow_trace()
    except KeyboardInterrupt:
        running.cancel()
        raise
    except RuntimeError as error:
        raise ModelError(
            f"The sampler stopped: {str(error).strip().splitlines()[0]}",
            "The inputs may contradict each other or the settings. Look at the sources with `popstore check`.",
        ) from error

    def kept(name: str) -> FloatArray:
        runs = np.concatenate([_column(chain, name)[settings.tune :] for chain in stats]).reshape(-1, thin)
        return (runs.sum(axis=1) if name in ("diverging", "n_steps") else runs[:, -1]).astype(float)

    return values, {theirs: kept(name) for name, theirs in _ARVIZ_NAMES.items()}


def _column(table: Any, name: str) -> FloatArray:
    import pyarrow

    column = pyarrow.array(table.column(name))
    return np.asarray((column.flatten() if hasattr(column, "flatten") else column).to_numpy(zero_copy_only=False))
