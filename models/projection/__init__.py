"""Consistent subnational cohort-component projection (Feeney 2017)."""

from popstore.models.projection.fitting import fit
from popstore.models.projection.prediction import predict_census
from popstore.models.projection.settings import Settings
from popstore.models.projection.workbook import frames

__all__ = ["CITATION", "VERSION", "Settings", "fit", "frames", "predict_census"]

VERSION = 1
CITATION = (
    "Feeney, G. (2017). Consistent subnational population projection. "
    "XXVIII International Population Conference, Cape Town."
)
