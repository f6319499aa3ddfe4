"""From words to lines of phrases, and from lines to the rows of a table."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

from popstore.ingest.grids.pdf.page import Box, Page, Text, with_marks

# In ems. A space is about 0.3 wide in most type and 0.6 on a typewriter, where columns are two spaces apart or more.
_PHRASE_GAP = 0.75
# Some offices part thousands with a space, which is then never wider than this.
_THOUSANDS_GAP = 0.62
_FIGURE = re.compile(r"[-+\u2212\u2013(]?\d[\d.,'\u2019 ]*[)%]?[*†‡⁰¹²³⁴⁵⁶⁷⁸⁹]*")
_OPEN_GROUP = re.compile(r"[-+\u2212\u2013]?[1-9]\d{0,2}( \d{3})*")
_NEXT_GROUP = re.compile(r"\d{3}([.,]\d+)?\W*")


@dataclass(frozen=True)
class Phrase:
    """Words with only ordinary spaces between them: a cell's text, or one line of it."""

    words: tuple[Text, ...]
    box: Box

    @classmethod
    def of(cls, words: Sequence[Text]) -> Phrase:
        return cls(tuple(words), reduce(Box.joined, (word.box for word in words)))

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    @property
    def is_figure(self) -> bool:
        return _FIGURE.fullmatch(self.text) is not None


@dataclass(frozen=True)
class Line:
    phrases: tuple[Phrase, ...]  # from left to right
    baseline: float
    size: float
    is_on_end: bool = False

    @property
    def has_figures(self) -> bool:
        """Whether it has a number beside something else, as a table's row does."""
        return not self.is_on_end and any(phrase.is_figure for phrase in self.phrases[1:])

    @property
    def text(self) -> str:
        return " ".join(phrase.text for phrase in self.phrases)


def lines_of(page: Page) -> list[Line]:
    """The page's lines, from the top. Phrases that stand on end side by side make one line."""
    lines = list(_upright_lines([word for word in page.words if not word.quarters], page.down))
    on_end = [
        Phrase.of([word._replace(box=word.box.turned(-quarters)) for word in phrase.words])
        for quarters in (1, 2, 3)
        for line in _upright_lines(
            [word._replace(box=word.box.turned(quarters)) for word in page.words if word.quarters == quarters], []
        )
        for phrase in line.phrases
    ]
    bands: list[list[Phrase]] = []
    for phrase in sorted(on_end, key=lambda phrase: phrase.box.top):
        if not bands or phrase.box.top > max(other.box.bottom for other in bands[-1]):
            bands.append([])
        bands[-1].append(phrase)
    for band in bands:
        phrases = tuple(sorted(band, key=lambda phrase: phrase.box.left))
        lines.append(Line(phrases, max(phrase.box.bottom for phrase in band), band[0].words[0].size, is_on_end=True))
    return sorted(lines, key=lambda line: line.baseline)


def _upright_lines(words: list[Text], rules: list[Box]) -> Iterator[Line]:
    levels: list[list[Text]] = []
    for word in sorted(words, key=lambda word: word.box.bottom):
        if not levels or word.box.bottom - levels[-1][0].box.bottom > 0.45 * max(word.size, levels[-1][0].size):
            levels.append([])
        levels[-1].append(word)
    for level in levels:
        ordered = with_marks(sorted(level, key=lambda word: word.box.left))
        # Some programs make bold type by printing twice.
        ordered = ordered[:1] + [b for a, b in pairwise(ordered) if a.text != b.text or b.box.left > a.box.centre]
        middle = ordered[0].box.middle
        walls = [rule.centre for rule in rules if rule.top < middle < rule.bottom]
        runs, is_prose = [[ordered[0]]], _is_justified_prose(ordered)
        for word in ordered[1:]:
            if not is_prose and not _continues(runs[-1], word, walls):
                runs.append([])
            runs[-1].append(word)
        yield Line(tuple(map(Phrase.of, runs)), level[-1].box.bottom, max(word.size for word in level))


