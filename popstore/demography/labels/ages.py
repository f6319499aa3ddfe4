"""Age labels as offices write them, and as spreadsheets damage them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import pairwise

from popstore.demography.ages import ALL_AGES, AgeGroup
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold

Bounds = tuple[int | None, int | None]
UNKNOWN_AGE: Bounds = (None, None)

_OLDEST = 130
_FILLERS = re.compile(rf"\b{words.any_of('age_filler')}\b")
_SUFFIX = re.compile(rf"( -)? {words.any_of('age_suffix')}\b")
_UNDER, _OVER, _ABOVE, _MONTHS = map(words.any_of, ("age_under", "age_and_over", "age_above", "months"))
_INFANTS = re.compile(rf"(?:(?:de )?0+ (?:-|to|a) 11|{_UNDER} (?:de |than )?12) {_MONTHS}|- (?:de |d )?1 an")


def read_age_range(label: str) -> AgeGroup:
    """The ages that a setting, an argument or a parameter names."""
    start, end = parse_age(label.strip()) or UNKNOWN_AGE
    if start is None:
        raise ValueError(f'"{label}" is not an age range: write it like 0, 15-49 or 80+')
    return AgeGroup(start, end)


@lru_cache(maxsize=2**14)
def parse_age(label: str) -> Bounds | None:
    """The start and exclusive end of the ages that one label names, or None if it is not an age."""
    folded = fold(re.sub(r"(?<=\d)[.,]0+$", "", label))
    if folded in words.TOTAL or folded in words.ALL_AGES:
        return ALL_AGES
    if re.sub(r"\b(age|ages|edad|idade)\b", "", folded).strip() in words.UNKNOWN:
        return UNKNOWN_AGE
    if _INFANTS.fullmatch(folded):
        return 0, 1
    if dated := age_from_date(label):
        return dated
    if re.fullmatch(r"\d+[.,/]\d+", label) and not folded.isdecimal():
        return None
    text = re.sub(r"\b(one|un|um)\b", "1", _SUFFIX.sub("", folded))
    text = " ".join(_FILLERS.sub("", text).split())
    numbers = [int(number) for number in re.findall(r"\d{1,4}", text)]
    if not numbers or numbers[0] > _OLDEST:
        return None
    shape, first, last = re.sub(r"\d+", "N", text), numbers[0], numbers[-1]
    if shape == "N":
        return first, first + 1
    if re.fullmatch(rf"N (a )?{_OVER}( {_OVER})?|(>=|\+|ge|{_ABOVE}) N", shape) or (shape == "N -" and first >= 60):
        return first, None
    if re.fullmatch(rf"{_UNDER} N", shape) and first:
        return 0, first
    if re.fullmatch(rf"<= N|N {_UNDER}", shape):
        return 0, first + 1
    if re.fullmatch(r"N (- |- - |to |t |a |ate )?N", shape) and not re.fullmatch(r"\[.*[)\[]", label):
        return (first, None) if last == 999 else (first, last + 1) if first <= last <= _OLDEST else None
    if re.fullmatch(rf"N (- |to |a )?({_UNDER} )?N", shape) and first < last <= _OLDEST:
        return first, last
    return None


def age_from_date(label: str) -> AgeGroup | None:
    """Undo a spreadsheet's reading of 1-4, 5-9 or 10-14 as a date, in either order of day and month."""
    if re.fullmatch(r"[34]\d{4}", label):
        label = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(label)))
    tokens = [token for token in fold(re.sub(r"[ T]\d\d?:\d\d.*", "", label)).split() if token not in ("-", "de")]
    parts = [int(token) if token.isdecimal() else words.month_number(token) for token in tokens]
    if None in parts or len(parts) not in (2, 3) or (len(parts) == 2 and all(map(str.isdecimal, tokens))):
        return None
    if len(parts) == 3:
        year = parts.pop(0 if len(tokens[0]) == 4 else 2)
        if year in (14, 1914, 2014) and set(parts) == {1, 10}:
            return AgeGroup(10, 15)
    return next(
        (AgeGroup(a, b + 1) for a, b in ((1, 4), (5, 9), (10, 14)) if set(parts) in ({a, b}, {a, b + 2000})), None
    )


