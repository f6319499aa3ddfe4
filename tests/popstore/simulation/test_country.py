import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from popstore.demography.ages import ALL_AGES, AgeGroup, age_groups
from popstore.demography.countries import find_country
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.errors import ModelError
from popstore.ingest.adapter import adapter_for
from popstore.ingest.geography import read_geography
from popstore.simulation import simulate_country

SINGLE_AGES = age_groups(0, 100, 1, open_ended=True)


@pytest.fixture(scope="module")
def country():
    return simulate_country()


def read(kind, path, geography=None, **keys):
    adapter, fetcher, nation = adapter_for(kind), Fetcher(), find_country("XSM")
    settings = adapter.Settings(kind=kind, path=str(path), **keys)
    files = {role: fetcher.fetch(ref) for role, ref in adapter.files(settings, nation, fetcher).items()}
    return adapter.read(settings, nation, files, geography)


@pytest.mark.parametrize("level", ["county", "district", "province", "national"])
def test_every_cohort_changes_by_its_components(country, level):
    before, after = country.population([2000, 2001], level=level, ages=SINGLE_AGES).swapaxes(0, 1)
    events = {name: count[:, 0] for name, count in country.components([2000], level=level, ages=SINGLE_AGES).items()}
    cohorts = np.concatenate([0 * before[..., :1], before[..., :99], before[..., 99:].sum(-1, keepdims=True)], axis=-1)
    gains = events["births"] + events["in_migrants"] + events["immigrants"]
    np.testing.assert_allclose(after, cohorts + gains - events["deaths"] - events["out_migrants"] - events["emigrants"])
    np.testing.assert_allclose(events["in_migrants"].sum(axis=0), events["out_migrants"].sum(axis=0))


def test_levels_add_up_as_the_geography_says(country):
    assert [len(country._geography.at(level)) for level in country._geography.levels] == [1, 8, 35, 47]
    assert country.population([1979]).sum() == pytest.approx(15e6)
    for level in ("district", "province"):
        summed = np.tensordot(country._geography.membership(country._geography.at(level)), country.population(), 1)
        np.testing.assert_allclose(country.population(level=level), summed)
    assert country.truth([2000], sexes=["both"], ages=[ALL_AGES])["value"].to_list() == pytest.approx(
        country.population([2000]).sum(axis=(1, 2, 3))
    )


def test_the_seed_alone_decides_the_past(country):
    assert_frame_equal(simulate_country(last_year=2060).census(2009, noise=0.1), country.census(2009, noise=0.1))
    assert not np.allclose(simulate_country(seed=2).population([2009]), country.population([2009]))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_one_country_is_young_and_growing_and_the_other_old_and_shrinking(seed):
    ages = ["0-14", "15-64", "65+"]
    for ageing, growth, tfr in ((False, (0.012, 0.035), (2.8, 5)), (True, (-0.02, 0), (1.1, 1.8))):
        country = simulate_country(seed=seed, ageing=ageing)
        then, now = country.population([2009, 2019], ages=ages).sum(axis=(0, 2))
        assert growth[0] < np.log(now.sum() / then.sum()) / 10 < growth[1]
        assert (now[2] > now[0]) == ageing
        assert tfr[0] < country.wpp_series().filter(measure="tfr", year=2010)["value"].item() < tfr[1]


def test_counties_are_unequal_and_cities_draw_young_adults(country):
    sizes = country.population([2009]).sum(axis=(1, 2, 3))
    assert sizes.max() > 20 * sizes.min()
    cities = country.areas()["is_city"].to_numpy()
    arrivals = country.components([2009], ages=SINGLE_AGES)
    net = (arrivals["in_migrants"] - arrivals["out_migrants"])[cities].sum(axis=(0, 1, 2))
    assert net.sum() > 0
    assert 18 <= net.argmax() <= 25


def test_a_census_is_the_truth_on_its_date_unless_errors_are_asked_for(country):
    july, next_july = country.population([2009, 2010]).swapaxes(0, 1)
    np.testing.assert_allclose(country.census(2009)["population"], july.ravel(), atol=0.5)
    october = country.census(2009, date=datetime.date(2009, 10, 1))
    np.testing.assert_allclose(october["population"], (0.75 * july + 0.25 * next_july).ravel(), atol=0.5)

    flawed = country.census(2009, undercount=0.05, heaping=0.3, unknown_age=0.02, age_width=1)
    assert flawed["population"].sum() == pytest.approx(0.95 * july.sum(), rel=1e-4)
    by_age = dict(flawed.group_by("age_start").agg(pl.sum("population")).rows())
    assert by_age[None] == pytest.approx(0.02 * 0.95 * july.sum(), rel=1e-3)
    assert by_age[40] / by_age[41] == pytest.approx((0.7 + 5 * 0.3) / 0.7, rel=0.1)


def test_errors_have_the_stated_size(country):
    truth = country.population([2009])[:, 0]

    def counted(**errors):
        return country.census(2009, **errors)["population"].to_numpy().reshape(truth.shape)

    assert np.log(counted(noise=0.05) / truth).std() == pytest.approx(0.05, rel=0.1)
    coverage = np.log(counted(coverage_sd=0.05) / truth)
    assert coverage.std() == pytest.approx(0.05, rel=0.3)
    assert coverage.std(axis=(1, 2)).max() < 0.002
    sample = country.census(2009, fraction=0.05)
    assert ((sample["population"] - truth.ravel()) / sample["variance"].sqrt()).std() == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("period_years", [1, 5])
