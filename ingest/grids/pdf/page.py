"""The words and ruled lines of one page, as PDFium finds them.

Lengths are in points. The page is turned so that most of its text is upright; x then runs right and y down.
"""

from __future__ import annotations

import ctypes
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

import pypdfium2.raw as pdfium

from popstore.errors import InputError
from popstore.ingest.grids.grid import TOO_LARGE

# A page of the smallest legible print has about 20,000.
MAX_CHARACTERS = 100_000
# A page with more is a map or a chart, and its lines say nothing about a table.
_MOST_SEGMENTS = 50_000
_THICKEST_RULE = 2.5
# In ems: kerning moves letters by less than this, and the narrowest space is wider.
_WORD_GAP = 0.14
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEADER = re.compile(r"\.{4,}|…{2,}|_{4,}")

Point = tuple[float, float]


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def centre(self) -> float:
        return (self.left + self.right) / 2

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2

    def joined(self, other: Box) -> Box:
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def contains(self, other: Box) -> bool:
        return all(a <= b + 1 for a, b in zip((*self[:2], *other[2:]), (*other[:2], *self[2:]), strict=True))

    def turned(self, quarters: int) -> Box:
        """The same box, seen so that text written at `quarters` right angles anticlockwise is upright."""
        return Box(-self.bottom, self.left, -self.top, self.right).turned(quarters - 1) if quarters % 4 else self


class Text(NamedTuple):
    """A word, or words that belong together. Its box is one em high, and stands on the baseline."""

    text: str
    box: Box
    size: float
    quarters: int = 0  # right angles anticlockwise: a narrow column may have its header on end


@dataclass(frozen=True)
class Page:
    words: list[Text]
    across: list[Box]  # horizontal rules, and the edges of shaded bands
    down: list[Box]  # vertical rules
    has_picture: bool
    is_recognised: bool  # Its text is invisible, over a picture: a scan after optical character recognition.


def read_page(place: str, page: Any) -> Page:
    text_page = page.get_textpage()
    if text_page.count_chars() > MAX_CHARACTERS:
        raise InputError(f"{place} has more than {MAX_CHARACTERS:,} characters, which is the limit.", TOO_LARGE)
    words = list(_words(text_page.raw, text_page.count_chars()))
    letters: Counter[int] = Counter()
    for word in words:
        letters[word.quarters] += len(word.text)
    turn = max(letters, key=letters.__getitem__, default=0)
    words = [word._replace(box=word.box.turned(turn), quarters=(word.quarters - turn) % 4) for word in words]

    parts = list(islice(page.get_objects(), _MOST_SEGMENTS))
    rules, shades = _rules_and_shades([part for part in parts if part.type == pdfium.FPDF_PAGEOBJ_PATH])
    rules, shades = [box.turned(turn) for box in rules], [box.turned(turn) for box in shades]
    across = [box for box in rules if box.right - box.left > _THICKEST_RULE]
    across += [Box(box.left, y, box.right, y) for box in _outermost(shades) for y in (box.top, box.bottom)]
    down = [box for box in rules if box.bottom - box.top > _THICKEST_RULE]

    has_picture = any(part.type == pdfium.FPDF_PAGEOBJ_IMAGE for part in parts)
    modes = [pdfium.FPDFTextObj_GetTextRenderMode(p.raw) for p in parts if p.type == pdfium.FPDF_PAGEOBJ_TEXT]
    is_invisible = 2 * modes.count(pdfium.FPDF_TEXTRENDERMODE_INVISIBLE) > len(modes)
    return Page(words, across, down, has_picture, has_picture and is_invisible)


def _words(text_page: Any, count: int) -> Iterator[Text]:
    """Letters in the order in which they were written, joined until there is a space or a jump."""
    word: Text | None = None
    for letter in _letters(text_page, count):
        if word and letter and (longer := _extended(word, letter)):
            word = longer
            continue
        yield from _finished(word)
        word = letter
    yield from _finished(word)


def _letters(text_page: Any, count: int) -> Iterator[Text | None]:
    """Each letter, with its box seen from its own direction, or None for a space."""
    matrix, extent, x, y = pdfium.FS_MATRIX(), pdfium.FS_RECTF(), ctypes.c_double(), ctypes.c_double()
    for i in range(count):
        if pdfium.FPDFText_IsGenerated(text_page, i):
            continue  # PDFium's own guesses at spaces and line breaks
        code = pdfium.FPDFText_GetUnicode(text_page, i)
        # PDFium marks a hyphen that ends a line with code 2.
        letter = "-" if code == 2 else chr(code) if 0 < code < 0xD800 or 0xE000 <= code < 0x110000 else "\ufffd"
        if letter.isspace():
            yield None
            continue
        pdfium.FPDFText_GetMatrix(text_page, i, matrix)
        pdfium.FPDFText_GetLooseCharBox(text_page, i, extent)
        pdfium.FPDFText_GetCharOrigin(text_page, i, x, y)
        size = abs(pdfium.FPDFText_GetFontSize(text_page, i)) * math.hypot(matrix.c, matrix.d)
        angle = math.atan2(matrix.b, matrix.a) / (math.pi / 2)
        is_placed = math.isfinite(size + angle + x.value + y.value + extent.left + extent.right + extent.top)
        if not is_placed or size < 0.1 or abs(angle - round(angle)) > 0.1:
            continue  # Slanting text is a watermark.
        quarters = round(angle) % 4
        box = Box(extent.left, -extent.top, extent.right, -extent.bottom).turned(quarters)
        baseline = Box(x.value, -y.value, x.value, -y.value).turned(quarters).bottom
        yield Text(letter, Box(box.left, baseline - size, box.right, baseline), size, quarters)


