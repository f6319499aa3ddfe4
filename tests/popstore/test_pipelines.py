"""The recipe in examples/pipelines. Its query is always run, and its R script wherever R has the duckdb package."""

import shutil
import subprocess
from pathlib import Path

import duckdb
import polars as pl
import pytest

RECIPE = Path(__file__).parents[2] / "examples/pipelines"
_ASK_R = ["Rscript", "-e", 'quit(status = system.file(package = "duckdb") == "")']
HAS_R = shutil.which("Rscript") and subprocess.run(_ASK_R, capture_output=True).returncode == 0


def by_the_query(store, release, doses):
    with duckdb.connect(store, read_only=True) as connection:
        connection.register("doses", pl.read_csv(doses))
        result = connection.execute((RECIPE / "coverage.sql").read_text(), [release, "late", "under_5"])
        coverage = pl.DataFrame(result.fetchall(), [column[0] for column in result.description], orient="row")
    return None if coverage["run_id"].has_nulls() else coverage


def by_the_script(store, release, doses):
    output = doses.with_name(f"{release}.csv")
    command = ["Rscript", RECIPE / "coverage.R", store, release, "late", "under_5", doses, output]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 or "has no denominator" in done.stderr, done.stderr
    return pl.read_csv(output) if output.exists() else None


@pytest.mark.parametrize("pipeline", [by_the_query, *[by_the_script] * bool(HAS_R)])
def test_a_pipeline_keeps_to_its_release_after_a_new_build(project, tmp_path, pipeline):
    project.store.release("q4", ["late"])
    pinned = project.store.denominators("late", group="under_5", level="county", year=2020).sort("area_id")
    pinned.select("area_id", "year", doses=0.9 * pl.col("median")).write_csv(doses := tmp_path / "doses.csv")
    assert project.edit(runs={"late": {"seed": 2}}).build()["late"].status == "built"

    coverage = pipeline(project.path, "q4", doses)
    assert coverage["run_id"].to_list() == pinned["run_id"].to_list()
    assert coverage["coverage"].to_list() == pytest.approx([0.9] * 5)
    assert (coverage["lower_90"] < 0.9).all() and (coverage["upper_90"] > 0.9).all()
    assert pipeline(project.path, "mistyped", doses) is None
