"""Made-up figures in the layouts of several statistical offices."""

import pytest
from table_files import cells, read, said, workbook

from popstore.errors import InputError

PEOPLE = [(a, s, g, 1000 + 700 * a + 90 * s + g * (a + 3)) for a in range(2) for s in range(2) for g in range(2)]


def rows(pattern, areas, sexes, ages):
    """The first of `areas` is the nation, whose rows are sums."""
    nation = [(-1, s, g, sum(n for _, *cell, n in PEOPLE if cell == [s, g])) for a, s, g, _ in PEOPLE if a == 0]
    return "".join(pattern.format(areas[a + 1], sexes[s], ages[g], n) + "\n" for a, s, g, n in nation + PEOPLE)


EUROSTAT = (["SE", "SE11", "SE12"], "FM", ["Y_LT65", "Y_GE65"])
TABLES = {
    "Eurostat CSV": "unit,geo,sex,age,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n" + rows("NR,{},{},{},2021,{},p", *EUROSTAT),
    "Eurostat TSV": "unit,geo,sex,age\\TIME_PERIOD\t2011 \t2021 \n" + rows("NR,{},{},{}\t: \t{} ep", *EUROSTAT),
    "Eurostat with labels": "geo,sex,age,TIME_PERIOD,OBS_VALUE\n"
    + rows(
        "{},{},{},2021,{}",
        ["SE:Sweden", "SE11:A", "SE12:B"],
        ["F:Females", "M:Males"],
        ["Y_LT65:Less than 65 years", "Y_GE65:65 years or over"],
    ),
    "e-Stat": "Area,Sex,Age,Time,value\n"
    + rows(
        "{},{},{},2021年,{}",
        ["00_Sweden", "01_A", "02_B"],
        ["2_Female", "1_Male"],
        ["01_0-64 years old", "02_65 years old and over"],
    ),
    "PX-Web": "region;sex;age;Persons 2021\n"
    + rows("{};{};{};{}", ["00 The whole country", "01 A", "02 B"], ["women", "men"], ["0-64 år", "65 -"]),
    "US Census Bureau": "State,Sex,Age,2021\n"
    + rows("{},{},{},{}", ["Total", "A", "B"], ["Female", "Male"], [".Under 65 years", ".65 years and over"])
    + "Total,Male,Median age,38.5\n",
}


@pytest.mark.parametrize("office", TABLES)
def test_each_office_gives_the_same_counts(office):
    found = cells(read(TABLES[office], country="SWE").counts)
    assert list(found.values()) == [people for *_, people in PEOPLE]
    assert [key[1:] for key in found] == [(2021, s, g) for s in ("female", "male") for g in ("0-64", "65+")] * 2


def test_workbooks_whose_labels_have_a_header_row_of_their_own_or_none():
    eurostat = [
        ["AGE (Labels)", "Less than 65 years", None, "65 years or over"],
        ["GEO (Labels)"],
        ["A", 7, "p", 3],
        ["B", 9, None, 4],
    ]
    px_web = [
        ["Population"],
        [None, None, "2021"],
        ["Ada", "0-64 years", 7],
        [None, "65+", 3],
        ["Bay", "0-64 years", 9],
        [None, "65+", 4],
    ]
    assert list(cells(read(workbook(S=eurostat), year=2021).counts).values()) == [7, 3, 9, 4]
    assert list(cells(read(workbook(S=px_web)).counts).values()) == [7, 3, 9, 4]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("geo,unit,OBS_VALUE\nA,THS_PER,512\n", {}, 'says "thousands"'),
        ("REF_AREA,OBS_VALUE,UNIT_MULT\nA,512,3\n", {}, 'says "thousands"'),
        ("GEO,SCALAR_FACTOR,VALUE\nA,thousands,512\n", {}, 'says "thousands"'),
        ("geo,unit,OBS_VALUE\nA,PC,104\n", {}, "percentages"),
        ("geo,unit,OBS_VALUE\nA,THS,512\nB,NR,498000\n", {"unit": 1000}, "several units"),
        ("Table 4. Female population\narea,population\nA,512\n", {}, "Set `sex: female`"),
        ("area,Male,Female\nA,512,498\n", {"columns": {"population": "Female"}}, "Set `sex: female`"),
        ("area,population\nA,512\n", {"measure": "population", "date": "2021-01-01"}, "take no `date`"),
        ("date,population\n2021-01-01,512\n", {"holds": "estimates"}, "is not 1 July"),
    ],
)
def test_what_a_table_says_of_itself_is_not_passed_over(text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, year=2021, **keys)


def test_a_line_above_the_header_gives_the_sex():
    assert cells(read("Sex:,Males\n\narea,population\nA,512\n", year=2021).counts) == {("A", 2021, "male", "0+"): 512}


def test_the_unit_is_that_of_the_rows_that_are_kept():
    data = read("geo,unit,OBS_VALUE\nA,THS,512\nA,NR,512034\n", year=2021, where={"unit": "NR"})
    assert data.counts["population"].to_list() == [512034]


def test_a_registers_date_codes_of_age_groups_and_a_constant_column_are_pointed_out():
    text = "Population on 1 January\narea,status,age,2021\nA,single,0,5\nA,single,1,6\nA,single,2,4\n"
    data = read(text, open_age=2)
    assert '"1 jan"' in said(data, "census_date", "warning")
    assert "codes of groups" in said(data, "open_age", "warning")
    assert 'status (always "single")' in said(data, "layout")
    assert not said(read(text, date="2021-01-01"), "census_date")


@pytest.mark.parametrize("keys", [{"holds": "estimates"}, {"measure": "population"}])
def test_estimates_for_the_turn_of_the_year_do_not_pass_for_those_of_its_middle(keys):
    data = read("Population on 1 January\nyear,population\n2021,512\n2022,520\n", **keys)
    assert "taken to be of 1 July" in said(data, "census_date", "warning")
    assert read("year,date,population\n2021,30 June 2021,512\n", **keys).series["value"].to_list() == [512]
