"""One small census, laid out in every way that offices print it."""

import datetime

import pytest
from table_files import by_area, cells, read, said, workbook

from popstore.errors import InputError

CENSUS = {
    ("North", 2019, "male", "0-14"): 110,
    ("North", 2019, "male", "15+"): 120,
    ("North", 2019, "female", "0-14"): 130,
    ("North", 2019, "female", "15+"): 140,
    ("South", 2019, "male", "0-14"): 210,
    ("South", 2019, "male", "15+"): 220,
    ("South", 2019, "female", "0-14"): 230,
    ("South", 2019, "female", "15+"): 240,
}
YEAR = {"year": 2019}

LAYOUTS = {
    "long": ({}, """
        area,year,sex,age,population
        North,2019,male,0-14,110
        North,2019,male,15+,120
        North,2019,female,0-14,130
        North,2019,female,15+,140
        South,2019,male,0-14,210
        South,2019,male,15+,220
        South,2019,female,0-14,230
        South,2019,female,15+,240
        """),
    "sexes across, with titles, shares, totals and notes": (YEAR, """
        Table 4. Population by region, age and sex

        Region,Age group,Male,Female,Total,%,Sex ratio
        North,0 - 14,110,130,240,17.1,84.6
        North,15 and over,120,140,260,18.6,85.7
        North,Total,230,270,500,35.7,85.2
        South*,0 - 14,210,230,440,31.4,91.3
        South*,15 and over,220,240,460,32.9,91.7
        Total,,660,740,1400,100,89.2

        * Provisional, 2019
        Source:,Bureau of Statistics
        """),
    "ages across, in French": ({}, """
        Région;Année;Sexe;Moins de 15 ans;15 ans et plus;Ensemble
        North;2019;H;110;120;230
        North;2019;F;130;140;270
        South;2019;H;210;220;430
        South;2019;F;230;240;470
        """),
    "years across, in Portuguese, where M is a woman": ({}, """
        Unidade da Federação\tSexo\tFaixa etária\t2019
        North\tH\t0 a 14 anos\t110
        North\tH\t15 anos ou mais\t120
        North\tM\t0 a 14 anos\t130
        North\tM\t15 anos ou mais\t140
        South\tH\t0 a 14 anos\t210
        South\tH\t15 anos ou mais\t220
        South\tM\t0 a 14 anos\t230
        South\tM\t15 anos ou mais\t240
        """),
    "two header rows and merged cells, in Spanish": ({}, """
        Entidad,Edad,2019,,
        ,,Total,Hombres,Mujeres
        North,,500,230,270
        ,De 0 a 14 años,240,110,130
        ,15 años y más,260,120,140
        South,,900,430,470
        ,De 0 a 14 años,440,210,230
        ,15 años y más,460,220,240
        """),
    "three header rows with the names in the last": ({}, """
        ,2019,,,
        ,Male,,Female,
        District,0-14,15+,0-14,15+
        North,110,120,130,140
        South,210,220,230,240
        """),
    "a caption over the sexes": (YEAR, """
        Age,Sex,,Province
        ,Male,Female,
        0-14,110,130,North
        15+,120,140,North
        0-14,210,230,South
        15+,220,240,South
        """),
    "numbers and percentages under each sex": (YEAR, """
        Province,Age,Male,,Female,
        ,,Number,%,Number,%
        North,0-14,110,47.8,130,48.1
        North,15+,120,52.2,140,51.9
        South,0-14,210,48.8,230,48.9
        South,15+,220,51.2,240,51.1
        """),
    "no names over the labels": ({}, """
        ,,2019,
        ,,Men,Women
        North,0-14,110,130
        ,15+,120,140
        South,0-14,210,230
        ,15+,220,240
        """),
    "headings, with the header repeated on each page": (YEAR, """
        Census results
        North
        Age,Male,Female
        0-14,110,130
        15+,120,140

        Census results
        South
        Age,Male,Female
        0-14,210,230
        15+,220,240
        """),
    "areas and sexes among the ages": (YEAR, """
        Province and age,Population
        North,500
        0-14,240
        15+,260
        Males,230
        0-14,110
        15+,120
        Females,270
        0-14,130
        15+,140
        South,900
        0-14,440
        15+,460
        Males,430
        0-14,210
        15+,220
        Females,470
        0-14,230
        15+,240
        """),
    "a panel for each sex": ({}, """
        2019
        Males
        County,0-14,15+
        North,110,120
        South,210,220
        Females
        North,130,140
        South,230,240
        """),
    "blocks side by side": (YEAR, """
        Area,Age,Male,Female,,Age,Male,Female
        North,0-14,110,130,,15+,120,140
        South,0-14,210,230,,15+,220,240
        """),
    "a block for each area": (YEAR | {"across": "area"}, """
        ,North,,South,
        Age,Male,Female,Male,Female
        0-14,110,130,210,230
        15+,120,140,220,240
        """),
    "headers as R mangles them, with row names": (YEAR, """
        "","name","male.0.14","male.15plus","female.0.14","female.15plus"
        "1","North",110,120,130,140
        "2","South",210,220,230,240
        """),
    "urban and rural beside their total": (YEAR | {"ignore": ["Urban", "Rural"]}, """
        Area,Age,Total,,Urban,,Rural,
        ,,Male,Female,Male,Female,Male,Female
        North,0-14,110,130,10,30,100,100
        North,15+,120,140,20,40,100,100
        South,0-14,210,230,10,30,200,200
        South,15+,220,240,20,40,200,200
        """),
    "words that only the catalog knows": (
        {"columns": {"area": "Gebiet", "year": "Jahr", "age": "Alter"},
         "labels": {"sex": {"Männer": "male", "Frauen": "female"}}},
        """
        Gebiet,Jahr,Alter,Männer,Frauen
        North,2019,0-14,110,130
        North,2019,15+,120,140
        South,2019,0-14,210,230
        South,2019,15+,220,240
        """),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_counts(layout):
    keys, text = LAYOUTS[layout]
    data = read(text, **keys)
    assert cells(data.counts) == CENSUS
    assert not said(data, severity="warning")


def test_stated_totals_are_kept_apart_with_their_place():
    keys, text = LAYOUTS["sexes across, with titles, shares, totals and notes"]
    data = read(text, **keys)
    totals = cells(data.totals)
    assert totals["KEN", 2019, "female", "0+"] == 740
    assert totals["North", 2019, "both", "15+"] == 260
    assert data.totals.filter(population=740)["place"].item() == "t.csv, line 9, column Female"
    assert "area from column Region; age from column Age group; sex from the headers" in said(data, "layout")
    assert "not read: %, Sex ratio" in said(data, "layout")


def test_cod_ps_gives_codes_as_ids_under_their_parents():
    data = read(
        """
        year,ISO3,ADM0_EN,ADM0_PCODE,ADM1_EN,ADM1_PCODE,ADM2_EN,ADM2_PCODE,F_TL,M_TL,T_TL,F_00_04,F_05plus,M_00_04,M_05plus,T_00_04,T_05plus
        2025,KEN,Kenya,KE,Coast,KE1,Lamu,KE101,30,70,100,10,20,30,40,40,60
        2025,KEN,Kenya,KE,Coast,KE1,Kwale,KE102,3,7,10,1,2,3,4,4,6
        """
    )
    assert by_area(data.counts) == {"KE101": 100, "KE102": 10}
    assert cells(data.counts)["KE101", 2025, "male", "5+"] == 40
    assert (data.geography["KE101"].name, data.geography["KE101"].parent) == ("Lamu", "KE1")


def test_single_ages_across_are_a_header_and_not_data():
    data = read("Sex,0,1,2,3+\nMale,5,6,7,8\nFemale,1,2,3,4\n", year=2019)
    assert cells(data.counts)["KEN", 2019, "female", "2"] == 3


def test_a_workbook_whose_ages_became_dates_is_read_back():
    ages = [0, datetime.date(2024, 4, 1), datetime.date(2024, 9, 5), datetime.date(2014, 10, 1), "15+"]
    data = read(workbook(Notes=[["Read me"]], Data=[["age", "population"], *([age, 7] for age in ages)]), year=2019)
    assert [age for *_, age in cells(data.counts)] == ["0", "1-4", "5-9", "10-14", "15+"]
    assert '"2024-09-05" as 5-9' in said(data)


def test_headings_can_name_parents():
    text = "area,population\nCoast\nLamu,1\nKwale,2\nWestern\nBusia,4\n"
    with pytest.raises(InputError, match=r'line 2: "Coast" stands alone(.|\n)*headings: parent'):
        read(text, year=2019)
    assert read(text, year=2019, headings="parent").geography.children("Coast") == ("Lamu", "Kwale")


def test_cells_limits_the_part_that_is_read():
    text = "x,y,area,population,Male\n1,2,A,5,1\n1,2,B,7,1\n1,2,C,9,1\n"
    assert by_area(read(text, year=2019, cells="C1:D3").counts) == {"A": 5, "B": 7}


def test_an_area_that_starts_like_a_footnote_is_data():
    assert by_area(read("area,population\nZaragoza,9\nFuentes de Ebro,4\n", year=2019).counts)["Fuentes de Ebro"] == 4


def test_square_kilometres_headed_area_are_not_the_areas():
    assert by_area(read("County,Area,Population\nLamu,6253,14\nKwale,8267,86\n", year=2019).counts) == {
        "Lamu": 14,
        "Kwale": 86,
    }


def test_an_unread_column_among_the_figures_is_a_warning():
    data = read("area,0-14,15+,Ohne Angabe\nA,1,2,3\n", year=2019)
    assert "Ohne Angabe" in said(data, severity="warning")
    data = read("area,0-14,15+,Ohne Angabe\nA,1,2,3\n", year=2019, labels={"age": {"Ohne Angabe": "unknown"}})
    assert cells(data.counts)["A", 2019, "both", "unknown"] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no header was found"),
        ("area,sex,kopf\nA,male,2\n", r"none of the columns \(area, sex, kopf\)"),
        ("area,population,pop\nA,1,2\n", "could be in any of the columns population, pop"),
        ("area,age,edad,population\nA,1,1,2\n", "age and edad could both give the age"),
        ("area,,Male,Female,\n,0-4,5+,0-4,5+\nA,1,2,3,4\n", "0-4: the header gives no sex"),
        ("area,population\n", "a header but no rows"),
        ("area,population\nA,1,234\n", "line 2 has more cells than the header"),
        ("area,population,\nA,12,\nB,1,234\n", "line 3 has more cells than the header"),
        ("area,population,note\nA,12,\nB,1,234,\n", "line 3 has more cells than the header"),
        ("area,sex,population\nA,male,12\nA,fem", "line 3: the last line has 2 of 3 cells"),
        ("Population (in thousands)\narea,population\nA,12\n", 'line 1 says "thousands"'),
        ("area,population\nA,12\nNota: cifras en miles\n", 'line 3 says "en miles"'),
        ("area,unit,population\nA,Thousands,12\n", 'line 2 says "thousands"'),
        ("area,population\nA,1\n,2\nB,3\nC,4\n", "line 3, column area: the area is blank"),
        ("country,population\nKenya,1\nUganda,2\n", "has rows for Kenya, Uganda"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text, year=2019)


def test_a_stated_header_that_is_blank_is_refused():
    with pytest.raises(InputError, match="known to hold the figures"):
        read(b"\narea,population\nA,1\n", header_rows=[1], year=2019)


def test_a_remark_that_hides_a_heading_is_a_warning():
    data = read("North\nage,population\n0+,1\nSouth\nRecounted\n0+,2\n", year=2019)
    assert '"South" labels none' in said(data, severity="warning")


def test_small_counts_are_not_taken_for_a_header_of_ages():
    assert by_area(read("Region,Urban,Rural,Total\nA,1,2,3\n", year=2019).counts) == {"A": 3}


def test_columns_under_a_caption_that_is_not_people_are_left_out():
    data = read("Region,Population,,Density,\n,2009,2019,2009,2019\nA,100,200,3,4\n")
    assert by_area(data.counts) == {"A": 300}
    with pytest.raises(InputError, match="is known to hold the figures"):
        read("Region,Households,\n,Male,Female\nA,100,200\n", year=2019)
