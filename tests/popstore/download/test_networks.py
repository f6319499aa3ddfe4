"""Certificates, proxies and secrets, against servers on loopback."""

import base64
import ctypes
import datetime
import gzip
import hashlib
import socket
import ssl
import sys
import threading
import time
import traceback
from contextlib import suppress
from email.utils import format_datetime
from urllib.parse import quote

import pytest
import trustme
from loopback import serving

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import without_secrets
from popstore.errors import FetchError

BODY = b"area,year\nA,2020\n" * 100
SHA = hashlib.sha256(BODY).hexdigest()
_NETWORK_SETTINGS = ("http_proxy", "https_proxy", "all_proxy", "no_proxy", "requests_ca_bundle", "curl_ca_bundle")
adds_a_root = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Wine 8 refuses the call by which truststore adds a certificate to the system's",
)


@pytest.fixture
def pauses(monkeypatch):
    """The seconds waited before each further try."""
    monkeypatch.setattr(time, "sleep", (waited := []).append)
    return waited


@pytest.fixture
def fetcher(tmp_path, monkeypatch, pauses):
    for name in _NETWORK_SETTINGS:
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    return lambda **options: Fetcher(tmp_path, cache=tmp_path / "cache", pause=0, **options)


def file_or_listing(request):
    if ".csv" in request.path:
        request.reply(BODY, 200, {"Content-Type": "text/csv"})
    else:
        request.reply(b'<html><a href="other.csv">other.csv</a></html>', 200, {"Content-Type": "text/html"})


@pytest.fixture(scope="module")
def inspected(tmp_path_factory):
    """The URL of a file whose certificate an office signed itself, and the office's own certificate."""
    office, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    # The server sends the office's certificate with its own. Wine accepts a chain that stops short of its root.
    chain = office.issue_cert("localhost").private_key_and_cert_chain_pem.bytes() + office.cert_pem.bytes()
    (served := tmp_path_factory.mktemp("server") / "chain.pem").write_bytes(chain)
    context.load_cert_chain(served)
    office.cert_pem.write_to_path(certificate := tmp_path_factory.mktemp("office") / "office.pem")
    with serving(file_or_listing, context) as url:
        # By name, since Wine cannot match a certificate to an address.
        yield f"{url.replace('127.0.0.1', 'localhost')}/a.csv?token=SECRET", certificate


def failure(fetcher, ref):
    """The message, once it is seen that not even a traceback has a secret."""
    with pytest.raises(FetchError) as caught:
        fetcher.fetch(ref)
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


def test_an_unknown_certificate_is_named_and_not_tried_again(fetcher, inspected, pauses):
    message = failure(fetcher(), FileRef(inspected[0]))
    assert "certificate is not trusted" in message and "REQUESTS_CA_BUNDLE" in message
    assert pauses == []


def test_a_self_signed_certificate_is_named(fetcher, tmp_path, pauses):
    own, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    (tmp_path / "own.pem").write_bytes(own.private_key_pem.bytes() + own.cert_pem.bytes())
    context.load_cert_chain(tmp_path / "own.pem")
    with serving(lambda request: request.reply(BODY), context) as url:
        assert "certificate is not trusted" in failure(fetcher(), FileRef(f"{url}/a.csv"))
    assert pauses == []


@pytest.mark.parametrize(("content", "fault"), [(None, "cannot be read"), (b"0\x82\x03", "holds no certificate")])
def test_an_unusable_file_of_certificates_is_named(fetcher, inspected, tmp_path, monkeypatch, pauses, content, fault):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "office.cer"))
    if content:
        (tmp_path / "office.cer").write_bytes(content)
    assert f"office.cer, which REQUESTS_CA_BUNDLE names, {fault}" in failure(fetcher(), FileRef(inspected[0]))
    assert pauses == []


@pytest.mark.skipif(ssl.OPENSSL_VERSION_INFO < (3,), reason="OpenSSL before 3 allows legacy renegotiation")
def test_a_server_without_secure_renegotiation_is_named(fetcher, pauses):
    # A TLS 1.2 ServerHello with no extensions, and so without RFC 5746's.
    hello = bytes.fromhex(f"160303002a 02000026 0303 {'11' * 32} 00 c02f 00")

    def greet(listener):
        with listener, listener.accept()[0] as client, suppress(OSError):
            client.recv(4096)
            client.sendall(hello)
            client.recv(4096)

    listener = socket.create_server(("127.0.0.1", 0))
    url = f"https://127.0.0.1:{listener.getsockname()[1]}/a.csv"
    threading.Thread(target=greet, args=(listener,), daemon=True).start()
    assert "needs TLS's legacy renegotiation" in failure(fetcher(), FileRef(url))
    assert pauses == []


# SSL_CERT_FILE moves the system's own store, which requests alone would not read.
@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
@adds_a_root
def test_an_offices_certificate_is_trusted_once_installed(fetcher, inspected, monkeypatch, variable):
    if variable == "SSL_CERT_FILE" and sys.platform in ("win32", "darwin"):
        pytest.skip("Windows and macOS keep their certificates in a store that no variable moves")
    monkeypatch.setenv(variable, str(inspected[1]))
    assert fetcher().fetch(FileRef(inspected[0])).sha256 == SHA
    assert "not trusted" in failure(fetcher(), FileRef(inspected[0].replace("localhost", "127.0.0.1")))


