"""The true rates: parametric age schedules whose parameters differ between counties and drift over the years.

Nothing here is shared with popstore's models, so that none of them is tested against its own assumptions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.simulation.places import Places

OLDEST = 100
AGES = np.arange(OLDEST + 1)
BOYS_PER_GIRL = 1.04


@dataclass(frozen=True)
class Regime:
    """Where a country stands in the demographic transition."""

    tfr_before: float
    tfr_after: float
    fertility_midpoint: int
    fertility_lag_sd: float  # years by which counties lead or trail the nation
    mean_age_at_birth: float
    health_lead: int  # years by which the fall in mortality is ahead
    epidemic: float  # added yearly risk of death at the worst age, in the worst year
    early_growth: float
    immigration: float  # yearly rates, at an age of average mobility
    emigration: float


GROWING = Regime(7.4, 2.2, 2002, 8.0, 28.8, 0, 0.006, 0.022, 0.0010, 0.0014)
AGEING = Regime(3.0, 1.35, 1975, 4.0, 27.8, 40, 0.0, 0.006, 0.0010, 0.0040)


def _bump(centre: float, width: float) -> FloatArray:
    return np.exp(-0.5 * ((AGES - centre) / width) ** 2)


def _mobility(peak: float) -> FloatArray:
    """A Rogers-Castro schedule: children with their parents, a peak on leaving home, and a constant."""
    labour = np.exp(-0.11 * (AGES - peak) - np.exp(-0.3 * (AGES - peak)))
    return 0.8 * np.exp(-0.12 * AGES) + 4.2 * labour + 0.25


MOBILITY = np.stack([_mobility(17.5), _mobility(19.5)])  # [sex, age]
_CHILDHOOD = 0.35 + 0.65 * np.exp(-AGES / 12) - 0.25 * AGES / OLDEST
_ADULTHOOD = _bump(42, 18)
_YOUTH = _bump(21, 6.5) - 0.3
# A capital's further pull, which gives it 1.1 to 1.8 times as many women aged 20-24 as 15-19. Nairobi has 1.6.
_CAPITAL = 3.0 * _bump(22, 3) - 1.5 * _bump(12, 5) - 0.7


class Rates:
    """Rates for each year from 1 July of `start`. Only their parameters, [year, county], are held."""

    def __init__(
        self,
        seed: np.random.SeedSequence,
        places: Places,
        regime: Regime,
        start: int,
        stop: int,
        *,
        capital: bool = False,
    ) -> None:
        self.regime, self._start, self._places = regime, start, places
        self._seed, self._years = seed, stop - start
        city = places.is_city.astype(float)

        self._national_mortality = self._drift(0.07, 0.9, columns=4)
        self._national_fertility = self._drift(0.025, 0.85, columns=1)[:, 0]
        self._abroad = np.exp(self._drift(0.4, 0.8, columns=2))

        backwardness = self._lasting(1.0) - 1.2 * city
        self._child_mortality = 0.22 * backwardness + self._lasting(0.15) + self._drift(0.1, 0.95)
        self._adult_mortality = self._lasting(0.12) + self._drift(0.08, 0.95)
        self._fertility_lag = regime.fertility_lag_sd * (0.8 * backwardness + self._lasting(0.6))
        self._fertility = self._lasting(0.06) - 0.15 * city + self._drift(0.05, 0.95)
        self._birth_age = regime.mean_age_at_birth + self._lasting(0.7) + self._drift(0.3, 0.95)

        self._pull = self._lasting(0.15) + 0.75 * city + self._drift(0.22, 0.94)
        self._push = self._lasting(0.15) + self._drift(0.18, 0.9)
        self._youth_pull = self._lasting(0.25) + 0.8 * city + self._drift(0.12, 0.95)
        self._male_pull = self._lasting(0.05) + 0.06 * city
        self._is_capital = capital * (np.cumsum(city) * city == 1)

    def hazard(self, year: int) -> FloatArray:
        """[county, sex, age]: the force of mortality summed over each year of age. A Siler curve with two humps."""
        t = year - self._start
        infant, child, adult, old = np.exp(self._national_mortality[t])
        elapsed = max(year + self.regime.health_lead - 1950, -10)
        young_fall, adult_fall = 0.015 + np.exp(-0.024 * elapsed), 0.08 + np.exp(-0.017 * elapsed)
        by_sex = []
        for excess, accidents, worst_age in ((1.0, 0.0006, 34), (1.22, 0.0022, 41)):
            senescence = 7e-5 * excess**1.5 * old**0.5 * (0.4 + 0.9 * adult_fall) * np.exp(0.092 * AGES)
            by_sex.append(
                0.11 * infant * young_fall * excess**0.7 * (AGES == 0)
                + 0.06 * child * young_fall**1.5 * np.exp(-0.5 * AGES)
                + adult * adult_fall * (0.0035 * adult_fall * excess + accidents * _bump(27, 9))
                + self.regime.epidemic * np.exp(-0.5 * ((year - 2001) / 6) ** 2) * _bump(worst_age, 10)
                + senescence / (1 + senescence)
            )
        local = np.outer(self._child_mortality[t], _CHILDHOOD) + np.outer(self._adult_mortality[t], _ADULTHOOD)
        return np.exp(local)[:, None, :] * np.array(by_sex)

    def fertility(self, year: int) -> FloatArray:
        """[county, age]: births per woman-year, at ages 15-49."""
        t, regime = year - self._start, self.regime
        to_come = 1 / (1 + np.exp((year - regime.fertility_midpoint - self._fertility_lag) / 11))
        tfr = regime.tfr_after + (regime.tfr_before - regime.tfr_after) * to_come
        tfr = tfr * np.exp(self._fertility[t] + self._national_fertility[t])
        # A beta curve, which narrows as families get smaller.
        position = (np.arange(35) + 0.5) / 35
        mean, sharpness = (self._birth_age[t, :, None] - 15) / 35, 6.2 - 2 * to_come[:, None]
        shape = position ** (mean * sharpness - 1) * (1 - position) ** ((1 - mean) * sharpness - 1)
        rates = np.zeros((len(tfr), len(AGES)))
        rates[:, 15:50] = tfr[:, None] * shape / shape.sum(axis=1, keepdims=True)
        return rates

    def leaving(self, year: int) -> FloatArray:
        """[county, sex, age]: the chance of moving to another county within the year."""
        t = year - self._start
        local = np.exp(self._push[t, :, None] - 0.5 * np.outer(self._youth_pull[t], _YOUTH))
        return 0.016 * local[:, None, :] * MOBILITY

    def appeal(self, year: int) -> FloatArray:
        """[county, sex, age]: how strongly a county draws movers, for its size."""
        t = year - self._start
        local = np.exp(self._pull[t, :, None] + np.outer(self._youth_pull[t], _YOUTH))
        local *= np.exp(np.outer(self._is_capital, _CAPITAL))
        return local[:, None, :] * np.exp(np.outer(self._male_pull, [-1, 1]))[:, :, None]

    def international(self, year: int) -> tuple[FloatArray, FloatArray]:
        """[sex, age]: immigrants and emigrants per resident."""
        arriving, departing = self._abroad[year - self._start]
        return self.regime.immigration * arriving * MOBILITY, self.regime.emigration * departing * MOBILITY

    def _stream(self) -> np.random.Generator:
        # One stream for each parameter, so that simulating more years leaves the earlier ones as they were.
        return np.random.default_rng(self._seed.spawn(1)[0])

    def _lasting(self, sd: float) -> FloatArray:
        """[county]: a fixed difference, of which a county shares a part with its province and its district."""
        rng, places = self._stream(), self._places
        province, district, county = rng.standard_normal((3, len(places.province)))
        return sd * (0.6 * province[places.province] + 0.48 * district[places.district] + 0.64 * county)

    def _drift(self, sd: float, persistence: float, columns: int | None = None) -> FloatArray:
        """[year, county]: a stationary first-order autoregression."""
        path = sd * self._stream().standard_normal((self._years, columns or len(self._places.province)))
        for t in range(1, self._years):
            path[t] = persistence * path[t - 1] + np.sqrt(1 - persistence**2) * path[t]
        return path
