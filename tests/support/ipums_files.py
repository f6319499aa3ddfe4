"""Small IPUMS extracts written by hand, apart from the simulator's writer, and a way to read them."""

from xml.sax.saxutils import escape

from popstore.demography.countries import find_country
from popstore.download.fetch import Fetcher
from popstore.ingest import ipums

WIDTHS = {"COUNTRY": 3, "YEAR": 4, "SERIAL": 12, "PERNUM": 4, "PERWT": 8, "AGE": 3, "SEX": 1, "GEO1_XS": 6}
LABELS = {
    "SEX": {1: "Male", 2: "Female", 9: "Unknown"},
    "AGE": {age: str(age) for age in range(100)} | {100: "100+", 999: "Not reported/missing"},
    "GEO1_XS": {899001: "North", 899002: "South", 899003: "East", 899099: "Unknown"},
}


def write_extract(folder, persons, labels=None, selections=None, without=(), name="extract"):
    """Each person is a dict of codes, and by default a woman of 30 who lives alone in the North with weight 10."""
    defaults = {"YEAR": 2009, "PERWT": 10, "AGE": 30, "SEX": 2, "GEO1_XS": 899001}
    records = [{"SERIAL": number + 1} | defaults | person for number, person in enumerate(persons)]
    names = [column for column in dict.fromkeys(key for record in records for key in record) if column not in without]
    variables, position = [], 1
    for column in names:
        width = WIDTHS.get(column, 9)
        categories = "".join(
            f"<catgry><catValu>{code:0{width}}</catValu><labl>{escape(label)}</labl></catgry>"
            for code, label in (LABELS | (labels or {})).get(column, {}).items()
        )
        note = f"<notes>Case selection: {selections[column]}</notes>" if column in (selections or {}) else ""
        variables.append(
            f'<var ID="{column}" name="{column}" dcml="{2 * (column == "PERWT")}">'
            f'<location StartPos="{position}" EndPos="{position + width - 1}"/>{categories}{note}</var>'
        )
        position += width

    def field(column, value):
        width = WIDTHS.get(column, 9)
        return " " * width if value is None else f"{round(value * (100 if column == 'PERWT' else 1)):0{width}}"

    lines = ["".join(field(column, record.get(column)) for column in names) + "\n" for record in records]
    (folder / f"{name}.dat").write_text("".join(lines))
    codebook = folder / f"{name}.xml"
    codebook.write_text(
        f'<codeBook xmlns="ddi:codebook:2_5"><fileDscr><fileTxt><fileName>{name}.dat</fileName></fileTxt></fileDscr>'
        f"<dataDscr>{''.join(variables)}</dataDscr></codeBook>",
        encoding="utf-8",
    )
    return codebook


def read_extract(codebook=None, country="XSM", geography=None, fetcher=None, **keys):
    settings = ipums.Settings(kind="ipums", path=codebook and str(codebook), **keys)
    country, fetcher = find_country(country), fetcher or Fetcher()
    files = {role: fetcher.fetch(ref) for role, ref in ipums.files(settings, country, fetcher).items()}
    return ipums.read(settings, country, files, geography)


def totals(frame, *by, value="population"):
    """The sums that are not zero, by the values of one column or by tuples of several."""
    sums = {}
    for *key, count in frame.select(*by, value).iter_rows():
        key = key[0] if len(key) == 1 else tuple(key)
        sums[key] = sums.get(key, 0) + count
    return {key: count for key, count in sums.items() if count}


def finding(data, check):
    (found,) = (finding for finding in data.findings if finding.check == check)
    return found
