import os
from functools import partial
from pathlib import Path

import pytest
import real_files
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

MIRROR = Path(os.environ["POPSTORE_MIRROR"]).resolve() if os.environ.get("POPSTORE_MIRROR") else None


@pytest.fixture(scope="session")
def mirror():
    """The folder of real data, to pass to a build. For one file in it, use `real_file`."""
    if MIRROR is None:
        pytest.skip("needs real data: run `make mirror`, or set POPSTORE_MIRROR")
    return MIRROR


@pytest.fixture(scope="session")
def real_file(mirror):
    """`real_file("ken/V3_T2.3.rda")` is the path of that file, or folder, in the mirror."""
    return partial(real_files.find, mirror)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure, unless it is for a file that nobody can download."""
    report = yield
    is_skip = report.skipped and not hasattr(report, "wasxfail")
    if os.environ.get("CI") and is_skip and real_files.NO_URL not in report.longrepr[-1]:
        report.outcome, report.longrepr = "failed", f"CI may not skip a test. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _isolated_from_the_user(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("POPSTORE_") or name == "IPUMS_API_KEY":
                patch.delenv(name)
        patch.setenv("POPSTORE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
