"""Scoring a subnational model on a census that it has not seen, beside four simple methods."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from popstore.demography.measures import Validation
    from popstore.models.interface import Inputs, Model
    from popstore.settings import RunSettings

__all__ = ["VERSION", "hold_out"]

VERSION = 3  # Part of a validation's id: raise it when the same run comes to get other scores.


def hold_out(model: Model, inputs: Inputs, settings: RunSettings, census_year: int | None = None) -> Validation:
    """Refit without the census of `census_year` (by default the last) and all that follows it, and score the result.

    A model with `predict_census(inputs, settings, date)` is scored on what it says a census would count.
    Any other is scored on its population, moved to the census date.
    """
    from popstore.models.validation.holding_out import validated

    return validated(model, inputs, settings, census_year)
