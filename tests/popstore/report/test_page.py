import re
import subprocess
import sys

import pytest

import popstore


def words(project, run):
    """What a reader sees of the page, without its charts."""
    html = project.store.report(run, project.folder / "report.html").read_text("utf-8")
    return " ".join(re.sub(r"<[^>]*>", "", html[html.index("<body>") : html.index("<script")]).split())


def test_a_page_says_what_changed_and_whether_its_version_is_in_use(small):
    first = words(small, "small")
    assert "No other version" in first and "This version is" not in first and "Simulated" not in first

    small.edit(runs={"small": {"scale": 1.02}}).build()
    second = words(small, "small")
    assert "typically moved by 2.0%. None now lies outside" in second and "Setting scale: was 1.0, now 1.02" in second
    assert "This version is no longer current" in words(small, "small~1")

    small.edit(max_shift=0.05, runs={"small": {"scale": 1.53}}).update()
    (held,) = small.query("SELECT run_id FROM runs WHERE status = 'held'")[0]
    third = words(small, held)
    assert "held for review" in third and "Against the version in use" in third and "moved by 50.0%" in third


def test_a_version_that_was_rolled_back_is_compared_with_the_one_that_it_replaced(small):
    small.edit(runs={"small": {"scale": 1.02}}).build()
    small.store.promote("small~1")
    assert "was 1.0, now 1.02" in words(small, "small~1") and "was 1.02, now 1.0" in words(small, "small")


def test_a_corrected_citation_reaches_the_page_and_loses_no_warning(small):
    small.rewrite("2019.csv", lambda rows: [row | {"population": 9000} if row["area"] == "C" else row for row in rows])
    small.build()
    small.edit(sources={"late": {"citation": "The Bureau, corrected."}}).build()
    said = words(small, "small")
    assert "The Bureau, corrected." in said and "grew 246% from 2009 to 2019" in said


def test_a_run_that_never_passed_is_reported_by_name_as_failed(small):
    with pytest.raises(popstore.BuildError):
        small.edit(runs={"bad": {"model": "stand_in", "censuses": ["late"], "trouble": "diverges"}}).build()
    said = words(small, "bad")
    assert said.startswith("This version failed its checks. Do not use its numbers.")
    assert "cannot be trusted" in said and "It did not converge." in said


def test_the_command_writes_the_same_page_each_time_and_loads_no_sampler(_small, tmp_path):
    heavy = "{'pymc', 'pytensor', 'nutpie', 'numba', 'arviz', 'great_expectations'}"
    script = (
        f"import sys; from popstore.cli import main; main(standalone_mode=False); print({heavy} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "report", "small", "--store", _small.path]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "Wrote small.html.\nset()\n"
    again = _small.store.report("small", tmp_path / "new" / "again.html")
    assert again.read_bytes() == (tmp_path / "small.html").read_bytes()


def test_a_report_that_cannot_be_made_overwrites_nothing(small):
    (page := small.folder / "old.html").write_text("last month's")
    before = {path: path.read_bytes() for path in small.folder.iterdir()}
    for arguments, said in (
        (("small", "-o", small.path), "is the store itself"),
        (("small", "-o", small.catalog), "must end in .html"),
        (("small", "-o", page / "inside.html"), "cannot be written"),
        (("smal", "-o", page), 'Did you mean "small"'),
    ):
        result = small.cli("report", *arguments)
        assert result.exit_code == 1 and said in result.stderr
    assert {path: path.read_bytes() for path in small.folder.iterdir()} == before
