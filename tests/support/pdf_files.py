"""PDFs written for a test, in Courier, whose letters are all 0.6 em wide."""

SIZE, LEADING = 10, 14
LETTER = 0.6 * SIZE


def text(x, y, words, *, align="left", size=SIZE, on_end=False, invisible=False):
    """Drawing commands for `words` on the baseline `y`, which is measured from the top of the page."""
    shift = {"left": 0, "centre": 0.5, "right": 1}[align] * 0.6 * size * len(words)
    escaped = words.replace("(", r"\(").replace(")", r"\)")
    turn = "0 1 -1 0" if on_end else "1 0 0 1"
    return f"BT /F {size} Tf {3 * invisible} Tr {turn} {x - shift} {800 - y} Tm ({escaped}) Tj ET\n"


def rule(x, y, to_x, to_y):
    return f"{x} {800 - y} m {to_x} {800 - to_y} l S\n"


PICTURE = "q 600 0 0 800 0 0 cm BI /W 1 /H 1 /BPC 8 /CS /G /F /AHx ID c0> EI Q\n"


def table(rows, *, top=100, labels=1, width=80, step=LEADING, align="right", **options):
    """Columns of one width, from x = 40. The first `labels` of them are aligned left."""
    offsets = {"left": 0, "centre": (width - 10) / 2, "right": width - 10}
    return "".join(
        text(40 + j * width + offsets[side], top + i * step, cell, align=side, **options)
        for i, row in enumerate(rows)
        for j, cell in enumerate(row)
        for side in ["left" if j < labels else align]
        if cell
    )


def pdf(*pages, turned=False):
    """A file with one page for each string of commands. `turned` prints them sideways, as wide tables are."""
    kids = " ".join(f"{4 + 2 * i} 0 R" for i in range(len(pages)))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} /MediaBox [0 0 800 800] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Courier /Encoding /WinAnsiEncoding >>",
    ]
    for i, commands in enumerate(pages):
        content = "0 1 -1 0 800 0 cm\n" * turned + commands
        objects += [
            f"<< /Type /Page /Parent 2 0 R /Resources << /Font << /F 3 0 R >> >> /Contents {5 + 2 * i} 0 R >>",
            f"<< /Length {len(content)} >>\nstream\n{content}\nendstream",
        ]
    file, places = "%PDF-1.4\n", ""
    for number, body in enumerate(objects, 1):
        places += f"{len(file):010} 00000 n \n"
        file += f"{number} 0 obj\n{body}\nendobj\n"
    size = len(objects) + 1
    index = f"xref\n0 {size}\n0000000000 65535 f \n{places}trailer\n<< /Size {size} /Root 1 0 R >>\n"
    return f"{file}{index}startxref\n{len(file)}\n%%EOF\n".encode("cp1252")
