"""The nation's single ages as a guide for any run that has none of its own."""

from __future__ import annotations

from dataclasses import replace

from popstore.demography.graduation import single_ages
from popstore.demography.measures import Fit, Measure
from popstore.demography.single_ages import PROFILE
from popstore.errors import ModelError
from popstore.models.national.figures import National

__all__ = ["with_national_profile"]


def with_national_profile(fit: Fit, national: National | None, country: str) -> Fit:
    """`fit` with a guide to splitting its age groups, if `national` tells one year's births from the next's.

    A smooth curve through five-year groups cannot see a sharp fall in births, and gives more infants than were born.
    """
    population = fit.measure("population")
    ages = single_ages(population.ages)
    is_guided = ages == population.ages or any(measure.name == PROFILE for measure in fit.measures)
    if is_guided or national is None or not national.has_yearly_births:
        return fit
    try:
        people = national.population([(year or 0) + 0.5 for year in population.years], population.sexes, ages)
    except ModelError:  # The run reaches beyond the years or ages of `national`.
        return fit
    description = "The national source's persons by single age, which guide the splitting of every area's age groups."
    profile = Measure(PROFILE, description, people[:, None], (country,), population.years, population.sexes, ages)
    return replace(fit, measures=(*fit.measures, profile))
