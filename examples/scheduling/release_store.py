"""Keep popstore.duckdb among the assets of the GitHub release "store": `release_store.py fetch`, or `publish`.

An asset cannot be replaced in one step: `gh release upload --clobber` deletes it first, and a failed upload then leaves
nothing. So each store goes up under a new name, and old ones are deleted only once the new one is seen to be whole.
"""

import datetime
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

STORE = Path("popstore.duckdb")
TAG = "store"
NAME = re.compile(r"popstore(?:-\d+-(\d+))?\.duckdb")  # with the time and the size
KEPT = 3
LARGEST_ASSET = 2**31 - 1


def gh(*arguments: str) -> str:
    return subprocess.run(["gh", "release", *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def has_release() -> bool:
    """By a list, because `view` fails alike for a missing release and for a network that is down."""
    return {"tagName": TAG} in json.loads(gh("list", "--limit", "10000", "--json", "tagName"))


def uploads() -> list[dict[str, Any]]:
    """The assets that are stores or parts of one, oldest first."""
    assets = json.loads(gh("view", TAG, "--json", "assets"))["assets"]
    return sorted((asset for asset in assets if NAME.fullmatch(asset["name"])), key=lambda a: Path(a["name"]).stem)


def is_whole(asset: dict[str, Any]) -> bool:
    """The name states the size, so that a later run can tell a part even if the run that sent it died."""
    sent = NAME.sub(r"\1", asset["name"])
    return asset["state"] == "uploaded" and sent in ("", str(asset["size"]))


def fetch() -> None:
    if not has_release() or not (found := list(filter(is_whole, uploads()))):
        return
    with tempfile.TemporaryDirectory(dir=".") as folder:
        gh("download", TAG, "--pattern", found[-1]["name"], "--dir", folder)
        copy = Path(folder, found[-1]["name"])
        if copy.stat().st_size != found[-1]["size"]:
            sys.exit(f"The download of {copy.name} was cut short.")
        copy.replace(STORE)


def publish() -> None:
    if any(Path(f"{STORE}.waiting").glob("[0-9]*")):
        sys.exit("Newer results are waiting to go into the store. Close whatever has it open, and run `popstore runs`.")
    if (size := STORE.stat().st_size) > LARGEST_ASSET:
        sys.exit("The store has outgrown a release asset. The last one is untouched: see popstore's page on updating.")
    if not has_release():
        gh("create", TAG, "--notes", "The newest file is the current popstore store.")
    name = f"popstore-{datetime.datetime.now(datetime.UTC):%Y%m%d%H%M%S%f}-{size}.duckdb"
    with tempfile.TemporaryDirectory(dir=".") as folder:
        gh("upload", TAG, str(shutil.copy(STORE, Path(folder, name))))
    found = uploads()
    kept = [asset["name"] for asset in found if is_whole(asset)][-KEPT:]
    if name not in kept:
        sys.exit(f"The upload of {name} was cut short. The last store is untouched.")
    for asset in found:
        if asset["name"] not in kept:
            gh("delete-asset", TAG, asset["name"], "--yes")


if __name__ == "__main__":
    {"fetch": fetch, "publish": publish}[sys.argv[1]]()
