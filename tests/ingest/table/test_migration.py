import pytest
from table_files import read, said

from popstore.errors import InputError

WHEN = {"year": 2020, "period_years": 5}
MOVES = {("A", "B"): 3, ("B", "A"): 1, ("C", "A"): 2, ("C", "B"): 4}


def moves(data):
    return {(a, b): n for a, b, n in data.flows.select("origin_id", "destination_id", "migrants").rows() if n}


def migrants(data):
    return {(area, way): n for area, way, n in data.migrants.select("area_id", "direction", "migrants").rows()}


def test_a_list_of_flows_gives_the_migrants_it_implies():
    data = read(
        "origin,destination,period,migrants\nA,A,2015-2020,90\n"
        + "".join(f"{a},{b},2015-2020,{n}\n" for (a, b), n in MOVES.items())
    )
    assert moves(data) == MOVES
    assert migrants(data) == {
        ("A", "in"): 3,
        ("A", "out"): 3,
        ("B", "in"): 7,
        ("B", "out"): 1,
        ("C", "in"): 0,
        ("C", "out"): 6,
    }
    assert data.flows.select("year", "period_years").unique().rows() == [(2020, 5)]


MATRIX = """
    State,A,B,C,Abroad,Not stated,Total
    A,90,1,2,5,1,99
    B,3,80,4,6,0,93
    C,0,0,,7,0,7
    Total,93,81,6,18,1,199
    """


def test_a_matrix_leaves_out_stayers_and_margins():
    data = read(MATRIX, across="origin", **WHEN)
    assert moves(data) == MOVES
    assert migrants(data)["C", "from_abroad"] == 7
    assert "1 people of unknown origin" in said(data)


def test_a_matrix_can_have_origins_in_its_rows():
    assert moves(read("origin,A,B,C\nA,-,3,0\nB,1,-,0\nC,2,4,-\n", across="destination", **WHEN)) == MOVES


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            MATRIX.replace("6,0,93", "6,0,930"),
            {"across": "origin", **WHEN},
            '"930" is a total, but its parts add up to 93',
        ),
        ("State,North,South\nNorth,1,2\nSouth,3,4\n", WHEN, "across"),
        ("origin,destination,migrants\nA,B,1\n", {"year": 2020}, "period_years"),
        ("area,migrants\nA,1\n", WHEN, "which way"),
        ("area,direction,migrants\nA,emigrants,1\n", WHEN, "is not a direction"),
        ("area,sex,in,out\nA,male,10,2\nA,female,30,4\nA,Total,50,6\n", WHEN, "parts add up to 40"),
    ],
)
def test_faulty_migration_tables(text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_migrants_by_age_lose_their_totals():
    data = read("area,age,in,out\nA,5-14,1,2\nA,15+,3,4\nA,Total,4,6\nTotal,Total,4,6\n", **WHEN)
    assert data.migrants.select("direction", "age_start", "migrants").rows() == [
        ("in", 5, 1),
        ("in", 15, 3),
        ("out", 5, 2),
        ("out", 15, 4),
    ]
    assert data.counts.is_empty()


def test_stayers_under_a_second_name_are_not_taken_for_migrants():
    text = "State,Ada,Bay City\nAda,900,7\nBay,5,800\n"
    keys = {"across": "origin", "year": 2020, "period_years": 5}
    assert "Bay City: only an origin; Bay: only a destination" in said(read(text, **keys), "both_ends", "error")
    assert read(text, labels={"origin": {"Bay City": "Bay"}}, **keys).flows["migrants"].to_list() == [5, 7]
