import io
import json
import re

import polars as pl
import pytest
import requests
from polars.testing import assert_frame_equal

from popstore.service.uploads import MOST_BYTES

EVENTS = "area,period,events\nXSM,2021Q1,3000\n"


@pytest.fixture(scope="module")
def url(fitted):
    with fitted.start("serve", "--port", 0) as process:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
        finally:
            process.kill()


@pytest.fixture(scope="module")
def zones(served_country):
    first, second = served_country.areas()["area_id"][:2]
    return pl.DataFrame({"zone": ["A", "B", "B"], "area": [first, first, second], "share": [0.3, 0.7, 1]})


def frame_of(reply):
    assert reply.status_code == 200, reply.text
    return pl.read_ipc_stream(io.BytesIO(reply.content))


@pytest.mark.parametrize("group", ["under_5", "births", "surviving_infants", "pregnancies", "85+"])
def test_every_kind_of_group_is_served(url, fitted, zones, group):
    address = f"run=plain&format=arrow&group={group}"  # A plus arrives as a space.
    found = frame_of(requests.get(f"{url}/denominators?{address}&period=2021Q1&period=2021/22"))
    assert_frame_equal(found, fitted.store.denominators("plain", group=group, period=["2021Q1", "2021/22"]))
    found = frame_of(requests.post(f"{url}/denominators?{address}&year=2021", zones.write_csv()))
    assert_frame_equal(found, fitted.store.denominators("plain", group=group, year=2021, zones=zones))
    found = frame_of(requests.post(f"{url}/rates?{address}", EVENTS))
    assert_frame_equal(found, fitted.store.rates("plain", pl.read_csv(EVENTS.encode()), group=group))


def test_events_zones_and_a_standard_are_sent_together(url, fitted, zones):
    events = [{"zone": z, "year": 2021, "age": age, "events": 9} for z in "AB" for age in ("0-49", "50+")]
    standard = [{"age": "0-49", "population": 3}, {"age": "50+", "population": 1}]
    body = {"events": events, "zones": zones.write_csv(), "standard": standard}
    reply = requests.post(f"{url}/rates?run=plain&per=1000&versus=zone=A", json=body).json()
    expected = fitted.store.rates("plain", events, per=1000, zones=zones, standard=standard, versus="zone=A")
    assert reply["data"] == expected.to_dicts() and reply["cautions"] == ["simulated"]
    assert any("taken as exact" in note for note in reply["notes"])


def test_a_warning_reaches_the_client(url, fitted):
    query = "run=informed&group=surviving_infants&indicator=Penta 1&by=year&by=national&format=csv"
    reply = requests.post(f"{url}/rates?{query}", (fitted.folder / "dhis2.csv").read_bytes())
    assert len(pl.read_csv(reply.content)) == 4 and "circular" in json.loads(reply.headers["X-Notes"])[0]


@pytest.mark.parametrize(
    ("query", "body", "status", "reason"),
    [
        ("group=total", "area,year,events\nXSM,2021,many\n", 400, "`events`, line 2"),
        ("group=total", "", 400, "empty"),
        ("group=total", '{"events": [', 400, "not JSON"),
        ("group=total", '{"events": [1, 2]}', 400, "not a table"),
        ("group=total", '{"events": [], "per": 100}', 400, "Options go in the URL"),
        ("group=total", '[{"area": "XSM", "year": 2021, "events": [1]}]', 400, "not a count"),
        ("group=total", '{"events": "dhis2.csv"}', 400, "0 rows"),  # The server has such a file, and does not read it.
        ("group=total&standard=dhis2.csv", EVENTS, 400, "'who' or 'national'"),
        ("group=total&group=wra", EVENTS, 400, "only once"),
        ("group=total&per=nan", EVENTS, 400, "finite"),
        ("group=total&limit=5", EVENTS, 400, "no such parameter"),
    ],
)
def test_a_bad_table_gets_a_4xx_that_says_why(url, query, body, status, reason):
    reply = requests.post(f"{url}/rates?run=plain&{query}", body)
    assert reply.status_code == status and reason in reply.json()["detail"]


def test_a_body_over_the_limit_is_refused(url):
    for body in (b"x" * (MOST_BYTES + 1), iter([b"x" * MOST_BYTES, b"x"])):  # The second declares no length.
        reply = requests.post(f"{url}/rates?run=plain", body)
        assert reply.status_code == 413 and "10 MB" in reply.json()["detail"]
