"""Finding the data file that goes with a codebook."""

from __future__ import annotations

import re
from pathlib import PurePath

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import without_secrets
from popstore.errors import FetchError, InputError
from popstore.ingest.ipums.codebook import read_codebook
from popstore.ingest.ipums.settings import Settings

_ENDINGS = (".dat.gz", ".dat", ".csv.gz", ".csv")


def data_file(settings: Settings, codebook: FileRef, fetcher: Fetcher) -> FileRef:
    """The catalog's `data`, or else the file beside the codebook that has its name or the name that it gives."""
    if settings.data and settings.data.file:
        return settings.data.file
    shown = without_secrets(codebook.location)
    if shown.lower().endswith(_ENDINGS):
        raise InputError(f"{shown} is an extract's data, not its codebook.", "Give the .xml file that came with it.")
    stem = re.sub(r"(?i)\.xml(\.gz)?$", "", shown)
    if fetcher.local_path(codebook) is None:
        return FileRef(stem + _ENDINGS[0])

    def existing(stem: str) -> FileRef | None:
        candidates = (FileRef(stem + ending) for ending in _ENDINGS)
        return next((ref for ref in candidates if (path := fetcher.local_path(ref)) and path.is_file()), None)

    if found := existing(stem):
        return found
    own_name = PurePath(read_codebook(fetcher.fetch(codebook)).data_name).name.partition(".")[0]
    if found := existing(stem.removesuffix(PurePath(stem).name) + own_name):
        return found
    raise FetchError(
        f"{shown} has no data file beside it ({PurePath(stem).name} with {', '.join(_ENDINGS)}).",
        "Put the extract's data in the codebook's folder, or give its path as `data`.",
    )
