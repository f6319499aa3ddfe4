"""Habits of statistics offices that would count people twice, or not at all, if a table were taken at its word."""

import io
import zipfile

import pytest
from table_files import by_area, cells, read, said

from popstore.errors import InputError

PROVINCES = "Aceh,5274871\nBali,4317404\nRiau,6394087\n"  # 15,986,362 in all


@pytest.mark.parametrize(
    "nation",
    ["T O T A L", "All provinces", "Toutes les régions", "Total de las provincias", "Ensemble Indonésie", "INDONESIA"],
)
def test_the_nation_is_a_total_however_it_is_written(nation):
    data = read(f"province,population\n{nation},15986362\n{PROVINCES}", country="IDN", year=2020)
    assert by_area(data.totals) == {"IDN": 15_986_362}
    assert set(by_area(data.counts)) == {"Aceh", "Bali", "Riau"}


@pytest.mark.parametrize("total", [15_986_362, 15_986_363])
def test_a_total_in_an_unknown_word_is_an_error_until_the_catalog_names_it(total):
    text = f"province,population\n{PROVINCES}Jumlah,{total}\n"
    assert "Jumlah: each equals the sum" in said(read(text, year=2020), "hidden_subtotal", "error")
    assert by_area(read(text, year=2020, labels={"area": {"Jumlah": "Total"}}).totals) == {"KEN": total}


@pytest.mark.parametrize(
    "text",
    [
        "region,district,2020\nWest,West,60721\nWest,A,10007\nWest,B,20011\nWest,C,30703\n",
        "area,2010,2020\nWest,60721,9\nA,10007,1\nB,20011,2\nC,30703,4\n",
        "area,age,2020\nWest,Total,60721\nA,0-14,7\nA,15+,10000\nA,Total,10007\nB,0+,20011\nC,0+,30703\n",
    ],
    ids=["under its own name as parent", "in one census of two", "without the ages that its parts have"],
)
def test_a_region_among_its_districts_is_an_error(text):
    assert "West: each equals the sum" in said(read(text), "hidden_subtotal", "error")


@pytest.mark.parametrize("sizes", [(1000, 2000, 3000, 6000), (104_729, 209_458, 314_188, 418_917)])
def test_sums_that_made_up_figures_often_have_are_no_error(sizes):
    data = read("area,population\n" + "".join(f"A{i},{n}\n" for i, n in enumerate(sizes)), year=2020)
    assert said(data, "hidden_subtotal", "warning")
    assert not said(data, severity="error")


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("Capital Region,88411\nCapital,88411\nA,10007\nB,20011\nC,31703", "Capital Region"),
        ("East,41710\nWest,61122\nA,10007\nB,20011\nC,31703\nD,41111", "East, West"),
        ("A,10007\nB,20011\nJumlah,102832\nK,31703\nL,41111", "Jumlah"),
    ],
    ids=["a region of one district", "regions apart from shuffled districts", "a total in its alphabetical place"],
)
def test_totals_that_are_not_sums_of_their_neighbours(rows, named):
    data = read(f"area,population\n{rows}\n", year=2020)
    assert f": {named}: each equals the sum" in said(data, "hidden_subtotal", "error")


def test_a_nation_named_like_a_state_is_known_by_its_total_alone():
    text = "area,age,population\nMéxico,Total,11\nJalisco,0-14,3\nJalisco,15+,5\nJalisco,Total,8\nSonora,0+,3\n"
    assert by_area(read(text, country="MEX", year=2020).counts) == {"Jalisco": 8, "Sonora": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area,population\nCentre,1000\ndont Ouagadougou,700\nNord,2100\n", "line 3.*part of another row"),
        ("area,population\nRural,25\nUrban,36\nLamu,10\nKwale,51\n", "lists Rural, Urban beside its areas"),
        ("area,population\nLamu,1\nKwale,2\nSanta Cruz de la Sierra,n/a\n", 'line 4.*"n/a" is not a count'),
        ("População (mil pessoas)\narea,population\nAcre,830\n", "may not be single persons"),
        ("Población (miles)\narea,population\nAcre,830\n", "may not be single persons"),
        ("Population in 1000s\narea,population\nAcre,830\n", "may not be single persons"),
        ("Percentage distribution\narea,Male,Female\nA,40,45\nB,60,55\nTotal,100,100\n", "speaks of percentages"),
    ],
)
def test_figures_that_are_not_separate_people_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text, year=2019)


def test_a_title_may_mention_the_percentages_beside_the_counts():
    assert by_area(read("Number and percent\narea,population,%\nA,101,100\n", year=2019).counts) == {"A": 101}


def people_by_age(data, year):
    return {age: people for (_, when, _, age), people in cells(data.counts).items() if when == year}


@pytest.mark.parametrize("nothing", ["", "-", "..", "0"])
def test_censuses_side_by_side_keep_their_own_open_ages(nothing):
    data = read("Age,1999,2009\n0-69,90,95\n70+,20,?\n70-74,?,9\n75+,?,12\n".replace("?", nothing))
    assert people_by_age(data, 1999) == {"0-69": 90, "70+": 20}
    assert people_by_age(data, 2009) == {"0-69": 95, "70-74": 9, "75+": 12}
    assert not said(data, severity="warning")


def test_an_open_group_printed_on_a_closed_row_is_a_warning():
    data = read("Age,1999,2009\n0-69,90,95\n70-74,20,9\n75+,-,12\n")
    assert 'In 1999 nobody is aged "75+"' in said(data, severity="warning")


def test_starts_of_groups_are_read_census_by_census():
    rows = [f"1999,{age},1\n" for age in range(0, 61, 5)] + [f"2009,{age},1\n" for age in [*range(70), "70+"]]
    data = read("year,age,population\n" + "".join(rows))
    assert list(people_by_age(data, 1999))[-2:] == ["55-59", "60+"]
    assert list(people_by_age(data, 2009))[:2] == ["0", "1"]


