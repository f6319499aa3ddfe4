"""Mortality as a mean schedule plus two non-negative components (the paper's section 4.4, the abstract's 2.1.1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.principal_components import PrincipalComponents
from popstore.errors import ModelError
from popstore.models.national import National
from popstore.models.single_year.settings import Settings

COMPONENTS = 2
# A walk's first value is as uncertain as sixteen years of its steps.
_FIRST_STEP = 4.0


@dataclass(frozen=True)
class Mortality:
    """logit q = `mean` + coefficients @ `components`, where q is the probability of dying in a step of one year.

    An area's coefficients are `centre`, those of the national figures, plus shocks to the nation and to the area. Each
    `response` matrix [step, shock's step] lays shocks out in time: triangular for a random walk, the identity for
    noise.
    """

    mean: FloatArray  # [age], logit q from each age to the next
    components: FloatArray  # [component, age], with a root mean square of 1
    centre: FloatArray  # [step, component]
    national_response: FloatArray | None
    area_response: FloatArray

    def logit(self, coefficients: FloatArray) -> FloatArray:
        """Equation 10."""
        return self.mean + coefficients @ self.components

    def log_survival(self, coefficients: FloatArray) -> FloatArray:
        """[..., age], from [..., component]."""
        logit = self.logit(coefficients.reshape(-1, COMPONENTS))
        return -np.log(1 + np.exp(logit)).reshape(*coefficients.shape[:-1], -1)


def mortality_of(national: National, settings: Settings, steps: range, last_census: int) -> Mortality:
    ages = age_groups(settings.ages.start + 1, int(settings.ages.stop), 1)

    def logit_q(start: float, length: float) -> FloatArray:
        survival = national.life_table(start, length, settings.sex).survival(1, ages).mean(axis=0)
        dying = np.clip(1 - survival, 1e-7, 0.9)
        return np.log(dying / (1 - dying))

    # The components describe the past: projected periods would add only the projection's own assumptions.
    periods = [period for period in national.periods if period.start <= max(last_census, national.revision or 0)]
    if len(periods) <= COMPONENTS:
        raise ModelError(
            f'"{national.name}" has mortality for {len(periods)} periods up to {last_census}, too few for components.',
            "Name a WPP source under `national`.",
        )
    schedules = np.array([logit_q(*period) for period in periods])
    mean, components = schedules.mean(axis=0), non_negative_components(schedules) * np.sqrt(len(ages))
    walk = np.tri(len(steps)) * np.where(np.arange(len(steps)), 1, _FIRST_STEP)
    centre = (np.array([logit_q(year + 0.5, 1) for year in steps]) - mean) @ np.linalg.pinv(components, rcond=1e-3)
    if settings.variant == "abstract":
        return Mortality(mean, components, centre, None, walk)
    if settings.priors == "paper":  # Equation 12: the nation's walk knows only where it starts.
        centre = np.tile(centre[0], (len(steps), 1))
    return Mortality(mean, components, centre, walk, np.eye(len(steps)))


def non_negative_components(schedules: FloatArray) -> FloatArray:
    """[component, age] of unit length, from [period, age].

    Each is the non-negative direction of most variance in what the earlier ones leave unexplained.
    """
    centred, found = schedules - schedules.mean(axis=0), np.empty((0, schedules.shape[1]))
    for _ in range(COMPONENTS):
        left = centred - centred @ np.linalg.pinv(found) @ found
        leading = PrincipalComponents.of(left, 1).components[0]
        candidates = [
            _projected_power_iteration(left.T @ left, np.maximum(sign * leading, 0) + 1e-9) for sign in (1, -1)
        ]
        found = np.vstack([found, max(candidates, key=lambda direction: float(np.square(left @ direction).sum()))])
    return found


def _projected_power_iteration(covariance: FloatArray, direction: FloatArray) -> FloatArray:
    """The leading eigenvector under the constraint that no entry is negative: they are dropped at each step."""
    for _ in range(200):
        direction = np.maximum(covariance @ direction, 0) + 1e-12 * direction
        direction /= np.linalg.norm(direction)
    return direction
