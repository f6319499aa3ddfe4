"""The real files that tests read. None is in the repository: each is pinned by URL and checksum.

A pin stands once: in an adapter, in a catalog or, if only tests and benchmarks need it, in `tests/real_files.toml`.

`python tests/support/real_files.py FOLDER` downloads them, and the folder then serves as POPSTORE_MIRROR. A few files
that were derived for checking have no URL. Tests of those skip in a downloaded mirror, and fail in any other that
lacks them.
"""

import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest
import yaml

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef, sha256_of
from popstore.download.locations import file_name
from popstore.errors import FetchError

LIST = Path(__file__).parents[1] / "real_files.toml"
DOWNLOADED = ".downloaded"  # An empty file that marks a mirror as holding only what has a URL.
NO_URL = "has no public URL"


def pinned():
    """Each file's URL and checksum, by its path in a mirror."""
    from popstore.ingest.knbs import census_2009, census_2019
    from popstore.ingest.wpp import packages

    wpp = {f"wpp/wpp{year}/{name}": ref for year, files in packages.pinned().items() for name, ref in files.items()}
    knbs = {f"ken/{file_name(ref.location)}": ref for ref in (census_2009.FILE, census_2019.FILE)}
    return wpp | knbs | listed(LIST)


def listed(listing):
    return {
        name: _of_source(heading, pin) if isinstance(pin, str) else FileRef(heading + pin["at"], pin["sha256"])
        for heading, pins in tomllib.loads(listing.read_text(encoding="utf-8")).items()
        for name, pin in pins.items()
    }


def _of_source(catalog, source):
    keys = yaml.safe_load((LIST.parents[1] / catalog).read_text(encoding="utf-8"))["sources"][source]
    return FileRef(keys["url"], keys["sha256"])


def find(mirror, name):
    """The path of a file or folder in the mirror. Without it the test fails, or skips if nobody could download it."""
    if not (path := mirror / name).exists():
        if (mirror / DOWNLOADED).exists() and not any(Path(file).is_relative_to(name) for file in pinned()):
            pytest.skip(f"{name} {NO_URL}")
        pytest.fail(f"{mirror} lacks {name}. `make mirror` downloads the pinned files.")
    return path


def download(folder, listing=None):
    """Get whatever is missing or damaged, and return a message for each file that could not be had."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / DOWNLOADED).touch()
    failures = []
    with tempfile.TemporaryDirectory() as cache:
        fetcher = Fetcher(cache=Path(cache))
        for name, ref in (listed(listing) if listing else pinned()).items():
            if (path := folder / name).is_file() and sha256_of(path) == ref.sha256:
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                shutil.copyfile(fetcher.fetch(ref).path, path)
            except FetchError as error:
                failures.append(f"{name}: {error.message}")
                if len(failures) == 5:  # The network is probably down, and each file would wait for it.
                    return [*failures, "Stopped after five failures. Run this again to go on."]
    return failures


if __name__ == "__main__":
    sys.exit("\n".join(download(*map(Path, sys.argv[1:]))) or None)
