"""WPP 2024's yearly figures reach every model. Expected values are from its yearly births, deaths and migrants."""

import datetime
from functools import cache

import numpy as np
import polars as pl
import pytest
from un_site import annual, package_series, read_wpp

from popstore import simulate_country
from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.demography.groups import BUILT_IN_GROUPS
from popstore.download.fetch import Fetcher
from popstore.errors import InputError
from popstore.models import denominator, projection
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.pipeline.fitting import fit_model
from popstore.store.summaries import group_draws

AGES = age_groups(0, 80, open_ended=True)


@cache
def national(mirror, country):
    return National.from_series(package_series(mirror, 2024, country), name="wpp", revision=2024)


def fitted(mirror, country, settings, year, scale=1.0):
    """A run for the nation alone, whose census is WPP times `scale`. Its measures are by name."""
    people = scale * national(mirror, country).population(year + 0.5, SEXES, AGES)
    census = Census("census", datetime.date(year, 7, 1), year, (country,), SEXES, AGES, people, None, np.zeros((1, 2)))
    inputs = Inputs(Geography.nation(country, country), (census,), national(mirror, country))
    return {measure.name: measure for measure in fit_model(inputs, settings, ()).fit.measures}


def estimates(mirror, country, **keys):
    return fitted(mirror, country, denominator.Settings(model="denominator", until=2026, draws=20, **keys), 2015)


def mean(measures, group, year):
    return group_draws(measures, year, [BUILT_IN_GROUPS[group]]).mean()


def test_ukraine_between_wpps_five_year_dates_follows_its_yearly_accounts(mirror):
    run = estimates(mirror, "UKR")
    totals = [mean(run, "total", year) for year in (2021, 2022, 2023)]
    assert totals == pytest.approx([44_298_636, 41_048_761, 37_732_834], rel=1e-5)
    yearly = package_series(mirror, 2024, "UKR").filter(pl.col("year").is_in([2021, 2022]))
    for own, theirs in (("deaths", "deaths"), ("net_migrants", "net_international_migrants")):
        from_july_2021 = run[own].draws[:, 0, run[own].years.index(2021)].mean()
        assert from_july_2021 == pytest.approx(yearly.filter(measure=theirs)["value"].mean(), rel=0.03)


def test_chinas_infants_are_the_survivors_of_its_falling_births(mirror):
    born = {2020: (14_615_866 + 11_843_469) / 2, 2021: (11_843_469 + 10_461_124) / 2}
    run = estimates(mirror, "CHN")
    for year, births in born.items():
        assert 0.985 * births < mean(run, "under_1", year) < births
    projected = fitted(mirror, "CHN", projection.Settings(model="projection", until=2025), 2020)
    assert 0.98 * born[2020] < mean(projected, "under_1", 2020) < born[2020]


def test_kenyas_births_are_wpps_and_give_its_surviving_infants_and_pregnancies(mirror):
    run = estimates(mirror, "KEN")
    assert mean(run, "births", 2023) == pytest.approx(1_499_998, rel=1e-5)
    assert 0.96 < mean(run, "surviving_infants", 2023) / 1_499_998 < 0.975
    assert mean(run, "pregnancies", 2023) == pytest.approx(1_499_998 * 0.9925 / 0.98 / 0.97, rel=1e-5)
    own = estimates(mirror, "KEN", births={"infant_mortality": 0.05, "twins": 0, "pregnancy_losses": 0})
    assert [mean(own, group, 2023) for group in ("surviving_infants", "pregnancies")] == pytest.approx(
        [0.95 * 1_499_998, 1_499_998 / 0.98], rel=1e-5
    )


def test_a_projection_of_a_fertile_part_of_the_country_keeps_its_children_and_its_share_of_migrants(mirror):
    scale = np.where(np.arange(len(AGES)) < 1, 0.015, 0.01)
    run = fitted(mirror, "KEN", projection.Settings(model="projection", until=2025, anchor="census"), 2020, scale)
    kenya = national(mirror, "KEN")
    assert mean(run, "under_5", 2025) == pytest.approx(
        0.015 * kenya.population(2025.5, ["both"], AGES[:1]).item(), 0.02
    )
    assert run["net_international_migrants"].draws.sum() == pytest.approx(
        0.0107 * kenya.net_migrants(2020.5, 5).item(), 0.02
    )


def test_in_the_uns_yearly_files_infants_follow_a_year_of_few_births():
    series = annual(simulate_country(provinces=1, districts=1, counties=2, first_year=2010).wpp_series())
    is_cut = (pl.col("measure") == "fertility") & pl.col("year").is_in([2018, 2019])
    usual, cut = (
        National.from_series(one, name="wpp", revision=2022).population(2019.5, SEXES, [AgeGroup(0, 1)]).sum()
        for one in (series, series.with_columns(pl.col("value") * pl.when(is_cut).then(0.8).otherwise(1)))
    )
    assert cut / usual == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    ("country", "revision", "advice"),
    [("PCN", 2024, "`anchor: census`"), ("XKX", 2019, "Kosovo in Serbia. Try `revision: 2024`")],
)
def test_a_place_that_a_revision_lacks_is_told_so_and_what_to_do(mirror, country, revision, advice):
    with pytest.raises(InputError, match=f"WPP {revision} lacks this place") as caught:
        read_wpp(Fetcher(mirror=mirror), country, revision=revision)
    assert advice in caught.value.fix
    assert f"revision: {revision}" not in caught.value.fix


@pytest.mark.parametrize(("country", "last_known"), [("KWT", 1988), ("RWA", 1993), ("SYR", 2013), ("SSD", 2018)])
def test_births_just_after_the_published_years_are_near_where_migration_was_uneven(mirror, country, last_known):
    """The package's births end in 2023, inside a five-year period. Here they are cut earlier, so the truth is known."""
    series = package_series(mirror, 2024, country)
    is_hidden = (pl.col("measure") == "births") & (pl.col("year") > last_known)
    found = National.from_series(series.filter(~is_hidden), name="wpp", revision=2024).births(last_known + 1, 1)
    true = series.filter(measure="births", year=last_known + 1)["value"].item()
    assert found.item() == pytest.approx(true, rel=0.15)