@pytest.mark.parametrize(("scheme", "status"), [("https", 407), ("https", 403), ("http", 407)])
def test_a_refusing_proxy_is_named_and_not_tried_again(fetcher, inspected, monkeypatch, pauses, scheme, status):
    with serving(lambda request: request.reply(status=status)) as proxy:
        monkeypatch.setenv(f"{scheme}_proxy", proxy.replace("//", "//me:SECRET@"))
        message = failure(fetcher(), FileRef(inspected[0].replace("https", scheme)))
    assert f"the proxy {proxy.removeprefix('http://')} refused, with status {status}" in message
    assert pauses == []


@pytest.mark.parametrize("password", ["SECRET#SECRET", "SECRET/SECRET", "SECRET?SECRET", "SECRET[SECRET]"])
def test_a_password_pasted_as_it_is_is_hidden_and_the_advice_works(fetcher, monkeypatch, pauses, password):
    def answer(request):
        given = request.headers["Proxy-Authorization"] or request.headers["Authorization"]
        request.reply(BODY, 200 if base64.b64decode(given.split()[1]).decode() == f"me:{password}" else 403)

    with serving(answer) as url:
        pasted, escaped = (url.replace("//", f"//me:{text}@") for text in (password, quote(password, safe="")))
        assert f"{url}/a.csv: its password makes" in failure(fetcher(), FileRef(f"{pasted}/a.csv"))
        assert "%23" in failure(fetcher(mirror=pasted), FileRef(f"{url}/a.csv", SHA))
        assert fetcher().fetch(FileRef(f"{escaped}/a.csv")).sha256 == SHA
        monkeypatch.setenv("http_proxy", pasted)
        assert "has a password that makes" in failure(fetcher(), FileRef(f"{url}/b.csv"))
        monkeypatch.setenv("http_proxy", escaped)
        assert fetcher().fetch(FileRef(f"{url}/b.csv")).sha256 == SHA
    assert pauses == []


@pytest.mark.parametrize(
    ("location", "shown"),
    [
        ("https://me:P@ssw0rd#1@host/a.csv?sig=1", "https://host/a.csv"),
        ("ftp://me:p/w@host/a.csv", "ftp://host/a.csv"),
        ("https://me:pw@host/package@1.0/a.csv?to=a@b", "https://host/package@1.0/a.csv"),
        ("https://host:8080/package@1.0/a.csv", "https://host:8080/package@1.0/a.csv"),
        ("https://[::1]:8080/a@b.csv", "https://[::1]:8080/a@b.csv"),
        ("file:///C:/a@b.csv", "file:///C:/a@b.csv"),
    ],
)
def test_only_the_secrets_are_left_out_of_a_location(location, shown):
    assert without_secrets(location) == shown


def test_a_proxy_that_is_not_there_is_named(fetcher, inspected, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert "cannot be reached" in failure(fetcher(), FileRef(inspected[0]))


@pytest.mark.parametrize(("name", "times_packed"), [("a.csv.gz", 1), ("a.csv.gz", 2), ("a.csv", 1)])
def test_a_file_keeps_its_own_bytes_whatever_the_server_calls_an_encoding(fetcher, name, times_packed):
    once = gzip.compress(BODY)
    sent = gzip.compress(once) if times_packed == 2 else once
    with serving(lambda request: request.reply(sent, headers={"Content-Encoding": "gzip"})) as url:
        assert fetcher().fetch(FileRef(f"{url}/{name}")).path.read_bytes() == (once if name.endswith("gz") else BODY)


def test_a_server_may_ask_for_a_pause_until_a_date(fetcher, pauses):
    later = format_datetime(datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=100), usegmt=True)
    replies = iter([{"status": 503, "headers": {"Retry-After": later}}, {"body": BODY}])
    with serving(lambda request: request.reply(**next(replies))) as url:
        fetcher().fetch(FileRef(f"{url}/a.csv"))
    assert pauses == [pytest.approx(90, abs=10)]


def test_a_key_is_not_replaced_from_netrc_even_after_a_redirect(fetcher, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login me password other\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    seen = []

    def answer(request):
        seen.append(request.headers["Authorization"])
        request.reply(BODY) if request.path == "/b" else request.reply(status=302, headers={"Location": "/b"})

    with serving(answer) as url:
        fetcher().fetch(FileRef(f"{url}/a"), headers={"Authorization": "key"})
    assert seen == ["key", "key"]


def test_a_web_server_that_lists_its_files_is_a_mirror(fetcher):
    with serving(file_or_listing) as mirror, serving(lambda request: request.reply(status=404)) as origin:
        assert fetcher(mirror=f"{mirror}/files/").fetch(FileRef(f"{origin}/a.csv", SHA)).path.read_bytes() == BODY


@adds_a_root
def test_a_mirror_is_trusted_as_any_server_is(fetcher, inspected, monkeypatch):
    mirror = inspected[0].rpartition("/")[0] + "/files/"
    with serving(lambda request: request.reply(status=404)) as origin:
        assert "certificate is not trusted" in failure(fetcher(mirror=mirror), FileRef(f"{origin}/a.csv", SHA))
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(inspected[1]))
        assert fetcher(mirror=mirror).fetch(FileRef(f"{origin}/a.csv", SHA)).path.read_bytes() == BODY


@pytest.mark.parametrize("status", [401, 404])
def test_a_mirrors_password_and_token_are_not_printed(fetcher, status):
    with serving(lambda request: request.reply(status=status)) as url:
        mirror = url.replace("//", "//me:SECRET@") + "/files?sig=SECRET2"
        assert f"The mirror {url}/files cannot be read" in failure(fetcher(mirror=mirror), FileRef(f"{url}/a", SHA))