def test_infants_shown_within_the_first_group_leave_ages_one_to_four():
    data = read("Idade,População\n0 a 4 anos,10\nMenos de 1 ano,2\n5 anos ou mais,39\n", year=2022)
    assert people_by_age(data, 2022) == {"0": 2, "1-4": 8, "5+": 39}
    with pytest.raises(InputError, match=r"line 2.*less than age 0"):
        read("age,population\n0-4,1\n0,2\n5+,39\n", year=2022)


@pytest.mark.parametrize(("label", "keys"), [("0-11 months", {}), ("Bayi", {"labels": {"age": {"Bayi": 0}}})])
def test_the_first_age_is_not_taken_for_the_name_of_an_area(label, keys):
    data = read(f"age,population\n{label},3\n1-4,9\n5+,30\n", year=2019, **keys)
    assert by_area(data.counts) == {"KEN": 42}


def test_a_year_in_scientific_notation_is_read_if_it_has_all_its_digits():
    assert read("area,year,population\nA,2.019E+03,10\n").counts["year"].item() == 2019
    with pytest.raises(InputError, match="is not a year"):
        read("area,year,population\nA,2.02E+03,10\n")


def test_a_heading_may_have_a_remark_beside_it():
    text = "Age,Male,Female,Remarks\nNorth,,,provisional\n0+,1,2,\nSouth,,,final\n0+,5,6,checked\n"
    assert by_area(read(text, year=2019).counts) == {"North": 3, "South": 11}


def test_an_opendocument_sheet_with_merged_and_repeated_cells():
    def words(text, more=""):
        return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'

    def figure(value, times=1):
        repeated = f'table:number-columns-repeated="{times}"'
        return f'<table:table-cell office:value-type="float" office:value="{value}" {repeated}/>'

    rows = [
        words("Région") + words("Âge") + words("Hommes") + words("Femmes"),
        words("Nord", 'table:number-rows-spanned="2"') + words("0 à 14 ans") + figure(1200, times=2),
        "<table:covered-table-cell/>" + words("15 ans et plus") + figure(3400) + figure(3500),
    ]
    padding = '<table:table-cell table:number-columns-repeated="16380"/>'
    spaces = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text"))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="A">'
            + "".join(f"<table:table-row>{row}{padding}</table:table-row>" for row in rows)
            + f'<table:table-row table:number-rows-repeated="1048573">{padding}</table:table-row>'
            + "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert cells(read(saved.getvalue(), year=2019).counts) == {
        ("Nord", 2019, "male", "0-14"): 1200,
        ("Nord", 2019, "female", "0-14"): 1200,
        ("Nord", 2019, "male", "15+"): 3400,
        ("Nord", 2019, "female", "15+"): 3500,
    }


def test_a_breakdown_in_merged_cells_keeps_all_its_rows():
    text = "Milieu;Région;Population\nUrbain;A;1\n;B;2\nRural;A;30\n;B;40\n"
    assert by_area(read(text, year=2019, where={"Milieu": "Rural"}).counts) == {"A": 30, "B": 40}
    assert by_area(read(text, year=2019, sum_over="Milieu").counts) == {"A": 31, "B": 42}


@pytest.mark.parametrize("total", ["", "Both", "Kota + Desa"])
def test_a_total_among_the_categories_is_not_added_to_them(total):
    text = f"area,Daerah,population\nA,Kota,10\nA,Desa,30\nA,{total},40\nB,Kota,0\nB,Desa,5\nB,{total},5\n"
    with pytest.raises(InputError, match=r"line 4, column Daerah: .* would count people twice"):
        read(text, year=2019, sum_over="Daerah")
    assert by_area(read(text, year=2019, where={"Daerah": total}).counts) == {"A": 40, "B": 5}


@pytest.mark.parametrize("last", ["\nB,(2100)", "\nB,2100 p", "Santa Cruz de la Sierra,2 100 (p)"])
def test_a_last_row_with_a_marked_figure_is_not_taken_for_a_footnote(last):
    with pytest.raises(InputError, match="is not a count"):
        read(f"area,population\nA,1000\n{last}\n", year=2019)


def test_a_footnote_with_a_figure_is_not_an_area():
    assert by_area(read("area,population\nA,1000\nNote: nomads included,150\n", year=2019).counts) == {"A": 1000}


def test_an_age_that_cannot_be_read_is_refused_even_in_the_first_row():
    assert people_by_age(read("age,population\n- 1 an,3\n1 an et plus,9\n", year=2019), 2019) == {"0": 3, "1+": 9}
    with pytest.raises(InputError, match='"0-364 days" is not an age'):
        read("age,population\n0-364 days,3\n1-4,9\n5+,30\n", year=2019)


def test_a_blank_district_beside_a_new_region_is_that_regions_total():
    data = read("region,district,population\nE,,3\nE,A,1\nE,B,2\nW,,9\nW,C,4\nW,D,5\n", year=2019)
    assert (by_area(data.counts), by_area(data.totals)) == ({"A": 1, "B": 2, "C": 4, "D": 5}, {"E": 3, "W": 9})


def test_advice_names_a_total_as_the_file_writes_it():
    text = f"province,population\n{PROVINCES}TOTAL NUSANTARA,15986362\n"
    assert "area: [TOTAL NUSANTARA]" in said(read(text, year=2020), "hidden_subtotal", "error")
    dropped = [{"where": {"area": ["TOTAL NUSANTARA"]}, "drop": True, "reason": "Subtotals."}]
    assert sum(by_area(read(text, year=2020, corrections=dropped).counts).values()) == 15_986_362
