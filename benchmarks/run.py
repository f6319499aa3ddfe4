"""Run the benchmarks of speed and memory, each beside its baseline: `python benchmarks/run.py [NAME...]`.

They need POPSTORE_MIRROR or the internet, `jags` for the subnational baseline, and a machine that is otherwise idle.
The other scripts in this folder study accuracy, and each model's page says how to run them.
"""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from pathlib import Path

from popstore.errors import suggest

SCRIPTS = {
    "store": "store.py",
    "rates": "rates.py",
    "ipums": "ipums.py",
    "tables": "tables.py",
    "wpp": "wpp.py",
    "reconstruction": "reconstruction_speed.py",
    "subnational": "subnational_speed.py",
    "single_year": "single_year_speed.py",
    "build": "build_speed.py",
}


def main(names: list[str]) -> None:
    for name in set(names) - SCRIPTS.keys():
        sys.exit(f'There is no benchmark "{name}". {suggest(name, SCRIPTS)}')
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    failed = []
    for name in names or SCRIPTS:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(SCRIPTS[name])], check=False).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
