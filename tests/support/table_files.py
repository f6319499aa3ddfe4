"""Tables written for a test, and read as a catalog would have them read."""

import io
import tempfile
import textwrap
from pathlib import Path

import openpyxl

from popstore.demography.ages import AgeGroup
from popstore.demography.countries import find_country
from popstore.download.files import LocalFile
from popstore.ingest import table
from popstore.ingest.geography import read_geography, shipped_geographies

KENYA = read_geography(shipped_geographies()["kenya"], find_country("KEN"))


def local(path):
    return LocalFile(path, path.name, str(path), "")


def with_file(content, reader, name="t.csv"):
    """Text is dedented and saved as UTF-8; bytes are saved as they are."""
    data = content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").rstrip(" ").encode()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(data)
        return reader(local(path))


def read(content, *, country="KEN", geography=None, name="t.csv", **keys):
    settings = table.Settings(kind="table", path="t.csv", **keys)
    return with_file(
        content, lambda file: table.read(settings, find_country(country), {"table": file}, geography), name
    )


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def cells(frame):
    """Counts or totals as {(area, year, sex, age label): people}."""
    rows = frame.select("area_id", "year", "sex", "age_start", "age_end", "population").rows()
    found = {
        (a, y, s, "unknown" if start is None else AgeGroup(start, end).label): n for a, y, s, start, end, n in rows
    }
    assert len(found) == len(rows)
    return found


def by_area(frame):
    return dict(frame.select("area_id", "population").group_by("area_id").sum().rows())


def said(data, check=None, severity=None):
    return "\n".join(f.message for f in data.findings if check in (None, f.check) and severity in (None, f.severity))
