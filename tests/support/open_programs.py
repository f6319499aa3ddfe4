"""Another program that has the store open, and Windows' rules about that on any system."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from popstore.store import holders

_PROGRAM = """
import duckdb, sys
store = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
print(flush=True)
for query in sys.stdin:
    print(store.execute(query).fetchall(), flush=True)
store.close()
"""


class OpenProgram:
    """A real DuckDB in a process of its own, as R or DBeaver is."""

    def __init__(self, path, read_only=True):
        command = [sys.executable, "-c", _PROGRAM, path, str(read_only)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        assert self.process.stdout.readline() == "\n"

    def query(self, text):
        self.process.stdin.write(f"{text}\n")
        return self.process.stdout.readline().strip()

    def close(self):
        if not self.process.stdin.closed:
            self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def follow_windows_rules(monkeypatch):
    """A file that another process has open in DuckDB cannot be replaced, nor read if that process may write.

    Windows needs no help. Elsewhere, DuckDB's own locks tell who has the file.
    """
    if sys.platform == "win32":
        return
    import fcntl

    @contextmanager
    def locked(path, kind):
        if not str(path).endswith(".duckdb") or not Path(path).exists():
            yield
            return
        file = os.open(path, os.O_RDWR)
        try:
            try:
                fcntl.lockf(file, kind | fcntl.LOCK_NB)
            except OSError:
                raise PermissionError(13, "Access is denied", str(path)) from None
            yield
        finally:
            os.close(file)

    def guard(owner, name, position, kind):
        function = getattr(owner, name)

        def guarded(*arguments, **keywords):
            with locked(arguments[position], kind):
                return function(*arguments, **keywords)

        monkeypatch.setattr(owner, name, guarded)

    guard(os, "replace", 1, fcntl.LOCK_EX)
    guard(shutil, "copyfile", 0, fcntl.LOCK_SH)
    guard(Path, "open", 0, fcntl.LOCK_SH)
    monkeypatch.setattr(holders, "WRITERS_SHUT_OUT_COPYING", True)


@contextmanager
def served_under_windows_rules(path):
    """The address of a real `popstore serve`."""
    command = [sys.executable, __file__, "serve", "--port", "0", "--store", path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(found[0] for line in server.stderr if (found := re.search(r"http://[\d.:]+", line)))
        finally:
            server.kill()


if __name__ == "__main__":
    from types import SimpleNamespace

    from popstore.cli import main

    follow_windows_rules(SimpleNamespace(setattr=setattr))
    main()
