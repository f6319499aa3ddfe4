"""How every adapter reports people of unknown area or sex."""

from __future__ import annotations

from popstore.findings import Finding
from popstore.ingest.keys import Unknown

# A greater share of the population is a warning, and a smaller one a note.
_MUCH = 0.01
UNKNOWN_CHECKS = {"area": "unknown_area", "sex": "unknown_sex"}


def unknown_people(subject: str, people: float, everyone: float, year: int, treatment: Unknown) -> Finding:
    share = people / (everyone or people)
    fate = "shared out in proportion to the rest" if treatment == "prorate" else "left out"
    message = f"{year}: {people:,.0f} people ({share:.2%}) are of unknown {subject}, and are {fate}."
    return Finding(UNKNOWN_CHECKS[subject], "warning" if share > _MUCH else "note", message, year=year, value=people)
