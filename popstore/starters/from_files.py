"""A catalog for the user's own tables, written from what `inspect` finds in each."""

from __future__ import annotations

import datetime
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from popstore.demography.countries import Country
from popstore.demography.labels.spelling import fold
from popstore.download.locations import path_from
from popstore.errors import InputError
from popstore.inspection import Inspection, inspect

_OF_A_CENSUS = ("counts", "migrants", "flows")
_COMMENTS_SHOWN = 4
_HOW_TO_USE = {
    "proxy": "To use it, add `proxies: {{{name}: GROUP}}` to the run, with the population group that it follows.",
    "estimates": "To add up to these figures, add `anchor: {name}` to the run.",
}


def catalog_for(
    country: Country, files: Sequence[str], keys: Mapping[str, Any], folder: Path, until: int
) -> tuple[str, list[InputError]]:
    """The text of a catalog in `folder`, and an error for each file that needs a key before it will build."""
    found = {file: inspect(file, country=country.code, keys=keys) for file in dict.fromkeys(files)}
    is_partial = bool(keys.get("partial")) or _is_one_area(list(found.values()))
    further = {file: _further_keys(own, is_partial, keys) for file, own in found.items()}
    for file, (added, _) in further.items():
        if added and found[file].errors:  # they may lie in years that are now left out
            found[file] = inspect(file, country=country.code, keys={**keys, **added})
    faults = [InputError(f"{own.file} cannot be used as it is.", _first(own)) for own in found.values() if own.errors]
    if len(faults) == len(found):
        raise InputError(faults[0].message, f'{faults[0].fix}\n  Give a key here as in --set "year: 2020".')
    names = _names([own.file for own in found.values()], taken={"wpp", country.code.lower()})
    named = dict(zip(names, found.values(), strict=True))
    lines = [
        f"country: {country.code}  # {country.name}\n\nsources:",
        "  wpp: {kind: wpp, revision: 2024}  # write `latest` to follow the UN with `popstore update`",
    ]
    for name, (file, own) in zip(names, found.items(), strict=True):
        where = {"url": file} if "://" in file else {"path": _relative(file, folder)}
        added, reasons = further[file]
        lines += [*_comments(name, own, reasons), _entry(name, {"kind": "table", **where, **keys, **added})]
    censuses = [name for name, own in named.items() if own.holds in (*_OF_A_CENSUS, None)]
    if any(own.holds in ("counts", None) for own in named.values()):
        run: dict[str, Any] = {"model": "denominator", "national": "wpp", "censuses": censuses, "until": until}
        run |= {"anchor": "census"} if is_partial else {}
        run |= {"surveys": surveys} if (surveys := [n for n, own in named.items() if own.holds == "surveys"]) else {}
        lines += ["\nruns:", _entry(country.code.lower(), run)]
    else:
        lines.append("\n# No table holds census counts, so there is no run yet.")
    return "\n".join(lines) + "\n", faults


def _first(inspection: Inspection) -> str:
    return inspection.errors[0].replace("\n  ", "\n").replace("\n", "\n  ")


def _names(files: list[str], taken: set[str]) -> list[str]:
    """A source is named after its file."""
    names = []
    for file in files:
        stem = "_".join(re.findall("[a-z0-9]+", fold(file.split(".")[0])))[:40].rstrip("_")
        name = stem = stem if stem[:1].isalpha() else f"census_{stem}".rstrip("_")
        while name in taken:
            name = f"{stem}_{len(taken)}" if name == stem else f"{name}_"
        taken = taken | {name}
        names.append(name)
    return names


def _relative(file: str, folder: Path) -> str:
    """From the catalog, unless the file lies elsewhere and was named by its full path."""
    path, folder = Path(file).expanduser(), folder.absolute()
    if path.is_absolute() and not path.is_relative_to(folder):
        return path.as_posix()
    return path_from(folder, path)


def _is_one_area(inspections: list[Inspection]) -> bool:
    """Whether all the counts lie in a single named part of the country."""
    outermost = set()
    for own in inspections:
        if own.holds == "counts":
            nation = own.areas.filter(level="national")["area_id"][0]
            outermost |= set(own.areas.filter(parent_id=nation)["area_id"]) or {nation, ""}
    return len(outermost) == 1


def _further_keys(
    inspection: Inspection, is_partial: bool, given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The keys without which the run would fail or mislead, and the reason for each."""
    keys: dict[str, Any] = {}
    reasons: list[str] = []
    if inspection.holds != "counts":
        return keys, reasons
    if is_partial and "partial" not in given:
        keys["partial"] = True
        reasons.append("It covers one part of the country, so the run keeps to the census's own totals.")
    years = inspection.figures["year"].unique().sort().to_list()
    past = [year for year in years if year <= datetime.date.today().year]
    if past and past != years and "where" not in given:
        keys["where"] = {"year": past[:1]}
        reasons.append(f"It runs to {years[-1]}, so it is a projection. Only its first year is taken for a count.")
    return keys, reasons


def _comments(name: str, inspection: Inspection, reasons: list[str]) -> list[str]:
    """What the user should confirm, beside the keys that would do so."""
    warnings = inspection.findings.filter(severity="warning", check="layout")["message"].to_list()
    texts = [*inspection.errors[:1], *reasons, *warnings[:_COMMENTS_SHOWN]]
    texts += [_HOW_TO_USE[inspection.holds].format(name=name)] if inspection.holds in _HOW_TO_USE else []
    plain = [
        "".join(c if c.isprintable() else " " for c in text.removeprefix(f"{inspection.file}: ")) for text in texts
    ]
    return [f"  # {line}" for text in plain for line in textwrap.wrap(" ".join(text.split()), 112)]


def _entry(name: str, keys: Mapping[str, Any]) -> str:
    """One key a line, so that another can be added below."""

    def flow(value: Any) -> str:
        return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=9999)[1:-2]

    return "\n".join([f"  {name}:", *(f"    {key}: {flow(value)}" for key, value in keys.items())])
