"""Write docs/reference/ from the code: `make reference`. A test fails when the two differ."""

from __future__ import annotations

import inspect
import json
import re
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
from pydantic import BaseModel

import popstore
from popstore import sql
from popstore.catalog.keys import CatalogKeys, CopyKeys, RunKeys, SourceKeys, nested_keys
from popstore.cli import main
from popstore.demography.ages import AgeGroup
from popstore.demography.groups import BUILT_IN_GROUPS
from popstore.demography.input_measures import INPUT_MEASURES
from popstore.findings import CHECKS, FORMER_CHECKS
from popstore.ingest.adapter import ADAPTERS, adapter_for
from popstore.models.interface import MODELS, model_for
from popstore.settings import RunSettings, SourceSettings
from popstore.store.file import publishing

FOLDER = Path(__file__).parent / "reference"
_WRITTEN = "<!-- Written by `make reference`. Change the code, not this page. -->\n"
# The methods that return rows of a view.
_VIEWS = {
    f"Store.{name}": name for name in ("areas", "denominators", "draws", "estimates", "lineage", "releases", "runs")
} | {"Store.check": "checks"}


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in line) + " |\n" for line in lines)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [f"`{choice}`" for choice in get_args(annotation)]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _key_rows(keys: type[BaseModel], prefix: str = "", shared: type[BaseModel] = BaseModel) -> Iterator[list[str]]:
    for name, field in keys.model_fields.items():
        if (
            shared is not BaseModel
            and name in shared.model_fields
            and field.description == shared.model_fields[name].description
        ):
            continue
        default = field.default
        if field.is_required():
            shown = "required"
        elif isinstance(default, AgeGroup):
            shown = f"`{default.label}`"
        elif isinstance(default, bool | int | float | str) or (isinstance(default, tuple) and default):
            shown = f"`{json.dumps(default).replace(chr(34), '')}`"
        else:
            shown = ""
        choices = _choices(field.annotation)
        unnamed = any(choice.strip("`") not in (field.description or "") for choice in choices)
        key = prefix + (field.alias or name)
        yield [f"`{key}`", shown, (field.description or "") + (f" One of {', '.join(choices)}." if unnamed else "")]
        for nested in dict.fromkeys(nested_keys(field.annotation)):
            yield from _key_rows(nested, f"{key}.")


def _keys(*rows: Iterator[list[str]]) -> str:
    listed, first = [], {}
    for key, default, meaning in (row for part in rows for row in part):
        # Several keys that take the same mapping list it once.
        if first.setdefault((key.rpartition(".")[2], meaning), key) == key or "." not in key:
            listed.append([key, default, meaning])
    return table(["Key", "Default", "Meaning"], listed)


def catalog_page() -> Iterator[str]:
    yield "# Catalog reference\n"
    yield (
        "A catalog is a YAML file. Its paths are relative to it, and an unknown key is an error. Below, `a.b` is the\n"
        "key `b` in each mapping under `a`. `geography` and `max_shift` may be given at the top, for all.\n"
    )
    yield "## The top level\n\n" + _keys(_key_rows(CatalogKeys))
    groups = [
        [f"`{name}`", group.sex, "events of the calendar year" if group.event else group.ages.label]
        for name, group in BUILT_IN_GROUPS.items()
    ]
    yield "## Built-in population groups\n\nA run stores those that its sexes and ages cover.\n"
    yield table(["Group", "Sex", "Ages"], groups)
    yield "## Every source\n\n" + _keys(_key_rows(SourceSettings), _key_rows(SourceKeys))
    for kind in ADAPTERS:
        yield f"## `kind: {kind}`\n\n" + _keys(_key_rows(adapter_for(kind).Settings, shared=SourceSettings))
    yield "## Every run\n\n" + _keys(_key_rows(RunSettings), _key_rows(RunKeys), _key_rows(CopyKeys))
    for model in MODELS:
        yield f"## `model: {model}`\n\n" + _keys(_key_rows(model_for(model).Settings, shared=RunSettings))


def commands_page() -> Iterator[str]:
    yield "# Command reference\n"
    yield (
        "Results go to stdout and progress to stderr: bars on a terminal, and in a log a line after every 20 seconds\n"
        "of silence. A failure is a message and a non-zero exit. Wherever a run is asked for,\n"
        "give `NAME` (the current version), `NAME~1` (the one before), `NAME@RELEASE` or a `run_id`.\n"
    )
    root = click.Context(main, info_name="popstore", terminal_width=116, **main.context_settings)
    for command, context in [
        (main, root),
        *((c, click.Context(c, root, name)) for name, c in sorted(main.commands.items())),
    ]:
        yield f"## `{context.command_path}`\n\n```text\n{command.get_help(context)}\n```\n"