def as_ranges(labels: Collection[str]) -> dict[str, str]:
    """Codes such as 0004, 0509 ... 8099 as 0-4, 5-9 ... 80+, if they begin at birth. Alone, 2024 would be a year."""
    if not any(len(label) == 4 and label.startswith("00") for label in labels):
        return {}
    codes = [label for label in labels if label.isdecimal() or not parse_age(label)]
    if len(codes) < 3 or not all(re.fullmatch(r"\d{4}", code) and code[:2] <= code[2:] for code in codes):
        return {}
    # 0000, 0001, 0002 ... are single ages with leading zeros.
    if min(codes)[:2] != "00" or max(codes)[:2] == "00":
        return {}
    return {code: f"{int(code[:2])}+" if code[2:] == "99" else f"{int(code[:2])}-{int(code[2:])}" for code in codes}


def read_together(ages: Mapping[str, Bounds], open_age: int | None) -> tuple[dict[str, Bounds], list[str]]:
    """Settle what only the labels of one table together can show, and say what was assumed."""
    ages, notes = dict(ages), []
    known = {label: AgeGroup(start, end) for label, (start, end) in ages.items() if start is not None}
    known = {label: age for label, age in known.items() if age != ALL_AGES}
    if dated := [f'"{label}" as {age.label}' for label, age in known.items() if age_from_date(label)]:
        notes.append(f"Age labels that a spreadsheet turned into dates were read back: {', '.join(dated)}.")

    plain = {label: age.start for label, age in known.items() if re.fullmatch(r"\d+([.,]0+)?", label)}
    starts = sorted({age.start for age in known.values()})
    ranges = {label: age for label, age in known.items() if label not in plain and age.end is not None}
    if plain and not ranges and _are_lower_bounds(starts):
        last = starts[-1]
        is_open = open_age == last or (open_age is None and starts[0] == 0 and last >= 60)
        ends = dict(pairwise(starts)) | {last: None if is_open else 2 * last - starts[-2]}
        ages |= {label: (start, ends[start]) for label, start in plain.items()}
        final = next(AgeGroup(last, ages[label][1]) for label, age in known.items() if age.start == last)
        notes.append(f"Ages {starts[0]}, {starts[1]} ... were read as the starts of groups, the last {final.label}.")
    elif _share_their_ends(wide := {k: age for k, age in ranges.items() if len(re.findall(r"\d+", k)) == 2}):
        ages |= {label: (age.start, int(age.stop) - 1) for label, age in wide.items()}
        notes.append("Each age group ends where the next begins, so a label such as 5-10 was read as 5-9.")
    elif len(plain) == 1 and ranges and max(plain.values()) == starts[-1] >= 60 and starts[-1] - starts[-2] >= 5:
        ages |= dict.fromkeys(plain, (starts[-1], None))
        notes.append(f"After groups of ages, the last age {starts[-1]} was read as {starts[-1]}+.")

    closed_ends = {end for _, end in ages.values()}
    for label, age in known.items():
        if age.end is None and re.match(rf"{_ABOVE} ", fold(label)) and age.start + 1 in closed_ends:
            ages[label] = (age.start + 1, None)
        elif age.start == open_age == starts[-1]:
            ages[label] = (open_age, None)
    return ages, notes


def _are_lower_bounds(starts: list[int]) -> bool:
    """Whether these are 0, 5, 10 ... or 0, 1, 5, 10 ..., which single ages would not be."""
    regular = [start for start in starts if start != 1]
    steps = {later - earlier for earlier, later in pairwise(regular)}
    return len(regular) > 2 and steps in ({5}, {10}) and regular[0] % 5 == 0


def _share_their_ends(ranges: Mapping[str, AgeGroup]) -> bool:
    groups: Iterable[AgeGroup] = sorted(set(ranges.values()))
    joins = [earlier.stop - 1 == later.start for earlier, later in pairwise(groups)]
    return len(joins) > 1 and all(joins)
