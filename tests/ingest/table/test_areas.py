import pytest
from table_files import KENYA, by_area, cells, read, said

from popstore.errors import InputError


def test_spellings_of_one_name_are_one_area():
    data = read("area,year,population\nMurang'a,2009,1\nMURANGA,2019,2\n")
    assert by_area(data.counts) == {"Murang'a": 3}
    assert data.geography.levels == ("national", "area")


def test_one_name_under_two_parents_is_two_areas():
    data = read(
        "area,parent,population\nCentral,East,1\nCentral,West,2\nWest,West,4\n", year=2019, parent_level="state"
    )
    assert by_area(data.counts) == {"Central (East)": 1, "Central (West)": 2, "West (West)": 4}
    assert data.geography.at("state") == ("East", "West")


def test_a_parent_is_a_total_only_in_years_that_list_its_parts():
    data = read(
        """
        area,parent,year,population
        Kenya,,2009,12
        Coast,Kenya,2009,12
        Kenya,,2019,15
        Coast,Kenya,2019,15
        Lamu,Coast,2019,5
        Kwale,Coast,2019,10
        """
    )
    assert by_area(data.counts) == {"Coast": 12, "Lamu": 5, "Kwale": 10}
    assert by_area(data.totals) == {"KEN": 27, "Coast": 15}


@pytest.mark.parametrize("subtotal", ["Coast,Total", "Coast,", "Coast,Total Coast", "Coast total,", "Coast,ALL"])
def test_the_ways_to_write_a_subtotal(subtotal):
    data = read(f"region,district,population\nCoast,Lamu,5\nCoast,Kwale,10\n{subtotal},15\nWest,Busia,1\n", year=2019)
    assert by_area(data.totals) == {"Coast": 15}


def test_a_parent_column_can_hold_several_levels():
    data = read("area,parent,population\nR,,7\nD,R,7\nw1,D,3\nw2,D,4\n", year=2019, parent_level=["district", "region"])
    assert data.geography.ancestors("w1") == ("D", "R", "KEN")
    assert data.geography.levels == ("national", "region", "district", "area")
    assert by_area(data.counts) == {"w1": 3, "w2": 4}


def test_a_district_named_like_another_region_is_not_that_region():
    data = read("area,parent,population\nCentral,West,2\nA,Central,30\nB,Central,40\n", year=2019)
    assert by_area(data.counts) == {"Central (West)": 2, "A": 30, "B": 40}


def test_a_state_named_like_its_country_is_told_from_the_nation_by_its_size():
    assert (
        by_area(read("area,population\nMéxico,17\nJalisco,8\nSonora,3\n", country="MEX", year=2020).counts)["México"]
        == 17
    )
    assert by_area(read("area,population\nMéxico,11\nJalisco,8\nSonora,3\n", country="MEX", year=2020).totals) == {
        "MEX": 11
    }


def test_a_subtotal_that_nothing_marks_is_a_warning():
    data = read("area,population\nCoast,15\nLamu,5\nKwale,10\nBusia,7\n", year=2019)
    assert "Coast: each equals the sum" in said(data, "hidden_subtotal", "warning")


def test_a_plus_joins_areas_that_were_counted_together():
    data = read("area,year,population\nA + B,2009,9\nA,2019,5\nB,2019,6\nB+A,2019,11\n")
    assert by_area(data.counts) == {"A+B": 9, "A": 5, "B": 6}
    assert by_area(data.totals) == {"A+B": 11}
    assert data.geography["A+B"].members == ("A", "B")


def test_the_catalog_says_that_an_area_had_not_yet_split():
    data = read("area,2009,2019\nOld,9,5\nNew,..,6\n", unions=[{"areas": ["Old", "New"], "years": 2009}])
    assert by_area(data.counts) == {"New+Old": 9, "Old": 5, "New": 6}
    assert "no figures for New in 2009" in said(data, "not_counted")


def test_names_are_found_in_a_geography():
    text = "area,population\nTAITA/TAVETA,1\nNairobi City,2\n404002001,3\nKericho + Bomet,4\nCoast,1\n"
    data = read(text, year=2019, geography=KENYA)
    assert by_area(data.counts) == {"KE006": 1, "KE047": 2, "KED201": 3, "KE035+KE036": 4}
    assert by_area(data.totals) == {"KEP3": 1}


def test_a_capital_is_its_province_and_its_county():
    data = read("province,county,population\nNairobi,Total,4\nNairobi,Nairobi,4\n", year=2019, geography=KENYA)
    assert (by_area(data.counts), by_area(data.totals)) == ({"KE047": 4}, {"KEP1": 4})


def test_a_new_level_is_added_under_the_geography():
    text = "county,ward,population\nLamu,East,1\nLamu,Lamu,2\nKwale,East,4\nKwale,Total,4\n"
    data = read(text, year=2019, geography=KENYA, level="ward")
    assert by_area(data.counts) == {"KE005-east": 1, "KE005-lamu": 2, "KE002-east": 4}
    assert data.geography.levels[-2:] == ("county", "ward")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area,population\nMombassa,1\nKwalee,2\n", r'line 2, column area: "Mombassa"(.|\n)*"Mombasa"(.|\n)*line 3'),
        ("area,parent,population\nLamu,Nyanza,1\n", '"Lamu" is not a known area of Nyanza'),
        ("area_id,area_name,population\nKE001,Kwale,1\n", "the code KE001 is that of Mombasa"),
        ("area,population\nLamu,1\nKE005,2\n", "line 3, column population is a duplicate of line 2"),
        ("area,population\nNot stated,1\n", "cannot be placed"),
    ],
)
def test_faulty_areas_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text, year=2019, geography=KENYA)


def test_ages_of_both_sexes_outrank_totals_by_sex():
    data = read("sex,age,population\nboth,0-14,4\nboth,15+,6\nmale,Total,3\nfemale,Total,7\nboth,Total,10\n", year=2019)
    assert cells(data.counts) == {("KEN", 2019, "both", "0-14"): 4, ("KEN", 2019, "both", "15+"): 6}
    assert data.totals.height == 3
