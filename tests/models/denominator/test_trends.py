"""What other countries add after the last census: the correction, the surprises, and regions that err together."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from

from popstore import simulate_country
from popstore.demography.areas import Area, Geography
from popstore.models.denominator.fitting import Problem
from popstore.models.denominator.hierarchy import Family, Hierarchy, regions_of
from popstore.models.denominator.learned import shipped

TIMES = [2005.5, 2010.6, 2020.5, 2060.5]
NO_SURPRISES = {"everyone": 0, "young_adults": 0, "any_age": 0}


@pytest.fixture(scope="module")
def posterior():
    country = simulate_country(seed=3, provinces=3, districts=12, counties=12, first_year=1990, population=5e6)
    return Problem.of(inputs_from(country, country.census(2000), country.census(2010))).posterior(TIMES)


def drawn(posterior, draws=20, **learned):
    changed = replace(posterior, learned=replace(posterior.learned, **learned))
    return np.concatenate(list(changed.log_shares(np.random.default_rng(0), draws)), axis=1)


def test_other_countries_move_nothing_until_the_last_census_and_little_just_after(posterior):
    moved = np.abs(drawn(posterior) - drawn(posterior, trends={}, spread=shipped().spread | NO_SURPRISES))
    by_time = dict(zip(posterior.times, moved.mean(axis=(0, 1, 3)), strict=True))
    assert all(change == 0 for time, change in by_time.items() if time <= posterior.times[1])
    assert 0 < by_time[2010.6] < 0.1 * by_time[2020.5]
    assert by_time[2020.5] < by_time[2060.5] < 3 * by_time[2020.5]


def test_every_term_has_its_coefficients(posterior):
    assert list(shipped().trends) == list(posterior.outlook.terms(posterior.expected[:, -1], 10))


def test_an_area_unlike_any_other_gets_an_ordinary_correction(country):
    """A camp of young men that grew thirtyfold."""
    is_camp, is_man = pl.col("area_id") == country._geography.leaves[0], pl.col("sex") == "male"
    more = pl.when(is_camp & is_man & pl.col("age_start").is_between(20, 35)).then(100).otherwise(1)
    later = country.census(2010).with_columns(pl.col("population") * more)
    posterior = Problem.of(inputs_from(country, country.census(2000), later)).posterior([2020.5])
    correction = posterior.outlook.correction(shipped().trends, posterior.expected[:, -1], 10)
    assert np.abs(correction).max() < 0.3
    assert np.median(np.abs(correction[1:])) < 0.03


def test_areas_of_one_region_are_high_or_low_together(posterior):
    regions = posterior.outlook.regions
    totals = drawn(posterior, 2000, spread=shipped().spread | {"likeness": 0.4})[:, :, -2].mean(axis=-1)
    correlations, is_pair = np.corrcoef(totals), ~np.eye(len(regions), dtype=bool)
    same = regions[:, None] == regions
    assert 0.2 < correlations[same & is_pair].mean() < 0.4
    assert abs(correlations[~same].mean()) < 0.03


def test_medians_hardly_depend_on_the_seed(posterior):
    one, other = (np.concatenate(list(posterior.log_shares(np.random.default_rng(s), 100)), axis=1) for s in (1, 2))
    gap = np.abs(np.median(one, axis=1) - np.median(other, axis=1)) / one.std(axis=1)
    assert gap[:, -2].mean() < 0.07  # Independent draws would give 0.14.


def test_a_region_is_the_smallest_area_with_three_units_or_failing_that_two():
    parents = {"north": "XSM", "south": "XSM", "west": "XSM", "hills": "north"}
    leaves = {"a": "hills", "b": "hills", "c": "north", "d": "south", "e": "south", "f": "west"}
    areas = [Area(name, name, "area", parent) for name, parent in (parents | leaves).items()]
    geography = Geography.nation("XSM", "Simulated").with_areas(areas)
    hierarchy = Hierarchy(tuple(np.arange(6)[:, None]), (Family(None, range(6)),), np.arange(6), ())
    assert regions_of(geography, hierarchy).tolist() == [0, 0, 0, 1, 1, -1]


def test_the_specification_states_the_priors_that_are_shipped():
    page = (Path(__file__).parents[3] / "docs/models/denominator-specification.md").read_text(encoding="utf-8")
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in page.splitlines() if line.startswith("|")]
    stated = {}
    for name, *cells in rows:
        if len(cells) == 4:
            stated |= zip(
                (f"{name}_lasting", f"{name}_drifting", f"{name}_passing", f"past_{name}"), cells, strict=True
            )
        elif len(cells) == 3:
            stated |= {f"size:{name}": cells[1], f"youth:{name}": cells[2]}
        elif len(cells) == 1:
            stated[name] = cells[0]
    for name, value in shipped().log_variances.items():
        assert stated[name] == (f"{value:.2f}" if ":" in name else f"{np.exp(value / 2):.2g}"), name
