"""`inspect` and `init`: from a spreadsheet to a catalog, without writing one."""

import pytest
from click.testing import CliRunner
from office_layouts import LAYOUTS
from simulated_census import DISTRICTS, Census
from table_files import workbook

import popstore
from popstore.catalog.loading import load_catalog
from popstore.cli import main

N = Census(seed=5)
UNDATED = "District,Male 0-14,Male 15+,Female 0-14,Female 15+\nAlder,400,600,390,640\nBirch,210,300,200,330\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return CliRunner().invoke(main, arguments)


def test_inspect_shows_blocks_labels_and_totals_and_stores_nothing(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(LAYOUTS["cod_ps_workbook_with_a_sheet_a_level"].write(N))
    found = popstore.inspect("book.xlsx")
    assert (found.holds, found.errors, found.figures["population"].sum()) == ("counts", [], N())
    assert found.blocks.filter("is_read")["sheet"].to_list() == ["ken_admpop_adm2_2020"]
    assert found.areas.filter(level="area")["name"].to_list() == DISTRICTS
    for text in (f"{N():,}", f"{N(sex='female'):,}", "area (8): Alder", "ages (17): 0-4", "left out: another table"):
        assert text in str(found)
    assert [path.name for path in tmp_path.iterdir()] == ["book.xlsx"]


def test_a_refusal_comes_with_the_blocks_and_its_advice_can_be_tried(tmp_path):
    (tmp_path / "t.csv").write_text(UNDATED)
    refused = run("inspect", "t.csv")
    assert refused.exit_code == 1 and "2 x 4" in refused.output and "does not give the year" in refused.output
    figures = run("inspect", "t.csv", "--set", "year: 2020", "--set", "where: {area: Birch}", "--format", "csv")
    assert figures.exit_code == 0 and len(figures.stdout.splitlines()) == 5
    assert 'Did you mean "year"' in run("inspect", "t.csv", "--set", "yaer: 2020").output
    assert "is the file itself" in run("inspect", "t.csv", "--set", "year: 2020", "--output", "t.csv").output


def test_a_failed_check_is_an_error(tmp_path):
    (tmp_path / "t.csv").write_text("area,0-4,10+\nA,1,2\n")
    assert "5-9 is missing" in popstore.inspect("t.csv", keys={"year": 2020}).errors[0]


def test_a_cell_cannot_move_the_terminals_cursor(tmp_path):
    (tmp_path / "t.csv").write_text("area,year,population\nA\x1b[2J,2020,5\nB,2020,7\n")
    assert "\x1b" not in str(popstore.inspect("t.csv"))


def test_init_writes_a_source_for_each_file_and_one_run(tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("in/Census: 2010.csv", "in/2020.csv"):
        (tmp_path / name).write_text(UNDATED)
    popstore.init("MWI", "in/Census: 2010.csv", "in/2020.csv", catalog="project/catalog.yaml")
    catalog = load_catalog(tmp_path / "project/catalog.yaml")
    assert catalog.runs["mwi"].settings.censuses == ("census_2010", "census_2020")
    assert catalog.sources["census_2010"].settings.path == "../in/Census: 2010.csv"
    assert "# Only the file's name gives a year" in (tmp_path / "project/catalog.yaml").read_text()


def test_init_writes_nothing_until_the_file_can_be_read(tmp_path):
    (tmp_path / "t.csv").write_text(UNDATED)
    assert "does not give the year" in run("init", "MWI", "t.csv").output
    assert not (tmp_path / "catalog.yaml").exists()
    assert run("init", "MWI", "t.csv", "--set", "date: 2018-09-03").exit_code == 0
    assert str(load_catalog(tmp_path / "catalog.yaml").sources["t"].settings.date) == "2018-09-03"


def test_init_keeps_one_province_to_its_own_totals_and_a_projection_to_its_base(tmp_path):
    rows = [["Lowland Province"], ["Age", 2020, 2090], ["0-14", 400, 500], ["15+", 600, 900]]
    (tmp_path / "t.xlsx").write_bytes(workbook(Sheet1=rows))
    catalog = load_catalog(popstore.init("MWI", "t.xlsx")[0])
    source = catalog.sources["t"].settings
    assert (source.partial, source.where, catalog.runs["mwi"].settings.anchor) == (True, {"year": ("2020",)}, "census")
