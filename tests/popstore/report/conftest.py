import shutil

import project as stand_in
import pytest
from report_pages import OpenReport, small_project

from popstore.models.interface import MODELS


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    project = small_project(tmp_path_factory.mktemp("small"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, "stand_in", stand_in.__name__)
        project.build()
    return project


@pytest.fixture
def small(_small, tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "stand_in", stand_in.__name__)
    return _small.copy(tmp_path / "small")


# Playwright keeps an event loop running, so it must end before other modules' tests begin.
@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        yield started
        started.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a run's report. The test fails if the page logs an error or asks for anything."""
    opened = []

    def visit(store, run, width=1200, **view):
        opened.append(OpenReport(browser, store.report(run, tmp_path / f"{run}.html", **view), width))
        return opened[-1]

    yield visit
    for report in opened:
        report.page.close()
        assert report.faults == []
