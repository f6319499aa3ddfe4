"""The tables that a request sends: events, zones and a standard population.

Text in a request is always a table's content. It never names a file on the server.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fastapi import HTTPException, Request

from popstore.download.files import LocalFile
from popstore.errors import InputError

MOST_BYTES = 10 << 20


async def body_of(request: Request) -> bytes:
    """Reading stops at the limit, whatever length the request declares."""
    too_large = HTTPException(413, f"A request may hold at most {MOST_BYTES >> 20} MB. Send the table in parts.")
    if int(request.headers.get("Content-Length") or 0) > MOST_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BYTES:
            raise too_large
    return bytes(body)


@contextmanager
def tables_in(body: bytes, content_type: str, names: Sequence[str]) -> Iterator[dict[str, Any]]:
    """A JSON object gives the tables by `names`, each as rows or as CSV text. Any other body is the first's file."""
    if content_type.startswith("multipart/"):
        raise InputError("A form cannot be read.", "Send the file itself as the body, or the tables as JSON.")
    given = _json_tables(body, names) or {names[0]: body}
    with TemporaryDirectory(prefix="popstore-") as folder:
        for name, table in given.items():
            if isinstance(table, str | bytes):
                (path := Path(folder) / name).write_bytes(
                    table.encode(errors="replace") if isinstance(table, str) else table
                )
                given[name] = LocalFile(path, f"`{name}`", name, "")
        yield given


def described(names: Sequence[str]) -> dict[str, Any]:
    """The body, for the OpenAPI description."""
    table = {"oneOf": [{"type": "array", "items": {"type": "object"}}, {"type": "string", "description": "CSV"}]}
    tables = {"type": "object", "properties": dict.fromkeys(names, table), "required": [names[0]]}
    file = {"schema": {"type": "string", "format": "binary", "description": f"A file of the {names[0]}."}}
    content = {"application/json": {"schema": tables}, "text/csv": file, "application/octet-stream": file}
    return {"requestBody": {"required": True, "content": content}}


def _json_tables(body: bytes, names: Sequence[str]) -> dict[str, Any] | None:
    if not body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b"[")):
        return None
    try:
        given = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The body is not JSON: {error}.") from error
    if isinstance(given, dict) and given.keys() & {"headers", "dataValues"}:
        return None  # DHIS2's own reply, which is read as its file would be
    given = {names[0]: given} if isinstance(given, list) else given
    if names[0] not in given or given.keys() - {*names}:
        raise InputError(
            f"The body needs `{names[0]}`, and may hold only {', '.join(names)}.", "Options go in the URL."
        )
    for name, table in given.items():
        is_rows = isinstance(table, list) and all(isinstance(row, dict) for row in table)
        if not isinstance(table, str) and not is_rows:
            raise InputError(
                f"`{name}` is not a table.", "Give a list of objects, one a row, or the text of a CSV file."
            )
    return given
