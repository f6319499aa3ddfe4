"""Consistent subnational cohort-component projection (Feeney 2017)."""

from popstore.models.interface import ModelTraits
from popstore.models.projection.fitting import fit
from popstore.models.projection.prediction import predict_census
from popstore.models.projection.settings import Settings
from popstore.models.projection.workbook import frames

__all__ = ["CITATION", "TRAITS", "VERSION", "Settings", "fit", "frames", "predict_census"]

VERSION = 1
TRAITS = ModelTraits(
    title="Population projection",
    summary="The population is carried forward on assumed births, deaths and migration, with areas adjusted to add "
    "up to the nation.",
    is_scenario=True,
)
CITATION = (
    "Feeney, G. (2017). Consistent subnational population projection. "
    "XXVIII International Population Conference, Cape Town."
)
