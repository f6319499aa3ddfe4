import json
import logging
import re
import time
import traceback
from urllib.parse import parse_qsl, urlsplit

import polars as pl
import pytest
from loopback import serving
from un_site import WEB_PAGE, read_wpp, scaled

from popstore.demography.ages import AgeGroup
from popstore.errors import FetchError, InputError

TOKEN = "made.up-token"
MEASURES = {46: "population", 79: "mortality", 17: "fertility", 19: "tfr", 58: "srb", 61: "e0", 65: "net_migrants"}


class Portal:
    """The API as third parties describe it. Each of `faults` answers one request in its place."""

    def __init__(self, series):
        self.series, self.faults, self.requests = series, [], []
        self.source_id, self.largest_page, self.edit = 27, 200, lambda reply: reply
        self.can_filter, self.down_after = True, None
        self.filtered_years = range(1950, 2101)

    def records(self, indicator):
        measure = MEASURES[indicator]
        for row in self.series.filter(area_id="KEN", measure=measure).to_dicts():
            age = AgeGroup(row["age_start"], row["age_end"])
            record = {
                "locationId": 404,
                "indicatorId": indicator,
                "sourceId": self.source_id,
                "variantId": 4,
                "timeLabel": str(row["year"]),
                "sexId": 3 if measure == "fertility" else {"male": 1, "female": 2, "both": 3}[row["sex"]],
                "ageLabel": "Total" if age == (0, None) else age.label,
                "value": row["value"] * (1000 if measure == "fertility" else 1),
            }
            yield record
            if record["sexId"] == 1:
                yield record | {"sexId": 3}
                yield record | {"variantId": 9, "value": 1}

    def answer(self, request):
        self.requests.append(request.path)
        if self.faults:
            return self.faults.pop()(request)
        if self.down_after is not None and len(self.requests) > self.down_after:
            return request.reply(status=502)
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return request.reply(status=401, headers={"www-authenticate": "Bearer"})
        url = urlsplit(request.path)
        query = dict(parse_qsl(url.query))
        asked = re.fullmatch(r"/data/indicators/(\d+)/locations/404(/start/1950/end/2100)?", url.path)
        records = list(self.records(int(asked[1])))
        if not asked[2]:
            if not self.can_filter or (query["startYear"], query["endYear"]) != ("1950", "2100"):
                return request.reply(status=400)
            records = [record for record in records if str(record["variantId"]) == query["variants"]]
            records = [record for record in records if int(record["timeLabel"]) in self.filtered_years]
        page, size = int(query["pageNumber"]), min(int(query["pageSize"]), self.largest_page)
        reply = {"pageNumber": page, "pageSize": size, "pages": -(-len(records) // size), "total": len(records)}
        request.reply(json.dumps(self.edit(reply | {"data": records[(page - 1) * size : page * size]})).encode())


@pytest.fixture
def portal(yearly, monkeypatch):
    portal = Portal(yearly)
    with serving(portal.answer) as url:
        monkeypatch.setenv("POPSTORE_WPP_API_URL", url)
        monkeypatch.setenv("POPSTORE_WPP_TOKEN", f"Bearer {TOKEN}\n")
        yield portal


def read(fetcher, revision=2024):
    return read_wpp(fetcher, revision=revision, route="api")


def test_pages_give_the_same_table_as_the_files(portal, fetcher, yearly, assert_same):
    data = read(fetcher, "latest")
    assert data.revision == 2024
    assert_same(data.series, yearly)
    assert any("pageNumber=5" in path for path in portal.requests)


def test_only_the_medium_variant_is_asked_for_if_the_portal_allows(portal, fetcher, updater, yearly, assert_same):
    portal.largest_page = 90
    assert_same(read(fetcher).series, yearly)
    filtered, portal.requests, portal.can_filter = len(portal.requests), [], False
    assert_same(read(updater).series, yearly)
    assert filtered < len(portal.requests)


@pytest.mark.parametrize("years", [range(2013, 2101), range(1950, 2018)], ids=["no estimates", "no projections"])
def test_a_question_for_one_variant_that_loses_years_is_not_used(portal, fetcher, yearly, assert_same, years):
    portal.largest_page, portal.filtered_years = 90, years
    assert_same(read(fetcher).series, yearly)
    assert any("variants=4" in path for path in portal.requests)


def test_a_long_spell_of_errors_is_outlasted(portal, fetcher, yearly, assert_same):
    portal.faults = [lambda request: request.reply(status=502)] * 6
    assert_same(read(fetcher).series, yearly)


@pytest.mark.parametrize("meanwhile", ["nothing", "a day passes", "the figures change", "later figures change"])
def test_an_interrupted_download_goes_on_from_its_page(portal, fetcher, yearly, assert_same, monkeypatch, meanwhile):
    portal.down_after = 3
    with pytest.raises(FetchError, match="502"):
        read(fetcher)
    portal.down_after, portal.requests = None, []
    if meanwhile == "a day passes":
        tomorrow = time.time() + 86_400
        monkeypatch.setattr(time, "time", lambda: tomorrow)
    if meanwhile == "the figures change":
        portal.series = scaled(yearly, 2)
    if meanwhile == "later figures change":
        later = (pl.col("measure") == "population") & (pl.col("year") > 2012)
        portal.series = yearly.with_columns(value=pl.col("value") * pl.when(later).then(2).otherwise(1))
    assert_same(read(fetcher).series, portal.series)
    pages = [int(re.search(r"pageNumber=(\d+)", path)[1]) for path in portal.requests[:3]]
    assert pages == {"nothing": [1, 3, 4], "later figures change": [1, 3, 2]}.get(meanwhile, [1, 2, 3])


@pytest.mark.parametrize("revision", ["latest", 2027])
def test_a_revision_that_arrives_between_two_indicators_is_not_mixed_in(portal, fetcher, revision):
    before, after = (25, 27) if revision == "latest" else (98, 99)

    def publish_anew(reply):
        if reply["pageNumber"] == reply["pages"]:
            portal.source_id = after
        return reply

    portal.source_id, portal.edit = before, publish_anew
    with pytest.raises(FetchError, match="more than one revision"):
        read(fetcher, revision)
    assert read(fetcher, revision).revision == (2024 if revision == "latest" else 2027)


def test_only_update_asks_again(portal, fetcher, updater, monkeypatch):
    first = read(fetcher)
    portal.requests.clear()
    monkeypatch.delenv("POPSTORE_WPP_TOKEN")
    assert read(fetcher).series.equals(first.series)
    with pytest.raises(FetchError, match=r"(?s)needs a token.*POPSTORE_WPP_TOKEN"):
        read(updater)
    assert portal.requests == []


def test_passing_faults_are_survived_and_the_token_is_never_kept(portal, fetcher, yearly, assert_same, caplog):
    portal.faults = [
        lambda request: request.reply(status=400),
        lambda request: request.reply(b'{"data": []}', cut_after=4),
        lambda request: request.reply(WEB_PAGE, 503),
        lambda request: request.reply(status=429, headers={"Retry-After": 0}),
    ]
    with caplog.at_level(logging.DEBUG):
        assert_same(read(fetcher).series, yearly)
    assert "pageSize=100&" in portal.requests[-1]
    assert "429" in caplog.text
    assert TOKEN not in caplog.text + "".join(portal.requests)
    assert not any(TOKEN.encode() in path.read_bytes() for path in fetcher.cache.folder.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda request: request.reply(status=401), "refused the token"),
        (lambda request: request.reply(status=429), "429"),
        (lambda request: request.reply(status=503), "503"),
        (lambda request: request.reply(WEB_PAGE, 404), "404"),
        (lambda request: request.reply(WEB_PAGE), "web page"),
        (lambda request: request.reply(b'{"data": []}', cut_after=4), "cut short"),
        (lambda request: request.reply(request.headers["Authorization"].encode()), "unknown layout"),
        (lambda request: request.reply(b'{"data": [{"id": 1}], "total": 1}'), "unknown layout"),
        (lambda request: request.reply(b'{"data": [], "total": 0}'), "no figures"),
        (lambda request: request.reply(b'{"data": [], "total": 99999999}'), "limit"),
        (lambda request: request.reply(bytes(200_000)), "limit"),
    ],
)
def test_a_lasting_fault_is_explained_and_leaves_nothing(portal, fetcher, monkeypatch, fault, message):
    monkeypatch.setattr("popstore.download.fetch.MAX_REPLY_BYTES", 100_000)
    portal.faults = [fault] * 10
    with pytest.raises((FetchError, InputError), match=message) as error:
        read(fetcher)
    assert TOKEN not in "".join(traceback.format_exception(error.value))
    assert not list(fetcher.cache.folder.rglob("*"))


