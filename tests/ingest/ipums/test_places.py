"""Matching codes to areas, and telling migrants from the rest."""

import csv

import pytest
from ipums_files import LABELS, WIDTHS, finding, read_extract, totals, write_extract

from popstore.demography.areas import Area, Geography
from popstore.demography.countries import find_country
from popstore.errors import InputError
from popstore.ingest.geography import read_geography, shipped_geographies

NORTH, SOUTH, EAST = 899001, 899002, 899003
GEOGRAPHY = Geography.nation("XSM", "Simulated country").with_areas(
    [
        Area("N", "North", "province", "XSM", ("899001",)),
        Area("S", "South", "province", "XSM"),
        Area("E", "East", "province", "XSM"),
        Area("1", "Hill", "county", "N"),
        Area("2", "Central", "county", "N"),
        Area("3", "Central", "county", "S"),
        Area("4", "Georgia", "county", "S"),
    ]
)


def in_areas(tmp_path, labels, variable="GEO2_XS", geography=GEOGRAPHY, country="XSM", **keys):
    codebook = write_extract(tmp_path, [{variable: code} for code in labels], {variable: labels})
    return totals(read_extract(codebook, country, geography, area=variable, **keys).counts, "area_id")


def test_areas_that_share_a_name_are_told_apart(tmp_path):
    labels = {899001002: "Central", 899002001: "CENTRAL"}
    assert in_areas(tmp_path, labels) == {"2": 10, "3": 10}
    assert in_areas(tmp_path, labels, geography=None) == {"Central (899001002)": 10, "CENTRAL (899002001)": 10}


def test_a_label_that_lists_areas_is_their_union(tmp_path):
    assert in_areas(tmp_path, {899001001: "Hill, Georgia"}) == {"1+4": 10}


def test_an_unlabelled_variable_borrows_the_labels_of_the_countrys_own(tmp_path):
    codebook = write_extract(tmp_path, [{"GEOLEV1": SOUTH}])
    assert totals(read_extract(codebook, geography=GEOGRAPHY, area="GEOLEV1").counts, "area_id") == {"S": 10}


def test_unmatched_codes_are_all_named_and_recode_settles_them(tmp_path, monkeypatch):
    monkeypatch.setitem(WIDTHS, "DISTRICT", 3)
    labels = {1: "Hil", 2: "Upper Hill", 3: "Lakeside", 4: "Islands"}  # the codes are also ids, by chance
    with pytest.raises(InputError, match=r'DISTRICT 1 "Hil"\. Did you mean "Hill"\?(.|\n)*DISTRICT 4 "Islands"'):
        in_areas(tmp_path, labels, "DISTRICT")
    recode = {"district": {1: "Hill", "upper hill": "Hill", 3: ["2", "Georgia"], 4: "unknown"}}
    assert in_areas(tmp_path, labels, "DISTRICT", recode=recode, unknown="drop") == {"1": 20, "2+4": 10}
    assert in_areas(tmp_path, labels, "DISTRICT", match_by="code") == dict.fromkeys("1234", 10)
    with pytest.raises(InputError, match='"Lakesid" is not one code or label'):
        in_areas(tmp_path, labels, "DISTRICT", recode={"DISTRICT": {"Lakesid": "Hill"}})


@pytest.mark.parametrize("label", ["South", "Hill", "Georgia, Old Town"])
def test_a_code_that_has_come_to_mean_other_ground_is_refused(tmp_path, label):
    with pytest.raises(InputError, match='Its code is that of "North", but its label names other ground'):
        in_areas(tmp_path, {NORTH: label}, "GEO1_XS")


def test_labels_can_be_told_to_decide_but_units_may_not_overlap(tmp_path):
    assert in_areas(tmp_path, {NORTH: "South"}, "GEO1_XS", match_by="label") == {"S": 10}
    with pytest.raises(InputError, match="overlap in the geography"):
        in_areas(tmp_path, {NORTH: "North", SOUTH: "Hill"}, "GEO1_XS")


def test_kenyas_harmonised_units_match_the_shipped_geography(real_file, tmp_path):
    with real_file("ken/derived/ipums_value_labels.csv").open() as file:
        labels = {int(row["code"]): row["label"] for row in csv.DictReader(file) if row["variable"] == "GEOLEV2"}
    kenya = read_geography(shipped_geographies()["kenya"], find_country("KEN"))
    counted = in_areas(tmp_path, labels, "GEO2_KE", kenya, "KEN", unknown="drop")
    assert counted == dict.fromkeys(kenya.at("district"), 10)


def migrants(read):
    return totals(read.migrants, "area_id", "direction", value="migrants")


