import hashlib

import fsspec
import pytest
from loopback import serving

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import without_secrets
from popstore.errors import FetchError

BODY = b"area,year\nA,2020\n" * 100
SHA = hashlib.sha256(BODY).hexdigest()


@pytest.fixture
def fetcher(tmp_path):
    return lambda **options: Fetcher(tmp_path, cache=tmp_path / "cache", pause=0, **options)


def cached_files(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_download_is_cached_and_survives_the_server(fetcher):
    with serving(lambda request: request.reply(BODY)) as url:
        ref = FileRef(f"{url}/a%20b.csv", SHA)
        fetcher().fetch(ref)
    file = fetcher().fetch(ref)
    assert (file.name, file.sha256, file.path.read_bytes()) == ("a b.csv", SHA, BODY)


def test_a_damaged_cache_is_fetched_again(fetcher):
    with serving(lambda request: request.reply(BODY)) as url:
        fetcher().fetch(FileRef(f"{url}/a.csv", SHA)).path.write_bytes(b"rot")
        assert fetcher().fetch(FileRef(f"{url}/a.csv", SHA)).path.read_bytes() == BODY


def test_passing_failures_are_tried_again(fetcher):
    replies = iter([{"status": 503}, {"status": 429}, {"body": BODY, "cut_after": 9}, {"body": BODY}])
    with serving(lambda request: request.reply(**next(replies))) as url:
        assert fetcher().fetch(FileRef(f"{url}/a.csv")).sha256 == SHA


@pytest.mark.parametrize(
    ("reply", "sha256", "message"),
    [
        ({"body": BODY, "cut_after": 50}, None, "cut short"),
        ({"body": BODY + b"x"}, SHA, "wrong checksum"),
        ({"body": b"\n<!DOCTYPE html><title>Sign in</title>"}, SHA, "web page"),
        ({"body": b"<html><body>Moved</body></html>"}, None, "web page"),
        ({"status": 404}, SHA, "404"),
        ({"status": 503}, SHA, "503"),
        ({"headers": {"Content-Length": 1 << 40}}, None, "limit"),
    ],
)
def test_a_bad_download_is_named_and_leaves_nothing(fetcher, tmp_path, reply, sha256, message):
    with serving(lambda request: request.reply(**reply)) as url, pytest.raises(FetchError, match=f"a.csv.*{message}"):
        fetcher().fetch(FileRef(f"{url}/a.csv", sha256))
    assert cached_files(tmp_path) == []


def test_a_silent_server_times_out(fetcher):
    with serving(lambda request: request.rfile.read(1)) as url, pytest.raises(FetchError, match="timed out"):
        fetcher(timeout=0.05, attempts=1).fetch(FileRef(f"{url}/a.csv"))


def test_only_a_refresh_notices_a_file_replaced_under_the_same_name(fetcher):
    served = {"body": BODY, "statuses": []}

    def answer(request):
        etag = f'"{len(served["body"])}"'
        status = 304 if request.headers.get("If-None-Match") == etag else 200
        served["statuses"].append(status)
        request.reply(served["body"] if status == 200 else b"", status, {"ETag": etag})

    with serving(answer) as url:
        ref = FileRef(f"{url}/a.csv")
        assert fetcher().fetch(ref).sha256 == fetcher(refresh=True).fetch(ref).sha256 == SHA
        served["body"] = b"new"
        assert fetcher().fetch(ref).sha256 == SHA
        assert fetcher(refresh=True).fetch(ref).path.read_bytes() == b"new"
    assert served["statuses"] == [200, 304, 200]


@pytest.mark.parametrize("remote", [False, True])
def test_a_mirror_is_searched_by_checksum_before_the_network(fetcher, tmp_path, remote):
    mirror = f"memory://{tmp_path.name}" if remote else str(tmp_path / "mirror")
    for name, body in {"a.csv": b"same name, other bytes", "deep/renamed.txt": BODY}.items():
        with fsspec.open(f"{mirror}/{name}", "wb") as file:
            file.write(body)
    asked = []
    with serving(asked.append) as url:
        assert fetcher(mirror=mirror).fetch(FileRef(f"{url}/a.csv", SHA)).path.read_bytes() == BODY
    assert asked == []


def test_a_mistyped_mirror_is_an_error(fetcher, tmp_path):
    with pytest.raises(FetchError, match=r"mirror .* not a folder"):
        fetcher(mirror=tmp_path / "nowhere").fetch(FileRef("memory://a.csv", SHA))


def test_fsspec_locations_and_local_paths_are_verified(fetcher, tmp_path):
    fsspec.filesystem("memory").pipe("/fetch/a.csv", BODY)
    (tmp_path / "a.csv").write_bytes(BODY)
    for location in ("memory://fetch/a.csv", "a.csv", (tmp_path / "a.csv").as_uri()):
        assert fetcher().fetch(FileRef(location)).sha256 == SHA
        with pytest.raises(FetchError, match="wrong checksum"):
            fetcher().fetch(FileRef(location, "0" * 64))
    with pytest.raises(FetchError, match="no such file"):
        fetcher().fetch(FileRef("b.csv"))


def test_passwords_and_tokens_in_a_url_are_not_repeated(fetcher):
    with serving(lambda request: request.reply(BODY, 200 if "good" in request.path else 403)) as url:
        secret = url.replace("//", "//me:hunter2@")
        assert fetcher().fetch(FileRef(f"{secret}/good.csv?token=hunter2")).location == f"{url}/good.csv"
        with pytest.raises(FetchError) as caught:
            fetcher().fetch(FileRef(f"{secret}/bad.csv?token=hunter2"))
    assert "hunter2" not in str(caught.value)
    assert without_secrets("zip://a.csv::https://me:hunter2@host/a.zip?t=1") == "zip://a.csv::https://host/a.zip"
