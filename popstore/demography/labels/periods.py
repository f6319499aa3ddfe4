"""Labels of time."""

from __future__ import annotations

import re


def year_span(text: str) -> range:
    """The years of `2026` or `2020-2030`, with both ends."""
    match = re.fullmatch(r"([12][0-9]{3})(?:[-\u2013]([12][0-9]{3}))?", text)
    if not match or (match[2] and match[2] < match[1]):
        raise ValueError(f'"{text}" is not a year like 2026 or a span like 2020-2030')
    return range(int(match[1]), int(match[2] or match[1]) + 1)
