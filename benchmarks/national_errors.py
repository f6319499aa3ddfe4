"""Estimate the sizes of the nation's error, and write models/national/errors.json.

    python benchmarks/national_errors.py

`learned(without="KOR")` gives the parameters with one country left out, for benchmarks that score that country.

The error has some 250 dimensions in each country, and a joint likelihood would be ruled by its finest contrasts. So
the sizes maximise a composite likelihood: the sum of Student's t log densities of the groups that people use, of
differences between groups, and of changes over time (docs/models/national-specification.md, "Estimating the sizes").
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import national_history as history
import numpy as np
from scipy import optimize, stats

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.countries import find_country
from popstore.models.national import errors
from popstore.models.national.errors import FAMILY, Parameters, Points
from popstore.models.national.uncertainty import Uncertainty


def cells(first: int, last: int = 80, sex: str | None = None) -> FloatArray:
    """[cell]: one for each five-year group that starts from age `first` to age `last`."""
    return np.array([sex in (None, one) and first <= age.start <= last for one in SEXES for age in history.AGES], float)


HEADLINE = {"everyone": cells(0), "women 15-49": cells(15, 45, "female"), "under five": cells(0, 0)}
GROUPS = HEADLINE | {
    "5-9": cells(5, 5),
    "10-14": cells(10, 10),
    "women 20-24": cells(20, 20, "female"),
    "women 25-29": cells(25, 25, "female"),
    "men 15-49": cells(15, 45, "male"),
    "men 35-39": cells(35, 35, "male"),
    "50-64": cells(50, 60),
    "65+": cells(65),
    "80+": cells(80),
}
_DIFFERENCES = [
    ("under five", "5-9"),
    ("women 15-49", "everyone"),
    ("men 15-49", "women 15-49"),
    ("women 20-24", "women 25-29"),
]
# Each is a group, and another five years before.
_CHANGES = [
    ("everyone", "everyone"),
    ("under five", "under five"),
    ("5-9", "under five"),
    ("women 25-29", "women 20-24"),
]
_HEADLINE_WEIGHT, _CENSUS_FREEDOM = 3, 4
_YEARS_BACK, _LAST_YEAR = 20, 2025
# Normal priors, against a likelihood in which a country counts once: on log sizes about `_START`, and on slopes.
_START, _SIZE_SD, _SLOPE_SD = np.log(0.005), 3.0, 0.5


class Sample(NamedTuple):
    """Observed errors, and what each would be expected to be."""

    terms: tuple[str, ...]
    country: FloatArray  # [observation]: UN codes
    error: FloatArray  # [observation]
    weight: FloatArray  # [observation]
    variance: FloatArray  # [observation, term], if each term had a size of one
    circumstances: FloatArray  # [observation, circumstance]

    @classmethod
    def joined(cls, samples: Sequence["Sample"]) -> "Sample":
        return cls(samples[0].terms, *(np.concatenate(columns) for columns in list(zip(*samples, strict=True))[1:]))

    def without(self, codes: Sequence[int]) -> "Sample":
        return Sample(self.terms, *(column[~np.isin(self.country, codes)] for column in self[1:]))


@cache
def contrasts(dates: int) -> tuple[FloatArray, FloatArray]:
    """[observation, date and group], and each observation's weight in the likelihood."""
    one = dict(zip(GROUPS, np.eye(len(GROUPS)), strict=True))
    within = np.array([*one.values(), *(one[a] - one[b] for a, b in _DIFFERENCES)])
    later, earlier = (np.array([one[pair[side]] for pair in _CHANGES]) for side in (0, 1))
    changes = np.kron(np.eye(dates)[1:], later) - np.kron(np.eye(dates)[:-1], earlier)
    weights = np.where(np.arange(len(within)) < len(HEADLINE), _HEADLINE_WEIGHT, 1.0)
    return np.vstack([np.kron(np.eye(dates), within), changes]), np.r_[np.tile(weights, dates), np.ones(len(changes))]


def compared(
    code: int, figures: FloatArray, truth: FloatArray, terms: Mapping[str, FloatArray], circumstances: FloatArray
) -> Sample:
    """`figures` and `truth` are [date, cell], and `terms` are for the points of those dates."""
    members = np.array(list(GROUPS.values()))
    people = figures[:, None] * members + 1e-6 * members
    # The inverse of the map from errors to factors, which lie between 0 and 2.
    error = np.arctanh(np.clip(truth @ members.T / people.sum(axis=-1) - 1, -0.95, 0.95))
    shares = people / people.sum(axis=-1, keepdims=True)
    matrix, weight = contrasts(len(figures))
    by_group = (shares @ term.reshape(len(figures), -1, term.shape[1])[:, :-1] for term in terms.values())
    variance = np.column_stack([((matrix @ one.reshape(error.size, -1)) ** 2).sum(axis=1) for one in by_group])
    count = len(matrix)
    return Sample(
        tuple(terms), np.full(count, code), matrix @ error.ravel(), weight, variance, np.tile(circumstances, (count, 1))
    )


