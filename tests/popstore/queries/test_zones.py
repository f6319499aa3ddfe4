import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal

import popstore

BOUNDS = ("lower_90", "median", "upper_90")


def bounds(draws):
    return pytest.approx(np.quantile(draws, [0.05, 0.5, 0.95]), rel=1e-5)


@pytest.fixture(scope="module")
def zones(counties):
    """Hills has 0.4 of the first county and all of the second, and Plains has the rest."""
    return pl.DataFrame(
        {"zone": ["Hills"] * 2 + ["Plains"] * 4, "area": [*counties[:2], counties[0], *counties[2:]]}
        | {"share": [0.4, None, 0.6, 1, 1, 1]}
    )


@pytest.fixture(scope="module")
def hills(people, counties):
    return lambda *cells: 0.4 * people(counties[0], 2020, *cells) + people(counties[1], 2020, *cells)


def test_a_zone_is_its_shares_of_each_draw(built, zones, hills, caplog):
    found = built.store.denominators("late", group="total", year=2020, zones=zones)
    assert found.select("level", "area_name").rows() == [("zone", "Hills"), ("zone", "Plains")]
    assert found.select(BOUNDS).row(0) == bounds(hills())
    assert found.columns == built.store.denominators("late").columns and "taken as exact" in caplog.text


def test_shares_of_areas_can_be_combined_without_a_file(built, counties, hills):
    ask = ("denominators", "late", "-g", "total", "-y", 2020, "-a", f"{counties[0]}:0.4", "-a", counties[1])
    [found] = json.loads(built.cli(*ask, "--combine", "Health district", "--format", "json").stdout)
    assert [found[name] for name in BOUNDS] == bounds(hills())
    assert "only for areas that are combined" in built.cli(*ask).stderr


def test_a_crosswalk_is_read_as_people_save_it(built, zones, country, tmp_path):
    names = dict(country.areas().select("area_id", "area_name").rows())
    lines = [
        f"{zone};{names[area].upper()};{100 * (share or 1):.1f}%".replace(".", ",")
        for zone, area, share in zones.rows()
    ]
    (tmp_path / "z.csv").write_text("\n".join(["Our catchments", "", "Health zone;County;Share", *lines]), "utf-16")
    ask = {"run": "late", "group": "wra", "year": 2020}
    expected = built.store.denominators(**ask, zones=zones)
    for same in (tmp_path / "z.csv", zones.to_pandas(), zones.with_columns(pl.col("share") * 100)):
        assert_frame_equal(built.store.denominators(**ask, zones=same), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda z: z.with_columns(pl.col("share").replace(0.6, 0.5)), r"do not add up to 1 for {first} \(0.9\)"),
        (lambda z: z.drop("share"), r"do not add up to 1 for {first} \(2\)"),
        (lambda z: z.head(2), r"{first} \(0.4\)"),
        (lambda z: pl.concat([z, z.head(1)]), "Row 7 .* already in Hills"),
        (lambda z: z.with_columns(pl.col("share").replace({0.4: -0.4, 0.6: 1.4})), "negative"),
        (lambda z: z.with_columns(year=2020), "should change the shares"),
        (lambda z: z.with_columns(share_sd=0.6), "cannot have an error"),
        (lambda z: z.with_columns(zone=None), "Row 1 .* blank"),
        (lambda z: z.rename({"zone": "unit"}), 'no column "zone"'),
        (lambda z: z.with_columns(area=pl.lit("Atlantis")), "not a known area"),
    ],
)
def test_a_faulty_crosswalk_is_refused_by_name(built, zones, country, change, message):
    with pytest.raises(popstore.InputError, match=message.format(first=country.areas()["area_name"][0])):
        built.store.denominators("late", zones=change(zones))


def test_zones_need_not_cover_the_country_but_it_is_said(built, zones, people, caplog, tmp_path):
    found = built.store.denominators("late", group="total", year=2020, level=["national", "zone"], zones=zones.head(3))
    assert found["mean"][0] == pytest.approx(people("XSM", 2020).mean()) and "in no zone" in caplog.text
    with pytest.raises(popstore.InputError, match="these zones do not"):
        built.store.export("late", tmp_path, format="cod-ps", zones=zones.head(3))


