"""Country codes: ISO 3166 letters, and the numeric codes that the UN and IPUMS use."""

from __future__ import annotations

from dataclasses import dataclass

import pycountry

from popstore.errors import CatalogError, suggest


@dataclass(frozen=True)
class Country:
    code: str
    number: int
    name: str
    two_letters: str = ""

    @property
    def is_simulated(self) -> bool:
        return self.code == "XSM"


# Two places in WPP that ISO 3166 lacks, and the user-assigned code of the simulated country.
_BEYOND_ISO = (
    Country("XKX", 412, "Kosovo", "XK"),
    Country("CHI", 830, "Channel Islands", "JG"),
    Country("XSM", 899, "Simulated country", "XS"),
)
# For looking at a file before its country is given.
UNNAMED = Country("Total", 0, "the nation")


def find_country(code: str) -> Country:
    """The country with this three-letter code."""
    countries = [
        Country(c.alpha_3, int(c.numeric), getattr(c, "common_name", c.name), c.alpha_2) for c in pycountry.countries
    ]
    countries += _BEYOND_ISO
    for country in countries:
        if country.code == code.upper():
            return country
    named = [f"{c.code} ({c.name})" for c in countries if code.casefold() in c.name.casefold()][:3]
    raise CatalogError(
        f'"{code}" is not a three-letter ISO 3166 country code.',
        f"Did you mean {' or '.join(named)}?" if named else suggest(code, (c.code for c in countries)),
    )
