"""The manual is true: its reference matches the code, its links lead somewhere, and its examples run as shown."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from receivers import fpet_matrices

import popstore
from popstore.catalog.loading import load_catalog

ROOT = Path(__file__).parents[1]
MANUAL = SimpleNamespace(**runpy.run_path(ROOT / "docs/run_examples.py"))
PAGES, PIECE = MANUAL.PAGES, MANUAL.PIECE
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def test_the_reference_is_what_the_code_says():
    for name, text in runpy.run_path(ROOT / "docs/write_reference.py")["pages"]().items():
        assert (ROOT / "docs/reference" / name).read_text(encoding="utf-8") == text, "run `make reference`"


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8"))
    for target, _, anchor in (link.partition("#") for link in links):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@each_page
def test_catalogs_in_the_manual_load(page, tmp_path):
    for code in (
        piece["code"] for piece in PIECE.finditer(page.read_text(encoding="utf-8")) if piece["language"] == "yaml"
    ):
        if {"sources", "runs"} <= yaml.safe_load(code).keys():
            (tmp_path / "catalog.yaml").write_text(code, encoding="utf-8")
            assert load_catalog(tmp_path / "catalog.yaml").runs


@pytest.fixture(scope="module")
def kenya(mirror, tmp_path_factory):
    """A plain build of the root catalog, and of the examples that the manual queries."""
    folder = tmp_path_factory.mktemp("kenya")
    MANUAL.build_project(folder, mirror=mirror)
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
    lines = (
        line.partition(":") for line in (ROOT / "tests/released/measures.txt").read_text(encoding="utf-8").splitlines()
    )
    assert {(model, name) for model, _, names in lines for name in names.split()} - set(stored.rows()) == set()


@pytest.mark.slow
def test_fpet_gets_kenyas_counties_in_every_year_from_1970(kenya, tmp_path):
    store = popstore.open(kenya / "popstore.duckdb")
    store.export("kenya", tmp_path / "fpet.csv", format="fpet", in_union=0.55)
    matrices = fpet_matrices(tmp_path / "fpet.csv", [f"KE{number:03}" for number in range(1, 48)])
    wpp = store.sql("FROM wpp_population WHERE year = 1970 AND sex = 'female' AND age_start BETWEEN 15 AND 49")
    in_1970 = sum(years[0] for matrix in matrices.values() for years in matrix.values())
    assert in_1970 == pytest.approx(wpp["population"].sum(), rel=1e-3)


def test_an_output_agrees_only_if_its_words_are_the_same_and_its_numbers_near():
    shown = "name  year  median  tfr\nNairobi  2026  719,565  0.07\n"
    assert MANUAL.agree(shown, "name year median tfr\nNairobi 2026 722,001 0.08")
    for old, new in (("Nairobi", "Kiambu"), ("2026", "2027"), ("719", "760"), ("0.07", "0.09"), ("0.07", "-0.07")):
        assert not MANUAL.agree(shown, shown.replace(old, new))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if MANUAL.examples_of(p.read_text(encoding="utf-8"))], ids=lambda page: page.stem
)
def test_the_examples_run_and_print_what_is_shown(page, kenya, mirror, monkeypatch):
    monkeypatch.setenv("POPSTORE_MIRROR", str(mirror))
    text = page.read_text(encoding="utf-8")
    examples = MANUAL.examples_of(text)
    for example, printed in list(zip(examples, MANUAL.run(text, examples, kenya), strict=True)):
        assert not example.output or MANUAL.agree(text[example.output], printed), f"run `make outputs`:\n{printed}"
