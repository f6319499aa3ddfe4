"""Errors that all areas share in a census, and the national bounds that act on them (the paper's section 4.6)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from popstore.demography.ages import age_groups
from popstore.demography.arrays import FloatArray, interpolation_weights
from popstore.demography.eigenvectors import reproducible_eigh
from popstore.demography.graduation import single_ages
from popstore.models.national import National
from popstore.models.single_year.correlation import low_rank_factor, squared_exponential
from popstore.models.single_year.data import Count
from popstore.models.single_year.settings import Settings


@dataclass(frozen=True)
class NationalErrors:
    """Each array with a shock axis is to be multiplied by the same independent standard normal shocks."""

    errors: FloatArray  # [census, age, shock]: log(count / truth)
    design: FloatArray  # [datum, shock]: what the errors add to each area's data
    log_ratios: FloatArray  # [bound]: log(censuses / national figure), for each five-year group in each bound year
    in_bounds: FloatArray  # [bound, shock]: the part of `log_ratios` that is error


def bound_years(years: range) -> list[int]:
    """Every fifth year, as WPP's own are."""
    return [year for year in years if year % 5 == 0]


def national_fives(national: National, settings: Settings, years: Sequence[int]) -> FloatArray:
    """[year, five-year group]."""
    fives = age_groups(settings.ages.start, int(settings.ages.stop))
    people = [national.population(year + 0.5, [settings.sex], fives).mean(axis=0)[0] for year in years]
    return np.reshape(people, (len(years), len(fives)))


def log_national(national: National, settings: Settings, years: Sequence[int]) -> FloatArray:
    """[year, single age]."""
    ages = single_ages([settings.ages])
    return np.log([national.population(year + 0.5, [settings.sex], ages).mean(axis=0)[0] for year in years])


def nation_of(
    national: National, settings: Settings, counts: Sequence[Count], differences: FloatArray
) -> NationalErrors:
    """The errors that all areas share in each census. `differences` is [datum, census, age].

    A census has an error in its level, of the size that `national_error` states. It also has one that is smooth over
    age, whose size is the spread over ages of its log ratio to the national figures.
    """
    years, ages = [count.year for count in counts], np.arange(differences.shape[-1], dtype=float)
    totals = np.array([count.people.sum(axis=0).reshape(-1, 5).sum(axis=1) for count in counts])
    log_ratios = np.log(totals / national_fives(national, settings, years))
    pattern, level = (
        low_rank_factor(squared_exponential(ages, 2.5), kept=0.99),
        np.full((len(ages), 1), settings.national_error),
    )
    errors = block_diag(*(np.hstack([level, spread * pattern]) for spread in log_ratios.std(axis=1)))
    design = differences.reshape(len(differences), len(errors)) @ errors
    # Rotating the shocks to the data's own axes changes nothing but how freely a sampler moves.
    _, rotation = reproducible_eigh(design.T @ design)
    errors = (errors @ rotation).reshape(len(counts), len(ages), -1)

    bound = np.array(bound_years(range(years[0], years[-1] + 1)), dtype=float)
    weights = interpolation_weights(np.array(years, dtype=float), bound).T
    in_groups = errors.reshape(len(counts), -1, 5, len(rotation)).mean(axis=2)
    in_bounds = np.tensordot(weights, in_groups, 1).reshape(-1, len(rotation))
    return NationalErrors(errors, design @ rotation, (weights @ log_ratios).ravel(), in_bounds)
