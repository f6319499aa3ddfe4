import polars as pl
import pytest
from un_site import annual, package_series, un_site

from popstore.download.fetch import Fetcher


@pytest.fixture
def fetcher(tmp_path):
    return Fetcher(tmp_path, cache=tmp_path / "cache", pause=0)


@pytest.fixture
def updater(tmp_path):
    """The same cache as `fetcher`, as `popstore update` uses it."""
    return Fetcher(tmp_path, cache=tmp_path / "cache", pause=0, refresh=True)


@pytest.fixture
def site():
    with un_site() as site:
        yield site


@pytest.fixture(scope="session")
def five_yearly(mirror):
    """Kenya and Togo from 2010 to 2020, in the 2019 revision."""
    series = package_series(mirror, 2019, "KEN", "TGO")
    return series.filter(pl.col("year") >= 2010, pl.coalesce("year_end", "year") <= 2020)


@pytest.fixture(scope="session")
def yearly(five_yearly):
    return annual(five_yearly)


@pytest.fixture(scope="session")
def assert_same():
    """Compare a source's series with the one that its files were written from, allowing for their rounding."""

    def check(found, written, country="KEN"):
        key = ["measure", "area_id", "year", "year_end", "sex", "age_start", "age_end"]
        found, written = found.sort(key), written.filter(area_id=country).sort(key)
        assert found.select(key).equals(written.select(key))
        in_persons = found["measure"].is_in(["population", "net_migrants"])
        apart = (found["value"] - written["value"]).abs()
        assert apart.filter(in_persons).max() <= 0.5001
        assert (apart <= 1e-4 * written["value"]).filter(~in_persons).all()

    return check
