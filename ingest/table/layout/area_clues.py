"""The names that each section's captions offer for its area. Whether to believe them is for `area_context`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, in_latin_script
from popstore.ingest.table.layout.context import (
    Clue,
    Section,
    own_label,
)
from popstore.ingest.table.layout.titles import KnownAreas, age_in, names_in, residence_in, sex_in, years_in
from popstore.ingest.table.records import Caption
from popstore.ingest.table.settings import Settings


def area_clues(sections: list[Section], settings: Settings, known: KnownAreas) -> list[list[Clue]]:
    return _with_names_like_their_neighbours(sections, [_clues(section, settings, known) for section in sections])


def _clues(section: Section, settings: Settings, known: KnownAreas) -> list[Clue]:
    clues = []
    is_translated = any(in_latin_script(text) != text for column in section.panel for text in column.texts)
    for caption in section.captions:
        is_the_sex = section.sources.get("sex") is caption
        if own_label(caption.text, "sex", settings) or (is_translated and not re.search("[A-Za-z]{3}", caption.text)):
            continue
        is_numbered = re.fullmatch(r"[^\W\d]*[ _.-]?\d{1,3}(\W\d+)?[a-z]?", caption.text)
        if is_numbered and caption.part == "sheet" and settings.headings != "area":  # T1 and T2 are tables
            continue
        if caption.text in known:
            clues.append(Clue(caption.text, caption, "alone"))
        elif fold(caption.text) in words.NATION and not is_the_sex:
            clues.append(Clue("Total", caption, "alone"))
        else:
            clues += [Clue(name.text, caption, name.form) for name in names_in(caption.text)]
    return clues


def _with_names_like_their_neighbours(sections: list[Section], clues: list[list[Clue]]) -> list[list[Clue]]:
    """Where captions are alike but for a name, whatever stands in its place is a name too.

    The words of "25 de Mayo" or "Distrito Nacional" could be any table's. Without this their rows would pass for more
    rows of the area above.
    """
    patterns: dict[tuple[str, str], set[str]] = defaultdict(set)
    for clue in (
        clue for own in clues for clue in own if clue.label in clue.caption.text and not clue.label[-1].isdecimal()
    ):
        before, _, after = clue.caption.text.partition(clue.label)
        pattern = "(.+)".join(re.sub(r"\d+", r"\\d+", re.escape(text)) for text in (before, after))
        patterns[clue.caption.part, pattern].add(clue.label)
    (part, pattern), names = max(patterns.items(), key=lambda item: len(item[1]), default=(("", ""), set[str]()))
    times = Counter(caption.text for section in sections for caption in set(section.captions))
    for section, own in zip(sections, clues, strict=True) if len(names) > 1 else ():
        for caption in [caption for caption in section.captions if caption.part == part][
            -1 if pattern == "(.+)" else 0 :
        ]:
            name = match[1] if (match := re.fullmatch(pattern, caption.text)) else ""
            is_a_sex = caption in section.sources.values() and sex_in(name)
            says_more = is_a_sex or years_in(name) or age_in(name) or residence_in(name) or fold(name) in words.NATION
            is_like_a_name = name and not name.islower() and name.count(" ") < 5 and not re.search(r"[(%:]|\d$", name)
            if is_like_a_name and not says_more and name not in names and 2 * times[caption.text] <= len(sections):
                own[:] = [*(clue for clue in own if clue.caption is not caption), Clue(name, caption, "alone")]
                own.sort(key=lambda clue: clue.caption.line)
    return clues


def in_file_name(name: str, known: KnownAreas) -> list[Clue]:
    tokens = re.findall(r"[^\W\d_]+", name.rpartition(".")[0])
    phrases = [" ".join(tokens[start : start + length]) for length in (1, 2, 3) for start in range(len(tokens))]
    found = [phrase for phrase in phrases if len(phrase) > 3 and phrase in known and not known.is_nation(phrase)]
    return [Clue(phrase, Caption(0, name, "file"), "within") for phrase in found[-1:]]


def with_codes_of_namesakes(found: list[Clue | None]) -> list[Clue | None]:
    """ "AREA # 0101: Central" and "AREA # 0204: Central" are two areas."""
    codes = {clue: code[1] for clue in found if clue and (code := re.search(r"# ?(\w+):", clue.caption.text))}
    times = Counter(label for label, _ in {(clue.label, code) for clue, code in codes.items()})
    coded = {clue: clue._replace(label=f"{code} {clue.label}") for clue, code in codes.items() if times[clue.label] > 1}
    return [clue and coded.get(clue, clue) for clue in found]
