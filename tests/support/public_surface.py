"""All that popstore promises, as read from the code. `make reference` runs this, to add new names to the list."""

import inspect
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
import duckdb

import popstore
from popstore.catalog.keys import CatalogKeys, CopyKeys, RunKeys, SourceKeys, nested_keys
from popstore.cli import main
from popstore.demography.groups import BUILT_IN_GROUPS
from popstore.findings import CHECKS, FORMER_CHECKS
from popstore.ingest.adapter import ADAPTERS, adapter_for
from popstore.models.interface import MODELS, model_for
from popstore.service import create_app
from popstore.store.file import publishing

LIST = Path(__file__).parents[1] / "released" / "names.txt"


def listed():
    """Each line is a thing and, after a colon, its parts. A part that is found by its place has that place."""
    lines = (line.partition(":") for line in LIST.read_text(encoding="utf-8").splitlines())
    return {(thing, part) for thing, _, parts in lines for part in ("", *parts.split())}


def present():
    with tempfile.TemporaryDirectory() as folder:
        with publishing(path := Path(folder) / "empty.duckdb"):
            pass
        things = [*_python(), *_commands(), *_catalog(), *_views(path), *_routes(popstore.open(path))]
    things += [(f"check {name}", ()) for name in (*CHECKS, *FORMER_CHECKS)]
    return {(thing, part) for thing, parts in things for part in ("", *parts)}


def _arguments(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        name = parameter.name if parameter.kind is parameter.KEYWORD_ONLY else f"{place}.{parameter.name}"
        yield name if parameter.default is parameter.empty else f"{name}={parameter.default!r}".replace(" ", "")


def _python():
    for name in popstore.__all__:
        item = getattr(popstore, name)
        if inspect.isfunction(item):
            yield f"python {name}", _arguments(item)
            continue
        members = [member for member in {**vars(item), **inspect.get_annotations(item)} if member[0] != "_"]
        methods = [member for member in members if inspect.isfunction(getattr(item, member, None))]
        yield f"python {name}", set(members) - set(methods)
        yield from ((f"python {name}.{method}", _arguments(getattr(item, method))) for method in methods)


def _commands():
    for name, command in {"popstore": main, **main.commands}.items():
        places = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        flags = [parameter for parameter in command.params if parameter not in places]
        yield f"command {name}", [f"{place}.{argument.name}" for place, argument in enumerate(places)]
        yield f"command {name}", [spelling for flag in flags for spelling in flag.opts]
        yield f"command {name}", [f"{flag.opts[0]}={c}" for flag in flags for c in getattr(flag.type, "choices", ())]


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _keys(*mappings, prefix=""):
    for name, field in (item for mapping in mappings for item in mapping.model_fields.items()):
        key = prefix + (field.alias or name)
        yield from (key, *(f"{key}={choice}" for choice in _choices(field.annotation)))
        yield from _keys(*nested_keys(field.annotation), prefix=f"{key}.")


def _catalog():
    yield "catalog", _keys(CatalogKeys)
    yield from ((f"catalog kind {kind}", _keys(adapter_for(kind).Settings, SourceKeys)) for kind in ADAPTERS)
    yield from ((f"catalog model {model}", _keys(model_for(model).Settings, RunKeys, CopyKeys)) for model in MODELS)
    yield from (
        (f"group {name}", [group.event or f"{group.sex},{group.ages.label}"]) for name, group in BUILT_IN_GROUPS.items()
    )


def _views(path):
    with duckdb.connect(path, read_only=True) as connection:
        for (view,) in connection.execute("SHOW TABLES").fetchall():
            columns = connection.execute(f"DESCRIBE {view}").fetchall()
            yield f"view {view}", [f"{place}.{name}={kind}" for place, (name, kind, *_) in enumerate(columns)]


def _routes(store):
    for route, methods in create_app(store).openapi()["paths"].items():
        for method, operation in methods.items():
            name = route if method == "get" else f"{method} {route}"
            yield f"route {name}", [parameter["name"] for parameter in operation.get("parameters", ())]


if __name__ == "__main__":
    parts_of = defaultdict(list)
    for thing, part in sorted(listed() | present()):
        parts_of[thing].append(part)
    LIST.write_text("".join(f"{thing}:{' '.join(parts)}\n" for thing, parts in parts_of.items()), encoding="utf-8")