@cache
def _columns_by_view() -> dict[str, list[str]]:
    with tempfile.TemporaryDirectory() as folder, publishing(Path(folder) / "empty.duckdb") as connection:
        return {name: columns for name, _, columns in connection.execute(sql.query("relations")).fetchall()}


def sql_page() -> Iterator[str]:
    glossary, views = json.loads((sql.FOLDER / "glossary.json").read_text(encoding="utf-8")), _columns_by_view()
    public = [name for name in glossary["relations"] if "." not in name]
    yield "# SQL reference\n"
    yield (
        "These views are the promised interface: later releases may add views, and columns at the end. The schema\n"
        "`_popstore` is private. The descriptions are also in the file, as comments.\n"
    )
    yield "## Views\n\n" + table(
        ["View", "Holds", "Columns"], [[f"`{v}`", glossary["relations"][v], ", ".join(views[v])] for v in public]
    )
    columns = sorted({column for view in public for column in views[view]})
    yield "## Columns\n\n" + table(["Column", "Meaning"], [[f"`{c}`", glossary["columns"][c]] for c in columns])


def checks_page() -> Iterator[str]:
    yield "# Check reference\n"
    yield (
        "These names appear in `popstore check` and the view `checks`. [Quality checks](../quality.md) explains\n"
        "errors, warnings and notes.\n"
    )
    for topic in dict.fromkeys(check.topic for check in CHECKS.values()):
        rows = [[f"`{name}`", check.meaning, check.advice] for name, check in CHECKS.items() if check.topic == topic]
        yield f"## {topic}\n\n" + table(["Check", "Reports", "What to do"], rows)
    if FORMER_CHECKS:
        yield "## Former names\n\nSources and runs that an earlier release built keep the names that it gave.\n"
        yield table(["Former name", "Now"], [[f"`{old}`", f"`{new}`"] for old, new in FORMER_CHECKS.items()])


def measures_page() -> Iterator[str]:
    yield "# Input measures\n"
    yield (
        "What the column `measure` may hold in a [table of estimates](../sources/tables.md), and the units of WPP's\n"
        "figures in the store. A value outside its range is refused. Each model's guide lists what that model stores.\n"
    )
    rows = [
        [f"`{name}`", measure.unit, *(f"{limit:,.10g}" for limit in measure.possible)]
        for name, measure in INPUT_MEASURES.items()
    ]
    yield table(["Measure", "Unit", "Least", "Most"], rows)


def _described(item: Any) -> str:
    return re.sub(r"(?<!\n)\n(?!\n)", " ", inspect.getdoc(item) or "")


def _function(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    bare = signature.replace(parameters=parameters, return_annotation=signature.empty)
    columns = ", ".join(f"`{column}`" for column in _columns_by_view()[_VIEWS[name]]) if name in _VIEWS else ""
    returned = f"\n[Columns](sql.md#columns): {columns}.\n" if columns else ""
    return f"### `{name}{bare}`\n\n{_described(function)}\n{returned}"


def _class(name: str, item: type) -> Iterator[str]:
    fields = [f"`{field}`" for field in getattr(item, "__dataclass_fields__", ()) if field[0] != "_"]
    yield f"## `{name}`\n\n{_described(item)}\n" + (f"\nFields: {', '.join(fields)}.\n" if fields else "")
    for member, value in vars(item).items():
        if member[0] != "_" and inspect.isfunction(value):
            yield _function(f"{name}.{member}", value)
        elif member[0] != "_" and isinstance(value, property):
            yield f"### `{name}.{member}`\n\n{_described(value)}\n"


def python_page() -> Iterator[str]:
    yield "# Python reference\n"
    yield "The names here are the promised interface. Tables are polars frames. Submodules are private.\n"
    public = {name: getattr(popstore, name) for name in popstore.__all__}
    classes = {name: item for name, item in public.items() if inspect.isclass(item)}
    errors = {name: item for name, item in classes.items() if issubclass(item, Exception)}
    yield "## Functions\n"
    yield from (_function(f"popstore.{name}", item) for name, item in public.items() if name not in classes)
    for name in sorted(classes.keys() - errors.keys(), key=lambda name: (name != "Store", name)):
        yield from _class(name, classes[name])
    rows = [[f"`{name}`", _described(item)] for name, item in errors.items()]
    yield "## Errors\n\nEvery error is a `PopstoreError`.\n\n" + table(["Class", "Is"], rows)


def pages() -> dict[str, str]:
    writers = {
        "catalog": catalog_page,
        "commands": commands_page,
        "checks": checks_page,
        "measures": measures_page,
        "sql": sql_page,
        "python": python_page,
    }
    return {f"{name}.md": "\n".join([_WRITTEN, *writer()]) for name, writer in writers.items()}


if __name__ == "__main__":
    for file_name, page in pages().items():
        (FOLDER / file_name).write_text(page, encoding="utf-8")
