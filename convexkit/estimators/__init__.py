"""scikit-learn estimators, which need the ``sklearn`` extra."""

from convexkit.core.errors import import_extra

import_extra("sklearn", "sklearn")

from convexkit.estimators.cross_validation import SlopeClassifierCV, SlopeRegressorCV  # noqa: E402
from convexkit.estimators.single import SlopeClassifier, SlopeRegressor  # noqa: E402

__all__ = ["SlopeClassifier", "SlopeClassifierCV", "SlopeRegressor", "SlopeRegressorCV"]
