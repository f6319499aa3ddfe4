"""From a catalog file to checked sources and runs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from graphlib import CycleError
from pathlib import Path
from typing import Any

from popstore.catalog.document import Document, Place, read_document
from popstore.catalog.entries import Catalog, Run, Source
from popstore.catalog.keys import CatalogKeys, CopyKeys, RunKeys, SourceKeys, validated
from popstore.catalog.run_keys import spelt_out
from popstore.demography.countries import Country, find_country
from popstore.demography.groups import BUILT_IN_GROUPS, EVENT_MEASURES
from popstore.errors import CatalogError, suggest
from popstore.ingest.adapter import ADAPTERS, adapter_for
from popstore.models.interface import MODELS, model_for


def load_catalog(path: Path) -> Catalog:
    """Read and check the whole catalog. Nothing is fetched, so a mistake in it is found at once."""
    document = read_document(path)
    content = document.content
    if isinstance(content, dict):
        content = {
            key: value for key, value in content.items() if value is not None or key not in CatalogKeys.model_fields
        }
    top = validated(CatalogKeys, content, document, ())
    for section in ("sources", "runs", "groups"):
        for name in getattr(top, section):
            if not re.fullmatch(r"\w[\w.-]{0,99}", name):
                raise document.error(
                    (section, name), f'"{name}" cannot be a name.', "Use letters, digits, _, - and dots."
                )
    # A catalog from before the groups of events may have its own `births`, which then stands.
    for name in top.groups.keys() & BUILT_IN_GROUPS.keys() - EVENT_MEASURES.keys():
        if top.groups[name].group != BUILT_IN_GROUPS[name]:
            built_in = BUILT_IN_GROUPS[name].label
            raise document.error(("groups", name), f'"{name}" is built in, as {built_in}.', "Give yours another name.")
    for name in top.sources.keys() & top.runs.keys():
        raise document.error(("runs", name), f'"{name}" names both a source and a run.', "Rename one of them.")
    catalog = Catalog(
        path,
        {name: _source(name, given, top, document) for name, given in top.sources.items()},
        {name: _run(name, spelt_out(name, top, document), top, document) for name in top.runs},
        BUILT_IN_GROUPS | {name: keys.group for name, keys in top.groups.items()},
    )
    for run in catalog.runs.values():
        _check_inputs(run, catalog, document)
    try:
        catalog.needed_for(catalog.runs)
    except CycleError as error:
        cycle = error.args[1]
        raise document.error(("runs", cycle[0]), f"these runs need each other: {' -> '.join(cycle)}.") from error
    return catalog


def _source(name: str, given: dict[str, Any], top: CatalogKeys, document: Document) -> Source:
    """A source's entry. The catalog's own geography applies unless the source gives one, or is of another country."""
    place = ("sources", name)
    kind = _choice("kind", given, ADAPTERS, document, place)
    own, rest = _split(given, SourceKeys.model_fields)
    settings = validated(adapter_for(kind).Settings, rest, document, place, also=SourceKeys.model_fields)
    country = _country(settings.country, top, document, place)
    geography = validated(SourceKeys, own, document, place).geography
    if "geography" not in own and country.code == (top.country or country.code).upper():
        geography = top.geography
    return Source(name, country, settings, geography if adapter_for(kind).TRAITS.has_areas else None)


def _run(name: str, given: dict[str, Any], top: CatalogKeys, document: Document) -> Run:
    place = ("runs", name)
    model = _choice("model", given, MODELS, document, place)
    own, rest = _split(given, RunKeys.model_fields)
    settings = validated(
        model_for(model).Settings, rest, document, place, also=[*RunKeys.model_fields, *CopyKeys.model_fields]
    )
    max_shift = validated(RunKeys, {"max_shift": top.max_shift, **own}, document, place).max_shift
    return Run(name, _country(settings.country, top, document, place), settings, rest, max_shift)


def _split(given: Mapping[str, Any], keys: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entries of `given` that are among `keys`, and the rest."""
    return {k: v for k, v in given.items() if k in keys}, {k: v for k, v in given.items() if k not in keys}


def _choice(key: str, given: Mapping[str, Any], choices: Mapping[str, str], document: Document, place: Place) -> str:
    """The entry's `kind` or `model`, which decides what other keys it may have."""
    if key not in given:
        for written in given:
            if suggest(written, [key]).startswith("Did you mean"):
                raise document.error((*place, written), f'unknown key "{written}".', suggest(written, [key]))
        raise document.error(place, f'"{place[-1]}" needs `{key}`.', suggest("", choices))
    choice = str(given[key])
    if choice not in choices:
        raise document.error((*place, key), f'unknown {key} "{choice}".', suggest(choice, choices))
    return choice


def _country(own: str | None, top: CatalogKeys, document: Document, place: Place) -> Country:
    code = own or top.country
    if code is None:
        raise document.error(place, f'"{place[-1]}" has no country.', "Give `country:` here or at the top.")
    try:
        return find_country(code)
    except CatalogError as error:
        raise document.error((*place, "country") if own else ("country",), error.message, error.fix) from error


_ADVICE = {
    "national": "For a denominator run to add up to a table of official figures, name that table under `anchor`.",
    "anchor": "It may also be `national` or `census`.",
}


def _check_inputs(run: Run, catalog: Catalog, document: Document) -> None:
    """Raise unless all that a run names is in the catalog, of the right sort, and of the run's country."""
    place, settings = ("runs", run.name), run.settings
    entries: dict[str, Source | Run] = {**catalog.sources, **catalog.runs}
    traits = {name: adapter_for(source.settings.kind).TRAITS for name, source in catalog.sources.items()}
    national = [name for name in traits if traits[name].gives_national_figures]
    national += [name for name, other in catalog.runs.items() if model_for(other.settings.model).TRAITS.is_national]
    censuses = [name for name in traits if traits[name].has_counts]
    for key, names, allowed, what in (
        (
            "national",
            [settings.national] if settings.national else [],
            national,
            "a wpp source or a reconstruction run",
        ),
        ("censuses", settings.censuses, censuses, "a source of census counts"),
        ("proxies", settings.proxy_inputs(), censuses, "a table of counts"),
        ("surveys", settings.survey_inputs(), censuses, "a table of estimates"),
        *((key, [name], censuses, "a table of official figures") for name, key in settings.official_inputs().items()),
        ("", settings.other_inputs(), entries, "a source or a run"),
    ):
        for name in names:
            if name not in allowed:
                fix = f"{suggest(name, allowed)} {_ADVICE.get(key, '')}".strip()
                raise document.error((*place, key), f'"{name}" is not {what} in this catalog.', fix)
            if entries[name].country != run.country:
                raise document.error(
                    (*place, key),
                    f'run "{run.name}" is for {run.country.code}, but "{name}" is for {entries[name].country.code}.',
                    "Give each country its own sources, with `country:`.",
                )
    if len(set(settings.censuses)) < len(settings.censuses):
        raise document.error((*place, "censuses"), "a census is listed twice, which would double its weight.")
