import inspect
import io
import os
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import polars as pl
import pytest
import requests
from polars.testing import assert_frame_equal

TOTAL = "/denominators?run=late&group=total&level=national&year=2020"


@contextmanager
def served(project, **environment):
    with project.start("serve", "--port", 0, env=os.environ | environment) as process:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
        finally:
            process.kill()


@pytest.fixture(scope="module")
def url(built):
    with served(built) as url:
        yield url


def test_every_format_holds_what_the_store_does(url, built):
    expected = built.store.denominators("late", group="wra")
    address = f"{url}/denominators?run=late&group=wra"
    arrow = requests.get(address, headers={"Accept": "application/vnd.apache.arrow.stream"})
    assert_frame_equal(pl.read_ipc_stream(io.BytesIO(arrow.content)), expected)
    assert requests.get(address).json()["data"] == expected.to_dicts()
    assert pl.read_csv(requests.get(f"{address}&format=csv").content)["median"].equals(expected["median"])
    assert requests.get(f"{url}/areas?level=county&format=csv").text.count("\n") == 1 + 5
    assert [run["run"] for run in requests.get(f"{url}/runs?status=current").json()["data"]] == ["early", "late"]
    assert {"/denominators", "/estimates", "/runs", "/areas"} <= requests.get(f"{url}/openapi.json").json()[
        "paths"
    ].keys()


@pytest.mark.parametrize(
    ("query", "asked"),
    [
        ("year=2019-2020&level=county&level=national", {"year": [2019, 2020], "level": ["county", "national"]}),
        ("ages=60+&year=2020", {"ages": "60+", "year": 2020}),  # The plus arrives as a space.
        ("group=under_5&single_ages=true&year=2020", {"group": "under_5", "single_ages": True, "year": 2020}),
    ],
)
def test_filters_are_written_as_on_the_command_line(url, built, query, asked):
    found = requests.get(f"{url}/denominators?run=late&{query}").json()["data"]
    assert found == built.store.denominators("late", **asked).to_dicts()


def test_every_argument_of_the_python_api_is_a_parameter(url, built):
    paths = requests.get(f"{url}/openapi.json").json()["paths"]
    for name in ("denominators", "estimates"):
        parameters = {one["name"] for one in paths[f"/{name}"]["get"]["parameters"]} - {"limit", "offset", "format"}
        assert parameters == set(inspect.signature(getattr(built.store, name)).parameters) - {"zones"}
    parameters = {one["name"] for one in paths["/rates"]["post"]["parameters"]} - {"format"}
    assert parameters | {"events", "zones"} == set(inspect.signature(built.store.rates).parameters)


def test_pages_join_up(url, built):
    rows, following = [], "/estimates?run=late&year=2020&limit=64"
    while following:
        page = requests.get(url + following).json()
        rows, following = rows + page["data"], page["next"]
    assert rows == built.store.estimates("late", year=2020).to_dicts() and page["total"] == 5 * 2 * 17


@pytest.mark.parametrize(
    ("request_line", "status", "reason"),
    [
        ("GET /denominators?run=lat", 400, "late"),
        ("GET /denominators?year=2050", 400, "2019 to 2021"),
        ("GET /denominators?year=soon", 400, "year"),
        ("GET /denominators?year=2021-2019", 400, "not a year"),
        ("GET /denominators?yaer=2020", 400, "yaer"),
        ("GET /denominators?limit=999999", 400, "50000"),
        ("GET /denominators?run=early&run=late", 400, "only once"),
        ("GET /denominators?area=x' OR 1=1 --", 400, "not a known area"),
        ("GET /denominators?ages=0", 400, "one `run`"),
        ("GET /denominators?run=late&ages=young", 400, "age range"),
        ("GET /estimates?run=late&measure=tfr", 400, "no measure"),
        ("GET /estimates?run=late~99999999999999999999", 400, "no such version"),
        ("GET /estimates", 400, "run"),
        ("GET /areas?country=XXX", 400, "XSM"),
        ("GET /sql?query=SELECT 1", 404, "Not Found"),
        ("POST /runs", 405, "Not Allowed"),
    ],
)
def test_a_bad_request_gets_a_4xx_that_says_why(url, request_line, status, reason):
    method, _, path = request_line.partition(" ")
    reply = requests.request(method, url + path)
    assert (reply.status_code, reason in reply.json()["detail"]) == (status, True)


def test_a_token_is_required_once_it_is_set(built):
    with served(built, POPSTORE_TOKEN="s3cret") as url:
        tokens = [None, "Bearer wrong", "Bearer s3cr\xe9t", "Bearer s3cret"]
        codes = [requests.get(url + TOTAL, headers={"Authorization": token}).status_code for token in tokens]
    assert codes == [401, 401, 401, 200]


def test_fifty_clients_are_answered_while_a_build_publishes(project):
    done = threading.Event()

    def client(number):
        seen = set()
        while not done.wait(0.2):
            reply = requests.get(f"{url}{TOTAL}&limit={number + 1}", timeout=120)
            reply.raise_for_status()
            seen.add(reply.json()["data"][0]["mean"])
        return seen

    with served(project) as url, ThreadPoolExecutor(50) as clients:
        before = requests.get(url + TOTAL)
        known = {"If-None-Match": before.headers["ETag"]}
        assert requests.get(url + TOTAL, headers=known).status_code == 304
        first_page = requests.get(f"{url}/estimates?run=late&limit=1").json()
        polling = [clients.submit(client, number) for number in range(50)]
        try:
            project.edit(runs={"late": {"scale": 2}}).build()
            after = requests.get(url + TOTAL, headers=known)
        finally:
            done.set()
        seen = set().union(*(future.result() for future in polling))
        second_page = requests.get(url + first_page["next"])
    assert second_page.json()["data"][0]["run_id"] == first_page["data"][0]["run_id"]
    assert first_page["cautions"] == ["simulated"] and second_page.headers["X-Cautions"] == "simulated, superseded"
    old, new = (reply.json()["data"][0]["mean"] for reply in (before, after))
    assert new == pytest.approx(2 * old) and old in seen <= {old, new}
