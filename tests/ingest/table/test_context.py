"""Labels from outside the rows and columns: nothing passes for the nation, for both sexes or for all ages."""

import pytest
from simulated_census import ALL, DISTRICTS, GROUPS, REGIONS, SEXES, SINGLES, Census, as_csv, assert_holds, label
from table_files import by_area, cells, read, said, workbook

from popstore.errors import InputError

N = Census(seed=3)


def pyramid(area=None, ages=GROUPS):
    return [["Age", "Male", "Female"], *([label(age), *N.sexes(area, age)[1:]] for age in ages)]


def by_age(sex, areas=DISTRICTS):
    return [["District", *map(label, GROUPS)], *([area, *(N(area, sex, age) for age in GROUPS)] for area in areas)]


@pytest.mark.parametrize(
    "title", ["Population by age and sex in Lowland, 2020", "LOWLAND POPULATION BY AGE AND SEX 2020"]
)
def test_a_name_in_a_title_must_be_settled_and_either_answer_works(title):
    content = as_csv([[title], *pyramid("Lowland")])
    with pytest.raises(InputError, match=r"(?i)`area: Lowland`, or `area: Total`"):
        read(content)
    assert_holds(read(content, area="Lowland"), N, areas=["Lowland"])
    assert by_area(read(content, area="Total").counts) == {"KEN": N("Lowland")}


def test_the_files_name_gives_a_known_area_and_a_year_with_warnings():
    data = read(as_csv(pyramid("Alder")), name="Mombasa_2020.csv")
    assert by_area(data.counts) == {"Mombasa": N("Alder")}
    assert "`area: Mombasa`" in said(data, severity="warning") and "`year: 2020`" in said(data, severity="warning")


def test_a_title_that_names_the_country_does_not_make_a_part_of_it_the_nation():
    title = ["Kenya Population and Housing Census 2020"]
    with pytest.raises(InputError, match="`area: Lowland`, or `area: Total`"):
        read(workbook(Lowland=[title, *pyramid("Lowland")]))
    data = read(as_csv([title, ["Lowland Sub-County"], *pyramid("Lowland")]))
    assert by_area(data.counts) == {"Lowland Sub-County": N("Lowland")}


@pytest.mark.parametrize(
    ("titles", "year"),
    [
        (["Annuaire statistique 2023", "Population résidente en 2019"], 2019),
        (["CEPAL/CELADE Redatam+SP 03/14/2021", "Censo 2017"], 2017),
        (["Population projected to 2025, based on the 2011 census"], 2025),
        (["Population on 31/12/2020"], 2020),
        (["Statistical Yearbook 2023"], "does not give the year"),
        (["Population estimates (based on the 2011 census)"], "does not give the year"),
        (["Population, Census 2007 E.C."], "not of the Gregorian calendar"),
        (["Population 2015", "Census 2010"], '`year: 2010`, as in "Census 2010"; or `year: 2015`'),
    ],
)
def test_the_year_is_that_of_the_figures_and_not_of_the_book(titles, year):
    content = as_csv([*([title] for title in titles), *by_age("both")])
    if isinstance(year, int):
        assert read(content).counts["year"].unique().to_list() == [year]
    else:
        with pytest.raises(InputError, match=year):
            read(content)


@pytest.mark.parametrize(("sheet", "line"), [("F", ""), ("Sheet1", "Sexo: M")])
def test_an_initial_may_be_the_sex_of_the_whole_table(sheet, line):
    with pytest.raises(InputError, match="may be the sex of all its figures"):
        read(workbook(**{sheet: [[line], *by_age("female")]}), year=2020)


def test_ages_beside_the_total_of_one_sex_are_of_that_sex():
    header, *rows = by_age("male")
    rows = [[*header, "Total males"], *([*row, sum(row[1:])] for row in rows)]
    assert_holds(read(as_csv(rows), year=2020), N, sexes=["male"])


def test_codes_and_words_for_one_label_and_sexes_in_two_languages():
    sexes = {"male": ["M", "Erkek-Male"], "female": ["F", "Kadın-Female"]}
    rows = [[area, *both, 2020, N(area, sex)] for area in DISTRICTS for sex, both in sexes.items()]
    assert_holds(read(as_csv([["Area", "SEX", "Sex", "Year_desc", "Count"], *rows])), N, ages=[ALL])


def test_a_sex_in_the_corner_is_that_of_the_table():
    header, *rows = by_age("female")
    assert_holds(read(as_csv([["Females", *header[1:]], *rows]), year=2020), N, sexes=["female"])


def test_a_sheet_that_names_both_sexes_is_their_total():
    names = {"both": "Laki-laki+Perempuan", "male": "Laki-laki", "female": "Perempuan"}
    assert_holds(read(workbook(**{name: by_age(sex) for sex, name in names.items()}), year=2020), N)


@pytest.mark.parametrize("line", ["Unit: 1,000 persons", "Unit: 10 000 persons", "Structure pour 10 000 habitants"])
def test_a_unit_of_many_is_not_taken_for_persons(line):
    with pytest.raises(InputError, match="`unit: 1`"):
        read(as_csv([[line], *by_age("both")]), year=2020)


def test_numbered_sheets_are_tables_and_not_areas():
    with pytest.raises(InputError, match="is a duplicate"):
        read(workbook(T1=pyramid("Lowland"), T2=pyramid("Upland")), year=2020)


