import os
from pathlib import Path

import pytest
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
    """The folder of real data. CI has one, so there a test may not skip for want of it."""
    if MIRROR is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs real data: set POPSTORE_MIRROR")
    return MIRROR


@pytest.fixture(scope="session", autouse=True)
def _isolated_from_the_user(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("POPSTORE_") or name == "IPUMS_API_KEY":
                patch.delenv(name)
        patch.setenv("POPSTORE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