@cache
def circumstances_of(revision: int, code: int) -> FloatArray:
    return Uncertainty.circumstances_of(history.national(history.revision(revision)[code]), history.PUBLISHED[revision])


@cache
def revisions() -> Sample:
    """Each earlier revision against the latest."""
    latest, samples = history.revision(history.LATEST), []
    for name, published in list(history.PUBLISHED.items())[:-1]:
        is_given = np.isfinite(next(iter(history.revision(name).values()))).all(axis=(1, 2))
        used = is_given & (published - _YEARS_BACK <= history.YEARS) & (history.YEARS <= _LAST_YEAR)
        terms = errors.revision_terms(Points.on(history.YEARS[used] + 0.5), published)
        for code in history.revision(name).keys() & latest.keys():
            figures, truth = (one[code][used].reshape(used.sum(), -1) for one in (history.revision(name), latest))
            samples.append(compared(code, figures, truth, terms, circumstances_of(name, code)))
    return Sample.joined(samples)


@cache
def census_gaps() -> list[Sample]:
    """Each census against the latest revision, if that could have seen it."""
    samples, terms = [], errors.census_terms(Points.on([0]))
    for census in history.censuses():
        if census.time < history.LATEST - 1:
            code, national = find_country(census.country).number, history.national_of(history.LATEST, census.country)
            figures = national.population(census.time, SEXES, history.AGES)[0]
            counted = history.to_eighty(census.people.sum(axis=0), figures)
            circumstances = circumstances_of(history.LATEST, code)
            samples.append(compared(code, figures.reshape(1, -1), counted.reshape(1, -1), terms, circumstances))
    return samples


