import pytest
from table_files import KENYA, by_area, cells, read, said

from popstore.errors import InputError

KNOWN = "area,sex,age,population\nA,F,0-14,10\nA,F,15+,20\nA,M,0+,30\nB,F,0-14,30\nB,F,15+,0\nB,M,0+,10\n"


def figures(text, **keys):
    return list(cells(read(text, year=2019, **keys).counts).values())


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("Not stated,F,0-14,8", [12, 20, 30, 36, 0, 10]),
        ("Unknown district,Total,Total,10", [11, 22, 33, 33, 0, 11]),
        ("Unknown,F,Unknown,6", [11, 22, 30, 33, 0, 10]),
        ("A,Unknown,Total,6", [11, 22, 33, 30, 0, 10]),
        ("B,Not stated,0-14,4", [10, 20, 30, 33, 0, 11]),
    ],
)
def test_people_go_to_the_cells_that_they_could_belong_to(row, expected):
    assert figures(f"{KNOWN}{row}\n") == pytest.approx(expected)
    assert figures(f"{KNOWN}{row}\n", unknown="drop") == [10, 20, 30, 30, 0, 10]


def test_they_are_reported_and_are_no_area():
    for treatment, fate in (("prorate", "shared out"), ("drop", "left out")):
        data = read(f"{KNOWN}Not stated,F,0-14,25\n", year=2019, unknown=treatment)
        assert f"25 people (20.00%) are of unknown area, and are {fate}" in said(data, "unknown_area", "warning")
        assert data.geography.leaves == ("A", "B")


def test_an_age_at_which_nobody_is_known_loses_nobody():
    assert figures("area,age,population\nA,0-99,5\nA,100+,0\nB,0-99,7\nB,100+,0\nUnknown,100+,2\n") == [5, 1, 7, 1]


@pytest.mark.parametrize("geography", [None, KENYA])
def test_an_unknown_area_stays_within_its_parent(geography):
    rows = "Coast,Lamu,10\nCoast,Kwale,30\nCoast,Not stated,4\nWestern,Busia,56\nNot stated,Not stated,48\n"
    data = read(f"province,county,population\n{rows}", year=2019, geography=geography)
    names = {data.geography[area].name: people for area, people in by_area(data.counts).items()}
    assert names == pytest.approx({"Lamu": 16, "Kwale": 48, "Busia": 84})


def test_stated_totals_are_checked_with_them_in_every_year():
    text = "area,2009,2019\nA,500,900\nB,700,800\nUnknown,..,300\nTotal,1200,{}\n"
    data = read(text.format(2000))
    assert not said(data, severity="error").replace("The parts add to all 1 stated totals.", "")
    assert cells(data.totals) == {("KEN", 2009, "both", "0+"): 1200}
    assert "stated as 1,700, but its parts add to 2,000" in said(read(text.format(1700)), "stated_totals", "error")


def test_a_column_of_unknown_sex():
    assert figures("area,age,Male,Female,Not stated,Total\nA,0+,30,10,4,44\n") == [11, 33]


def test_a_table_of_some_areas_must_say_what_to_do():
    with pytest.raises(InputError, match="may not belong"):
        read(f"{KNOWN}Unknown,F,0-14,8\n", year=2019, partial=True)


@pytest.mark.parametrize(("row", "check"), [("F,Not stated", "unknown_age"), ("Not stated,0-14", "unknown_sex")])
def test_people_whom_only_the_nation_lists_are_not_lost(row, check):
    text = f"{KNOWN}Total,{row},9\n"
    assert "9 people" in said(read(text, year=2019), check, "error")
    placed = [{"where": {"line": 8}, "set": {"area": "Unknown"}, "reason": "As the error says."}]
    assert sum(figures(text, corrections=placed)) == pytest.approx(109)
