"""`build` and `update`. They import the pipeline late, so that a build with nothing to do is instant."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from popstore.files import file_state
from popstore.locations import Location, catalog_path, mirror_location, store_path
from popstore.pipeline.outcomes import BuildError, BuildResult
from popstore.pipeline.stamp import Stamp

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
    states = {str(path.absolute()): file_state(path) for path in (catalog, store)}
    work = _prepared(catalog, store, mirror)
    result = work.run(names, jobs, scheduler)
    if result.status in ("failed", "held"):
        raise BuildError(result)
    if result.status == "unchanged":
        # Folders show files that have been added, and popstore's own modules show an upgrade.
        folders = {str(Path(path).parent) for path in work.fetcher.local_files}
        modules = [module.__file__ for name, module in list(sys.modules.items()) if name.startswith("popstore.")]
        states |= {path: file_state(Path(path)) for path in (*folders, *modules) if path}
        stamp.save(result, states | work.fetcher.local_files)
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
    work = _prepared(catalog_path(catalog), store_path(store), mirror, refresh=True, dry_run=dry_run)
    return work.run(names, jobs, scheduler)


def _prepared(
    catalog: Path, store: Path, mirror: Location | None, refresh: bool = False, dry_run: bool = False
) -> Build:
    from popstore.catalog.loading import load_catalog
    from popstore.fetch import Fetcher
    from popstore.pipeline.building import Build

    fetcher = Fetcher(catalog.parent, mirror=mirror_location(mirror), refresh=refresh)
    return Build(load_catalog(catalog), store, fetcher, dry_run)
