"""Parts add up to their whole in every draw."""

import datetime
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popstore.demography.ages import AgeGroup
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.demography.periods import Period
from popstore.queries.crosswalk import Crosswalk
from popstore.queries.estimated import Estimated
from popstore.queries.zones import Zoning
from popstore.store.reader import snapshot

few = settings(max_examples=15)
years = st.integers(2014, 2023)
groups = st.sampled_from([*BUILT_IN_GROUPS.values(), Group.of_months("male", AgeGroup(6, 60))])


@pytest.fixture(scope="module")
def run(fitted):
    with snapshot(fitted.path) as reader:
        yield Estimated(reader, reader.run("plain"))


def draws(run, groups, year, zoning=None):
    zoning = zoning or Zoning(run.geography)
    return next(run.draws(groups, zoning.geography.areas, [year], zoning))


@few
@given(years, groups, st.none() | st.sets(st.integers(1, 364), max_size=20))
def test_months_or_any_other_parts_add_up_to_their_year(run, year, group, days):
    whole = Period.of_years(year)
    cuts = [whole.start, *(whole.start + datetime.timedelta(day) for day in sorted(days or ())), whole.end]
    parts = whole.divided(1) if days is None else [Period(*ends) for ends in pairwise(cuts)]
    by_year = {y: draws(run, [group], y) for y in range(max(year - 1, 2014), min(year + 2, 2024))}
    lived = [sum(weight * by_year[y] for y, weight in run.during(part).items()) for part in parts]
    np.testing.assert_allclose(sum(lived), by_year[year], rtol=1e-9, atol=1e-9)
    assert np.min(lived) >= 0


@few
@given(
    years, st.sampled_from(["female", "male", "both"]), st.sets(st.integers(1, 1200) | st.integers(1, 70), max_size=8)
)
def test_ages_in_months_add_up_to_everyone(run, year, sex, cuts):
    bands = [Group.of_months(sex, AgeGroup(*ends)) for ends in pairwise([0, *sorted(cuts), None])]
    found = draws(run, [*bands, Group(sex, AgeGroup(0, None))], year)
    np.testing.assert_allclose(found[:-1].sum(axis=0), found[-1], rtol=1e-5, atol=1e-6)
    assert found.min() >= 0


@few
@given(years, st.integers(0, 15), st.sets(st.integers(1, 59), min_size=1, max_size=6))
def test_ages_add_up_to_their_five_year_group(run, year, group, cuts):
    ends = [60 * group + month for month in (0, *sorted(cuts), 60)]
    bands = [Group.of_months("both", AgeGroup(*pair)) for pair in (*pairwise(ends), (ends[0], ends[-1]))]
    found = draws(run, bands, year)
    np.testing.assert_allclose(found[:-1].sum(axis=0), found[-1], rtol=1e-5, atol=1e-6)


@few
@given(years, groups, st.integers(1, 6), st.sampled_from([0, 0.01]), st.integers(0, 99))
def test_zones_add_up_to_the_nation(run, year, group, count, error, seed):
    leaves = run.geography.leaves
    shares = np.random.default_rng(seed).dirichlet(np.full(count, 5.0), len(leaves)).round(3)
    rows = [
        {"zone": f"Zone {zone}", "area": leaf, "share": share, "share_sd": error * (count > 1)}
        for leaf, of_leaf in zip(leaves, shares, strict=True)
        for zone, share in enumerate(of_leaf)
    ]
    zoning = Crosswalk.read(pl.DataFrame(rows)).over(run.run, run.geography)
    zones, nation = draws(run, [group], year, zoning)[0, 1:], draws(run, [group], year)[0, 0]
    assert len(zones) == count
    np.testing.assert_allclose(zones.sum(axis=0), nation, rtol=1e-9)
