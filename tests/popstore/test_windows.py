"""Windows' paths and command line, with its own `ntpath`, on any system."""

import ntpath
import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

import popstore
from popstore.cli import building
from popstore.download import locations
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef


def test_a_catalog_and_its_store_may_be_on_different_drives(project, monkeypatch):
    def across_drives(path, start):
        return ntpath.relpath(f"C:\\{Path(path).name}", f"D:\\{Path(start).name}")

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
