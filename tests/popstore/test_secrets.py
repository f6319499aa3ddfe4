"""A URL's password and token reach no message, traceback, store, cache or export."""

import logging
import traceback

import pytest
from click.testing import CliRunner
from loopback import serving

import popstore
from popstore.cli import main

SECRET = "hunter" + "2"  # In two parts, since a traceback quotes this file's lines.


@pytest.fixture
def site(project):
    """The project's folder on a server, at an address with a password."""

    def answer(request):
        file = project.folder / request.path[1:].partition("?")[0]
        request.reply(file.read_bytes()) if file.is_file() else request.reply(status=404)

    with serving(answer) as url:
        yield url.replace("//", f"//me:{SECRET}@")


def test_nothing_that_is_kept_or_shown_has_them(project, site, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("POPSTORE_CACHE", str(kept := tmp_path / "kept"))
    census = {"path": None, "url": f"{site}/census_2019.csv?sig={SECRET}"}
    sources = {"census_2019": census, "wpp": {"path": f"{site}/wpp"}}
    project.edit(geography=f"{site}/areas.csv?sig={SECRET}", sources=sources)
    with caplog.at_level(logging.DEBUG, "popstore"):
        shown = [project.build("late"), project.build("late"), popstore.inspect(census["url"])]
        with popstore.open(f"{site}/{project.path.name}?sig={SECRET}") as store:
            shown += [store, store.export("late", str(kept / "late.csv"))]
            tables = store.sql("SELECT schema_name, table_name FROM duckdb_tables()").rows()
            shown += [store.sql(f"FROM {schema}.{table}").rows() for schema, table in tables if "draws" not in table]
    assert "census_2019.csv" in repr(shown)
    assert SECRET not in repr(shown) + caplog.text
    assert [file for file in kept.rglob("*") if file.is_file() and SECRET.encode() in file.read_bytes()] == []


@pytest.mark.parametrize(
    "entry",
    ["{kind: table, url: URL}", "{kind: table, url: 'URL', partial: 'URL'}", "{kind: table, url: 'URL'}", "'URL'"],
)
def test_a_mistake_in_the_catalog_does_not_show_them(project, site, entry):
    entry = entry.replace("URL", f"{site}/lost.csv?sig={SECRET}")
    project.catalog.write_text(f"country: KEN\nsources:\n  census: {entry}\n", encoding="utf-8")
    with pytest.raises(popstore.PopstoreError) as caught:
        project.build()
    assert SECRET not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "command",
    [
        "inspect SITE/census_2019.csv?sig=SECRET --geography SITE/areas.csv?sig=SECRET",
        "sql --store SITE/lost.duckdb?sig=SECRET FROM_runs",
        "sql --store SITE/areas.csv?sig=SECRET FROM_runs",
        "export late --output SITE/late.csv?sig=SECRET --format csv",
        "export late --format cod-ps --level province --level county --output SITE/late.csv",
        "export late --format naomi --mapping SITE/ids.csv?sig=SECRET --output out.csv",
        "runs --output SITE/runs.csv",
        "build --catalog SITE/catalog.yaml",
        "report late --output SITE/late.html?sig=SECRET",
    ],
)
def test_a_command_that_fails_does_not_show_them(project, site, monkeypatch, command):
    monkeypatch.chdir(project.folder)
    result = CliRunner().invoke(main, command.replace("SITE", site).replace("SECRET", SECRET).split())
    assert result.exit_code == 1 and SECRET not in result.output
