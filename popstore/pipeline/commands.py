"""`build`, `update` and `fetch`. They import the pipeline late, so that a build with nothing to do is instant."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from popstore.download.files import file_state
from popstore.download.locations import Location, catalog_path, mirror_location, store_path
from popstore.errors import PopstoreError
from popstore.pipeline.outcomes import BuildError, BuildResult
from popstore.pipeline.up_to_date import Stamp
from popstore.store.beside import beside

if TYPE_CHECKING:
    from popstore.pipeline.building import Build


def build(
    *names: str,
    catalog: Location | None = None,
    store: Location | None = None,
    mirror: Location | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> BuildResult:
    """Fetch, read, check and fit whatever is missing or stale among these runs or sources, or in the whole catalog.

    Independent runs go to `jobs` processes, or to the Dask cluster at `scheduler`. If any part fails or is held,
    the others are still built, and `BuildError` is raised at the end.
    """
    catalog, store = catalog_path(catalog), store_path(store)
    stamp = Stamp.of(catalog, store, names)
    if result := stamp.result():
        return result
    result = _run_and_stamp(stamp, _load_build(catalog, store, mirror), names, jobs, scheduler)
    if result.status in ("failed", "held"):
        raise BuildError(result)
    if result.status == "updated":
        # Looking again now, with everything imported, is what makes the very next build instant.
        with suppress(PopstoreError):
            _run_and_stamp(stamp, _load_build(catalog, store, mirror, dry_run=True), names, 1, None)
    return result


def update(
    *names: str,
    catalog: Location | None = None,
    store: Location | None = None,
    mirror: Location | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    dry_run: bool = False,
) -> BuildResult:
    """Ask servers for new revisions and changed files, then build. A failed part is in the result, not raised.

    A dry run downloads and checks what is new, but fits nothing and leaves the store alone.
    """
    work = _load_build(catalog_path(catalog), store_path(store), mirror, refresh=True, dry_run=dry_run)
    return work.run(names, jobs, scheduler)


def fetch(folder: Location, *, catalog: Location | None = None, mirror: Location | None = None) -> list[Path]:
    """Download into `folder` everything that the catalog's sources need, and return those files.

    With POPSTORE_CACHE set to a copy of that folder, a machine without a network can build the catalog.
    """
    from popstore.catalog.loading import load_catalog
    from popstore.download.fetch import Fetcher
    from popstore.pipeline.fetching import fetch_sources

    catalog, folder = catalog_path(catalog), Path(folder).expanduser()
    fetcher = Fetcher(catalog.parent, cache=folder, mirror=mirror_location(mirror))
    paths = {file.path for file in fetch_sources(load_catalog(catalog), fetcher)}
    return sorted(path for path in paths if path.is_relative_to(folder / "files"))


def _load_build(
    catalog: Path, store: Path, mirror: Location | None, refresh: bool = False, dry_run: bool = False
) -> Build:
    from popstore.catalog.loading import load_catalog
    from popstore.download.fetch import Fetcher
    from popstore.pipeline.building import Build

    fetcher = Fetcher(catalog.parent, mirror=mirror_location(mirror), refresh=refresh)
    fetcher.local_files[str(catalog.absolute())] = file_state(catalog)
    return Build(load_catalog(catalog), store, fetcher, dry_run)


def _run_and_stamp(stamp: Stamp, work: Build, names: Sequence[str], jobs: int, scheduler: str | None) -> BuildResult:
    """Run the build and, if it found nothing to do, note the state of every file that this depended on."""
    # The stamp holds only while no work is waiting, so that a build then goes on to publish it.
    states = {str(work.store.absolute()): file_state(work.store), str(beside(work.store, "waiting")): None}
    result = work.run(names, jobs, scheduler)
    if result.status == "unchanged":
        # Folders show files that have been added, and popstore's own modules show an upgrade.
        folders = {
            str(Path(path).parent) for path in work.fetcher.local_files if path != str(work.catalog.path.absolute())
        }
        modules = [module.__file__ for name, module in list(sys.modules.items()) if name.startswith("popstore.")]
        states |= {path: file_state(Path(path)) for path in (*folders, *modules) if path}
        stamp.save(result, states | work.fetcher.local_files)
    return result
