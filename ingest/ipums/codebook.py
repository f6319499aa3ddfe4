"""The DDI codebook that comes with an extract, and the data file that goes with it.

DDI (Data Documentation Initiative) is an XML format. It gives each variable's columns in a record and the label of each
of its codes. It is read here, and not by ipumspy, whose reader keeps only one code of those that share a label.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef, LocalFile
from popstore.download.locations import without_secrets
from popstore.errors import FetchError, InputError, suggest
from popstore.ingest.ipums.settings import Settings
from popstore.ingest.ipums.streams import MAX_LINE_BYTES
from popstore.ingest.unpacking import Limit, unpack

_GET_CODEBOOK = "`path` is the extract's DDI codebook: on IPUMS's download page, save the link named DDI as a file."
BYTES = Limit(64 << 20, f"{_GET_CODEBOOK} If this is it, order an extract with fewer variables.")
_ENDINGS = (".dat.gz", ".dat", ".csv.gz", ".csv")


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    start: int  # counted from 0
    width: int
    decimals: int  # implied, in fixed-width files only
    record_types: tuple[str, ...]  # empty in a rectangular extract
    labels: Mapping[int, str]
    selection: str  # the cases that the extract was limited to, if any


@dataclass(frozen=True)
class Codebook:
    """In a rectangular extract every record is a person. A hierarchical one has several `record_types`, and a
    household's record comes before those of its members.
    """

    name: str
    data_name: str
    collection: str
    variables: Mapping[str, Variable]
    record_types: tuple[str, ...]  # empty in a rectangular extract
    person_type: str
    samples: tuple[tuple[str, int], ...]  # nation and year
    citation: str | None

    def variable(self, name: str, key: str) -> Variable:
        """The variable that the catalog's `key` names."""
        if name not in self.variables:
            alike = [v.name for v in self.variables.values() if key in v.label.casefold()]
            raise InputError(
                f"{self.name} has no variable {name}.",
                f"Set `{key}` to one that it has. {suggest(name, alike or self.variables)}",
            )
        return self.variables[name]

    def first_of(self, *names: str) -> Variable | None:
        return next((self.variables[name] for name in names if name in self.variables), None)

    def line_length(self, record_type: str) -> int:
        held = [v for v in self.variables.values() if not v.record_types or record_type in v.record_types]
        return max((v.start + v.width for v in held), default=0)


def read_codebook(file: LocalFile) -> Codebook:
    root = _parse(file)
    groups = {
        group.get("rectype", ""): group.findtext("{*}labl", "")
        for group in root.iterfind("{*}fileDscr//{*}fileStrc[@type='hierarchical']/{*}recGrp")
    }
    person = next((code for code, label in groups.items() if code == "P" or label.startswith("Person")), "")
    variables = [_variable(file, element, bool(groups)) for element in root.iterfind("{*}dataDscr/{*}var")]
    if not variables:
        raise InputError(f"{file.name} describes no variables.", _GET_CODEBOOK)
    if groups and not person:
        raise InputError(f"{file.name} describes no person records.", "Order an extract that includes persons.")
    samples = [
        (sample.findtext("{*}nation", ""), int(period.get("date", "")))
        for sample in root.iterfind(".//{*}sumDscr")
        for period in sample.iterfind("{*}timePrd")
        if re.fullmatch("[0-9]{4}", period.get("date", ""))
    ]
    series = root.find(".//{*}serName")
    return Codebook(
        file.name,
        root.findtext("{*}fileDscr//{*}fileName", "").strip(),
        "" if series is None else series.get("abbr", "").lower(),
        {variable.name: variable for variable in variables},
        tuple(groups),
        person,
        tuple(samples),
        _citation(root.findtext(".//{*}citReq", "")),
    )


def _parse(file: LocalFile) -> Element:
    content = unpack(file, BYTES).removeprefix(codecs.BOM_UTF8).lstrip()
    try:
        root: Element = ElementTree.fromstring(content)
    except (ParseError, DefusedXmlException, LookupError) as error:
        raise InputError(f"{file.name} is not a whole XML codebook ({error}).", _GET_CODEBOOK) from error
    if root.tag.rpartition("}")[2] != "codeBook":
        raise InputError(f"{file.name} is XML, but not a codebook.", _GET_CODEBOOK)
    return root


def _variable(file: LocalFile, element: Element, hierarchical: bool) -> Variable:
    name = (element.get("name") or element.get("ID", "")).upper()
    location = next((place.attrib for place in element.iterfind("{*}location")), {})
    try:
        start, end = int(location["StartPos"]) - 1, int(location["EndPos"])
        decimals = int(element.get("dcml") or 0)
    except (KeyError, ValueError):
        start = end = decimals = 0
    if not (0 <= start < end <= MAX_LINE_BYTES and 0 <= decimals <= 20):
        raise InputError(f"{file.name} gives no usable position for {name}.", "Download the codebook again.")
    labels = {
        int(code): " ".join(category.findtext("{*}labl", "").split())
        for category in element.iterfind("{*}catgry")
        if re.fullmatch("-?[0-9]{1,18}", code := category.findtext("{*}catValu", "").strip())
    }
    notes = [note.text or "" for note in element.iterfind("{*}notes")]
    selection = next((note.partition(":")[2].strip() for note in notes if note.startswith("Case selection")), "")
    types = tuple(element.get("rectype", "").split()) if hierarchical else ()
    return Variable(name, element.findtext("{*}labl", ""), start, end - start, decimals, types, labels, selection)


def _citation(requirement: str) -> str | None:
    """The reference itself, out of the paragraphs on how to cite."""
    paragraphs = [" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", requirement.strip())]
    return next((text for text in paragraphs if re.search(r"Version|doi\.org", text)), paragraphs[0]) or None


def data_file(settings: Settings, codebook: FileRef, fetcher: Fetcher) -> FileRef:
    """The catalog's `data`, or else the file beside the codebook that has its name or the name that it gives."""
    if settings.data and settings.data.file:
        return settings.data.file
    shown = without_secrets(codebook.location)
    if shown.lower().endswith(_ENDINGS):
        raise InputError(f"{shown} is an extract's data, not its codebook.", "Give the .xml file that came with it.")
    stem = re.sub(r"(?i)\.xml(\.gz)?$", "", shown)
    if fetcher.local_path(codebook) is None:
        return FileRef(stem + _ENDINGS[0])

    def existing(stem: str) -> FileRef | None:
        candidates = (FileRef(stem + ending) for ending in _ENDINGS)
        return next((ref for ref in candidates if (path := fetcher.local_path(ref)) and path.is_file()), None)

    if found := existing(stem):
        return found
    own_name = PurePath(read_codebook(fetcher.fetch(codebook)).data_name).name.partition(".")[0]
    if found := existing(stem.removesuffix(PurePath(stem).name) + own_name):
        return found
    raise FetchError(
        f"{shown} has no data file beside it ({PurePath(stem).name} with {', '.join(_ENDINGS)}).",
        "Put the extract's data in the codebook's folder, or give its path as `data`.",
    )
