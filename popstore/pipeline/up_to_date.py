"""Knowing that a build has nothing to do, without importing the pipeline or hashing any file.

A build that changes nothing leaves a stamp in the cache, with the size and times of every file that it looked at. While
those are the same, the next build returns the same result at once. A lost stamp costs only a few seconds.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from popstore import __version__
from popstore.download.files import default_cache, file_state
from popstore.pipeline.outcomes import BuildResult, Outcome


@dataclass(frozen=True)
class Stamp:
    path: Path

    @classmethod
    def of(cls, catalog: Path, store: Path, names: Sequence[str]) -> Stamp:
        key = json.dumps([str(catalog.absolute()), str(store.absolute()), sorted(names), __version__, __file__])
        return cls(default_cache() / "stamps" / hashlib.sha256(key.encode()).hexdigest())

    def result(self) -> BuildResult | None:
        """What the last build found, if no file has changed since."""
        try:
            stamp = json.loads(self.path.read_text(encoding="utf-8"))
            if all(file_state(Path(path)) == state for path, state in stamp["files"].items()):
                return BuildResult(tuple(Outcome(**outcome) for outcome in stamp["outcomes"]))
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None

    def save(self, result: BuildResult, files: Mapping[str, list[int] | None]) -> None:
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(json.dumps({"files": files, **result.to_dict()}), encoding="utf-8")
