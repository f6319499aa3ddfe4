"""Numbers move only when a `VERSION` does. See `record.py`."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

seeded = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("record.py"))))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeded")
    seeded.write_simulated_files(folder)
    return folder


@pytest.mark.parametrize("name", seeded.NAMES)
def test_a_version_gives_the_numbers_that_are_kept_for_it(name, folder, request):
    mirror = request.getfixturevalue("mirror") if name in seeded.NEED_REAL_DATA else None
    kept, again = seeded.kept(name), f"run `python tests/seeded/record.py {name}`"
    assert kept["version"] == seeded.version_of(name), again
    assert kept["figures"]
    moved = seeded.moved(kept["figures"], seeded.figures_of(name, folder, mirror), seeded.TOLERANCES[name])
    assert moved == [], f"if this is meant, raise the VERSION of {name}, then {again}"


def test_people_who_only_change_cell_count_as_moved():
    before = {"counts": seeded._reduced([("north", 1000), ("south", 1010)])}
    after = {"counts": seeded._reduced([("north", 1010), ("south", 1000)])}
    assert seeded.moved(before, after, 1e-4) == ["counts"]
    assert seeded.moved(before, before, 1e-4) == []
