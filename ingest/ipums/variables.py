"""Which variables say where people live and where they lived before, going by IPUMS's naming rules."""

from __future__ import annotations

import re
from dataclasses import dataclass

from popstore.errors import InputError
from popstore.ingest.ipums.codebook import Codebook, Variable
from popstore.ingest.ipums.labels import is_migration_status
from popstore.ingest.ipums.settings import CensusKeys

_HARMONISED = re.compile(r"GEO(?:LEV([12])|([12])_[A-Z]{2})")
_PERIOD = re.compile(r"(?:GEOMIG\d_|MIG\d_|MIGRATE)(\d+)(?:_[A-Z]{2})?")


@dataclass(frozen=True)
class Question:
    """A question on earlier residence. `minor_units` is None unless `origin` is a status, like MIGRATE5."""

    origin: Variable
    destination: Variable
    period_years: int
    minor_units: bool | None = None


def area_candidates(codebook: Codebook, keys: CensusKeys) -> list[Variable]:
    """In order of preference. A census uses the first that it does not leave blank."""
    if keys.area:
        return [codebook.variable(keys.area, "area")]
    patterns = ("GEO2_[A-Z]{2}", "GEOLEV2", "GEO1_[A-Z]{2}", "GEOLEV1")
    return [variable for pattern in patterns for variable in _named(codebook, pattern)]


def question_candidates(codebook: Codebook, keys: CensusKeys, area: Variable) -> list[Question]:
    if not keys.migration:
        return []
    destination = codebook.variable(keys.destination, "destination") if keys.destination else area
    if keys.origin:
        return [_question(codebook, codebook.variable(keys.origin, "origin"), destination, keys.period_years)]
    if not (match := _HARMONISED.fullmatch(destination.name)):
        return []
    tier = match[1] or match[2]
    return [
        Question(origin, destination, period)
        for period in ([keys.period_years] if keys.period_years else [1, 5])
        for origin in _named(codebook, f"MIG{tier}_{period}_[A-Z]{{2}}") + _named(codebook, f"GEOMIG{tier}_{period}")
    ]


def label_of(codebook: Codebook, variable: Variable, code: int) -> str:
    """GEOLEV1 and its kin have no labels, but share their codes with the country's own variables, which do."""
    if variable.labels or not variable.name.startswith(("GEOLEV", "GEOMIG")):
        return variable.labels.get(code, "")
    return harmonised_label(codebook, code)


def harmonised_label(codebook: Codebook, code: int) -> str:
    holders = _named(codebook, r"GEO[12]_[A-Z]{2}") + _named(codebook, r"MIG[12]_\d+_[A-Z]{2}")
    return next((holder.labels[code] for holder in holders if code in holder.labels), "")


def _named(codebook: Codebook, pattern: str) -> list[Variable]:
    return [variable for name, variable in codebook.variables.items() if re.fullmatch(pattern, name)]


def _question(codebook: Codebook, origin: Variable, destination: Variable, period_years: int | None) -> Question:
    named = int(match[1]) if (match := _PERIOD.fullmatch(origin.name)) else None
    period = period_years or named
    if period is None or named not in (None, period):
        raise InputError(
            f"{codebook.name}: {origin.name} "
            + (f"looks {named} years back, not {period}." if named else "does not say how many years it looks back."),
            "Set `period_years` to the length of the question's period.",
        )
    if not is_migration_status(list(origin.labels.values())):
        return Question(origin, destination, period)
    tier = re.match("GEO(?:LEV)?([12])", destination.name)
    if tier is None:
        raise InputError(
            f"{codebook.name}: {origin.name} tells of moves between major and minor units, and {destination.name} "
            "is not known to be either.",
            "Set `destination` to a GEO1 or GEO2 variable, or `origin` to a variable that names areas.",
        )
    return Question(origin, destination, period, minor_units=tier[1] == "2")
