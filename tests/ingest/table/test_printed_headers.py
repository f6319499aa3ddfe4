"""Headers as printed volumes have them: lettered, translated, with units, and with the office's own kinds of area."""

import pytest
from table_files import KENYA, by_area, cells, read, said

from popstore.errors import InputError

WARDS = {"Ash": 1103, "Beech": 2210, "Cedar": 3407, "Damson": 4519}


def parents(data):
    return {name: data.geography[data.geography[name].parent].name for name in by_area(data.counts)}


@pytest.mark.parametrize("header", ["District/City", "Chiefdom", "Gewog"])
@pytest.mark.parametrize(
    "rows",
    [
        "North,Ash,1103\n,Beech,2210\n,Sub-Total,3313\nSouth,Cedar,3407\n,Damson,4519\n,Sub-Total,7926\n",
        "North,Ash,1103\nNorth,Beech,2210\nSouth,Cedar,3407\nSouth,Damson,4519\n",
    ],
    ids=["merged, with subtotals", "plain"],
)
def test_names_that_divide_each_area_in_its_own_way_are_smaller_areas(header, rows):
    data = read(f"Region,{header},Population\n{rows}", year=2020)
    assert by_area(data.counts) == WARDS
    assert parents(data) == {"Ash": "North", "Beech": "North", "Cedar": "South", "Damson": "South"}


def test_names_that_every_area_has_are_a_breakdown():
    text = (
        "Region,Creed,Population\nNorth,Old,11\nNorth,New,22\nNorth,Total,33\nSouth,Old,4\nSouth,New,5\nSouth,Total,9\n"
    )
    assert by_area(read(text, year=2020).counts) == {"North": 33, "South": 9}


def test_one_name_for_each_area_is_no_smaller_area():
    text = "Region,Capital,Population\nNorth,Ash,1103\nSouth,Beech,2210\n"
    assert by_area(read(text, year=2020).counts) == {"North": 1103, "South": 2210}


def test_smaller_areas_that_the_geography_lacks_yield_to_their_totals():
    rows = "Lamu,Ash,11\nLamu,Beech,22\nLamu,Total,33\nKwale,Cedar,4\nKwale,Damson,5\nKwale,Total,9\n"
    data = read(f"County,Chiefdom,Population\n{rows}", year=2019, geography=KENYA, partial=True)
    assert sorted(by_area(data.counts).values()) == [9, 33]


@pytest.mark.parametrize("marks", ["A,1,2,3", "(a),(1),(2),(3)", "\u0410,1,2,3", "A,1=2+3,2,3", "1,2=3+4,3,4"])
def test_a_row_that_letters_the_columns_is_no_area(marks):
    data = read(f"District,Total,Male,Female\n{marks}\nAsh,1103,550,553\nBeech,2210,1100,1110\n", year=2020)
    assert by_area(data.counts) == {"Ash": 1103, "Beech": 2210}


def test_an_area_called_a_is_kept_beside_one_called_b():
    data = read("District,2000,2010,2020\nA,1,2,3\nB,4,5,6\n")
    assert by_area(data.counts) == {"A": 6, "B": 15}


def test_units_may_share_a_row_with_the_headers_of_areas():
    data = read(
        """
        ,,0-14,15-64,65 and over
        SA4 name,SA3 name,no.,no.,no.
        North,Ash,300,700,103
        North,Beech,600,1400,210
        South,Cedar,1000,2000,407
        South,Damson,1500,2500,519
        ,Total,3400,6600,1239
        """,
        year=2020,
    )
    assert by_area(data.counts) == WARDS
    assert cells(data.counts)["Cedar", 2020, "both", "65+"] == 407
    assert parents(data)["Damson"] == "South"
    assert not said(data, severity="error")


@pytest.mark.parametrize("form", ["{} - {}", "{} ({})"])
def test_a_translation_may_follow_a_dash_or_stand_in_brackets(form):
    header = ",".join(
        form.format(*pair) for pair in [("Guztira", "Total"), ("Gizonak", "Male"), ("Emakumeak", "Female")]
    )
    found = cells(read(f"District,{header}\nAsh,1103,550,553\n", year=2020).counts)
    assert found == {("Ash", 2020, "male", "0+"): 550, ("Ash", 2020, "female", "0+"): 553}


def test_one_word_before_each_label_is_no_translation():
    with pytest.raises(InputError, match="known to hold the figures"):
        read("District,Disabled - Male,Disabled - Female\nAsh,55,53\nBeech,11,12\n", year=2020)


def test_adding_up_is_advised_before_leaving_people_out():
    text = "area,status,population\nAsh,single,600\nAsh,married,503\n"
    with pytest.raises(InputError, match=r"`sum_over: status`.*leave out the rest"):
        read(text, year=2020)
    assert by_area(read(text, year=2020, sum_over="status").counts) == {"Ash": 1103}
