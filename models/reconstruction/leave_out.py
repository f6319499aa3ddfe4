"""Out-of-sample validation: each census predicted from the others (Wheldon 2013, 2.5.3)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from popstore.demography.areas import NATIONAL
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Validation
from popstore.demography.tables import PREDICTIONS, tidy
from popstore.errors import ModelError
from popstore.evidence.tabulations import Shape
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.reconstruction.assembly import build_problem, with_tabled_censuses
from popstore.models.reconstruction.data import Counts
from popstore.models.reconstruction.fitting import posterior
from popstore.models.reconstruction.settings import Settings
from popstore.models.validation.groups import group_rows
from popstore.models.validation.later_evidence import on_amendment
from popstore.models.validation.scores import prediction_rows, scores_of


def leave_out(inputs: Inputs, settings: Settings, census_year: int | None) -> Validation:
    inputs = with_tabled_censuses(inputs, settings)
    whole, country = build_problem(inputs, settings), inputs.geography.country
    grid, years = whole.grid, sorted({cell.year for cell in whole.counts.cells})
    if len({census.year for census in inputs.censuses if census.year >= grid.start}) < 2:
        raise ModelError("A run needs two censuses to be validated: one to predict from, and one to predict.")
    if census_year is not None and census_year not in years:
        raise ModelError(
            f"{census_year} cannot be held out: only a census after the baseline can.",
            f"Choose from {', '.join(map(str, years))}.",
        )

    # Later surveys reach back along the trend of the years between, so those years stay.
    until = grid.years[-1] if inputs.surveys else max(years)
    same_grid = {"start": grid.start, "until": until, "sex": "both" if len(grid.sexes) == 2 else "female"}
    settings, frames, findings = settings.model_copy(update=same_grid), [], []
    for year in years if census_year is None else [census_year]:
        # Assembled afresh, since even the baseline may have used the census that is left out.
        others = tuple(census for census in inputs.censuses if census.year != year)
        problem = build_problem(replace(inputs, censuses=others), settings)
        fit = posterior(problem, settings, country)
        findings += [
            replace(finding, message=f"Without the {year} census: {finding.message}", year=year)
            for finding in (*fit.findings, *problem.findings)
            if finding.check in ("one_census", "data_used_twice", "estimates_multiplied")
            or (finding.severity == "error" and not finding.passed)
        ]

        held_out = Counts.on(problem.grid, [cell for cell in whole.counts.cells if cell.year == year])
        true = held_out.expected(fit.measure("population").draws[:, 0])
        scale = np.sqrt(fit.measure("sd_population").draws.reshape(-1, 1) ** 2 + held_out.variance)
        noise = scale * problem.count_noise(np.random.default_rng([settings.seed, year]), true.shape)
        unadjusted = held_out.expected(problem.population(np.zeros((1, problem.size))))
        for method, draws in {
            settings.model: true * np.exp(noise.clip(-15, 15)),
            "initial_estimates": unadjusted,
        }.items():
            labels = {"census_year": year, "method": method, "target": "national", "level": NATIONAL}
            rows = pl.concat(_rows(draws, held_out, country))
            frames.append(_labelled(rows, labels))
            if method == settings.model and (groups := _group_rows(draws, held_out, country)) is not None:
                frames.append(_labelled(groups, labels | {"target": "persons"}))
    findings += on_amendment(settings)
    if inputs.surveys:
        message = (
            "All of the `surveys` stay in each fit, even those made after the census that is left out. Any estimate "
            "that was made from that census flatters the score."
        )
        findings.append(Finding("data_used_twice", "note", message))
    predictions = pl.concat(frames)
    return Validation(scores_of(predictions, NATIONAL), tidy(PREDICTIONS, predictions), tuple(findings))


def _rows(draws: FloatArray, counts: Counts, country: str) -> Iterator[pl.DataFrame]:
    """Sex by sex, since a census need not give both the same age groups."""
    observed = np.array([cell.people for cell in counts.cells])
    for sex in dict.fromkeys(cell.sex for cell in counts.cells):
        own = [i for i, cell in enumerate(counts.cells) if cell.sex == sex]
        shape = Shape((sex,), tuple(counts.cells[i].age for i in own))
        yield prediction_rows(draws[:, None, None, own], observed[None, None, own], [country], shape)


def _group_rows(draws: FloatArray, counts: Counts, country: str) -> pl.DataFrame | None:
    """None if the census gives its sexes different age groups."""
    sexes, ages = (tuple(dict.fromkeys(getattr(cell, axis) for cell in counts.cells)) for axis in ("sex", "age"))
    if [(cell.sex, cell.age) for cell in counts.cells] != list(product(sexes, ages)):
        return None
    observed = np.reshape([cell.people for cell in counts.cells], (1, len(sexes), len(ages)))
    return group_rows(draws.reshape(-1, *observed.shape), observed, [country], Shape(sexes, ages))


def _labelled(rows: pl.DataFrame, labels: Mapping[str, object]) -> pl.DataFrame:
    return rows.with_columns(pl.lit(value).alias(name) for name, value in labels.items())
