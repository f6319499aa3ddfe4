"""A small table, saved in each of the formats that `ingest/grids` reads."""

import io
import tempfile
import zipfile
from pathlib import Path

import xlwt


def written(write):
    """The bytes that `write(path)` saves."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "file"))
        return path.read_bytes()


def zipped(**members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return saved.getvalue()


def parquet(frame):
    frame.write_parquet(saved := io.BytesIO())
    return saved.getvalue()


def old_excel(*sheets):
    """Each sheet is a list of rows, or {(row, column): cell}."""
    book = xlwt.Workbook()
    for number, cells in enumerate(sheets):
        sheet = book.add_sheet(f"S{number}")
        if isinstance(cells, list):
            cells = {(i, j): cell for i, row in enumerate(cells) for j, cell in enumerate(row)}
        for place, cell in cells.items():
            sheet.write(*place, cell)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def open_document(rows):
    """`rows` is XML. The empty rows after them are the padding that LibreOffice writes."""
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    padding = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="S">'
        f"{rows}{padding}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(mimetype=kind, **{"content.xml": content, "META-INF/manifest.xml": "<manifest/>"})


ODS_CELL = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
