"""One cycle of cohort-component projection (Feeney 2017, sections 2-6 and 8).

Arrays are [draw, area, sex, age], females first. With A age groups, `cohort` axes have A + 1 entries: those born in
the period, then each age group at its start. Migrants are indexed by age at the end of the period.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.projection.adjustment import Basis, Siblings, quotient


@dataclass(frozen=True)
class NetMigration:
    """Net migrants, as a ratio to survivors (definition 7) plus a number."""

    ratio: FloatArray
    count: FloatArray
    basis: IntArray  # [area], of `Basis`

    def migrants(self, survivors: FloatArray) -> FloatArray:
        return self.ratio * survivors + self.count


@dataclass(frozen=True)
class Rates:
    """The input parameters of a cycle. The draw axis may have length 1."""

    survival: FloatArray  # [draw, area, sex, cohort]
    fertility: FloatArray  # [draw, area, age], zero in the first age group
    srb: FloatArray  # [draw, area]
    internal: NetMigration
    international: NetMigration


@dataclass(frozen=True)
class Frame:
    """The people of a cycle: the columns of a projection frame that add up over areas."""

    population_in: FloatArray
    births_by_mother: FloatArray  # [draw, area, age]
    births: FloatArray  # [draw, area, sex]
    deaths: FloatArray  # [draw, area, sex, cohort]
    internal: FloatArray
    international: FloatArray

    @property
    def cohorts(self) -> FloatArray:
        return np.concatenate([self.births[..., None], self.population_in], axis=-1)

    @property
    def survivors(self) -> FloatArray:
        return _aged(self.cohorts - self.deaths)

    @property
    def population_out(self) -> FloatArray:
        """Equation 17."""
        return self.survivors + self.internal + self.international

    def summed(self, siblings: Siblings) -> Frame:
        return Frame(*(siblings.total(getattr(self, column.name)) for column in fields(self)))


@dataclass(frozen=True)
class Factors:
    """What it took to make the areas under each parent add to it. The area axis is over parents."""

    deaths: FloatArray  # [draw, area, sex, cohort]
    births: FloatArray  # [draw, area, age]
    girls: FloatArray  # [draw, area]
    internal_z: FloatArray
    international_z: FloatArray


def survival_from(person_years: FloatArray, step: int) -> FloatArray:
    """Each cohort's survival from a life table whose open group is one step above the population's (eq. 1, 2, 7)."""
    before = np.concatenate([np.full_like(person_years[..., :1], step), person_years[..., :-1]], axis=-1)
    before[..., -1] += person_years[..., -1]
    return quotient(person_years, before, 0.0)


def person_years_from(survival: FloatArray, step: int) -> FloatArray:
    """The inverse of `survival_from` (eq. 18-23)."""
    person_years = step * np.cumprod(survival, axis=-1)
    person_years[..., -1] = quotient(person_years[..., -1], 1 - survival[..., -1], 0.0)
    return person_years


def project(population: FloatArray, rates: Rates, step: int) -> Frame:
    """Project each area on its own (section 2, with the migrants of sections 5 and 8)."""
    deaths: FloatArray = population * (1 - rates.survival[..., 1:])
    older = _older_survivors(population, deaths)
    by_mother = rates.fertility * _woman_years(population, older + rates.international.migrants(older), step)
    births = _by_sex(by_mother.sum(axis=-1), by_mother.sum(axis=-1) / (1 + rates.srb))
    deaths = _joined(births * (1 - rates.survival[..., 0]), deaths)
    survivors = _aged(_joined(births, population) - deaths)
    return Frame(
        population,
        by_mother,
        births,
        deaths,
        rates.internal.migrants(survivors),
        rates.international.migrants(survivors),
    )


def project_within(
    parents: Frame, siblings: Siblings, population: FloatArray, rates: Rates, step: int
) -> tuple[Frame, Factors]:
    """Project areas so that every column adds to their parent's (sections 3, 5, 8 and 9.4)."""
    # Step 1: deaths of those alive at the start.
    deaths, death_factor = siblings.scale_part(
        population * (1 - rates.survival[..., 1:]), population, parents.deaths[..., 1:]
    )

    # Step 2: births. Girls are adjusted too, or sex ratios that differ between areas would not add up.
    older, abroad = _older_survivors(population, deaths), rates.international
    arrived, _ = siblings.balance(abroad.migrants(older), abroad.basis, parents.international, older)
    woman_years = _woman_years(population, older + arrived, step)
    by_mother, birth_factor = siblings.scale(rates.fertility * woman_years, parents.births_by_mother, woman_years)
    born = by_mother.sum(axis=-1)
    girls, girl_factor = siblings.scale_part(born / (1 + rates.srb), born, parents.births[..., 0])
    births = _by_sex(born, girls)

    # Steps 3 and 4: deaths of those born in the period, and survivors.
    infants, infant_factor = siblings.scale_part(births * (1 - rates.survival[..., 0]), births, parents.deaths[..., 0])
    deaths = _joined(infants, deaths)
    survivors = _aged(_joined(births, population) - deaths)

    # Step 5: migrants.
    (internal, internal_z), (arrived, abroad_z) = (
        siblings.balance(migration.migrants(survivors), migration.basis, target, survivors)
        for migration, target in ((rates.internal, parents.internal), (abroad, parents.international))
    )
    return (
        Frame(population, by_mother, births, deaths, internal, arrived),
        Factors(_joined(infant_factor, death_factor), birth_factor, girl_factor, internal_z, abroad_z),
    )


def implied_rates(frame: Frame, step: int, where_empty: Rates) -> Rates:
    """The parameters that give exactly this frame (section 6). A cell with nobody at risk keeps `where_empty`'s."""
    survivors = frame.survivors
    woman_years = _woman_years(frame.population_in, survivors + frame.international, step)

    def migration(migrants: FloatArray) -> NetMigration:
        # No ratio can describe migrants into a cell without survivors.
        count = np.where(survivors > 0, 0.0, migrants)
        return NetMigration(quotient(migrants, survivors, 0.0), count, np.full(survivors.shape[1], Basis.GIVEN))

    return Rates(
        survival=quotient(frame.cohorts - frame.deaths, frame.cohorts, where_empty.survival),
        fertility=quotient(frame.births_by_mother, woman_years, where_empty.fertility),
        srb=quotient(frame.births[..., 1], frame.births[..., 0], where_empty.srb),
        internal=migration(frame.internal),
        international=migration(frame.international),
    )


def _older_survivors(population: FloatArray, deaths: FloatArray) -> FloatArray:
    """The survivors of those alive at the start, so with nobody in the first age group."""
    return _aged(_joined(np.zeros_like(population[..., 0]), population - deaths))


def _woman_years(first: FloatArray, last: FloatArray, step: int) -> FloatArray:
    """Equation 4, as [draw, area, age]. The first age group, which bears no children, is left at zero.

    `last` includes international migrants, as the exposure behind a nation's fertility rates does.
    """
    woman_years = step * (first[..., 0, :] + np.maximum(last[..., 0, :], 0)) / 2
    woman_years[..., 0] = 0
    return woman_years


def _aged(cohorts: FloatArray) -> FloatArray:
    """Cohorts by their age group at the end of the period: the last two share the open group (eq. 8-10)."""
    aged = cohorts[..., :-1].copy()
    aged[..., -1] += cohorts[..., -1]
    return aged


def _by_sex(born: FloatArray, girls: FloatArray) -> FloatArray:
    return np.stack([girls, born - girls], axis=-1)


def _joined(newborn: FloatArray, older: FloatArray) -> FloatArray:
    return np.concatenate([newborn[..., None], older], axis=-1)
