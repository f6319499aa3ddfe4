"""An export's files and provenance, made here and then put in their place."""

from __future__ import annotations

import json
import pkgutil
import posixpath
import tempfile
from pathlib import Path

from popstore.download.locations import scrubbed, without_secrets
from popstore.errors import InputError, PopstoreError
from popstore.export import Format
from popstore.export.request import Request
from popstore.progress import log

_PROVENANCE = "provenance.json"
# An object appears whole or not at all. Making its folder would create a mistyped bucket, and renaming it needs the
# right to delete.
_OBJECT_STORES = {"s3", "gs", "abfs", "az", "oss", "oci"}


def write(request: Request, form: Format, output: str) -> list[str]:
    # Made here first, so that a refusal leaves nothing at `output`.
    with tempfile.TemporaryDirectory() as staging:
        remarks = pkgutil.resolve_name(f"{__package__}.{form.writer}")(request, folder := Path(staging))
        files = sorted(folder.iterdir())
        about = request.provenance | ({"values": "means"} if form.holds_means else {}) | (remarks or {})
        (provenance := folder / _PROVENANCE).write_text(json.dumps(about, indent=2, ensure_ascii=False), "utf-8")
        if not request.is_one_file:
            # Named after the data, so that several exports can share a folder.
            places = {file: f"{output.rstrip('/')}/{file.name}" for file in files}
            places[provenance] = f"{output.rstrip('/')}/{files[0].stem}.{_PROVENANCE}"
        elif len(files) == 1:
            places = {files[0]: output, provenance: f"{output}.{_PROVENANCE}"}
        else:
            shown = without_secrets(output)
            raise InputError(f"This export has {len(files)} files, so it needs a folder and not {shown}.")
        for file, location in places.items():
            _deliver(file, location)
    if about["is_simulated"]:
        log.warning("note: these figures come from SIMULATED data.")
    if about["status"] == "held":
        log.warning("warning: version %s is held for review, and has not been approved for use.", about["run_id"])
    return [without_secrets(location) for location in places.values()]


def _deliver(file: Path, location: str) -> None:
    """A pipeline that watches `location` never reads part of a file."""
    import fsspec

    try:
        filesystem, path = fsspec.url_to_fs(location)
        protocols = {filesystem.protocol} if isinstance(filesystem.protocol, str) else set(filesystem.protocol)
        if protocols & _OBJECT_STORES:
            filesystem.put_file(str(file), path)
            return
        filesystem.makedirs(posixpath.dirname(path), exist_ok=True)
        partial = f"{path}.partial"
        try:
            filesystem.put_file(str(file), partial)
            if "file" in protocols:
                # On Windows fsspec's own move would copy over a file that is already there, bit by bit.
                Path(partial).replace(path)
            else:
                filesystem.mv(partial, path)
        finally:
            if filesystem.exists(partial):
                filesystem.rm_file(partial)
    except Exception as error:  # Each driver has errors of its own.
        fix = "Check the location and its permissions, and install its fsspec driver. A bucket must exist already."
        if isinstance(error, PermissionError) and "://" not in location:
            fix = "If it is open in another program, such as Excel, close it. Otherwise check its permissions."
        message = f"{without_secrets(location)} cannot be written: {scrubbed(error, location)}."
        raise PopstoreError(message, fix) from None
