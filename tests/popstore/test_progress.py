import io
import logging
import os
import re
import sys
import time

import pytest

from popstore import progress as progress_module
from popstore.pipeline.workers import workers
from popstore.progress import log, progress


@pytest.fixture
def lines(caplog, monkeypatch):
    monkeypatch.setattr(progress_module, "_SECONDS_BETWEEN_LINES", 0.05)
    caplog.set_level(logging.INFO, "popstore")
    return caplog


def wait_for(pattern, text):
    deadline = time.monotonic() + 20
    while not re.search(pattern, text()):
        assert time.monotonic() < deadline, text()
        time.sleep(0.01)


def test_a_log_shows_a_step_that_reports_nothing_and_the_share_of_one_that_does(lines):
    with progress("Fitting kenya"):
        wait_for(r"Fitting kenya \(0:00:\d\d\)", lambda: lines.text)
        with progress("Sampling", 200) as advance:
            advance(90)
            wait_for(r"Fitting kenya: Sampling: 45% \(", lambda: lines.text)
    lines.clear()
    time.sleep(0.15)
    assert not lines.text


def test_a_terminal_shows_every_step_under_way_with_names_as_they_are(lines, monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress("Reading [red]"), progress("a.csv", 4) as advance:
        advance(1)
        wait_for(r"(?s)Reading \[red\].*a\.csv.*25%", terminal.getvalue)
    assert sys.stderr is terminal and not lines.text


def test_each_phase_of_a_build_is_a_step(project, lines, monkeypatch):
    def slowed(function, label):
        def slow(*arguments):
            wait_for(re.escape(label) + r".* \(0:", lambda: lines.text)
            return function(*arguments)

        return slow

    from popstore.pipeline import building, fitting

    for module, name, label in [
        (building, "prepare_source", "Reading census_2009"),
        (building, "add_source", "Writing the sources"),
        (building, "assemble", "Preparing early"),
        (fitting, "fit_model", "Fitting early"),
        (building, "publish_run", "Writing early"),
    ]:
        monkeypatch.setattr(module, name, slowed(getattr(module, name), label))
    project.path.unlink()
    assert project.build("early")["early"].status == "built"


def test_what_a_worker_process_says_reaches_the_log(lines):
    with workers(2, None) as (executor, _):
        assert executor.submit(os.getpid).result() != os.getpid()
        executor.submit(log.info, "Sampling: %d%%", 45).result()
    assert "Sampling: 45%" in lines.text