def test_a_sheet_without_a_header_goes_on_from_the_one_before():
    header, *rows = by_age("both")
    data = read(workbook(p1=[["Population 2020"], header, *rows[:3]], p2=rows[3:]))
    assert_holds(data, N, sexes=["both"])
    assert '"p2" has no header' in said(data, severity="warning")


def test_a_detailed_table_of_some_people_does_not_replace_the_population_above_it():
    some = [
        [area, label(age), N(area, "male", age) // 9, N(area, "female", age) // 9]
        for area in DISTRICTS
        for age in GROUPS
    ]
    rows = [["Table 1. Population"], *by_age("both"), [], ["Table 2. Persons with a disability"]]
    content = as_csv([*rows, ["District", "Age", "Male", "Female"], *some])
    with pytest.raises(InputError, match=r'`cells: A1:R10` for "Table 1\. Population"'):
        read(content, year=2020)
    assert_holds(read(content, year=2020, cells="A1:R10"), N, sexes=["both"])


def test_a_title_after_a_source_line_begins_the_next_table():
    tables = (
        [[f"Table {i}. Population by age and sex: {area}"], *pyramid(area), ["Source: census"]]
        for i, area in enumerate(REGIONS)
    )
    assert_holds(read(as_csv([row for rows in tables for row in rows]), year=2020), N, areas=list(REGIONS))


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        (by_age("female"), "population_female.csv"),
        ([*by_age("female"), [], ["Note: the figures are of women only."]], "t.csv"),
        ([[*row, "Female population" if i else "Series"] for i, row in enumerate(by_age("female"))], "t.csv"),
    ],
    ids=["file's name", "note", "constant column"],
)
def test_one_sex_is_not_taken_for_both(rows, name):
    with pytest.raises(InputError, match="Set `sex: female`"):
        read(as_csv(rows), name=name, year=2020)
    assert_holds(read(as_csv(rows), name=name, year=2020, sex="female"), N, sexes=["female"], ages=GROUPS)


@pytest.mark.parametrize("initials", ["MF", "HM"])
def test_sheets_named_by_initials_are_the_sexes(initials):
    assert_holds(read(workbook(**dict(zip(initials, map(by_age, SEXES[1:]), strict=True))), year=2020), N)


def test_a_title_gives_the_ages_unless_the_catalog_does():
    text = "Population aged 15 years and over, 2020\nDistrict,Population\nA,512\n"
    assert cells(read(text).counts) == {("A", 2020, "both", "15+"): 512}
    assert cells(read(text, age="Total").counts) == {("A", 2020, "both", "0+"): 512}


def test_households_are_not_taken_for_people():
    text = "Number of households by district, 2020\nDistrict,Total\nA,512\n"
    with pytest.raises(InputError, match="set `holds: counts`"):
        read(text)
    assert by_area(read(text, holds="counts").counts) == {"A": 512}


@pytest.mark.parametrize("title", ["{}", "Cuadro 2. {}: población por sexo y edad", "Población. Partido de {}."])
def test_names_made_of_a_tables_own_words_are_areas_like_their_neighbours(title):
    names = dict(zip(DISTRICTS, ["San Marcos", "25 de Mayo", "Distrito Nacional", "Man", "Santa Ana"], strict=False))
    rows = [row for area, name in names.items() for row in [[title.format(name)], *pyramid(area), []]]
    assert by_area(read(as_csv(rows), year=2020).counts) == {name: N(area) for area, name in names.items()}


def test_no_sheet_of_a_series_is_lost_for_being_different():
    sheets = {area: [[f"{area} District, 2020"], *pyramid(area)] for area in DISTRICTS}
    single_ages = sheets | {"Elm": [["Elm District, 2020"], *pyramid("Elm", SINGLES)]}
    assert by_area(read(workbook(**single_ages)).counts) == {area: N(area) for area in DISTRICTS}
    sheets["Elm"][1] = ["Age", "Mle", "Femle"]
    with pytest.raises(InputError, match="its people would be lost"):
        read(workbook(**sheets))
    assert_holds(read(workbook(**sheets), labels={"sex": {"Mle": "male", "Femle": "female"}}), N)


def test_a_few_selected_ages_do_not_replace_the_totals():
    text = "District,Total,0-4,18+\nA,512,70,300\n"
    data = read(text, year=2020)
    assert cells(data.counts) == {("A", 2020, "both", "0+"): 512} and "0-4, 18+" in said(data, severity="warning")


def test_areas_side_by_side_each_take_the_name_above_them():
    rows = [[cell for area in REGIONS for cell in (area, None, None, None)]]
    rows += [[cell for row in own for cell in (*row, None)] for own in zip(*map(pyramid, REGIONS), strict=True)]
    assert_holds(read(as_csv(rows), year=2020), N, areas=list(REGIONS))


def test_a_label_centred_over_its_columns_spans_them_all():
    rows = [["District", None, "2010", None, None, "2020", None], [None, *["Total", "Male", "Female"] * 2]]
    rows += [[area, *N.sexes(area, year=2010), *N.sexes(area)] for area in DISTRICTS]
    assert_holds(read(as_csv(rows)), N, ages=[ALL], years=[2010, 2020])


def test_official_figures_load_as_estimates_of_population():
    series = read("County,2025,2030\nA,512,600\n", holds="estimates").series
    assert series.select("measure", "year", "value").rows() == [("population", 2025, 512), ("population", 2030, 600)]
