import pytest

from popstore import simulate_country


@pytest.fixture(scope="session")
def country():
    return simulate_country(seed=5, provinces=2, districts=6, counties=10, first_year=1990, population=5e6)