@pytest.mark.parametrize(
    "edit",
    [lambda reply: reply | {"data": reply["data"][1:]}, lambda reply: reply | {"data": reply["data"][:1] * 200}],
    ids=["rows lost", "rows repeated"],
)
def test_pages_that_do_not_add_up_are_refused(portal, fetcher, edit):
    portal.edit = edit
    with pytest.raises(FetchError, match="promised"):
        read(fetcher)


def test_the_token_follows_neither_a_link_nor_a_redirect(portal, fetcher, updater):
    heard = []
    with serving(lambda request: (heard.append(request.path), request.reply())) as elsewhere:
        portal.edit = lambda reply: reply | {"nextPage": elsewhere}
        read(fetcher)
        portal.faults = [lambda request: request.reply(status=302, headers={"Location": elsewhere})]
        with pytest.raises(FetchError, match="302"):
            read(updater)
    assert heard == []


def test_a_token_that_cannot_be_sent_is_not_shown(portal, fetcher, monkeypatch):
    monkeypatch.setenv("POPSTORE_WPP_TOKEN", f"{TOKEN}\nmore")
    with pytest.raises(FetchError, match="line break") as error:
        read(fetcher)
    assert TOKEN not in str(error.value)


def test_another_revision_is_not_passed_off_as_the_one_asked_for(portal, fetcher):
    with pytest.raises(FetchError, match="serves WPP 2024, but the source says 2022"):
        read(fetcher, 2022)
    portal.source_id = 99
    with pytest.raises(FetchError, match="does not know"):
        read(fetcher, "latest")
    with pytest.raises(InputError, match="source 99"):
        read(fetcher, 2024)
    assert read(fetcher, 2027).revision == 2027
