"""Consistent subnational cohort-component projection (Feeney 2017).

Start with `cycle`, one step of the method, and `adjustment`, which makes areas add up. `stages` repeats them down the
geography and over the `grid` of years. The inputs are the `base` population, `vital_rates` and `migration`, which come
from the user's `assumptions`, from national figures or from censuses. `fitting` puts them together. Equation numbers in
the code are the paper's; docs/models/projection-specification.md states the method as it is here.
"""

from popstore.models.interface import ModelTraits
from popstore.models.projection.fitting import fit
from popstore.models.projection.prediction import predict_census
from popstore.models.projection.settings import Settings
from popstore.models.projection.workbook import frames

__all__ = ["CITATION", "TRAITS", "VERSION", "Settings", "fit", "frames", "predict_census"]

VERSION = 8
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