def test_flows_add_up_to_the_migrants(country, period_years):
    question = {"level": "district", "period_years": period_years, "sexes": ["both"], "ages": [ALL_AGES]}
    migrants, flows = country.migrants(2009, **question), country.flows(2009, **question)
    for direction, end in (("in", "destination_id"), ("out", "origin_id")):
        summed = flows.group_by(end).agg(pl.sum("migrants")).sort(end)["migrants"]
        np.testing.assert_allclose(summed, migrants.filter(direction=direction)["migrants"], atol=10)
    moves = country.components(range(2009 - period_years, 2009), level="district")["in_migrants"].sum()
    assert 0.85 < flows["migrants"].sum() / moves < 1  # Some were born in the period, or have died.


def test_the_national_rates_give_the_true_births_and_deaths(country):
    series, years = country.wpp_series().filter(year=2005), range(2005, 2010)
    events = country.components(years, level="national")

    def expected(measure, sexes):
        rates = series.filter(measure=measure)
        ages = [AgeGroup(*age) for age in rates.filter(sex="female").select("age_start", "age_end").rows()]
        people = country.population(range(2005, 2011), level="national", sexes=sexes, ages=ages)[0]
        return np.trapezoid(people, axis=0).ravel() @ rates["value"].to_numpy()

    assert expected("fertility", ["female"]) == pytest.approx(events["births"].sum(), rel=0.01)
    assert expected("mortality", ["female", "male"]) == pytest.approx(events["deaths"].sum(), rel=0.02)
    net = series.filter(measure="net_migrants")["value"].item()
    assert net == pytest.approx(events["immigrants"].sum() - events["emigrants"].sum())


def test_written_files_are_read_back_by_the_real_adapters(tmp_path):
    country = simulate_country(provinces=2, districts=3, counties=5)
    country.write_geography(tmp_path / "areas.csv")
    geography = read_geography(Fetcher(tmp_path).fetch(FileRef("areas.csv")), find_country("XSM"))
    assert geography == country._geography

    country.write_wpp(tmp_path / "wpp")
    series = read("wpp", tmp_path / "wpp", revision=2019).series
    assert_frame_equal(series, country.wpp_series(), check_row_order=False, rel_tol=1e-3, abs_tol=0.5)

    censuses = [country.census(1999, level="district", fraction=0.1), country.census(2009, unknown_age=0.01)]
    for table, write, frame in (
        ("counts", country.write_census, pl.concat(censuses)),
        ("migrants", country.write_migrants, country.migrants(2009, fraction=0.1)),
        ("flows", country.write_migrants, country.flows(2009, period_years=5)),
    ):
        write(tmp_path / f"{table}.csv", frame)
        found = getattr(read("table", tmp_path / f"{table}.csv", geography), table)
        assert_frame_equal(found, frame, check_row_order=False)


def test_ipumspy_reads_the_simulated_extracts(tmp_path):
    from ipumspy import readers

    country = simulate_country(provinces=1, districts=2, counties=2, population=2000)
    for hierarchical in (False, True):
        country.write_ipums(tmp_path / "x.xml", [1979], fraction=1, hierarchical=hierarchical)
        with pytest.warns(readers.CitationWarning):
            codebook = readers.read_ipums_ddi(tmp_path / "x.xml")
        reader = readers.read_hierarchical_microdata if hierarchical else readers.read_microdata
        records = reader(codebook, tmp_path / "x.dat.gz")
        assert (records["P"] if hierarchical else records)["PERWT"].sum() == pytest.approx(2000, abs=40)
        assert "Simulated" in codebook.ipums_citation


def test_a_country_of_one_county_has_no_internal_migrants():
    country = simulate_country(provinces=1, districts=1, counties=1)
    assert np.isfinite(country.population()).all()
    assert country.migrants(2009).filter(direction="in")["migrants"].sum() == 0


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda _: simulate_country(districts=50), "at least as many areas"),
        (lambda _: simulate_country(first_year=2040), "cannot be simulated"),
        (lambda country: country.population([1978]), "from 1979 to 2030"),
        (lambda country: country.census(2009, level="counties"), 'Did you mean "county"'),
        (lambda country: country.census(2009, fraction=10), "at most 1"),
        (lambda country: country.census(2009, date=datetime.date(2010, 1, 1)), "not in the census year"),
        (lambda country: country.population(ages=[AgeGroup(100, 105)]), "end with 100"),
    ],
)
def test_what_cannot_be_simulated_is_refused(country, ask, message):
    with pytest.raises(ModelError, match=message):
        ask(country)


def test_sexes_and_ages_are_written_as_in_a_catalog(country):
    women = country.truth([2009], level="national", sexes="female", ages="15-49")["value"].item()
    assert women == pytest.approx(country.population([2009])[:, 0, 0, 3:10].sum())
    for keys, message in (({"ages": "15 to 49"}, "age range"), ({"sexes": "f"}, "sex"), ({"level": "ward"}, "level")):
        with pytest.raises(ModelError, match=message):
            country.truth(**keys)
