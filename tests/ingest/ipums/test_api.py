"""Ordering extracts from a loopback server that behaves as IPUMS documents, and that fails."""

import json
import logging

import pytest
from ipums_files import read_extract
from ipums_service import KEY, Service
from loopback import serving
from polars.testing import assert_frame_equal

from popstore.download.fetch import Fetcher
from popstore.errors import FetchError
from popstore.simulation import simulate_country

VARIABLES = ["COUNTRY", "YEAR", "SAMPLE", "SERIAL", "PERNUM", "PERWT", "AGE", "SEX", "GEO1_XS", "GEO2_XS", "MIG2_1_XS"]
PAGE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"
LIMITED = {"status": 429, "body": json.dumps({"error": "Rate limit exceeded"}).encode()}


@pytest.fixture(scope="module")
def codebook(tmp_path_factory):
    path = tmp_path_factory.mktemp("extract") / "ipumsi_00001.xml"
    simulate_country(provinces=2, districts=3, counties=3, population=3000).write_ipums(path, [1999, 2009])
    return path


@pytest.fixture
def service(codebook, monkeypatch):
    service = Service(codebook, codebook.with_suffix(".dat.gz"), VARIABLES)
    with serving(service) as service.url:
        monkeypatch.setenv("POPSTORE_IPUMS_API_URL", service.url)
        monkeypatch.setenv("IPUMS_API_KEY", KEY)
        yield service


@pytest.fixture
def order(service, tmp_path):
    def order(cache=tmp_path, **keys):
        return read_extract(samples=["xs1999a", "xs2009a"], fetcher=Fetcher(cache=cache, pause=0.0005), **keys)

    return order


def test_samples_alone_give_the_tables_of_the_same_extract_on_disk(service, order, codebook):
    read, expected = order(), read_extract(codebook)
    assert_frame_equal(read.counts, expected.counts)
    assert_frame_equal(read.migrants, expected.migrants)
    ((definition, _),) = (placed.values() for placed in service.orders)
    assert sorted(definition["variables"]) == sorted(VARIABLES)
    assert list(definition["samples"]) == ["xs1999a", "xs2009a"]


def test_a_cached_extract_needs_no_key_and_no_request(service, order, monkeypatch):
    first = order()
    service.requests.clear()
    monkeypatch.delenv("IPUMS_API_KEY")
    assert order(age_width=5).counts["population"].sum() == first.counts["population"].sum()
    assert not service.requests


def test_a_damaged_cache_is_downloaded_again(service, order, tmp_path):
    first = order()
    next(tmp_path.rglob("*.dat.gz")).write_bytes(b"damaged")
    assert_frame_equal(order().counts, first.counts)
    assert len(service.orders) == 1


