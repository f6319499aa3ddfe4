"""Builds that are killed. The full trial is `KILLS=100 pytest -s tests/popstore/store/test_kills.py`.

Each build starts from a store of format 1, so it migrates. Every third is beside a reader, under Windows' rules. A
moment chosen evenly in time would hardly ever fall in the brief phases that matter most, so the phases take turns, and
the moment is random within one.
"""

import itertools
import lzma
import os
import random
import runpy
import shutil
from collections import Counter, defaultdict
from pathlib import Path

import duckdb
import killed_builds
import pytest

import popstore
from popstore.models.interface import MODELS

KILLS = int(os.environ.get("KILLS", 3))
RELEASED = Path(__file__).parents[2] / "released"
CATALOG = """\
country: XSM
geography: areas.csv
sources:
  censuses: {kind: table, path: censuses.csv}
runs:
  counties: {model: stand_in, censuses: [censuses], seed: 4}
  another: {model: stand_in, censuses: [censuses], seed: 5}
"""
STEPS = [["censuses"], ["counties"], ["another"]]
NOT_A_TIME = "COLUMNS(lambda name: name NOT LIKE '%\\_at' ESCAPE '\\' AND name <> 'seconds')"


def contents(folder):
    """A digest of every row of popstore's own tables but for its times, read by plain DuckDB."""
    with duckdb.connect(folder / "popstore.duckdb", read_only=True) as store:
        tables = store.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = '_popstore'").fetchall()
        digests = (f"SELECT '{name}', count(*), sum(hash(*{NOT_A_TIME})) FROM _popstore.{name}" for (name,) in tables)
        return frozenset(store.execute(" UNION ALL ".join(digests)).fetchall())


def moments(steps, rng):
    """Without end, and for each phase in turn: the number of a step, and a random time into it."""
    lengths = defaultdict(dict)
    for number, ((phase, start), (_, end)) in enumerate(itertools.pairwise(steps)):
        lengths[phase][number] = end - start + 1e-9
    for phase in itertools.cycle(rng.sample(sorted(lengths), len(lengths))):
        [number] = rng.choices(list(lengths[phase]), list(lengths[phase].values()))
        yield number, rng.uniform(0, lengths[phase][number])


@pytest.mark.slow
def test_a_killed_build_leaves_a_whole_store_and_the_next_gives_the_same_numbers(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "stand_in", "project")
    (start := tmp_path / "start").mkdir()
    runpy.run_path(RELEASED / "write_store.py")["write_project"](start, seed=4)
    (start / "catalog.yaml").write_text(CATALOG, encoding="utf-8")
    (start / "popstore.duckdb").write_bytes(lzma.decompress((RELEASED / "simulated_format_1.xz").read_bytes()))
    folder = tmp_path / "project"

    def afresh():
        shutil.rmtree(folder, ignore_errors=True)
        return shutil.copytree(start, folder)

    def build(*names):
        popstore.build(*names, catalog=folder / "catalog.yaml", store=folder / "popstore.duckdb")
        return contents(folder)

    # The only states that a kill may leave: the released file, and the store after each step of an unhindered build.
    whole = [contents(afresh()), *(build(*names) for names in STEPS)]
    assert len(set(whole)) == len(STEPS) + 1
    rng, phases, states = random.Random(1), Counter(), Counter()
    plans = {held: moments(killed_builds.build(afresh(), held), rng) for held in (False, True)}
    while phases.total() < KILLS:
        held = phases.total() % 3 == 2
        phase, _ = killed_builds.build(afresh(), held, next(plans[held]))[-1]
        if phase == "finished":
            continue
        phases[phase] += 1
        left = contents(folder)
        assert left in whole, phase
        states[whole.index(left)] += 1
        assert build() == whole[-1], phase
        if (folder / "has_saved").exists():
            assert popstore.open(folder / "popstore.duckdb").sql("FROM mine").item() == 7
        assert not [*folder.glob("*unpublished*"), *folder.glob("*.waiting/*")]
    print(f"\n{KILLS} kills, by phase: {dict(phases.most_common())}")
    print(f"By the steps that had been published: {dict(sorted(states.items()))}")
