"""The list of checks and the code agree, even on paths that no other test takes."""

import ast
from pathlib import Path

import pytest

from popstore.findings import CHECKS, FORMER_CHECKS, Finding, UnlistedCheckWarning

ROOT = Path(__file__).parents[2]
IN_THE_FIRST_MANUAL = """
    age_heaping birth_factor boundaries census_against_wpp census_gap complete_ages complete_areas correction
    death_factor female_birth_factor hidden_subtotal intercensal_change internal_migration_z international_migration_z
    sex_ratio stated_totals unknown_age unknown_area unknown_sex values
"""


@pytest.fixture(scope="module")
def nodes():
    paths = (path for folder in ("popstore", "ingest", "models") for path in (ROOT / folder).rglob("*.py"))
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def test_every_name_that_the_code_passes_as_a_check_is_listed(nodes):
    place_of_check = {"Finding": 0}  # A method's name has a dot before it, since a function may have the same.
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        parameters = [argument.arg for argument in function.args.args if argument.arg != "self"]
        if "check" in parameters:
            place_of_check["." * (function.args.args[0].arg == "self") + function.name] = parameters.index("check")
    passed = set()
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        name = getattr(call.func, "id", None) or f".{getattr(call.func, 'attr', '')}"
        place = place_of_check.get(name)
        if place is not None:
            given = [*call.args[place : place + 1], *(key.value for key in call.keywords if key.arg == "check")]
            passed |= {argument.value for argument in given if isinstance(argument, ast.Constant)}
    assert {"draws", "layout", "complete_ages"} <= passed
    assert sorted(passed - CHECKS.keys()) == [], "add these to popstore/checks.toml"


def test_every_listed_check_can_be_reported(nodes):
    written = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert sorted(CHECKS.keys() - written) == [], "move these to [former] in popstore/checks.toml"


def test_a_name_that_is_made_at_run_time_cannot_slip_in():
    with pytest.raises(UnlistedCheckWarning, match="unknown_colour"):
        Finding("unknown_colour", "note", "")


def test_documented_names_are_still_in_use_and_former_names_lead_to_one():
    assert {*IN_THE_FIRST_MANUAL.split(), *FORMER_CHECKS.values()} <= CHECKS.keys()
    assert not FORMER_CHECKS.keys() & CHECKS.keys()
