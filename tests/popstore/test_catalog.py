import re
from pathlib import Path

import pytest

import popstore
from popstore.catalog.document import read_document
from popstore.catalog.loading import load_catalog

ROOT = Path(__file__).parents[2]
SHORT = """\
country: MEX
sources:
  wpp: {kind: wpp, revision: 2019}
  censuses: {kind: table, path: censuses.csv}
runs:
  states:
    model: denominator
    national: wpp
    censuses: [censuses]
    until: 2030
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "catalog.yaml").write_bytes(text.encode(encoding))
    return load_catalog(tmp_path / "catalog.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_catalog_reads_as_windows_saves_it(tmp_path, encoding):
    catalog = load(tmp_path, SHORT.replace("\n", "\r\n"), encoding)
    assert catalog.needed_for(["states"]) == ["wpp", "censuses", "states"]
    assert (catalog.runs["states"].country.number, catalog.runs["states"].settings.until) == (484, 2030)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("sources:", "source:", 2, 'unknown key "source".*Did you mean "sources"'),
        ("until", "untl", 10, 'unknown key "untl".*Did you mean "until"'),
        ("until: 2030", "max_shif: 0.1", 10, 'Did you mean "max_shift"'),
        ("revision", "revison", 3, 'unknown key "revison".*Did you mean "revision"'),
        ("2019}", "2019, patches: [{pth: a.zip}]}", 3, 'unknown key "pth".*Did you mean "path"'),
        ("model:", "modle:", 7, 'unknown key "modle".*Did you mean "model"'),
        ("denominator", "denominators", 7, 'unknown model "denominators".*Did you mean "denominator"'),
        ("2030", "soon", 10, "until: should be a valid integer.*soon"),
        ("MEX", "Mexico", 1, r"Did you mean MEX \(Mexico\)"),
        ("country: MEX\n", "\n", 3, "has no country"),
        ("[censuses]", "[census]", 9, 'Did you mean "censuses"'),
        ("[censuses]", "[censuses, censuses]", 9, "listed twice"),
        ("national: wpp", "national: censuses", 8, "not a wpp source"),
        ("until: 2030", "country: KEN", 8, 'for KEN, but "wpp" is for MEX'),
        ("until: 2030", "national: wpp", 10, '"national" is given twice'),
        ("    until", "\tuntil", 10, "not valid YAML"),
        ("states:", "wpp:", 6, "both a source and a run"),
        ("states:", "a@b:", 6, "cannot be a name"),
        ("runs:", "groups: {wra: {ages: 15-44}}\nruns:", 5, "built in"),
        ("runs:", "groups: {women: {ages: [15, 49]}}\nruns:", 5, "not an age range"),
        ("runs:", "groups: {kids: {ages: 14-9}}\nruns:", 5, "not an age range"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, line, message):
    with pytest.raises(popstore.CatalogError) as caught:
        load(tmp_path, SHORT.replace(old, new, 1))
    assert re.search(rf"catalog.yaml, line {line}: .*{message}", str(caught.value), re.DOTALL)


def test_runs_that_need_each_other_are_refused(tmp_path):
    with pytest.raises(popstore.CatalogError, match="need each other"):
        load(tmp_path, "country: MEX\nruns:\n  a: {model: reconstruction, national: a}")


def test_codes_are_not_mistaken_for_numbers_or_booleans(tmp_path):
    (tmp_path / "a.yaml").write_text("a: &a {code: 010, place: NO, n: 12, on: true}\nb: {<<: *a, n: 0.5}")
    assert read_document(tmp_path / "a.yaml").content["b"] == {"code": "010", "place": "NO", "n": 0.5, "on": True}


def test_aliases_that_expand_without_end_are_refused(tmp_path):
    with pytest.raises(popstore.CatalogError, match="nested too deeply"):
        load(tmp_path, "sources: &loop [*loop]")


@pytest.mark.parametrize("path", sorted([ROOT / "catalog.yaml", *ROOT.glob("examples/*.yaml")]), ids=lambda p: p.name)
def test_every_shipped_catalog_loads(path):
    assert load_catalog(path).runs


def test_init_writes_the_real_project_for_kenya(tmp_path):
    [path] = popstore.init("ken", catalog=tmp_path / "catalog.yaml")
    assert path.read_text() == (ROOT / "catalog.yaml").read_text()
    with pytest.raises(popstore.CatalogError, match="exists already"):
        popstore.init("MEX", catalog=path)


def test_init_keeps_a_table_that_is_already_there(tmp_path):
    (tmp_path / "censuses.csv").write_text("mine")
    path, table = popstore.init("CIV", catalog=tmp_path / "catalog.yaml")
    assert (load_catalog(path).runs["civ"].settings.model, table.read_text()) == ("denominator", "mine")