def _is_justified_prose(words: list[Text]) -> bool:
    """Justifying can stretch a sentence's spaces as wide as the gaps between columns, but stretches all alike."""
    gaps = [after.box.left - before.box.right for before, after in pairwise(words)]
    is_sentence = len(words) > 4 and 2 * sum(word.text[0].islower() for word in words) > len(words)
    return is_sentence and any(word.text[0].isdigit() for word in words) and max(gaps) - min(gaps) < 0.2 * words[0].size


def _continues(run: list[Text], word: Text, walls: list[float]) -> bool:
    last = run[-1]
    gap = (word.box.left - last.box.right) / max(word.size, last.size)
    if gap > _PHRASE_GAP or any(last.box.right - 1 < wall < word.box.left + 1 for wall in walls):
        return False
    if _FIGURE.fullmatch(word.text) and all(_FIGURE.fullmatch(earlier.text) for earlier in run):
        so_far = " ".join(earlier.text for earlier in run)
        return gap < _THOUSANDS_GAP and bool(_OPEN_GROUP.fullmatch(so_far) and _NEXT_GROUP.fullmatch(word.text))
    return True


def without_half_lines(lines: list[Line]) -> list[Line]:
    """A label centred beside an even number of rows falls between two of them. It joins the line above."""
    steps = [b.baseline - a.baseline for a, b in pairwise(lines) if a.has_figures and b.has_figures]
    row_step = statistics.median(steps or [0])
    joined = lines[:1]
    for above, line, below in zip(lines, lines[1:], lines[2:], strict=False):
        is_between = above.has_figures and below.has_figures and below.baseline - above.baseline < 1.1 * row_step
        if (
            is_between
            and not (line.is_on_end or line.has_figures)
            and line.phrases[-1].box.right < above.phrases[0].box.left
        ):
            joined[-1] = replace(above, phrases=line.phrases + above.phrases)
        else:
            joined.append(line)
    return joined + lines[1:][-1:]


def rows_of(lines: Sequence[Line], rules: list[Box]) -> list[list[Line]]:
    """Group the lines of a table's body into rows, each with at most one line of figures.

    A line without figures is part of a wrapped label, or else a heading, which is a row of its own. It is taken for
    part of a label if the table rules off its rows and no rule comes between; if it is set closer to its neighbour
    than rows are to each other; or if the line below it cannot stand alone.
    """
    steps = [below.baseline - above.baseline for above, below in pairwise(lines)]
    ruled = [_is_ruled(above, below, rules) for above, below in pairwise(lines)]
    spans = list(pairwise(i for i, line in enumerate(lines) if line.has_figures))
    # The step between two rows of one line each is exact, and any other is only typical.
    tighter_than_rows = max(
        0.95 * min((steps[i] for i, j in spans if j == i + 1), default=0),
        0.85 * statistics.median([max(steps[i:j]) for i, j in spans] or [0]),
    )
    has_ruled_rows = len(spans) > 1 and sum(any(ruled[i:j]) for i, j in spans) > 0.9 * len(spans)
    initials = [line.text[0] for line in lines if line.has_figures]
    has_capitals = sum(map(str.isupper, initials)) > 0.7 * len(initials)

    def is_joined(i: int) -> bool:
        above, below = lines[i : i + 2]
        if ruled[i] or steps[i] > 2 * above.size:
            return False
        is_unlabelled = (
            not above.has_figures
            and below.phrases[0].box.left > above.phrases[-1].box.right
            and all(phrase.is_figure for phrase in below.phrases)
        )
        goes_on = has_capitals and below.text[0].islower()
        return has_ruled_rows or steps[i] < tighter_than_rows or is_unlabelled or goes_on

    breaks = {i for i in range(len(steps)) if not is_joined(i)}
    breaks |= {max(range(i, j), key=steps.__getitem__) for i, j in spans if breaks.isdisjoint(range(i, j))}
    return [list(lines[i + 1 : j + 1]) for i, j in pairwise([-1, *sorted(breaks), len(steps)])]


def _is_ruled(above: Line, below: Line, rules: list[Box]) -> bool:
    top, bottom = above.baseline - 0.2 * above.size, below.baseline - 0.5 * below.size
    x = max(above.phrases[0], below.phrases[0], key=lambda phrase: phrase.box.left).box.left + 1
    return any(top < rule.middle < bottom and rule.left < x < rule.right for rule in rules)