def _extended(word: Text, letter: Text) -> Text | None:
    """The word with one more letter, if that letter touches its end (or its start, in a right-to-left script)."""
    near, rise = _WORD_GAP * word.size, word.box.bottom - letter.box.bottom
    touches = -4 * near < letter.box.left - word.box.right < near or abs(word.box.left - letter.box.right) < near
    is_accent = not letter.text.isascii() and word.box.left - near < letter.box.left < word.box.right
    if letter.quarters != word.quarters or abs(rise) > 0.6 * word.size or not (touches or is_accent):
        return None
    box = word.box._replace(left=min(word.box.left, letter.box.left), right=max(word.box.right, letter.box.right))
    added = letter.text.translate(_SUPERSCRIPTS) if _is_raised(letter, word) else letter.text
    return Text(word.text + added, box, *word[2:])


def _is_raised(mark: Text, word: Text) -> bool:
    """A footnote's mark is small and raised. It must not become a figure's last digit, nor a figure of its own."""
    return word.box.bottom - mark.box.bottom > 0.15 * word.size and mark.size < 0.9 * word.size


def with_marks(words: list[Text]) -> list[Text]:
    """The words of a line, from the left, with any footnote's mark that was printed later joined to its word."""
    joined = words[:1]
    for word in words[1:]:
        if _is_raised(word, joined[-1]) and (marked := _extended(joined[-1], word)):
            joined[-1] = marked
        else:
            joined.append(word)
    return joined


def _finished(word: Text | None) -> Iterator[Text]:
    """The word on the page's axes, parted at any row of dots that leads the eye to a figure."""
    if word is None:
        return
    each, start = (word.box.right - word.box.left) / len(word.text), 0
    for end, resume in [*(leader.span() for leader in _LEADER.finditer(word.text)), (len(word.text), 0)]:
        if end > start:
            box = word.box._replace(left=word.box.left + each * start, right=word.box.left + each * end)
            yield word._replace(text=word.text[start:end], box=box.turned(-word.quarters))
        start = resume


def _rules_and_shades(paths: list[Any]) -> tuple[list[Box], list[Box]]:
    """A rule may be drawn as a line, as a side of a rectangle, or as a thin filled one."""
    if sum(pdfium.FPDFPath_CountSegments(path.raw) for path in paths) > _MOST_SEGMENTS:
        return [], []
    rules, shades = list[Box](), list[Box]()
    filled, stroked, colour = ctypes.c_int(), ctypes.c_int(), [ctypes.c_uint() for _ in "RGBA"]
    for path in paths:
        pdfium.FPDFPath_GetDrawMode(path.raw, filled, stroked)
        pdfium.FPDFPageObj_GetFillColor(path.raw, *colour)
        is_inked = filled.value and min(part.value for part in colour[:3]) < 255
        for points in _outlines(path):
            if stroked.value:
                rules += [box for box in map(_around, pairwise(points)) if _is_thin(box)]
            if is_inked:
                (rules if _is_thin(box := _around(points)) else shades).append(box)
    return rules, shades


def _outlines(path: Any) -> list[list[Point]]:
    """The points of each of a path's unbroken parts, on the page."""
    matrix, form = path.get_matrix(), path.container
    while form is not None:
        matrix, form = matrix.multiply(form.get_matrix()), form.container
    outlines: list[list[Point]] = []
    x, y = ctypes.c_float(), ctypes.c_float()
    for i in range(pdfium.FPDFPath_CountSegments(path.raw)):
        segment = pdfium.FPDFPath_GetPathSegment(path.raw, i)
        pdfium.FPDFPathSegment_GetPoint(segment, x, y)
        if not outlines or pdfium.FPDFPathSegment_GetType(segment) == pdfium.FPDF_SEGMENT_MOVETO:
            outlines.append([])
        right, up = matrix.on_point(x.value, y.value)
        outlines[-1].append((right, -up))
    return outlines


def _around(points: tuple[Point, ...] | list[Point]) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(min(xs), min(ys), max(xs), max(ys))


def _is_thin(box: Box) -> bool:
    return min(box.right - box.left, box.bottom - box.top) <= _THICKEST_RULE


def _outermost(shades: list[Box]) -> list[Box]:
    """Word processors shade a cell, and then each of its lines again. Only the cell's edges part rows."""
    kept: list[Box] = []
    for shade in shades:
        if not (kept and kept[-1].contains(shade)):
            kept.append(shade)
    return kept
