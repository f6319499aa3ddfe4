import pytest
from table_files import by_area, read, said, with_file

from popstore.demography.countries import find_country
from popstore.errors import InputError
from popstore.ingest.geography import read_geography


def geography(rows, country="KEN"):
    return with_file("id,name,level\n" + rows, lambda file: read_geography(file, find_country(country)))


def test_a_code_is_not_another_with_the_same_digits():
    areas = geography("KEN.1.11_1,Ward 1-11,ward\nKEN.11.2_1,West,ward\n")
    assert areas.find("ken.11.2_1").name == "West" and areas.find("WARD 1/11").id == "KEN.1.11_1"
    for stranger in ("KEN.1.12_1", "KEN1121", "Ward 11-1", "KE-N"):
        with pytest.raises(InputError, match="not a known area"):
            areas.find(stranger)


def test_a_code_of_the_countrys_own_letters_is_not_the_nation():
    data = read("area,population\nAR-G,1\nAR-B,17\nARG,18\n", country="ARG", year=2022)
    assert (by_area(data.counts), by_area(data.totals)) == ({"AR-G": 1, "AR-B": 17}, {"ARG": 18})


@pytest.mark.parametrize(("one", "other"), [("Habo", "Håbo"), ("KEN_1_11", "KEN_11_1")])
def test_two_spellings_that_a_table_keeps_apart_are_two_areas(one, other):
    data = read(f"area,year,population\n{one},2020,1\n{other},2020,2\nAle,2020,8\n{other.upper()},2010,4\n")
    assert by_area(data.counts) == {one: 1, other: 6, "Ale": 8}
    assert data.geography.find(other.lower()).id == other


def test_two_spellings_that_never_count_the_same_people_are_one_area():
    data = read("area,sex,population\nHabo,female,1\nHåbo,male,2\n", year=2020)
    assert by_area(data.counts) == {"Habo": 3} and not said(data, "area_names")


def test_a_geography_may_hold_names_that_differ_by_an_accent():
    areas = geography("0643,Habo,municipality\n0305,Håbo,municipality\n", "SWE")
    assert [areas.find(name).id for name in ("HABO", "håbo")] == ["0643", "0305"]
    with pytest.raises(InputError, match="could be any of"):
        areas.find("Häbo")
