"""What a table says of itself in its titles, header, notes and columns of units, and the catalog must confirm."""

from __future__ import annotations

import re

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.table.records import OTHER, Caption, Records, listing
from popstore.ingest.table.settings import Settings

_OVER_100 = r"^(10[1-9]|1[1-9]\d|[2-9]\d\d|\d{4}|\d+[ ,.']\d{3}\b)"
_TURN_OF_THE_YEAR = re.compile(
    r"\b(0?1(st|er)? (de |of )?(jan|enero)|31(st)? (de |of )?d[eéi][cz]|january 1\b|december 31)"
)
MOVE_TO_JULY = (
    "Estimates are taken to be of 1 July. Give the mean of the figures for the start and the end of each year. "
    "If they are a register's counts to list under `censuses`, set `holds: counts` and their `date`."
)


def check_captions(records: Records, settings: Settings) -> None:
    are_people = "measure" not in records
    units = _units(records, are_people)
    if settings.unit is None:
        _refuse_scales(records, [*records.captions, *units])
        if are_people:
            _refuse_percentages(records, units)
    if are_people and not settings.holds and not {"origin", "destination", "direction"} & set(records.frame.columns):
        _refuse_other_subjects(records)
    if are_people and "sex" not in records:
        _refuse_one_sex(records)
    has_people = are_people or "population" in map(fold, records.labels("measure"))
    if has_people and "date" not in records and settings.date is None:
        _warn_of_a_date(records, are_estimates=(settings.holds == "estimates") if settings.holds else not are_people)


def _units(records: Records, are_people: bool) -> list[Caption]:
    """The entries of a column of units, or of SDMX's powers of ten, in words."""
    units = []
    for name in records.frame.columns:
        header = name.removeprefix(OTHER)
        if fold(header) not in words.UNIT | words.UNIT_POWER:
            continue
        entries = records.frame.filter(records.frame[name] != "").unique(name, maintain_order=True)
        own = []
        for line, text in entries.select("line", name).rows():
            if fold(header) in words.UNIT_POWER:
                text = {"3": "thousands", "6": "millions"}.get(text.removesuffix(".0"), text)
            own.append(Caption(line, words.UNIT_CODES.get(re.split("[_:]", text)[0], text), "unit"))
        kinds = {(bool(_scale(caption)), bool(words.PERCENT.search(caption.text.casefold()))) for caption in own}
        if are_people and len(kinds) > 1:
            raise InputError(
                f"{records.grid.name} has figures in several units ({listing(entries[name].to_list())}).",
                f"Keep one with `where: {{{header}: ...}}`.",
            )
        units += own
    return units


def _scale(caption: Caption) -> re.Match[str] | None:
    text = caption.text.casefold().replace("\u2019", "'")
    return words.SCALED.search(text) or words.UNIT_OF_MANY.search(text)


def _refuse_scales(records: Records, captions: list[Caption]) -> None:
    for caption in captions:
        if scale := _scale(caption):
            raise InputError(
                f'{records.place_of(caption)} says "{scale[0]}", so the figures may not be single persons.',
                "Say what a 1 stands for: `unit: 1000` for thousands, `unit: 10000`, or `unit: 1` for persons.",
            )


def _refuse_percentages(records: Records, units: list[Caption]) -> None:
    """A title may also mention percentages that stand beside the counts."""
    for caption in filter(_is_a_title, records.captions):
        if (per := words.PER_MANY.search(caption.text.casefold())) and not words.SUMMARY.search(fold(caption.text)):
            raise InputError(
                f'{records.place_of(caption)} says "{per[0]}", so the figures may be shares or rates.',
                "Use a table of numbers of people. If this is one, set `unit: 1`.",
            )
    are_small = not records.frame["value"].str.contains(_OVER_100).any()
    for caption in [*units, *(caption for caption in records.captions if are_small and caption.part != "header")]:
        if words.PERCENT.search(caption.text.casefold()):
            raise InputError(
                f"{records.place_of(caption)} speaks of percentages{', and no figure is over 100' * are_small}.",
                "Use a table of numbers of people. If this is one, set `unit: 1`.",
            )


def _is_a_title(caption: Caption) -> bool:
    """A comma in a title that is not quoted makes it look like a row of the header."""
    return caption.part == "title" or (caption.part == "header" and not words.BY.isdisjoint(fold(caption.text).split()))


def _refuse_other_subjects(records: Records) -> None:
    """Households and deaths are tabulated just as people are. The title nearest the table says which it counts."""
    titles = [caption.text for caption in records.captions if _is_a_title(caption)]
    for text in [" ".join(records.labels("column")), *reversed(titles)]:
        tokens = fold(text).split()
        if (words.VALUE | words.PERSONS | words.CENSUS).intersection(tokens) - {"value", "valor", "valeur"}:
            return
        if subjects := [word for word in tokens if word in words.OTHER_SUBJECTS]:
            raise InputError(
                f'{records.grid.name} speaks of "{subjects[0]}", so it may not count the population.',
                "If it does, set `holds: counts`. For births, deaths or the like by area, set `holds: proxy`.",
            )


def _refuse_one_sex(records: Records) -> None:
    """Figures without a sex are of both, so those of women alone would be half of what they should be."""
    texts = [
        caption.text
        for caption in records.captions
        if caption.part not in ("header", "heading") or _is_a_title(caption)
    ]
    constant = [
        name for name in records.frame.columns if name.startswith(OTHER) and records.frame[name].n_unique() == 1
    ]
    texts += [*records.labels("column"), *(records.frame[name][0] for name in constant)]
    for caption in records.captions:
        key, _, value = caption.text.rpartition(": ")
        is_keyed = fold(key) in words.ROLES["sex"] and fold(value) not in words.BOTH | words.TOTAL
        if (is_keyed or caption.part in ("sheet", "title")) and (fold(value) in ("m", "f", "h", "w") or is_keyed):
            raise InputError(
                f'{records.grid.name} says "{caption.text[:40]}", which may be the sex of all its figures.',
                "Set `sex: female` or `sex: male`, or `sex: both` if they are of everyone.",
            )
    padded = f" {' | '.join(map(fold, texts))} "
    said = {phrase for phrase in words.FEMALE | words.MALE if len(phrase) > 2 and f" {phrase} " in padded}
    named = {sex: said & names for sex, names in (("female", words.FEMALE), ("male", words.MALE)) if said & names}
    if len(named) == 1:
        ((sex, found),) = named.items()
        raise InputError(
            f'{records.grid.name} says "{min(found)}", but gives its figures no sex.',
            f"Set `sex: {sex}`, or `sex: both` if they are of everyone.",
        )


def _warn_of_a_date(records: Records, *, are_estimates: bool) -> None:
    """Registers count on 1 January or 31 December, which is half a year from the date that would be assumed."""
    for caption in records.captions:
        if caption.part not in ("note", "file") and (day := _TURN_OF_THE_YEAR.search(caption.text.casefold())):
            fix = f". {MOVE_TO_JULY}" if are_estimates else ", but the catalog gives no `date:`. Set it."
            message = f'Line {caption.line} says "{day[0]}"{fix}'
            return records.note("census_date", message, "warning")