def test_the_key_is_not_kept_or_logged(service, order, tmp_path, caplog):
    with caplog.at_level(logging.DEBUG):
        read = order()
    assert "Ordered IPUMS extract 1" in caplog.text
    assert KEY not in caplog.text + repr(read)
    assert not any(KEY.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


@pytest.mark.parametrize("by_redirect", [False, True])
def test_the_key_does_not_follow_a_download_to_another_server(service, order, by_redirect):
    keys = []

    def storage(request):
        keys.append(request.headers.get("Authorization"))
        request.reply(service.files[request.path.rpartition("/")[2]])

    with serving(storage) as elsewhere:
        if by_redirect:
            service.faults = {
                name: [{"status": 302, "headers": {"Location": f"{elsewhere}/{name}"}}] for name in service.files
            }
        else:
            service.download_url = elsewhere
        order()
    assert keys == [None, None]


def test_a_missing_or_wrong_key(service, order, monkeypatch):
    monkeypatch.setenv("IPUMS_API_KEY", "wrong-key")
    with pytest.raises(FetchError, match=r"refused the API key \(403") as raised:
        order()
    assert "wrong-key" not in str(raised.value)
    assert len(service.requests) == 1
    monkeypatch.delenv("IPUMS_API_KEY")
    with pytest.raises(FetchError, match=r"no API key\.\s+Set IPUMS_API_KEY"):
        order()


def test_a_variable_that_the_catalog_names_is_not_dropped(order):
    with pytest.raises(FetchError, match="refused the order: Invalid variable name: GEO3_XS"):
        order(area="GEO3_XS")


@pytest.mark.parametrize("step", ["GET /extracts/1", ".dat.gz"])
@pytest.mark.parametrize("fault", [LIMITED, {"status": 503}, {"status": 502, "body": PAGE}])
def test_passing_faults_are_outlasted(service, order, step, fault):
    service.faults = {step: [fault] * 2}
    assert len(order().counts)
    assert not service.faults[step]
    assert len(service.orders) == 1


@pytest.mark.parametrize("step", ["POST", "GET /extracts/1"])
def test_the_rate_limit_is_waited_out(service, order, step):
    service.faults = {step: [LIMITED] * 6}
    assert len(order().counts)


@pytest.mark.parametrize(
    ("step", "fault", "message"),
    [
        ("POST", {"status": 401, "body": b'{"error": "Authorization field missing"}'}, r"refused the API key \(401"),
        ("POST", {"status": 503, "body": PAGE}, "answered 503"),
        ("POST", {"body": PAGE}, "answered 200, with a web page"),
        ("POST", {"body": b"{}"}, "gave it no number"),
        ("GET /extracts/1", LIMITED, "answered 429"),
        ("GET /extracts/1", {"status": 403, "body": PAGE}, "refused the API key"),
        (".dat.gz", {"body": b"0" * 1000, "cut_after": 500}, "cut short"),
        (".dat.gz", {"body": b"other bytes"}, "wrong checksum"),
        (".dat.gz", {"body": PAGE}, "web page"),
    ],
)
def test_a_lasting_fault_is_explained_and_the_next_build_goes_on(service, order, tmp_path, step, fault, message):
    service.faults = {step: [fault] * 50}
    with pytest.raises(FetchError, match=message):
        order()
    assert not [*tmp_path.rglob("*.dat.gz"), *tmp_path.rglob("partial-*")]
    service.faults = {}
    assert len(order().counts)
    assert len(service.orders) == 1


@pytest.mark.parametrize(
    ("status", "message"), [("failed", "failed"), ("canceled", "was cancelled"), ("expired", "has expired")]
)
def test_an_extract_that_will_never_come_is_ordered_again_by_the_next_build(service, order, status, message):
    service.statuses = ["queued", status]
    with pytest.raises(FetchError, match=f"extract 1 {message}"):
        order()
    service.statuses = ["queued", "completed"]
    assert len(order().counts)
    assert len(service.orders) == 2


@pytest.mark.parametrize("cache", [".", "of another machine"])
def test_an_interrupted_wait_is_taken_up_without_a_second_order(service, order, tmp_path, cache):
    with pytest.raises(FetchError, match="still started"):
        order(wait_minutes=0)
    assert len(order(tmp_path / cache).counts)
    assert len(service.orders) == 1


def test_another_accounts_extract_of_the_same_number_is_not_taken(service, order):
    with pytest.raises(FetchError, match="still started"):
        order(wait_minutes=0)
    service.orders[0]["definition"]["description"] = "Someone else's study"
    order()
    assert len(service.orders) == 2


def test_an_order_whose_answer_is_lost_is_not_sent_again(service, order, monkeypatch):
    def behind_a_gateway(request):
        if request.command == "POST":
            reply = request.reply
            request.reply = lambda body, status, headers: reply(body, 504 if status == 200 else status)
        service(request)

    with serving(behind_a_gateway) as service.url:
        monkeypatch.setenv("POPSTORE_IPUMS_API_URL", service.url)
        with pytest.raises(FetchError, match="504"):
            order()
        assert len(order().counts)
    assert len(service.orders) == 1


def test_an_order_that_is_lost_after_a_rate_limit_is_not_sent_again(service, order, monkeypatch):
    def hanging_up(request):
        if request.command == "POST":
            reply = request.reply

            def lose_an_acceptance(body, status, headers=None):
                service.faults["POST"] = [LIMITED] * (status == 400)
                return status == 200 or reply(body, status)

            request.reply = lose_an_acceptance
        service(request)

    service.faults = {"POST": [LIMITED]}
    with serving(hanging_up) as service.url:
        monkeypatch.setenv("POPSTORE_IPUMS_API_URL", service.url)
        with pytest.raises(FetchError, match="connection failed"):
            order()
    assert len(service.orders) == 1
