"""Do national 90% intervals hold? Each country is left out of what is learned for it.

    python benchmarks/national_calibration.py

The first table sets intervals from WPP 2017 beside WPP 2024, in countries of a million people or more. The second
sets those of a default run with WPP 2019, and of one with `anchor: census`, beside each country's last census, which
they are not given. Width is the mean half-width, and the score is the mean interval score, both in percent of the
figure. The score adds twenty times any miss to the whole width, so that it is least for honest intervals.
Beside it is the score of the best single width for all countries, chosen for that row with hindsight.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby

import national_history as history
import numpy as np
from national_errors import HEADLINE, circumstances_of, learned, of_revisions

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.models.national.uncertainty import Gap, Uncertainty

DRAWS = 1000
YEARS = (2015, 2020, 2025)
Bounds = tuple[float, float, float]  # the lower bound, the upper and the truth, each over the figure


def bounds(factors: FloatArray, figures: FloatArray, truth: FloatArray, group: FloatArray) -> Bounds:
    lower, upper = np.quantile(factors[:, :-1] * figures @ group, [0.05, 0.95]) / (figures @ group)
    return lower, upper, truth @ group / (figures @ group)


def against_the_latest_revision(folds: int = 1000) -> dict[str, list[Bounds]]:
    """Each country is left out alone or, to save time, with all whose UN codes are alike modulo `folds`."""
    found, rng = defaultdict(list), np.random.default_rng(1)
    at = np.searchsorted(history.YEARS, YEARS)
    for code, latest in history.revision(history.LATEST).items():
        if (early := history.revision(2017).get(code)) is None or latest[at[1]].sum() < 1e6:
            continue
        left_out = range(code % folds, 1000, folds)
        uncertainty = Uncertainty(2017, circumstances_of(2017, code), of_revisions(*left_out))
        factors = uncertainty.around_figures([year + 0.5 for year in YEARS], [], DRAWS, rng, counted=False)
        for name, group in HEADLINE.items():
            for y, year in enumerate(YEARS):
                one = bounds(factors[:, y], early[at[y]].ravel(), latest[at[y]].ravel(), group)
                found[f"{name}, {year}"].append(one)
    return found


def against_censuses() -> dict[str, list[Bounds]]:
    found, rng = defaultdict(list), np.random.default_rng(1)
    for country, own in groupby(history.censuses(), key=lambda census: census.country):
        national, censuses = history.national_of(2019, country), list(own)
        uncertainty = Uncertainty.of(national, 2019, learned(without=country))
        *earlier, last = times = [census.time for census in censuses]
        figures = national.population(times, SEXES, history.AGES)[0]
        counted = [history.to_eighty(c.people.sum(axis=0), one) for c, one in zip(censuses, figures, strict=True)]
        figures, counted = (np.reshape(each, (len(times), -1)) for each in (figures, counted))
        gaps = [Gap(time, np.log(counted[c] / figures[c]), np.eye(figures.shape[1])) for c, time in enumerate(earlier)]
        runs = {
            "national": (uncertainty.around_figures([last], gaps, DRAWS, rng, counted=False), figures[-1]),
            "census": (
                uncertainty.around_censuses([last], earlier, 1, DRAWS, rng, counted=False),
                figures[-1] * np.exp(gaps[-1].logs),
            ),
        }
        for anchor, (factors, centre) in runs.items():
            for name, group in HEADLINE.items():
                found[f"anchor: {anchor}, {name}"].append(bounds(factors[:, 0], centre, counted[-1], group))
    return found


def score(lower: FloatArray, upper: FloatArray, truth: FloatArray) -> float:
    return float((upper - lower + 20 * (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0))).mean())


def show(title: str, found: Mapping[str, list[Bounds]]) -> None:
    print(f"\n| {title} | Countries | Held, % | Width | Score | Score of one width |\n|---|---|---|---|---|---|")
    for name, rows in found.items():
        lower, upper, truth = 100 * (np.array(rows).T - 1)
        held, width = 100 * ((lower <= truth) & (truth <= upper)).mean(), (upper - lower).mean() / 2
        best = np.quantile(np.abs(truth), 0.9, method="inverted_cdf")
        scores = f"{score(lower, upper, truth):.0f} | {score(-best, best, truth):.0f}"
        print(f"| {name} | {len(rows)} | {held:.0f} | {width:.1f} | {scores} |")


if __name__ == "__main__":
    show("WPP 2024, from WPP 2017", against_the_latest_revision())
    show("The last census, from WPP 2019", against_censuses())
