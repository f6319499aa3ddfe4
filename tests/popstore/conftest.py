import logging

import project as stand_in
import pytest

import popstore
from popstore.models.interface import MODELS


@pytest.fixture(scope="session")
def country():
    return popstore.simulate_country(provinces=2, districts=3, counties=5, first_year=2009, population=2e6)


@pytest.fixture(scope="session")
def built(country, tmp_path_factory):
    """Shared, so only for reading."""
    project = stand_in.simulated_project(tmp_path_factory.mktemp("built"), country)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, "stand_in", stand_in.__name__)
        project.build()
    return project


@pytest.fixture
def project(built, tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "stand_in", stand_in.__name__)
    stand_in.fitted.clear()
    return built.copy(tmp_path / "project")


@pytest.fixture(autouse=True)
def _logger_as_it_was():
    yield
    logger = logging.getLogger("popstore")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)
