"""Whatever the bytes, a reader gives the right cells or an `InputError` that names the file.

Every case comes from a seed. FUZZ_CASES=5000 runs a longer search.
"""

import csv
import gzip
import io
import json
import lzma
import os
import random
import re
import zipfile
from collections import Counter
from contextlib import suppress

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata
from pdf_files import pdf, rule, table, text
from saved_files import ODS_CELL, old_excel, open_document, parquet, written, zipped
from table_files import with_file, workbook

from popstore.errors import InputError
from popstore.ingest.grids import named_rows, read_sheets
from popstore.ingest.grids.numbers import Column, parse_numbers

CASES = int(os.environ.get("FUZZ_CASES", 100))
ROWS = [["area", "age", "n"], ["Côte", "0-4", "1,234"], ["São", "5+", "56"]]
TEXT = 'area,age,n\nCôte,0-4,"1,234"\nSão,5+,56\n'
FRAME = pd.DataFrame({"area": pd.Categorical(["Côte", "São"]), "n": [1234.0, 56.0]})
ANALYTICS = {
    "headers": [{"name": name} for name in ("ou", "pe", "value")],
    "metaData": {"items": {"a": {"name": "Côte"}}, "dimensions": {"dx": ["b"]}},
    "rows": [["a", "2020", "12"]],
}
DATED = "docProps/core.xml"  # It holds the time of saving, so that no two runs would damage the same bytes.


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


WITH_CHECKSUM = {
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(a=TEXT),
    "xlsx": zipped(**{name: part for name, part in parts_of(workbook(S=ROWS)).items() if name != DATED}),
    "ods": open_document(
        "".join(f"<table:table-row>{''.join(map(ODS_CELL.format, row))}</table:table-row>" for row in ROWS)
    ),
}
WITHOUT = {
    "cp1252": TEXT.encode("cp1252"),
    "utf-16": TEXT.encode("utf-16"),
    "json": json.dumps(ANALYTICS).encode(),
    "xls": old_excel(ROWS),
    "parquet": parquet(pl.DataFrame(ROWS[1:], ROWS[0], orient="row")),
    "rds": written(lambda path: rdata.write_rds(path, FRAME, compression=None)),
    "pdf": pdf(text(150, 86, "People") + rule(30, 90, 300, 90) + rule(115, 70, 115, 150) + table(ROWS, labels=2)),
}
IN_ANOTHER_PROCESS = {
    "stata": written(lambda path: pyreadstat.write_dta(FRAME, path)),
    "spss": written(lambda path: pyreadstat.write_sav(FRAME, path, row_compress=True)),
}


def damage(content, rng):
    """Overwrite, insert or drop a few bytes, or cut the end off. Padding is mostly spared, since nothing reads it."""
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        places = [rng.randrange(len(data) + 1) for _ in range(8)]
        at = next((i for i in places if data[i : i + 1] not in b"\0 \xff"), places[0]) + rng.choice([0, 0, 1, 3])
        new = rng.choice(
            [rng.randbytes(1), rng.randbytes(1), b"\xff\xff\xff\x7f", b"\0", b"99999999", b'"', b"\n", b""]
        )
        data[at : at + rng.choice([len(new)] * 6 + [0, 5, len(data)])] = new
    return bytes(data)


def rows_or_none(content):
    try:
        grids = with_file(content, read_sheets, "fuzzed")
        with suppress(InputError):
            named_rows(grids[0], ["area"])
    except InputError as error:
        assert "fuzzed" in error.message
        assert error.fix
        return None
    return [row for grid in grids for row in grid.rows]


@pytest.mark.parametrize("form", WITH_CHECKSUM)
def test_damage_to_a_file_with_a_checksum_never_changes_a_cell(form):
    assert rows_or_none(WITH_CHECKSUM[form]) == ROWS
    for seed in range(CASES):
        content = damage(WITH_CHECKSUM[form], random.Random(seed))
        # Without its first bytes it is no longer that kind of file, and a few may pass for text.
        assert rows_or_none(content) in (ROWS, None) or content[:6] != WITH_CHECKSUM[form][:6], seed


@pytest.mark.parametrize("form", [*WITHOUT, *IN_ANOTHER_PROCESS])
def test_damage_to_any_other_gives_cells_or_a_named_error(form):
    content = (WITHOUT | IN_ANOTHER_PROCESS)[form]
    assert rows_or_none(content)
    found = [
        rows_or_none(damage(content, random.Random(seed))) for seed in range(CASES if form in WITHOUT else CASES // 20)
    ]
    assert None in found


@pytest.mark.parametrize(("form", "part"), [("xlsx", "xl/worksheets/sheet1.xml"), ("ods", "content.xml")])
def test_damage_inside_a_workbook_gives_cells_or_a_named_error(form, part):
    parts = parts_of(WITH_CHECKSUM[form])
    found = [rows_or_none(zipped(**parts | {part: damage(parts[part], random.Random(seed))})) for seed in range(CASES)]
    assert None in found


def test_delimited_text_reads_as_it_was_written():
    labels = ["Alder", "São, Tomé", 'the "Cape"', "two\nlines", "a;b", "x|y", "N'Djamena", ""]
    for seed in range(CASES):
        rng = random.Random(seed)
        rows = [["area", "male", "female"]]
        rows += [[rng.choice(labels), str(rng.randrange(999)), f"{rng.randrange(10**7):,}"] for _ in range(6)]
        style = {
            "lineterminator": rng.choice(["\n", "\r\n"]),
            "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        }
        csv.writer(saved := io.StringIO(), delimiter=rng.choice(",;\t|"), **style).writerows(rows)
        assert rows_or_none(saved.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))) == rows, (
            seed
        )


def test_no_figure_of_a_disorderly_pdf_is_lost_or_made_up():
    for seed in range(2 * CASES):
        rng, page, printed = random.Random(seed), "", Counter()
        for row in range(rng.randint(1, 8)):
            for column in range(rng.randint(1, 6)):
                cell = rng.choice(
                    ["Male", "two words", "a rather long label", "-", "", *[str(rng.randrange(10**4, 10**7))] * 4]
                )
                x, y = 130 + 125 * column + rng.choice([0, 0, 0, 4]), 100 + 30 * row + rng.choice([0, 0, 0, 3, 12])
                page += text(x, y, cell, align="right") + rule(x - 120, y + 3, x + 2, y + 3) * (rng.random() < 0.2)
                page += rule(x + 3, y - 20, x + 3, y + 40) * (rng.random() < 0.2)
                printed.update(re.findall(r"\d+", cell))
        if rows := rows_or_none(pdf(text(40, 30, "Title") + page + text(40, 700, "Note"))):
            assert Counter(re.findall(r"\d+", str([" ".join(row).split() for row in rows]))) == printed, seed


def test_a_figure_keeps_its_digits_or_is_refused():
    for seed in range(CASES):
        rng = random.Random(seed)
        cell = "".join(rng.choices("0112599.,' -eE*", k=rng.randint(1, 9))).strip()
        with suppress(InputError):
            (number,), _ = parse_numbers(Column(pl.Series([cell]), str, ","), None, of_people=True)
            if number and "e" not in cell.lower():
                assert re.sub(r"\D", "", f"{number:.9f}").strip("0") == re.sub(r"\D", "", cell).strip("0"), cell
