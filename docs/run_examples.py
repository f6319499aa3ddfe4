"""Run the manual's examples, and write what they print into it: `make outputs`. A test fails when the two differ.

A page's examples run in order, in a copy of the built Kenya project. An HTML comment before a block can say
`not run: WHY`, `file: NAME`, `first: COMMAND`, `from the mirror: PATH`, `runs in the background` or
`starts in an empty folder`. A `text` block after the comment `output` holds what the example before it prints.
"""

from __future__ import annotations

import argparse
import io
import math
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import popstore
from popstore.catalog.loading import load_catalog

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PIECE = re.compile(
    r"^<!-- (?P<comment>[^\n]*?) -->$|^```(?P<language>\w*)\n(?P<code>.*?)^```$", re.MULTILINE | re.DOTALL
)
_NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?)")
# Another release of a library may give other draws. Their medians and bounds then move by less than this.
_MONTE_CARLO_ERROR = 0.03


class Example(NamedTuple):
    language: str
    code: str
    said: dict[str, str]  # the comments before it
    output: slice | None = None  # where the page shows what it prints


def examples_of(text: str) -> list[Example]:
    examples: list[Example] = []
    said: dict[str, str] = {}
    for piece in PIECE.finditer(text):
        if piece["comment"]:
            key, _, value = piece["comment"].partition(": ")
            said[key] = value
            continue
        if "output" in said:
            examples[-1] = examples[-1]._replace(output=slice(*piece.span("code")))
        elif "not run" not in said and (piece["language"] in ("sh", "sql", "python") or "file" in said):
            examples.append(Example(piece["language"], piece["code"], said))
        said = {}
    return examples


def build_project(folder: Path, *runs: str, mirror: Path | None = None) -> None:
    """Put the root catalog and the examples in `folder`, and build these runs, or all."""
    shutil.copy(ROOT / "catalog.yaml", folder)
    for part in ("examples", "sql/examples"):
        shutil.copytree(ROOT / part, folder / part, dirs_exist_ok=True)
    popstore.build(*runs, catalog=folder / "catalog.yaml", store=folder / "popstore.duckdb", mirror=mirror)


def run(text: str, examples: Sequence[Example], project: Path) -> Iterator[str]:
    """What each of a page's examples prints. They run in a copy of `project`, and raise an error if one fails."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        free_port = str(spare.getsockname()[1])
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), ExitStack() as background:
        if "<!-- starts in an empty folder -->" not in text:
            shutil.copytree(project, folder, dirs_exist_ok=True)
        for language, written, said, is_shown in examples:
            code, printed = re.sub(r"(?<=--port )8000|(?<=127.0.0.1:)8000", free_port, written), ""
            if "from the mirror" in said:
                shutil.copy(Path(os.environ["POPSTORE_MIRROR"], said["from the mirror"]), folder)
            if "file" in said:
                Path(said["file"]).write_text(code, encoding="utf-8")
            elif "runs in the background" in said:
                server = subprocess.Popen(code.split(), stderr=subprocess.PIPE, text=True, env=environment)
                background.enter_context(server)
                background.callback(server.kill)
                assert server.stderr and "Serving" in server.stderr.readline(), code
            elif language == "sh":
                printed = _printed_by(["bash", "-ec", f"{said.get('first', '')}\n{code}"], environment)
            elif language == "sql":
                assert not popstore.open().sql(code).is_empty(), code
                printed = _printed_by(["popstore", "sql", "--", code], environment) if is_shown else ""
            else:
                with redirect_stdout(io.StringIO()) as stream:
                    exec(code, names)
                printed = stream.getvalue()
            yield "".join(f"{line.rstrip()}\n" for line in printed.strip("\n").splitlines())


def agree(shown: str, printed: str) -> bool:
    """Whether two outputs have the same words, and numbers that differ by no more than chance or their last digit."""
    ours, theirs = (_NUMBER.split(" ".join(text.split())) for text in (shown, printed))
    if ours[::2] != theirs[::2]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        last_digit = 1.01 * 10 ** -len(one.partition(".")[2]) if "." in one else 0
        values = (float(number.replace(",", "")) for number in (one, other))
        is_year = re.fullmatch(r"(19|20)\d\d", one)
        if not math.isclose(*values, rel_tol=0 if is_year else _MONTE_CARLO_ERROR, abs_tol=last_digit):
            return False
    return True


def _printed_by(command: list[str], environment: dict[str, str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"
    return done.stdout


def _to_the_last_output(text: str) -> list[Example]:
    examples = examples_of(text)
    while examples and not examples[-1].output:
        examples.pop()
    return examples


def write_outputs(page: Path, project: Path) -> None:
    """Only the runs that the page's examples name are built, and `kenya`."""
    text = page.read_text(encoding="utf-8")
    if not (examples := _to_the_last_output(text)):
        return
    words = {"kenya", *re.findall(r"\w+", "".join(example.code for example in examples))}
    build_project(project, *(name for name in load_catalog(ROOT / "catalog.yaml").runs if name in words))
    for example, printed in reversed(list(zip(examples, run(text, examples, project), strict=True))):
        if example.output:
            text = text[: example.output.start] + printed + text[example.output.stop :]
    page.write_text(text, encoding="utf-8")
    print(f"Wrote the outputs of {page}.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Write what the manual's examples print into its pages.")
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="by default, all")
    parser.add_argument("--project", type=Path, help="a folder in which to keep the built store for the next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        project = (options.project or Path(folder)).resolve()
        project.mkdir(parents=True, exist_ok=True)
        for page in options.pages:
            write_outputs(page, project)


if __name__ == "__main__":
    main()
