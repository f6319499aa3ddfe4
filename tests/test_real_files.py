"""A contributor can download the real files, and only the tests of those without a URL then skip."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import real_files
from loopback import serving

from popstore.download.files import sha256_of

TESTS = Path(__file__).parent
FILES = {"ken/a.csv": b"1,2\n", "wpp/2019/b.txt": b"3\t4\n"}


def test_one_command_fills_a_mirror_and_mends_it(tmp_path):
    served, asked = {"ken/a.csv": b"changed\n", "wpp/2019/b.txt": FILES["wpp/2019/b.txt"]}, []

    def answer(request):
        asked.append(request.path[1:])
        request.reply(served[asked[-1]])

    mirror, listing = tmp_path / "mirror", tmp_path / "files.toml"
    with serving(answer) as url:
        sums = {name: hashlib.sha256(body).hexdigest() for name, body in FILES.items()}
        rows = [f'"{name}" = {{ at = "{name}", sha256 = "{sha256}" }}' for name, sha256 in sums.items()]
        listing.write_text("\n".join([f'["{url}/"]', *rows]))
        done = subprocess.run([sys.executable, real_files.__file__, mirror, listing], capture_output=True, text=True)
        assert done.returncode == 1
        assert re.match("ken/a.csv: .* has the wrong checksum", done.stderr)
        assert not (mirror / "ken/a.csv").exists()

        served |= FILES
        assert real_files.download(mirror, listing) == []
        (mirror / "wpp/2019/b.txt").write_bytes(b"3")
        assert real_files.download(mirror, listing) == []
    assert {name: (mirror / name).read_bytes() for name in FILES} == FILES
    assert asked == [*FILES, *FILES]


SAMPLE = """
import pytest
def test_without_a_url(real_file): real_file("panels/made_for_checking.csv")
def test_with_a_url(real_file): real_file("ken/V3_T2.3.rda")
def test_for_another_reason(): pytest.skip("no")
"""


@pytest.mark.parametrize(("downloaded", "outcome"), [(True, "2 failed, 1 skipped"), (False, "3 failed")])
def test_in_ci_nothing_skips_but_for_want_of_a_url(tmp_path, downloaded, outcome):
    shutil.copy(TESTS / "conftest.py", tmp_path)
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    if downloaded:
        (tmp_path / real_files.DOWNLOADED).touch()
    given = {"CI": "true", "POPSTORE_MIRROR": str(tmp_path), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    given["PYTHONPATH"] = str(TESTS / "support")
    command = [sys.executable, "-m", "pytest", "-rs"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | given, capture_output=True, text=True)
    assert f"= {outcome} in " in done.stdout
    assert ("made_for_checking.csv has no public URL" in done.stdout) == downloaded


def test_a_file_without_a_url_is_asked_for_through_the_fixture():
    """`mirror / name` would fail in a downloaded mirror, where `real_file(name)` skips."""
    direct = re.compile(r"mirror(?: / |\.glob\(|\.joinpath\()f?\"(panels|\w+/derived|SOURCES)")
    assert direct.search("mirror / " + '"ken/derived/a.csv"')
    assert [path.name for path in TESTS.rglob("*.py") if direct.search(path.read_text(encoding="utf-8"))] == []


def test_the_mirror_has_every_pinned_file(real_file):
    assert [name for name, ref in real_files.pinned().items() if sha256_of(real_file(name)) != ref.sha256] == []


def test_no_pin_is_repeated_in_the_list():
    text, checksums = real_files.LIST.read_text(encoding="utf-8"), [ref.sha256 for ref in real_files.pinned().values()]
    catalogs = [TESTS.parent / "catalog.yaml", *(TESTS.parent / "examples").glob("*.yaml")]
    shipped = "".join(catalog.read_text(encoding="utf-8") for catalog in catalogs)
    assert len(set(checksums)) == len(checksums)
    assert [sha256 for sha256 in checksums if sha256 in text and sha256 in shipped] == []
