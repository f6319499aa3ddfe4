"""Windows' paths and command line, with its own `ntpath`, on any system."""

import ntpath
import os
import shlex
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from loopback import serving

import popstore
from popstore.cli import building
from popstore.download import locations
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.errors import PopstoreError


def test_a_catalog_and_its_store_may_be_on_different_drives(project, monkeypatch):
    def across_drives(path, start, relpath=ntpath.relpath):  # On Windows the patch below replaces ntpath's too.
        return relpath(f"C:\\{Path(path).name}", f"D:\\{Path(start).name}")

    monkeypatch.setattr(os.path, "relpath", across_drives)
    project.edit(sources={"again": {"kind": "table", "path": "census_2009.csv"}}, runs={"late": {"seed": 2}})
    assert project.build()["late"].status == "built"
    # The store still knows which sources are this catalog's.
    assert project.edit(sources={"again": None}).build()["again"].status == "retired"


@pytest.mark.parametrize(
    ("system", "url", "path"),
    [
        ("nt", "file:///C:/data/a%20b.csv", "C:/data/a b.csv"),
        ("nt", "file://localhost/C:/data/a.csv", "C:/data/a.csv"),
        ("nt", "file://C:\\data\\a.csv", "C:\\data\\a.csv"),
        ("nt", "file://server/share/a.csv", "//server/share/a.csv"),
        ("nt", "file:////server/share/a.csv", "//server/share/a.csv"),
        ("posix", "file:///data/a%20b.csv", "/data/a b.csv"),
        ("posix", "file://localhost/data/a.csv", "/data/a.csv"),
        ("posix", "file://data/a.csv", "data/a.csv"),
    ],
)
def test_a_file_url_names_a_drive_or_a_share(system, url, path, monkeypatch):
    fetcher = Fetcher()
    monkeypatch.setattr(locations, "os", SimpleNamespace(name=system))
    assert fetcher.local_path(FileRef(url)) == fetcher.base / path


def test_a_store_is_opened_by_this_systems_own_file_url(built):
    assert popstore.open(built.path.as_uri()).runs().equals(built.store.runs())


@pytest.mark.parametrize(
    ("system", "path", "printed"),
    [
        ("nt", r"popstore-demo\popstore.duckdb", r"popstore-demo\popstore.duckdb"),
        ("nt", r"C:\Users\A N'Dour\s.duckdb", r'''"C:\Users\A N'Dour\s.duckdb"'''),
        ("nt", r"D:\M&E\s.duckdb", r'"D:\M&E\s.duckdb"'),
        ("posix", "my demo/s.duckdb", shlex.quote("my demo/s.duckdb")),
    ],
)
def test_the_demo_prints_a_command_for_the_systems_shell(system, path, printed, project, monkeypatch):
    store = project.store
    store.location, store.denominators = path, lambda *_, **__: project.store.denominators()
    monkeypatch.setattr(popstore, "demo", lambda *_, **__: store)
    monkeypatch.setattr(building, "os", SimpleNamespace(name=system, path=os.path))
    assert f" sql --store {printed} " in project.cli("demo").output


def test_names_outside_the_code_page_can_be_printed_to_a_file(project):
    (project.folder / "ቆጠራ.csv").write_text("area,year,population\nĐắk Lắk,2019,1869322\n", encoding="utf-8")
    process = project.start("inspect", "ቆጠራ.csv", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    printed, complaints = process.communicate()
    assert "ቆጠራ.csv" in printed and "Đắk Lắk" in printed, complaints


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("Table%201:%20Why%3F.csv", "Table 1_ Why_.csv"),
        ("aux.csv", "_aux.csv"),
        ("tables.", "tables_"),
        ("constituencies.csv", "constituencies.csv"),
    ],
)
def test_a_download_is_kept_under_a_name_that_windows_allows(name, kept, tmp_path):
    with serving(lambda request: request.reply(b"1")) as url:
        file = Fetcher(cache=tmp_path).fetch(FileRef(f"{url}/{name}"))
    assert (file.path.name, file.path.read_bytes()) == (kept, b"1")


def test_an_export_that_is_open_elsewhere_is_never_written_over_in_place(built, tmp_path):
    (output := tmp_path / "late.csv").write_bytes(b"last month's")
    with output.open("rb") as elsewhere:
        with pytest.raises(PopstoreError, match="open in another program") if os.name == "nt" else nullcontext():
            built.store.export("late", output, table=["denominators"])
        assert elsewhere.read() == b"last month's"
    built.store.export("late", output, table=["denominators"])
    assert b"median" in output.read_bytes()
