"""Imports point one way, as docs/architecture.md says. Imports inside functions, or only for types, count too."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from popstore.ingest.adapter import ADAPTERS
from popstore.models.interface import MODELS

ROOT = Path(__file__).parents[1]
VOCABULARY = "errors progress findings demography"  # Open to every package below.
OF_ADAPTERS = "download settings ingest.adapter ingest.keys ingest.unknowns ingest.grids"
OF_ADAPTERS += " ingest.r_frames ingest.unpacking"
OF_MODELS = "settings evidence models.interface models.national models.inference"
# Each package, and what else it may import. A new package needs a line, and so does a new dependency.
MAY_IMPORT = {
    **dict.fromkeys(VOCABULARY.split(), ""),
    "sql": "",
    "download": "",
    "settings": "download",
    "evidence": "settings",
    "simulation": "",  # It shares no code with the models, so that they cannot share a mistake.
    "store": "sql",
    # Adapters
    "ingest.adapter": "download settings",
    "ingest.keys": "settings",
    "ingest.unknowns": "ingest.keys",
    "ingest.unpacking": "download",
    "ingest.r_frames": "",
    "ingest.grids": "download ingest.r_frames ingest.unpacking",
    "ingest.geography": "download ingest.grids",
    "ingest.side_tables": "download ingest.grids",
    "ingest.event_tables": "ingest.grids ingest.side_tables ingest.table",
    "ingest.quality": "evidence ingest.adapter",
    **{f"ingest.{kind}": OF_ADAPTERS for kind in ADAPTERS},
    "ingest.table": f"{OF_ADAPTERS} ingest.quality",
    "ingest.knbs": f"{OF_ADAPTERS} ingest.geography ingest.table",
    # Models
    "models.national": "",
    "models.inference": "settings",
    "models.interface": "settings evidence models.national",
    "models.birth_groups": "settings models.national",
    "models.plausibility": "models.interface",
    "models.validation": "settings evidence models.interface",
    **{f"models.{name}": f"{OF_MODELS} models.birth_groups models.validation" for name in MODELS},
    # What is made from a store
    "queries": "sql store models.national ingest.side_tables ingest.event_tables",
    "export": "sql store queries download ingest.side_tables models.interface models.national",
    "report": "sql store queries evidence models.interface models.national",
    "service": "store queries download",
    # What makes a store
    "catalog": "settings ingest.adapter models.interface",
    "pipeline": "sql store queries catalog download settings evidence ingest.adapter ingest.geography ingest.quality "
    "ingest.wpp models.birth_groups models.interface models.national models.plausibility models.validation",
    # Entry points
    "inspection": "catalog download queries ingest.adapter ingest.geography ingest.quality ingest.table",
    "starters": "download inspection",
    "api": "sql store queries export report service pipeline download",
    "demonstration": "api pipeline download simulation",
    "cli": "catalog pipeline queries export download",
    "__main__": "cli",
}


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts[parts[0] == "popstore" : -1 if parts[-1] == "__init__" else None])


SOURCES = {
    module_name(path): path.read_text(encoding="utf-8")
    for folder in ("popstore", "ingest", "models", "sql")
    for path in (ROOT / folder).rglob("*.py")
    if module_name(path) not in ("", "ingest", "models")  # These only name what is public, or hold nothing.
}


def package_of(module):
    return ".".join(module.split(".")[: 2 if module.startswith(("ingest.", "models.")) else 1])


def imported_by(source):
    """The modules of popstore that a source imports, named without the leading `popstore.`."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                if name.startswith("popstore."):
                    name = name.removeprefix("popstore.")
                    found.add(name if name in SOURCES else name.rpartition(".")[0])
    return found - {""}


@pytest.fixture(scope="module")
def imports():
    return {module: imported_by(source) for module, source in SOURCES.items()}


def test_every_form_of_import_is_seen():
    source = "import popstore.api\nfrom popstore import sql\ndef f():\n from popstore.store.reader import Row"
    assert imported_by(source) == {"api", "sql", "store.reader"}


def test_a_package_imports_only_what_it_may(imports):
    assert {package_of(module) for module in SOURCES} == MAY_IMPORT.keys()
    allowed = {package: {package, *VOCABULARY.split(), *others.split()} for package, others in MAY_IMPORT.items()}
    wrong = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in others
        if package_of(other) not in allowed[package_of(module)]
    ]
    assert not wrong, "\n".join(sorted(wrong))


def test_packages_import_one_another_in_no_cycle(imports):
    packages = TopologicalSorter()
    for module, others in imports.items():
        packages.add(package_of(module), *({package_of(other) for other in others} - {package_of(module)}))
    packages.prepare()


def test_modules_import_one_another_in_no_cycle(imports):
    TopologicalSorter({module: others - {module} for module, others in imports.items()}).prepare()


def test_the_rules_hold_even_through_other_packages(imports):
    """These stand whatever is added to `MAY_IMPORT`."""

    def reached_from(packages):
        modules = [module for module in imports if package_of(module) in packages]
        for module in modules:
            modules += imports[module].difference(modules)
        return set(map(package_of, modules))

    adapters, models = {f"ingest.{kind}" for kind in ADAPTERS}, {f"models.{name}" for name in MODELS}
    assert "demography" in reached_from({"__main__"})
    for model in models:
        assert reached_from({model}) & {*models, *adapters, "store"} == {model}
    assert not reached_from(adapters) & {*models, "store"}
    assert not reached_from({"store", "evidence", "models.validation"}) & {*models, *adapters}
    assert "pipeline" not in reached_from({"queries", "export", "report", "service"})


def test_only_the_store_names_its_private_schema():
    assert {package_of(module) for module, source in SOURCES.items() if "_popstore." in source} == {"store"}


def test_nothing_tests_the_name_of_an_adapter_or_a_model():
    """They declare what they are, in `TRAITS`."""

    def tests_a_name(comparison):
        constants = {node.value for node in ast.walk(comparison) if isinstance(node, ast.Constant)}
        subject = ast.unparse(comparison.left).rstrip("')]")
        return subject.endswith(("kind", "model")) and not constants.isdisjoint({*ADAPTERS, *MODELS})

    assert tests_a_name(ast.parse('run["model"] == "projection"').body[0].value)
    found = [
        f"{module}, line {node.lineno}"
        for module, source in SOURCES.items()
        if re.search(r"(kind|model)\W* (==|!=|in|not in) ", source)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Compare) and tests_a_name(node)
    ]
    assert found == []
    in_sql = re.compile(rf"\b(kind|model) (=|<>|!=|IN|NOT IN) \(?'({'|'.join([*ADAPTERS, *MODELS])})'")
    assert in_sql.search("WHERE kind = 'wpp'")
    assert [path.name for path in (ROOT / "sql").rglob("*.sql") if in_sql.search(path.read_text("utf-8"))] == []


def test_the_architecture_page_has_every_package_and_finds_names_where_they_are():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    packages = [path.parent for top in ("popstore", "ingest", "models") for path in ROOT.glob(f"{top}/*/__init__.py")]
    assert [path.name for path in packages if f"(../{path.relative_to(ROOT).as_posix()})" not in page] == []
    named = re.findall(r"\[`(\w+)`\]\(\.\./([\w/]+\.py)\)", page)
    assert named
    for name, file in named:
        assert re.search(rf"^(def |class )?{name}\b", (ROOT / file).read_text(encoding="utf-8"), re.MULTILINE), name
