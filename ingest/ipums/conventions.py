"""What IPUMS's names and labels mean, by the conventions that all of its countries share.

Names say which variables give residence: GEO1_KE and GEO2_KE are Kenya's harmonised first- and second-level units, and
MIG2_5_KE is the second-level unit five years before. Labels say which codes are no area at all, such as "Unknown" or
"Abroad". Those codes differ between countries, but the words do not.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import pycountry

from popstore.demography.labels.spelling import name_key
from popstore.errors import InputError
from popstore.ingest.ipums.codebook import Codebook, Variable
from popstore.ingest.ipums.settings import CensusKeys

_HARMONISED = re.compile(r"GEO(?:LEV([12])|([12])_[A-Z]{2})")
_PERIOD = re.compile(r"(?:GEOMIG\d_|MIG\d_|MIGRATE)(\d+)(?:_[A-Z]{2})?")


@dataclass(frozen=True)
class MigrationQuestion:
    """A question on earlier residence. `minor_units` is None unless `origin` is a status, like MIGRATE5."""

    origin: Variable
    destination: Variable
    period_years: int
    minor_units: bool | None = None


def area_candidates(codebook: Codebook, keys: CensusKeys) -> list[Variable]:
    """The variables that could give residence, finest first. A census uses the first that it does not leave blank."""
    if keys.area:
        return [codebook.variable(keys.area, "area")]
    patterns = ("GEO2_[A-Z]{2}", "GEOLEV2", "GEO1_[A-Z]{2}", "GEOLEV1")
    return [variable for pattern in patterns for variable in _named(codebook, pattern)]


def question_candidates(codebook: Codebook, keys: CensusKeys, area: Variable) -> list[MigrationQuestion]:
    """The questions on earlier residence that are in the same units as present residence, shortest period first."""
    if not keys.migration:
        return []
    destination = codebook.variable(keys.destination, "destination") if keys.destination else area
    if keys.origin:
        return [_question(codebook, codebook.variable(keys.origin, "origin"), destination, keys.period_years)]
    if not (match := _HARMONISED.fullmatch(destination.name)):
        return []
    tier = match[1] or match[2]
    return [
        MigrationQuestion(origin, destination, period)
        for period in ([keys.period_years] if keys.period_years else [1, 5])
        for origin in _named(codebook, f"MIG{tier}_{period}_[A-Z]{{2}}") + _named(codebook, f"GEOMIG{tier}_{period}")
    ]


def label_of(codebook: Codebook, variable: Variable, code: int) -> str:
    """GEOLEV1 and its kin have no labels, but share their codes with the country's own variables, which do."""
    if variable.labels or not variable.name.startswith(("GEOLEV", "GEOMIG")):
        return variable.labels.get(code, "")
    return harmonised_label(codebook, code)


def harmonised_label(codebook: Codebook, code: int) -> str:
    """The label of a harmonised code, from any variable of the codebook that has it."""
    holders = _named(codebook, r"GEO[12]_[A-Z]{2}") + _named(codebook, r"MIG[12]_\d+_[A-Z]{2}")
    return next((holder.labels[code] for holder in holders if code in holder.labels), "")


def _named(codebook: Codebook, pattern: str) -> list[Variable]:
    return [variable for name, variable in codebook.variables.items() if re.fullmatch(pattern, name)]


def _question(
    codebook: Codebook, origin: Variable, destination: Variable, period_years: int | None
) -> MigrationQuestion:
    named = int(match[1]) if (match := _PERIOD.fullmatch(origin.name)) else None
    period = period_years or named
    if period is None or named not in (None, period):
        raise InputError(
            f"{codebook.name}: {origin.name} "
            + (f"looks {named} years back, not {period}." if named else "does not say how many years it looks back."),
            "Set `period_years` to the length of the question's period.",
        )
    if not is_migration_status(list(origin.labels.values())):
        return MigrationQuestion(origin, destination, period)
    tier = re.match("GEO(?:LEV)?([12])", destination.name)
    if tier is None:
        raise InputError(
            f"{codebook.name}: {origin.name} tells of moves between major and minor units, and {destination.name} "
            "is not known to be either.",
            "Set `destination` to a GEO1 or GEO2 variable, or `origin` to a variable that names areas.",
        )
    return MigrationQuestion(origin, destination, period, minor_units=tier[1] == "2")


class SpecialAnswer(IntEnum):
    """An answer about residence that names no area. NIU is "not in universe": the person was not asked.

    The values are negative, so that they can share a column with the numbers of areas.
    """

    UNKNOWN = -1
    NIU = -2
    ABROAD = -3
    STAYED = -4
    MOVED = -5  # from another area, which is not named


_PATTERNS = {
    SpecialAnswer.NIU: r"\bniu\b|\bn\.i\.u\b|not in universe|^n/a\b|not applicable",
    SpecialAnswer.ABROAD: r"\babroad\b|\bforeign\b|\boverseas\b"
    r"|\b(other|another|different) countr|outside (of )?(the )?country",
    SpecialAnswer.UNKNOWN: r"\bunknown\b|\bmissing\b|\bnot (reported|stated|specified|known|identifi)|\bunspecified\b"
    r"|\bundocumented\b|\bsuppressed\b|\billegible\b|\brefused\b|\bdon't know\b|^water ?bod",
    SpecialAnswer.STAYED: r"^same (house|dwelling|residence|place|address)|^non-?migrant|^(did not|never) move",
}
_WORLD = re.compile(
    r"(other |rest of )?((north|south|east|west)(ern)? |central |latin |middle )?"
    r"(africa|america|asia|europe|oceania)(ns?|s)?( countries)?(, .*)?"
)


def special_answer(label: str) -> SpecialAnswer | None:
    """What a label means, if it is one of the usual words for something other than an area."""
    text = label.casefold()
    return next((answer for answer, pattern in _PATTERNS.items() if re.search(pattern, text)), None)


def names_another_country(label: str, own_number: int) -> bool:
    """Only for a label that is not an area at home: Georgia and Niger are also states."""
    return _country_numbers().get(name_key(label), own_number) != own_number or bool(_WORLD.fullmatch(label.casefold()))


def is_migration_status(labels: list[str]) -> bool:
    """Whether a variable, like MIGRATE5, says how far people moved and not where from."""
    return any(label.casefold().startswith("different major") for label in labels)


def status_answer(label: str, minor_units: bool) -> SpecialAnswer:
    """Whether someone crossed the boundary of a major unit or, if `minor_units`, of a minor one."""
    text = label.casefold()
    if text.startswith("different major"):
        return SpecialAnswer.MOVED
    if not text.startswith("same major"):
        return special_answer(label) or SpecialAnswer.UNKNOWN
    if not minor_units or "same minor" in text:
        return SpecialAnswer.STAYED
    return SpecialAnswer.MOVED if "different minor" in text else SpecialAnswer.UNKNOWN


@cache
def _country_numbers() -> dict[str, int]:
    return {
        name_key(getattr(country, form)): int(country.numeric)
        for country in pycountry.countries
        for form in ("name", "common_name", "official_name")
        if hasattr(country, form)
    }
