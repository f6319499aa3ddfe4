import csv

import pytest
from table_files import KENYA, with_file

from popstore.demography.countries import find_country
from popstore.errors import InputError
from popstore.ingest.geography import read_geography

HEADER = "id,name,level,parent,aliases\n"


def geography(text):
    return with_file(text, lambda file: read_geography(file, find_country("GHA")))


def test_a_users_file_in_any_order_with_further_columns():
    found = geography(
        "ID;Name;Level;Parent;Aliases;km2\n01;Tema;district;R;Tema Metro | TMA;5\n"
        "R;Accra;region;;;9\n02;Ga;District;R;;4\n"
    )
    assert found.levels == ("national", "region", "district")
    assert found.leaves == ("01", "02")
    assert found.ancestors(found.find("tema-metro").id) == ("R", "GHA")


def test_the_nation_may_be_listed_to_give_it_aliases():
    assert geography(HEADER + "GHA,Ghana,national,,Gold Coast\nR,Accra,region,GHA,\n").find("Gold Coast").id == "GHA"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,Ada,x,,\nA,Aba,x,,", 'line 3: the id "A" is already on line 2'),
        ("A,Ada,x,,\nB,Aba,x,,ADA", 'line 3: "ADA" also names the area on line 2'),
        ("R01,Ada,x,,\nB,Aba,y,R1,", r'line 3: the parent "R1" is not an id(.|\n)*"R01"'),
        ("A,Ada,x,B,\nB,Aba,y,A,", r"line 2: the parents form a cycle \(A in B in A\)"),
        ("A,Ada,x,,\nB,Aba,x,A,", "line 3: .* both have the level"),
        ("A,,x,,", "line 2: the name is blank"),
        ("A+B,Ada,x,,", "line 2: .* holds a +"),
        ("A,Ada,national,,", "line 2: .* cannot have the level"),
        ("A,Ada,x,,one,two", "line 2 has more cells"),
        ("", "lists no areas"),
    ],
)
def test_faults_name_the_line(rows, message):
    with pytest.raises(InputError, match=message):
        geography(f"{HEADER}{rows}\n")


def test_a_misnamed_parent_column_does_not_flatten_the_tree():
    with pytest.raises(InputError, match="none named parent"):
        geography("id,name,level,parent_id\nA,Ada,x,\nB,Aba,y,A\n")


def test_kenya_has_47_counties_in_35_districts_in_8_provinces():
    assert [len(KENYA.at(level)) for level in KENYA.levels] == [1, 8, 35, 47]
    assert KENYA.leaves == tuple(f"KE{number:03}" for number in range(1, 48))
    assert all(KENYA.find(KENYA[county].name).id == county for county in KENYA.leaves)


def test_kenya_agrees_with_an_independent_crosswalk(real_file):
    with real_file("ken/derived/county_crosswalk.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 47
    for row in rows:
        assert (county := KENYA.find(row["county"])).id == f"KE{int(row['knbs_code']):03}"
        district, province = KENYA.find(row["geo2_ke"]), KENYA.find(row["province"], level="province")
        assert KENYA.ancestors(county.id) == (district.id, province.id, "KEN")
