"""Whether a census can be a count of the nation at all."""

from __future__ import annotations

from popstore.errors import ModelError

__all__ = ["check_census_total"]

# Real censuses fall within this of WPP. Beyond it, the table is of something else.
_LEAST, _MOST = 0.6, 1 / 0.6


def check_census_total(over_national: float, whose: str, country: str, comparison: str) -> None:
    """A model would scale a table in thousands, or of one province, up to the nation without a murmur.

    `over_national` is the count over the national figure, and `comparison` says so in a sentence.
    """
    if not _LEAST <= over_national <= _MOST:
        raise ModelError(
            f"{whose} does not look like a count of {country}. {comparison}",
            "Check `country`, that counts are persons and not thousands, and that every area is there. For part of "
            "a country, use the denominator model with `anchor: census`.",
        )
