"""Labels of sex."""

from __future__ import annotations

from collections.abc import Iterable

from popstore.demography.ages import Sex
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError

_MEANINGS: dict[Sex, frozenset[str]] = {"male": words.MALE, "female": words.FEMALE, "both": words.BOTH | words.TOTAL}


def read_sexes(labels: Iterable[str], *, lone_m: Sex | None = None) -> dict[str, Sex]:
    """The sex of each label of one column. A label that has none for certain is left out.

    The labels are read together because M is male beside F, but mujer or mulher beside H. Where nothing beside it
    tells which, it is `lone_m`.
    """
    folded = {label: fold(label) for label in labels}
    present = set(folded.values())
    meanings = {word: sex for sex, names in _MEANINGS.items() for word in names}
    if {"v", "m"} <= present:  # varón and mujer
        meanings |= {"v": "male", "m": "female"}
    elif "h" in present:
        if not present & {"f", "w"}:
            meanings["m"] = "female"
    elif present & {"f", "w", "female", "females"}:
        meanings["m"] = "male"
    elif lone_m:
        meanings["m"] = lone_m
    return {label: meanings[word] for label, word in folded.items() if word in meanings}


def read_sex(label: str) -> Sex:
    """The sex that an argument or a parameter names."""
    if sex := read_sexes([label], lone_m="male").get(label):
        return sex
    raise InputError(f'"{label}" is not a sex.', "Write female, male or both.")
