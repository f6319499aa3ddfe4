import pytest
from pydantic import ValidationError
from table_files import by_area, cells, read, said

from popstore.errors import InputError

DAMAGED = "Province,Age,Male,Female\nNorht,0-4,15-Aug,20\nNorht,5+,30,40\nAt sea,5+,1,1\n"
BY_RESIDENCE = "Provincia,Área,Población\nA,Urbana,1\nA,Rural,2\nB,Urbana,4\nB,Rural,8\n"


def test_corrections_change_drop_and_add_and_are_recorded():
    data = read(
        DAMAGED,
        year=2019,
        corrections=[
            {"where": {"line": 2, "column": "Male"}, "set": {"population": 4611}, "reason": "From the printed page."},
            {"where": {"Province": "norht"}, "set": {"area": "North"}, "reason": "A slip."},
            {"where": {"area": "At sea"}, "drop": True, "reason": "Not residents."},
            {"where": {"sex": "female", "age": "5 and over"}, "set": {"value": 41}, "reason": "Erratum."},
            {"add": {"area": "North", "year": 2019, "sex": "male", "age": "unknown", "value": 2}, "reason": "Omitted."},
        ],
    )
    assert list(cells(data.counts).values()) == [20, 41, 4611, 30, 2]
    assert by_area(data.counts).keys() == {"North"}
    assert 'value from "15-Aug" to "4611" in 1 figure (line 2). Reason: From the printed page.' in said(
        data, "correction"
    )
    assert len(said(data, "correction", "note").splitlines()) == 5


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"area": "North"}, r'correction 1 \(area North\) matches nothing(.|\n)*"Norht"'),
        ({"line": 9}, "matches nothing"),
        ({"Provence": "x"}, 'Did you mean "Province"'),
    ],
)
def test_a_correction_that_matches_nothing_is_an_error(where, message):
    with pytest.raises(InputError, match=message):
        read(DAMAGED, year=2019, corrections=[{"where": where, "drop": True, "reason": "Old."}])


@pytest.mark.parametrize(
    "keys",
    [
        {"corrections": [{"where": {"line": 2}, "drop": True}]},
        {"corrections": [{"drop": True, "reason": "Everything."}]},
        {"encoding": "klingon"},
        {"sample_fraction": 10},
        {"design_effect": 2},
        {"level": "national"},
    ],
)
def test_faulty_keys(keys):
    with pytest.raises(ValidationError):
        read(DAMAGED, **keys)


def test_a_further_breakdown_is_chosen_from_or_added_up():
    with pytest.raises(InputError, match=r"line 3.* is a duplicate of line 2(.|\n)*sum_over: Área"):
        read(BY_RESIDENCE, year=2019)
    assert by_area(read(BY_RESIDENCE, year=2019, sum_over="Área").counts) == {"A": 3, "B": 12}
    assert by_area(read(BY_RESIDENCE, year=2019, where={"Área": "rural"}).counts) == {"A": 2, "B": 8}
    with pytest.raises(InputError, match="would count people twice"):
        read(BY_RESIDENCE + "B,Total,12\n", year=2019, sum_over="Área")


def test_empty_cells_can_mean_nobody():
    data = read("area,age,population\nA,0-4,1\nA,5+,\nB,0-4,3\n", year=2019, empty_cells="zero")
    assert list(cells(data.counts).values()) == [1, 0, 3, 0]
