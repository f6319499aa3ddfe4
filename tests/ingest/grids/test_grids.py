import datetime
import gzip
import io
import lzma

import openpyxl
import pandas as pd
import polars as pl
import pytest
import python_calamine
import rdata
from saved_files import ODS_CELL, old_excel, open_document, parquet, zipped
from table_files import local, with_file, workbook

from popstore.errors import InputError
from popstore.ingest import grids
from popstore.ingest.grids import extents, grid, read_grid, read_sheets

ROWS = [["area", "n"], ["Côte São, Ñ", "12"]]
TEXT = 'area,n\n"Côte São, Ñ",12\n'


def rows_of(content, **options):
    return with_file(content, lambda file: read_grid(file, **options).rows)


SAVED = {
    **{
        code: TEXT.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman")
    },
    "encoded twice": TEXT.encode().decode("cp1252").encode(),
    "spaces and invisible marks": " area ;\u200bn\r\nCôte\u00a0 São, Ñ ; 12\r\n".encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped(a=TEXT),
    "xlsx": workbook(S=[ROWS[0], [ROWS[1][0], 12.0]]),
    "xls": old_excel([ROWS[0], [ROWS[1][0], 12.0]]),
    "ods": open_document(
        "".join(f"<table:table-row>{''.join(map(ODS_CELL.format, r))}</table:table-row>" for r in ROWS)
    ),
    "parquet": parquet(pl.DataFrame({"area": [ROWS[1][0]], "n": [12.0]})),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_cells_whatever_the_file_is_called(form):
    assert rows_of(SAVED[form]) == ROWS


def test_r_data(tmp_path):
    frame = pd.DataFrame({"area": pd.Categorical([ROWS[1][0]]), "n": [12.0]})
    rdata.write_rds(tmp_path / "one.rds", frame)
    rdata.write_rda(tmp_path / "two.rda", {"first": frame, "second": frame})
    assert read_grid(local(tmp_path / "one.rds")).rows == ROWS
    assert read_grid(local(tmp_path / "two.rda"), sheet="second").rows == ROWS
    with pytest.raises(InputError, match="holds 2 data frames"):
        read_grid(local(tmp_path / "two.rda"))


def test_typed_cells_keep_their_meaning():
    assert rows_of(workbook(S=[[1.234, datetime.date(2019, 8, 24), None, "007"]])) == [
        ["1.234e0", "2019-08-24", "", "007"]
    ]


def test_lines_are_numbered_as_an_editor_numbers_them():
    found = with_file('sep=;\n"two\nlines";b\n\n1;2\n', read_grid)
    assert dict(zip(found.lines, found.rows, strict=True)) == {1: [], 2: ["two\nlines", "b"], 4: [], 5: ["1", "2"]}


def test_a_guessed_encoding_and_a_missing_last_line_break_are_warnings():
    findings = with_file(TEXT.rstrip().encode("cp1252"), read_grid).findings
    assert [(finding.check, finding.severity) for finding in findings] == [
        ("encoding", "warning"),
        ("file_end", "warning"),
    ]


def test_the_catalog_settles_what_cannot_be_guessed():
    russian = "area,n\nМосква,12\n".encode("cp1251")
    with pytest.raises(InputError, match=r"line 2: .* encoding cannot be told"):
        rows_of(russian)
    assert rows_of(russian, encoding="cp1251")[1][0] == "Москва"
    assert rows_of(zipped(a="x", b=TEXT), member="b") == ROWS
    assert rows_of(workbook(A=[["a", 1]] * 2, B=[["b", 2]] * 2), sheet="B")[0] == ["b", "2"]


REFUSED = [
    (b"", "is empty"),
    (b"\n<!DOCTYPE html><html>Not found</html>", "is a web page"),
    (b"%PDF-1.7", "cut short"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\r", "is not text"),
    (b'a,n\n"b,1\nc,2\nd,3\n', "line 2: a quotation mark is not closed"),
    (SAVED["gzip"][:-9], "cut short"),
    (SAVED["xlsx"][:-90], "cut short"),
    (SAVED["xls"][:2000], "cut short"),
    (gzip.compress(SAVED["gzip"]), "compressed twice"),
    (b'CHARSET="ANSI";\nMATRIX="BE01";\n', "PC-Axis"),
    (SAVED["parquet"][:-9], "cut short"),
    (b"RDX3\nX\n\0\0", "cut short"),
    (zipped(a="x", b="y"), "holds 2 files"),
    (workbook(A=[["a", 1]] * 2, B=[["b", 2]] * 2), "tables on 2 sheets"),
    (b"a," * 6000, "6,001 columns"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_is_not_a_whole_table_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        rows_of(content)


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda data: zipped(a=data), lambda data: zipped(**{"xl/workbook.xml": data})]
)
def test_the_size_limit_holds_after_decompression(pack, monkeypatch):
    monkeypatch.setattr(grids, "BYTES", grid.BYTES._replace(size=2**20))
    with pytest.raises(InputError, match="over the limit of 1 MB uncompressed"):
        rows_of(pack(b"1,2\n" * 2**19))


def test_the_cell_limit_holds_before_cells_are_made(monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(saved := io.BytesIO())
    with pytest.raises(InputError, match="more than 20,000,000 cells"):
        rows_of(saved.getvalue())
    ones = '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    with pytest.raises(InputError, match="more than 20,000,000 cells"):
        rows_of(open_document(f'<table:table-row table:number-rows-repeated="50000">{ones}</table:table-row>'))
    monkeypatch.setattr(grid, "MAX_CELLS", 100)
    for content in (b"1,2\n" * 60, parquet(pl.DataFrame({"n": range(101)}))):
        with pytest.raises(InputError, match="more than 100 cells"):
            rows_of(content)


def test_an_old_workbook_meets_the_cell_limit_before_it_is_opened(monkeypatch):
    monkeypatch.delattr(python_calamine.CalamineWorkbook, "from_filelike")
    corners = {(0, 0): "a", (65_535, 255): 1.5}
    with pytest.raises(InputError, match="more than 20,000,000 cells"):
        rows_of(old_excel(corners, corners))


def test_the_sheet_limit_holds_before_a_workbook_is_opened(monkeypatch):
    monkeypatch.delattr(python_calamine.CalamineWorkbook, "from_filelike")
    monkeypatch.setattr(extents, "MAX_SHEETS", 2)
    three_tables = '</table:table><table:table table:name="T">' * 2
    for content in (workbook(A=[], B=[], C=[]), old_excel([], [], []), open_document(three_tables)):
        with pytest.raises(InputError, match="more than 2 sheets"):
            rows_of(content)


def test_an_offices_old_workbook_gives_its_published_totals(real_file):
    sheets = read_sheets(local(real_file("offices/bra_projections.xls")))
    cells = {sheet.sheet: {cell for row in sheet.rows for cell in row} for sheet in sheets}
    assert "194890682" in cells["BRASIL"]
    assert "1598634" in cells["RO"]


def test_an_r_frame_meets_the_cell_limit_before_it_is_parsed(tmp_path, monkeypatch):
    rdata.write_rds(tmp_path / "t.rds", pd.DataFrame({"a": 0.5, "b": 1.5, "c": 2.5}, index=range(1, 5001)))
    monkeypatch.setattr(grid, "MAX_CELLS", 15_000)
    assert len(read_grid(local(tmp_path / "t.rds")).rows) == 5001
    monkeypatch.setattr(grid, "MAX_CELLS", 14_999)
    monkeypatch.delattr(rdata.parser, "parse_data")
    with pytest.raises(InputError, match="more than 14,999 cells"):
        read_grid(local(tmp_path / "t.rds"))