@cache
def parts() -> Sample:
    """Each area's share of its nation against that at the census before, for up to 30 areas of a country."""

    def pairs() -> Iterator[Sample]:
        for earlier, later in pairwise(history.censuses()):
            if earlier.country != later.country or earlier.people.shape != later.people.shape:
                continue
            code, years = find_country(later.country).number, later.time - earlier.time
            nation = history.national_of(history.LATEST, later.country).population(later.time, SEXES, history.AGES)[0]
            kept_share = earlier.people * later.people.sum(axis=0) / earlier.people.sum(axis=0)
            terms = {name: years * term for name, term in errors.part_terms(Points.on([0])).items()}
            for area in range(0, len(kept_share), len(kept_share) // 30 + 1):
                figures, truth = (history.to_eighty(one[area], nation) for one in (kept_share, later.people))
                circumstances = np.array([np.log(figures.sum() + 1), *circumstances_of(history.LATEST, code)[1:]])
                yield compared(code, figures.reshape(1, -1), truth.reshape(1, -1), terms, circumstances)

    return Sample.joined(list(pairs()))


def fitted(sample: Sample, start: Parameters, *, tails: bool = False, sloped: bool = True) -> Parameters:
    """`start`, with the sizes and slopes of the sample's terms at their most probable, by Fisher scoring.

    With `tails`, the degrees of freedom are estimated too. Unless `sloped`, the slopes are zero.
    """
    families = list(dict.fromkeys(FAMILY[term] for term in sample.terms))
    member = np.array([[FAMILY[term] == family for family in families] for term in sample.terms], float)
    standard, count = start.standardised(sample.circumstances) * sloped, len(sample.terms)
    _, country = np.unique(sample.country, return_inverse=True)
    # Every country has the same weight: as much as ten independent observations.
    weight = 10 * sample.weight / np.bincount(country, sample.weight)[country]
    slopes = np.array([start.slopes.get(family, np.zeros(standard.shape[1])) for family in families])
    theta = np.r_[[np.log(start.sizes[term]) if term in start.sizes else _START for term in sample.terms], slopes.flat]
    prior_mean = np.r_[np.full(count, _START), np.zeros(slopes.size)]
    prior_precision = np.r_[np.full(count, _SIZE_SD**-2), np.full(slopes.size, _SLOPE_SD**-2)]
    freedom, step, pace = start.degrees_of_freedom, np.zeros_like(theta), np.ones_like(theta)
    for _ in range(200):
        slopes = theta[count:].reshape(slopes.shape)
        by_term = sample.variance * np.exp(2 * theta[:count]) * (np.exp(2 * standard @ slopes.T) @ member.T)
        variance = by_term.sum(axis=1)
        squares, share = sample.error**2 / variance, by_term / variance[:, None]
        # The derivatives of the log scale, and the score and information that a log scale has under Student's t.
        jacobian = np.hstack([share, ((share @ member)[:, :, None] * standard[:, None]).reshape(len(share), -1)])
        score = jacobian.T @ (weight * ((freedom + 1) * squares / (freedom + squares) - 1))
        information = 2 * freedom / (freedom + 3) * (jacobian.T * weight) @ jacobian + np.diag(prior_precision)
        gradient = score - prior_precision * (theta - prior_mean)
        step, before = np.linalg.solve(information, gradient), step
        # The size of a term that hardly matters swings to and fro, unless it is slowed.
        pace = np.where(step * before < 0, pace / 2, np.minimum(1.2 * pace, 1))
        theta += pace * np.clip(step, -0.5, 0.5)
        if tails:
            freedom = _degrees_of_freedom(squares, weight, freedom)
        if step @ gradient < 1e-3:
            break
    else:
        raise RuntimeError("Fisher scoring did not converge.")
    return replace(
        start,
        sizes={**start.sizes, **dict(zip(sample.terms, np.exp(theta[:count]).tolist(), strict=True))},
        slopes={**start.slopes, **dict(zip(families, theta[count:].reshape(slopes.shape).tolist(), strict=True))},
        degrees_of_freedom=freedom,
    )


def _degrees_of_freedom(squares: FloatArray, weight: FloatArray, near: float) -> float:
    """The most likely, given the errors' squares over their scales'."""

    def loss(freedom: float) -> float:
        return -weight @ (stats.t.logpdf(0, freedom) - (freedom + 1) / 2 * np.log1p(squares / freedom))

    return float(optimize.minimize_scalar(loss, bounds=(near / 1.5, near * 1.5), options={"xatol": 0.003}).x)


def persistence(without: Sequence[int]) -> float:
    """The correlation of a census's gap from WPP with the next one's, in the headline groups, from their ranks."""
    successive = [
        (earlier.error[: len(HEADLINE)], later.error[: len(HEADLINE)])
        for earlier, later in pairwise(census_gaps())
        if earlier.country[0] == later.country[0] not in without
    ]
    return float(np.sin(np.pi / 2 * stats.kendalltau(*np.hstack(successive)).statistic))


def children_missed(without: Sequence[int]) -> list[float]:
    """A line through each country's median shortfall of children beside women, by its share under 15."""
    women, children = (list(GROUPS).index(name) for name in ("women 15-49", "under five"))
    points = [
        np.median([(one.circumstances[0, 1], one.error[women] - one.error[children]) for one in own], axis=0)
        for code, own in groupby(census_gaps(), key=lambda one: one.country[0])
        if code not in without
    ]
    return np.polynomial.polynomial.polyfit(*np.transpose(points), 1).tolist()


@cache
def of_revisions(*without: int) -> Parameters:
    """The parameters of a revision's error, from every country but those with these UN codes."""
    sample = revisions().without(without)
    means, sds = sample.circumstances.mean(axis=0).tolist(), sample.circumstances.std(axis=0).tolist()
    # The fit to all countries is only where the search starts.
    start = of_revisions() if without else Parameters({}, {}, [], [], 4.0, 0.0, [])
    return fitted(sample, replace(start, circumstance_means=means, circumstance_sds=sds), tails=True)


def with_census_errors(parameters: Parameters, sample: Sample) -> Parameters:
    """Censuses' errors are drawn as normal, and have no slopes, which so few countries cannot show.

    They are fitted as Student's t, so that a few wild counts of the old do not set them, and keep its 90% interval.
    """
    robust = fitted(sample, replace(parameters, degrees_of_freedom=_CENSUS_FREEDOM), sloped=False)
    widening = stats.t.ppf(0.95, _CENSUS_FREEDOM) / stats.norm.ppf(0.95)
    sizes = {term: float(widening * robust.sizes[term]) for term in sample.terms}
    return replace(parameters, sizes={**parameters.sizes, **sizes}, slopes=robust.slopes)


def learned(without: str | None = None) -> Parameters:
    """The parameters from every country but the one with this ISO code."""
    codes = [find_country(without).number] if without else []
    parameters = of_revisions(*codes)
    parameters = with_census_errors(parameters, Sample.joined(census_gaps()).without(codes))
    parameters = fitted(parts().without(codes), parameters)
    return replace(parameters, persistence=persistence(codes), children_missed=children_missed(codes))


if __name__ == "__main__":
    rounded = json.loads(json.dumps(asdict(learned())), parse_float=lambda text: float(f"{float(text):.3g}"))
    text = json.dumps(rounded, indent=2) + "\n"
    (history.ROOT / "models/national/errors.json").write_text(text, encoding="utf-8")
    print(text)
