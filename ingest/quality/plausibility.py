"""Is each census believable on its own? Odd figures may be true, so these only warn."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, age_groups
from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.demography.heaping import whipple
from popstore.findings import Finding, or_passed

# Males per 100 females.
_SEX_RATIOS = {ALL_AGES: (80, 125), AgeGroup(0, 5): (90, 120)}
# The UN's manuals call data "rough" from 125 and "very rough" from 175.
_ROUGH, _VERY_ROUGH = 125, 175
_WHIPPLE_AGES = age_groups(23, 63, 1)
_MOST_UNKNOWN = 0.02
# Below this many people, chance alone gives odd ratios.
_FEWEST = 2000


def check_plausibility(censuses: Sequence[Census], geography: Geography) -> list[Finding]:
    """Warnings of three kinds. A kind that no census has the detail for is left out, and not reported as passed."""
    findings = []
    for check, examine, passed in (
        ("sex_ratio", _sex_ratios, "Sex ratios are in the usual range."),
        ("age_heaping", _heaping, f"Whipple's index of age heaping is under {_ROUGH}."),
        ("unknown_age", _unknown_ages, f"Under {_MOST_UNKNOWN:.0%} of any area are of unknown age."),
    ):
        examined = [found for census in censuses if (found := examine(census, geography)) is not None]
        if examined:
            findings += or_passed([finding for found in examined for finding in found], check, "warning", passed)
    return findings


def _sex_ratios(census: Census, geography: Geography) -> list[Finding] | None:
    """Areas with an unusual number of males per 100 females, at all ages or under five. None if it cannot be told."""
    spans = [ages for ages in _SEX_RATIOS if census.has_ages([ages])]
    if census.sexes != SEXES or not spans:
        return None
    findings = []
    for ages in spans:
        low, high = _SEX_RATIOS[ages]
        for area, (females, males) in zip(census.areas, census.regrouped([ages]).population[..., 0], strict=True):
            ratio = 100 * males / max(females, 1)
            if females + males >= _FEWEST and not low <= ratio <= high:
                message = (
                    f"{geography[area].name}, {census.year}: {ratio:.0f} males per 100 females "
                    f"{'' if ages == ALL_AGES else f'at ages {ages.label} '}is outside the usual {low}-{high}."
                )
                findings.append(Finding("sex_ratio", "warning", message, area, census.year, ratio))
    return findings


def _heaping(census: Census, geography: Geography) -> list[Finding] | None:
    """Ages rounded to 0 or 5, by Whipple's index. None unless the census has single ages.

    The index is the share of people aged 23-62 whose age ends in 0 or 5, over the one fifth that is expected, times
    100. The nation is warned of when it is "rough", and a single area only when it is "very rough".
    """
    if not census.has_ages(_WHIPPLE_AGES):
        return None
    people = census.regrouped(_WHIPPLE_AGES).population.sum(axis=1)
    findings = []
    places = [(None, people.sum(axis=0), _ROUGH)]
    for area, counts, limit in [*places, *((a, p, _VERY_ROUGH) for a, p in zip(census.areas, people, strict=True))]:
        if counts.sum() >= _FEWEST and (index := float(whipple(counts, first_age=23))) >= limit:
            message = (
                f"{geography[area].name if area else 'All areas'}, {census.year}: ages are heaped on 0 and 5 "
                f"(Whipple's index {index:.0f}, where 100 is none), so counts by single age are unreliable."
            )
            findings.append(Finding("age_heaping", "warning", message, area, census.year, index))
    return findings


def _unknown_ages(census: Census, geography: Geography) -> list[Finding] | None:
    """Areas where many people gave no age, so that spreading them over the ages could matter. None if all gave one."""
    unknown = census.unknown_age.sum(axis=1)
    if not unknown.any():
        return None
    shares = unknown / np.maximum(unknown + census.population.sum(axis=(1, 2)), 1)
    return [
        Finding(
            "unknown_age",
            "warning",
            f"{geography[area].name}, {census.year}: {share:.1%} are of unknown age, and are spread over the ages.",
            area,
            census.year,
            share,
        )
        for area, share in zip(census.areas, shares, strict=True)
        if share > _MOST_UNKNOWN
    ]
