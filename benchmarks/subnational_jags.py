"""The subnational model in JAGS, which the paper used: the baseline of subnational_speed.py. It needs `jags`."""

from __future__ import annotations

import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.subnational import priors
from popstore.models.subnational.problem import Problem

MODEL = Path(__file__).with_name("subnational.jags")


def sample(problem: Problem, folder: Path, warmup: int, draws: int, thin: int) -> FloatArray:
    """One chain's log populations, as [draw, area, year, age], from every `thin`th iteration after the warm-up."""
    (folder / "model.jags").write_text(MODEL.read_text(encoding="utf-8"))
    (folder / "data.R").write_text(_dump(_data(problem)))
    seed = '".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n'
    (folder / "start.R").write_text(_dump(_start(problem)) + seed)
    commands = [
        'model in "model.jags"',
        'data in "data.R"',
        "compile, nchains(1)",
        'parameters in "start.R"',
        "initialize",
        f"adapt {warmup}",
        f"monitor log_eta, thin({thin})",
        f"update {draws * thin}",
        "coda *",
        "exit",
    ]
    (folder / "script").write_text("\n".join(commands) + "\n")
    done = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    grid = problem.grid
    values = np.loadtxt(folder / "CODAchain1.txt", usecols=1)
    return values.reshape(len(grid.ages), grid.fitted, len(grid.areas), draws).T


def _data(problem: Problem) -> dict[str, Any]:
    """For counts on grid years, in the model's own ages, of areas whose counties are numbered in a run."""
    grid, counts = problem.grid, (*problem.people, *problem.migrants)
    years, ages = grid.fitted, len(grid.ages)
    members = np.vstack([one.members for one in counts])
    rows = [len(one.areas) for one in counts]
    level_variance = problem.first_covariance[:, 0, 1]
    return {
        "C": len(grid.areas),
        "T": years,
        "A": ages,
        "P": sum(rows[: len(problem.people)]),
        "N": sum(rows),
        "log_median": [np.log(priors.SD_PRIORS[name].median) for name in problem.sds],
        "spread": [priors.SD_PRIORS[name].spread for name in problem.sds],
        "log_expected": problem.log_expected[:, 0],
        "first_level_tau": 1 / level_variance,
        "first_age_tau": 1 / (np.diagonal(problem.first_covariance, axis1=1, axis2=2) - level_variance[:, None]),
        "growth": np.diff(problem.log_youngest),
        "rho": priors.PERSISTENCE,
        "log_first_migrants": problem.log_first_migrants,
        "first_migrants_tau": priors.FIRST_MIGRANTS_SD**-2,
        "pattern_tau": priors.PATTERN_SD**-2,
        "age_rho": priors.AGE_CORRELATION,
        "log_standard": problem.log_standard_pattern,
        "national_multiplier": problem.log_national_multiplier,
        "from_differences": np.linalg.inv(priors.age_differences(ages)),
        "national_logit": problem.national_logit,
        "Y": problem.mortality.components,
        "loss": priors.HEAVIEST_LOSS,
        "coverage_tau": problem.settings.coverage_error**-2,
        "log_y": np.vstack([one.log_count for one in counts]),
        "y_tau": 1 / np.vstack([one.variance for one in counts]),
        "first": members.argmax(axis=1) + 1,
        "last": members.argmax(axis=1) + members.sum(axis=1),
        "year": np.repeat([one.weights.argmax() + 1 for one in counts], rows),
        "subject": np.repeat([("population", "in", "out").index(one.subject) + 1 for one in counts], rows),
        "log_national": grid.log_national[:years],
        "within": np.ones((years, ages)),
        "balanced": np.ones((years - 1, ages - 1)),
        "limits": [-priors.BALANCE_LIMIT, priors.BALANCE_LIMIT],
    }


def _start(problem: Problem) -> dict[str, Any]:
    start = problem.starting_values()
    start["log_population"][:, 1:, 1:] = np.nan
    return {
        "log_eta": start["log_population"],
        "level": np.stack([start["in_level"], start["out_level"]], axis=-1),
        "bound": np.broadcast_to([-0.5, 0.5], (*start["log_population"].shape[1:], 2)),
    }


def _dump(values: dict[str, Any]) -> str:
    """R's dump format, whose arrays run along their first axis first."""
    lines = []
    for name, value in values.items():
        array = np.atleast_1d(value).astype(float)
        numbers = ", ".join("NA" if np.isnan(x) else repr(x) for x in array.ravel(order="F").tolist())
        lines.append(f'"{name}" <- structure(c({numbers}), .Dim = c({", ".join(map(str, array.shape))}))\n')
    return "".join(lines)
