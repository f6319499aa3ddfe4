"""Sums as evidence: of regions among districts, of rows that count nobody, and of people whom no row holds."""

from random import Random

import pytest
from simulated_census import ALL, DISTRICTS, GROUPS, REGION_OF, REGIONS, SEXES, Census, as_csv, assert_holds, label
from table_files import by_area, cells, read, said

from popstore.errors import InputError

N = Census(seed=4)
HEADER = ["Area", "Male", "Female"]
ABOVE = [area for region, districts in REGIONS.items() for area in (region, *districts)]


def rows_of(areas):
    return [[area, *N.sexes(area)[1:]] for area in areas]


def parents(data):
    return {area.name: data.geography[area.parent].name for area in data.geography.areas if area.level == "area"}


@pytest.mark.parametrize(
    "order",
    [ABOVE, ABOVE[::-1], [*REGIONS, *DISTRICTS], [*DISTRICTS, *REGIONS]],
    ids=["above", "below", "first", "last"],
)
def test_regions_are_found_wherever_they_stand(order):
    data = read(as_csv([HEADER, *rows_of(order)]), year=2020)
    assert_holds(data, N, ages=[ALL])
    assert parents(data) == REGION_OF


def test_codes_show_the_regions_of_a_shuffled_table():
    codes = {area: f"X{list(REGIONS).index(area)}" for area in REGIONS}
    codes |= {area: f"{codes[REGION_OF[area]]}{i}" for i, area in enumerate(DISTRICTS)}
    rows = [[codes[row[0]], *row] for row in rows_of(sorted(codes, key=lambda area: area[1:]))]
    assert parents(read(as_csv([["Code", *HEADER], *rows]), year=2020)) == REGION_OF


def test_levels_indented_by_columns_are_one_column_of_areas():
    rows = [
        [area if area in REGIONS else None, area if area in DISTRICTS else None, *row] for area, *row in rows_of(ABOVE)
    ]
    assert parents(read(as_csv([["Area", None, *HEADER[1:]], *rows]), year=2020)) == REGION_OF


def test_headings_with_subtotals_are_parents_and_the_last_total_is_the_nations():
    rows = [HEADER]
    for region, districts in REGIONS.items():
        rows += [[region], *rows_of(districts), ["Sub-total", *N.sexes(region)[1:]]]
    data = read(as_csv([*rows, ["Grand total", *N.sexes()[1:]]]), year=2020)
    assert parents(data) == REGION_OF and by_area(data.totals)["KEN"] == N()


def test_urban_and_rural_rows_that_make_up_the_whole_are_left_out():
    urban = [people // 3 for people in N.sexes()[1:]]
    rural = [people - people // 3 for people in N.sexes()[1:]]
    rows = [HEADER, ["Kenya", *N.sexes()[1:]], ["Urban", *urban], ["Rural", *rural], *rows_of(DISTRICTS)]
    assert_holds(read(as_csv([*rows, ["Sex ratio", 98, None]]), year=2020), N, ages=[ALL])


def test_a_sex_with_its_total_may_head_each_list_of_areas():
    rows = [["Région", *map(label, GROUPS)]]
    for sex, word in zip(SEXES, ["Ensemble", "Hommes", "Femmes"], strict=True):
        rows += [[area or word, *(N(area, sex, age) for age in GROUPS)] for area in [None, *REGIONS]]
    assert_holds(read(as_csv(rows), year=2020), N, areas=list(REGIONS))


def test_a_row_with_no_sex_or_age_is_never_stored_as_an_area():
    text = "area,sex,age,population\nA,male,0-14,200\nA,male,15+,300\nA,female,0+,510\n{},,,{}\n"
    assert by_area(read(text.format("Check", 1010), year=2020).counts) == {"A": 1010}
    data = read(text.format("Total of it all", 1400), year=2020)
    assert by_area(data.counts) == {"A": 1010} and "do not add up" in said(data, severity="warning")
    with pytest.raises(InputError, match='line 5, column area: "Coast" has no age'):
        read(text.format("Coast", 1400), year=2020)


def test_totals_beyond_the_ages_are_an_error_until_the_catalog_says_who_they_are():
    text = "area,Total,0-14,15+\nA,1000,400,500\nB,2000,700,1200\n"
    assert "`remainder: unknown_age`" in said(read(text, year=2020), severity="error")
    assert cells(read(text, year=2020, remainder="unknown_age").counts)["B", 2020, "both", "unknown"] == 100
    assert by_area(read(text, year=2020, remainder="ignore").counts) == {"A": 900, "B": 1900}


def test_counts_that_look_like_years_are_not_a_header():
    data = read(",,2010,2020\nA,men,1700,1750\n,women,1990,2005\nB,men,310,320\n,women,330,340\n")
    assert cells(data.counts)["A", 2020, "female", "0+"] == 2005


def test_estimates_of_population_have_their_regions_found_too():
    data = read(as_csv([HEADER, *rows_of(ABOVE)]), year=2020, holds="estimates")
    assert parents(data) == REGION_OF


def test_regions_are_found_though_every_figure_was_perturbed():
    chance = Random(1)
    rows = [[area, *(N(area, ages=age) + chance.randint(-6, 6) for age in GROUPS)] for area in ABOVE]
    assert parents(read(as_csv([["Area", *map(label, GROUPS)], *rows]), year=2020)) == REGION_OF


def test_all_of_a_breakdown_is_its_total():
    kinds = {"All Locality Types": lambda x: x, "Urban": lambda x: x // 3, "Rural": lambda x: x - x // 3}
    rows = [[area, kind, *map(part, N.sexes(area)[1:])] for area in DISTRICTS for kind, part in kinds.items()]
    assert_holds(read(as_csv([["Area", "Locality", "Male", "Female"], *rows]), year=2020), N, ages=[ALL])


def test_women_are_both_sexes_less_men():
    rows = [[area, *N.sexes(area)[:2]] for area in DISTRICTS]
    assert_holds(read(as_csv([["Distrito", "HM", "H"], *rows]), year=2020), N, ages=[ALL])


def test_figures_that_add_up_to_a_hundred_are_not_people():
    rows = [[area, *(round(100 * N(area, ages=age) / N(area), 1) for age in GROUPS)] for area in DISTRICTS]
    with pytest.raises(InputError, match="shares and not people"):
        read(as_csv([["Area", *map(label, GROUPS)], *rows]), year=2020)


@pytest.mark.parametrize("area", ["Islands", "District", "Hills"])
def test_a_count_that_looks_like_a_year_starts_no_new_table(area):
    people = {("North", "female"): 5012, (area, "female"): 2005, ("North", "male"): 4890, (area, "male"): 1966}
    rows = [[name, 2000, sex, "0+", count] for (name, sex), count in [*people.items(), (("South", "male"), 3010)]]
    data = read(as_csv([["area", "year", "sex", "age", "population"], *rows, ["South", 2000, "female", "0+", 3111]]))
    assert sorted(data.counts["population"]) == [1966, 2005, 3010, 3111, 4890, 5012]
