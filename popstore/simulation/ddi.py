"""Records and their DDI codebook, laid out as an IPUMS extract is."""

from __future__ import annotations

import gzip
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import polars as pl

from popstore.simulation.places import COUNTRY

_NOTICE = "Simulated by popstore. These records describe no real person, and do not come from IPUMS."


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    width: int
    record_types: str  # H, P or both, in a hierarchical extract
    labels: Mapping[int, str] = field(default_factory=dict)
    decimals: int = 0


def write_extract(
    codebook: Path,
    columns: Sequence[Column],
    years: Sequence[int],
    persons: Iterable[pl.DataFrame],
    data_format: str,
    hierarchical: bool,
) -> None:
    """`data_format` is the data file's ending. Columns that both types of record have must come first."""
    codebook.parent.mkdir(parents=True, exist_ok=True)
    data = codebook.with_suffix(f".{data_format}")
    _write_codebook(codebook, data.name.removesuffix(".gz"), columns, years, hierarchical)
    as_csv = data_format.startswith("csv")
    with data.open("wb") as raw:
        # Without a time in its header, the same records always give the same bytes.
        file = gzip.GzipFile("", "wb", 4, raw, mtime=0) if data_format.endswith(".gz") else raw
        with file:
            if as_csv:
                names = ["RECTYPE"] * hierarchical + [column.name for column in columns]
                file.write(",".join(f'"{name}"' for name in names).encode() + b"\n")
            for frame in persons:
                lines = _line(columns, "P" if hierarchical else "", as_csv)
                if hierarchical:
                    household = pl.concat_str(_line(columns, "H", as_csv), pl.lit("\n"))
                    lines = pl.when(pl.col("PERNUM") == 1).then(household).otherwise(pl.lit("")) + lines
                file.write(frame.select(lines).write_csv(include_header=False, quote_style="never").encode())


def _line(columns: Sequence[Column], record_type: str, as_csv: bool) -> pl.Expr:
    fields = [pl.lit(record_type)] if record_type else []
    for column in columns:
        value, held = pl.col(column.name), record_type in column.record_types
        if as_csv:
            fields.append(value.cast(pl.String).fill_null("") if held else pl.lit(""))
        elif held:
            digits = (value * 10**column.decimals).round().cast(pl.Int64).cast(pl.String)
            fields.append(digits.str.zfill(column.width).fill_null(" " * column.width))
    return pl.concat_str(fields, separator="," if as_csv else "")


def _write_codebook(
    path: Path, data_name: str, columns: Sequence[Column], years: Sequence[int], hierarchical: bool
) -> None:
    root = Element("codeBook", xmlns="ddi:codebook:2_5", version="2.5")
    study = _add(root, "stdyDscr")
    citation = _add(study, "citation")
    _add(citation, "titlStmt/titl", f"Simulated extract {data_name}")
    series = _add(citation, "serStmt")
    _add(series, "serName", "Simulated, in the layout of IPUMS International", abbr="ipumsi")
    _add(series, "serInfo", "DOI:none")
    information = _add(study, "stdyInfo")
    for year in years:
        sample = _add(information, "sumDscr")
        _add(sample, "timePrd", str(year), date=str(year), event="single")
        _add(sample, "nation", COUNTRY.name, abbr="xs")
        _add(information, "notes", f"Additional notes on a sample that is part of this study:  {COUNTRY.name} {year}")
    use = _add(study, "dataAccs/useStmt")
    _add(use, "citReq", _NOTICE)
    _add(use, "conditions", _NOTICE)

    file = _add(_add(root, "fileDscr", ID="ExtractData"), "fileTxt")
    _add(file, "fileName", data_name)
    _add(file, "fileCont", "Simulated microdata records")
    structure = _add(file, "fileStrc", type="hierarchical" if hierarchical else "rectangular")
    if hierarchical:
        _add(_add(structure, "recGrp", keyvar="SERIAL", recidvar="RECTYPE", rectype="P"), "labl", "Person Record")
        _add(_add(structure, "recGrp", recidvar="RECTYPE", rectype="H"), "labl", "Household Record")
    _add(file, "fileType", "ISO-8859-1 data file", charset="ISO-8859-1")
    _add(file, "format", "comma delimited" if data_name.endswith(".csv") else "fixed length fields")
    _add(file, "filePlac", "Simulated")

    variables, used = _add(root, "dataDscr"), {"H": 0, "P": 0}
    for column in [Column("RECTYPE", "Record type", 1, "HP")] * hierarchical + list(columns):
        types = column.record_types if hierarchical else "HP"
        start = used[types[0]]
        used |= dict.fromkeys(types, start + column.width)
        _describe(variables, column, start, hierarchical)
    indent(root)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _describe(variables: Element, column: Column, start: int, hierarchical: bool) -> None:
    kind = "discrete" if column.labels else "contin"
    variable = _add(variables, "var", ID=column.name, name=column.name, dcml=str(column.decimals), intrvl=kind)
    if hierarchical:
        variable.set("rectype", " ".join(column.record_types))
    _add(variable, "location", StartPos=str(start + 1), EndPos=str(start + column.width), width=str(column.width))
    _add(variable, "labl", column.label)
    _add(variable, "txt", f"{column.label} (simulated).")
    for code, label in column.labels.items():
        category = _add(variable, "catgry")
        _add(category, "catValu", str(code).zfill(column.width))
        _add(category, "labl", label)
    _add(variable, "concept", "Simulated variables", vocab="IPUMS")
    _add(variable, "varFormat", schema="other", type="character" if column.name == "RECTYPE" else "numeric")


def _add(parent: Element, path: str, text: str | None = None, **attributes: str) -> Element:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
    parent.attrib.update(attributes)
    return parent
