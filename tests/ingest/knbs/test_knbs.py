import datetime
import functools

import polars as pl
import pytest
import real_files
from pydantic import ValidationError
from table_files import KENYA, by_area, cells, local, said, with_file

from popstore.demography.countries import find_country
from popstore.errors import CatalogError, InputError
from popstore.ingest import knbs
from popstore.ingest.grids import read_grid
from popstore.ingest.knbs import census_2019

DUMP = "ken/ageincompletedyears_ruralorurban_sex.sql"
RDA = "ken/V3_T2.3.rda"
XLSX = "ken/2019_census_age_pyramids.xlsx"
CSV = "ken/distribution-of-population-by-age-sex-county-and-sub-county-kenya-2019-census-volume-iii.csv"


@pytest.fixture(scope="module", autouse=True)
def _decode_each_file_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(census_2019, "read_grid", functools.cache(read_grid))
        yield


def read(file, census=2019, **keys):
    return knbs.read(knbs.Settings(kind="knbs", census=census, **keys), find_country("KEN"), {"census": file}, None)


def test_2009_has_the_published_totals_in_43_areas(mirror):
    data = read(local(mirror / DUMP), 2009)
    counts = data.counts
    assert counts["population"].sum() == data.totals["population"].sum() == 38_610_097
    assert counts.filter(sex="male")["population"].sum() == 19_192_458
    assert counts.filter(pl.col("age_start").is_null())["population"].sum() == 21_086
    assert counts["area_id"].n_unique() == 43
    assert by_area(counts)["KE012+KE013"] == 1_356_301 + 365_330
    assert by_area(counts)["KE047"] == 3_138_369
    assert set(counts["date"]) == {datetime.date(2009, 8, 24)}


def test_the_three_copies_of_2019_agree_but_for_kwales_missing_row(mirror):
    rda, xlsx, text = (read(local(mirror / name)) for name in (RDA, XLSX, CSV))
    assert dict(rda.counts["sex", "population"].group_by("sex").sum().rows()) == {
        "male": 23_548_056,
        "female": 24_014_716,
    }
    assert set(rda.counts["area_id"]) == set(KENYA.leaves)
    assert xlsx.counts.equals(rda.counts)
    assert cells(text.counts) | {("KE002", 2019, sex, "unknown"): 6 for sex in ("male", "female")} == cells(rda.counts)
    assert text.counts.height == rda.counts.height - 2


def test_a_correction_restores_kwales_row(mirror):
    correction = {"where": {"line": 20542}, "set": {"area": "ALL"}, "reason": "It is Kwale's row, filed under Kinango."}
    data = read(local(mirror / CSV), corrections=[correction])
    assert data.counts["population"].sum() == 47_562_772
    assert "filed under Kinango" in said(data, "correction")


def test_sub_counties_are_a_level_under_counties(mirror):
    data = read(local(mirror / RDA), level="sub_county")
    assert len(data.geography.at("sub_county")) == data.counts["area_id"].n_unique() == 345
    assert by_area(data.counts)[data.geography.find("Kibra", within="KE047").id] == 185_768
    assert data.counts["population"].sum() == 47_562_772 - 1  # Nyeri's Mt. Kenya Forest is one short of its own total
    assert cells(data.totals)["KE001", 2019, "both", "0+"] == 1_208_303


def test_the_csvs_damaged_cells_are_named_when_sub_counties_are_read(mirror):
    with pytest.raises(InputError, match=r'line 39121, column Male: "15-Aug".*\n.*line 39127, column Male: "23-Jun"'):
        read(local(mirror / CSV), level="sub_county")


def test_the_pinned_files_are_those_of_the_mirror():
    listed = real_files.pinned()
    for census, name in ((2009, DUMP), (2019, RDA)):
        pinned = knbs.files(knbs.Settings(kind="knbs", census=census), find_country("KEN"), None)["census"]
        assert pinned == listed[name]


COPY = 'COPY t (geo_code, "rural or urban", sex, "age in completed years", total) FROM stdin;\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html></html>", "is a web page"),
        ("area,population\n", "is not the database dump"),
        (COPY + "1\trural\tmale\t0\t5\n", "cut short"),
        (COPY + "1\trural\tmale\t0\t5\n1\trural\tmale\t1\t-5\n\\.\n", 'line 3, column population: "-5" is negative'),
    ],
)
def test_a_faulty_dump_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        with_file(text, lambda file: read(file, 2009))


def test_what_the_bureau_did_not_publish_is_refused():
    with pytest.raises(ValidationError, match="only the 2019 census has sub-counties"):
        knbs.Settings(kind="knbs", census=2009, level="sub_county")
    with pytest.raises(CatalogError, match="not of Uganda"):
        knbs.files(knbs.Settings(kind="knbs", census=2019), find_country("UGA"), None)