def test_the_error_of_a_share_adds_to_that_of_its_people(built, zones, people, counties):
    only = zones.with_columns(zone=pl.Series(["Part", *["Rest"] * 5]), share_sd=pl.Series([0.05, *[None] * 5]))
    found = built.store.denominators("late", group="total", year=2020, area="Part", zones=only)
    whole = people(counties[0], 2020)
    assert found["mean"].item() == pytest.approx(0.4 * whole.mean(), rel=0.002)
    assert found["sd"].item() == pytest.approx(np.hypot(0.05 * whole.mean(), 0.4 * whole.std()), rel=0.15)


@pytest.mark.parametrize("error", [None, 0.05])
def test_sql_has_the_same_zones(built, zones, error):
    zones = zones.with_columns(share_sd=pl.when(pl.col("share") < 1).then(error))
    query = "FROM zone_denominators WHERE run = 'late' AND population_group = 'under_1' ORDER BY area_id, year"
    expected = built.store.denominators("late", group="under_1", zones=zones)
    assert_frame_equal(built.store.sql(query, zones=zones), expected, rel_tol=1e-5)


def test_events_by_zone_are_over_its_people(rates, zones, hills, counties):
    found = rates({"area": ["hills", "XSM"], "year": 2020}, group="total", zones=zones)
    assert found.select(BOUNDS).row(0) == bounds(1000 / hills())
    with pytest.raises(popstore.InputError, match="--by zone"):
        rates({"area": counties, "year": 2020}, group="total", zones=zones)


def test_events_by_area_add_up_into_zones_of_whole_areas(rates, zones, people, counties):
    whole = pl.DataFrame({"zone": ["A", "A", "B", "B", "B"], "area": counties})
    found = rates({"area": counties, "year": 2020}, group="total", zones=whole, by="zone")
    assert found.select("area", "events").rows() == [("A", 2000), ("B", 3000)]
    assert found.select(BOUNDS).row(0) == bounds(2000 / (people(counties[0], 2020) + people(counties[1], 2020)))
    with pytest.raises(popstore.InputError, match="cannot be divided"):
        rates({"area": counties, "year": 2020}, group="total", zones=zones, by="zone")


def test_every_export_is_by_zone(built, zones, hills, tmp_path):
    (ids := tmp_path / "ids.csv").write_text("kind,name,id\ngroup,total,E1\narea,Hills,H\narea,Plains,P\n")

    def exported(form, **options):
        return built.store.export("late", tmp_path / form, format=form, year=2020, zones=zones, **options)

    everyone, women = hills().mean(), hills(15, 50, "female").mean()
    denominators, estimates, provenance = exported("csv")
    assert pl.read_csv(denominators).filter(area_id="Hills", population_group="wra")["mean"][0] == pytest.approx(women)
    cells = pl.read_csv(estimates)
    assert cells.filter(area_id="Hills")["mean"].sum() == pytest.approx(everyone)
    assert cells.columns == built.store.estimates("late").columns
    assert json.loads(Path(provenance).read_text())["zones"]["shares_are_exact"]
    draws = pl.read_parquet(exported("parquet", table="draws")[0])
    assert draws.schema == built.store.draws("late").schema
    by_draw = draws.filter(area_id="Hills").group_by("draw").agg(pl.sum("value")).sort("draw")["value"]
    np.testing.assert_allclose(by_draw, hills(), rtol=1e-6)
    with xr.open_dataset(exported("netcdf", table="draws")[0], group="draws") as cube:
        np.testing.assert_allclose(cube["population"].sel(area_id="Hills").sum(["year", "sex", "age"]), hills(), 1e-5)
    assert set(pl.read_excel(exported("excel", group="wra")[0], engine="openpyxl")["area_id"]) >= {"Hills", "Plains"}
    assert pl.read_csv(exported("dhis2", mapping=ids)[0]).filter(orgunit="H")["value"].item() == round(everyone)
    assert pl.read_csv(exported("naomi")[0]).filter(area_id="Hills")["population"].sum() == pytest.approx(everyone)
    assert pl.read_csv(exported("cod-ps")[1])["T_TL"][0] == pytest.approx(everyone, abs=34)
    fpet = pl.read_csv(exported("fpet", in_union=0.5)[0])
    assert fpet.filter(region_code="Hills")["population_count"].sum() == round(women)


def test_too_many_zones_are_refused_before_any_draw_is_read(built, counties):
    many = pl.DataFrame({"zone": range(8000), "area": counties[0], "share": 1 / 8000})
    with pytest.raises(popstore.InputError, match="draws a year, and the limit is"):
        built.store.denominators("late", zones=many, single_ages=True, year=2020)