@pytest.mark.parametrize("geography", [None, GEOGRAPHY])
@pytest.mark.parametrize("codes", [(899097, 899098, 899099), (899999, 899997, 899000)])
def test_origins_are_classified_by_their_labels_not_their_codes(tmp_path, geography, codes):
    abroad, unknown, niu = codes
    origins = {NORTH: "North", SOUTH: "South", 899500: "Uganda", 899501: "Other African countries"}
    origins |= {abroad: "Foreign country, unknown", unknown: "South, district unknown", niu: "NIU (not in universe)"}
    persons = [{"MIG1_5_XS": code, "PERWT": 2**i} for i, code in enumerate(origins)]
    persons[-1]["AGE"] = 3
    persons += [{"GEO1_XS": SOUTH, "MIG1_5_XS": NORTH, "SERIAL": 50, "PERWT": 100}] * 2
    read = read_extract(write_extract(tmp_path, persons, {"MIG1_5_XS": origins}), geography=geography)
    north, south = ("N", "S") if geography else ("North", "South")
    assert migrants(read) == {
        (north, "in"): 2,
        (south, "out"): 2,
        (north, "from_abroad"): 4 + 8 + 16,
        (south, "in"): 200,
        (north, "out"): 200,
    }
    flows = read.flows.select("origin_id", "destination_id", "period_years", "migrants", "variance").rows()
    assert flows == [(north, south, 5, 200, 0.99 * 200**2), (south, north, 5, 2, pytest.approx(0.5 * 2**2))]
    assert finding(read, "unknown_origin").value == pytest.approx(32 / 263)


def test_an_area_that_is_named_like_a_country_is_at_home(tmp_path):
    labels = {899001001: "Hill", 899002002: "Georgia"}
    persons = [{"GEO2_XS": code, "MIG2_1_XS": 899002002} for code in labels]
    codebook = write_extract(tmp_path, persons, {"GEO2_XS": labels, "MIG2_1_XS": labels})
    assert migrants(read_extract(codebook, geography=GEOGRAPHY)) == {("1", "in"): 10, ("4", "out"): 10}
    assert migrants(read_extract(codebook)) == {("Hill", "in"): 10, ("Georgia", "out"): 10}


def test_origins_in_coarser_units_need_a_destination_in_the_same_units(tmp_path):
    counties = {899001001: "Hill", 899002002: "Georgia"}
    persons = [
        {"GEO2_XS": 899001001, "MIG1_1_XS": NORTH},
        {"GEO2_XS": 899002002, "GEO1_XS": SOUTH, "MIG1_1_XS": NORTH},
    ]
    codebook = write_extract(tmp_path, persons, {"GEO2_XS": counties, "MIG1_1_XS": LABELS["GEO1_XS"]})
    with pytest.raises(InputError, match="must have the same units"):
        read_extract(codebook, geography=GEOGRAPHY, origin="MIG1_1_XS")
    read = read_extract(codebook, geography=GEOGRAPHY, origin="MIG1_1_XS", destination="GEO1_XS")
    assert totals(read.counts, "area_id") == {"1": 10, "4": 10}
    assert migrants(read) == {("S", "in"): 10, ("N", "out"): 10}


def test_out_migrants_are_left_out_if_the_extract_lacks_some_areas(tmp_path):
    persons, labels = [{"MIG1_1_XS": EAST}], {"MIG1_1_XS": LABELS["GEO1_XS"]}
    with pytest.raises(InputError, match="come from East, where GEO1_XS has no one living"):
        read_extract(write_extract(tmp_path, persons, labels))
    read = read_extract(write_extract(tmp_path, persons, labels, {"GEO1_XS": "899001 North"}))
    assert set(read.migrants["direction"]) == {"in", "from_abroad"}
    assert migrants(read) == {("North", "in"): 10}


@pytest.mark.parametrize(("area", "moved"), [("GEO1_XS", 8), ("GEO2_XS", 4 + 8)])
def test_a_migration_status_gives_in_migrants_across_the_areas_own_boundaries(tmp_path, area, moved):
    status = {
        10: "Same major administrative unit",
        11: "Same major, same minor administrative unit",
        12: "Same major, different minor administrative unit",
        20: "Different major administrative unit",
        30: "Abroad",
        99: "Unknown/missing",
    }
    persons = [{"GEO2_XS": 899001001, "MIGRATE1": code, "PERWT": 2**i} for i, code in enumerate(status)]
    read = read_extract(write_extract(tmp_path, persons, {"MIGRATE1": status}), area=area, origin="MIGRATE1")
    assert totals(read.migrants, "direction", value="migrants") == {"in": moved, "from_abroad": 16}
    assert "out" not in read.migrants["direction"]


def test_each_census_uses_the_question_that_it_asked(tmp_path):
    def census(year, **origin):
        return [{"YEAR": year, "GEO1_XS": area, **origin} for area in (NORTH, SOUTH)]

    persons = census(1989) + census(1999, MIG1_5_XS=SOUTH) + census(2009, MIG1_1_XS=NORTH)
    codebook = write_extract(tmp_path, persons, dict.fromkeys(["MIG1_1_XS", "MIG1_5_XS"], LABELS["GEO1_XS"]))
    flows = read_extract(codebook).flows.select("year", "period_years", "origin_id").rows()
    assert flows == [(1999, 5, "South"), (2009, 1, "North")]
    assert read_extract(codebook, migration=False).migrants.is_empty()
    with pytest.raises(InputError, match="MIG1_5_XS looks 5 years back, not 1"):
        read_extract(codebook, origin="MIG1_5_XS", period_years=1)
