"""The manual is true: its reference matches the code, its links lead somewhere, and its examples run.

A page's examples run in order, in a copy of the built Kenya project. An HTML comment before a block can say
`not run: WHY`, `file: NAME`, `first: COMMAND`, `from the mirror: PATH`, `runs in the background` or
`starts in an empty folder`.
"""

import os
import re
import runpy
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from receivers import fpet_matrices

import popstore
from popstore.catalog.loading import load_catalog

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PIECE = re.compile(
    r"^<!-- (?P<comment>[^\n]*?) -->$|^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.MULTILINE | re.DOTALL
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def test_the_reference_is_what_the_code_says():
    for name, text in runpy.run_path(ROOT / "docs/write_reference.py")["pages"]().items():
        assert (ROOT / "docs/reference" / name).read_text(encoding="utf-8") == text, "run `make reference`"


@each_page
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


@each_page
def test_catalogs_in_the_manual_load(page, tmp_path):
    for code in (piece["code"] for piece in PIECE.finditer(page.read_text()) if piece["language"] == "yaml"):
        if {"sources", "runs"} <= yaml.safe_load(code).keys():
            (tmp_path / "catalog.yaml").write_text(code)
            assert load_catalog(tmp_path / "catalog.yaml").runs


@pytest.fixture(scope="module")
def kenya(mirror, tmp_path_factory):
    """A plain build of the root catalog, and of the examples that the manual queries."""
    folder = tmp_path_factory.mktemp("kenya")
    shutil.copy(ROOT / "catalog.yaml", folder)
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copytree(ROOT / "sql/examples", folder / "sql/examples")
    popstore.build(catalog=folder / "catalog.yaml", store=folder / "popstore.duckdb", mirror=mirror)
    return folder


@pytest.mark.slow
def test_a_plain_build_completes_every_kenya_run(kenya):
    store = popstore.open(kenya / "popstore.duckdb")
    assert set(store.runs().filter("is_current")["run"]) == set(load_catalog(ROOT / "catalog.yaml").runs)
    totals = store.sql("SELECT year, sum(population) FROM census_counts GROUP BY year ORDER BY year").rows()
    assert totals == [(2009, 38_610_097), (2019, 47_562_772)]
    assert store.check().filter(check_name="intercensal_change", area_id="KE009")["value"].item() == pytest.approx(
        -0.15, abs=0.01
    )
    women = store.denominators("kenya_wra", level="county")
    assert (set(women["population_group"]), women["area_id"].n_unique()) == ({"wra"}, 47)
    assert women["year"].min() == 2009 and women["year"].max() >= 2029
    run = store.runs().filter(run="kenya_wra").row(0, named=True)
    assert run["max_rhat"] <= 1.01 and run["min_ess_bulk"] >= 400 and run["divergences"] == 0


@pytest.mark.slow
def test_each_model_keeps_its_released_measures(kenya):
    stored = popstore.open(kenya / "popstore.duckdb").sql(
        "SELECT model, measure FROM measures JOIN runs USING (run_id)"
    )
    lines = (line.partition(":") for line in (ROOT / "tests/released/measures.txt").read_text().splitlines())
    assert {(model, name) for model, _, names in lines for name in names.split()} - set(stored.rows()) == set()


@pytest.mark.slow
def test_fpet_gets_kenyas_counties_in_every_year_from_1970(kenya, tmp_path):
    store = popstore.open(kenya / "popstore.duckdb")
    store.export("kenya", tmp_path / "fpet.csv", format="fpet", in_union=0.55)
    matrices = fpet_matrices(tmp_path / "fpet.csv", [f"KE{number:03}" for number in range(1, 48)])
    wpp = store.sql("FROM wpp_population WHERE year = 1970 AND sex = 'female' AND age_start BETWEEN 15 AND 49")
    in_1970 = sum(years[0] for matrix in matrices.values() for years in matrix.values())
    assert in_1970 == pytest.approx(wpp["population"].sum(), rel=1e-3)


def examples_of(page):
    comments = []
    for piece in PIECE.finditer(page.read_text()):
        if piece["comment"]:
            comments.append(piece["comment"].partition(": ")[::2])
            continue
        said, comments = dict(comments), []
        if "not run" not in said and (piece["language"] in ("sh", "sql", "python") or "file" in said):
            yield piece["language"], piece["code"], said


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples_of(page))], ids=lambda page: page.stem)
def test_the_examples_run(page, kenya, mirror, tmp_path, monkeypatch):
    if "<!-- starts in an empty folder -->" not in page.read_text():
        shutil.copytree(kenya, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("POPSTORE_MIRROR", str(mirror))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        free_port = str(spare.getsockname()[1])
    names = {}
    with ExitStack() as background:
        for language, code, said in examples_of(page):
            code = re.sub(r"(?<=--port )8000|(?<=127.0.0.1:)8000", free_port, code)
            if "from the mirror" in said:
                shutil.copy(mirror / said["from the mirror"], tmp_path)
            if "file" in said:
                (tmp_path / said["file"]).write_text(code)
            elif "runs in the background" in said:
                server = background.enter_context(subprocess.Popen(code.split(), stderr=subprocess.PIPE, text=True))
                background.callback(server.kill)
                assert "Serving" in server.stderr.readline()
            elif language == "sh":
                done = subprocess.run(
                    ["bash", "-ec", f"{said.get('first', '')}\n{code}"], capture_output=True, text=True
                )
                assert done.returncode == 0, f"{code}\n{done.stderr}"
            elif language == "sql":
                assert not popstore.open().sql(code).is_empty(), code
            else:
                exec(code, names)
    shutil.rmtree(tmp_path)  # Each holds a copy of the store.
