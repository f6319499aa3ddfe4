"""The catalog's YAML as plain values, remembering the line that each came from."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from popstore.errors import CatalogError

MAX_BYTES = 2 << 20
MAX_VALUES = 200_000
_MAX_DEPTH = 30

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    name: str
    content: Any
    lines: dict[Place, int]

    def error(self, place: Place, message: str, fix: str = "") -> CatalogError:
        """An error at the line of `place`, or of the nearest enclosing key that was written."""
        while place and place not in self.lines:
            place = place[:-1]
        line = f", line {self.lines.get(place, 1)}" if self.lines else ""  # keys given in Python have none
        return CatalogError(f"{self.name}{line}: {message}", fix)


def read_document(path: Path) -> Document:
    """Parse the file, or raise an error that gives the line of the fault."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CatalogError(
            f"The catalog {path} cannot be read: {error.strerror}.",
            "Give --catalog, or write a first one with `popstore init COUNTRY`.",
        ) from error
    if len(raw) > MAX_BYTES:
        raise CatalogError(f"{path} is over the limit of {MAX_BYTES >> 20} MB for a catalog.")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise CatalogError(f"{path}, line {line}: the text is not UTF-8.", "Save the catalog as UTF-8.") from error
    return parse_document(str(path), text)


def parse_document(name: str, text: str) -> Document:
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        raise CatalogError(
            f"{name}, line {mark.line + 1 if mark else 1}: this is not valid YAML ({problem}).",
            "Indent with spaces, close every bracket, and quote text that holds a colon or a comma.",
        ) from None  # The parser's own error quotes the line, which may hold a password.
    document = Document(name, None, {})
    return Document(name, {} if root is None else _value(root, (), document), document.lines)


def _value(node: yaml.Node, place: Place, document: Document) -> Any:
    """A node as lists, mappings and scalars, noting each line. Aliases are expanded, so their number is limited."""
    document.lines.setdefault(place, node.start_mark.line + 1)
    if len(document.lines) > MAX_VALUES or len(place) > _MAX_DEPTH:
        raise document.error(place, f"the catalog is nested too deeply, or expands to over {MAX_VALUES:,} values.")
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, (*place, i), document) for i, item in enumerate(node.value)]
    if isinstance(node, yaml.ScalarNode):
        return _scalar(node)
    mapping: dict[str, Any] = {}
    for key_node, value_node in node.value:
        key = str(key_node.value)
        document.lines[*place, key] = key_node.start_mark.line + 1
        if key in mapping:
            raise document.error((*place, key), f'"{key}" is given twice.', "Remove or rename one of them.")
        mapping[key] = _value(value_node, (*place, key), document)
    shared = mapping.pop("<<", [])
    for defaults in shared if isinstance(shared, list) else [shared]:
        if not isinstance(defaults, dict):
            raise document.error((*place, "<<"), "`<<` takes a mapping.")
        mapping = {**defaults, **mapping}
    return mapping


def _scalar(node: yaml.ScalarNode) -> Any:
    """A scalar's value, read more strictly than in YAML 1.1, where the code 010 is 8, `NO` is false and 1:30 is 90."""
    text = node.value
    if node.style is not None:
        return text
    if node.tag.endswith(":null"):
        return None
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?(0|[1-9]\d*)?\.\d+", text) else text
