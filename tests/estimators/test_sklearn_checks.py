from sklearn.utils.estimator_checks import parametrize_with_checks

from convexkit.estimators import (
    SlopeClassifier,
    SlopeClassifierCV,
    SlopeRegressor,
    SlopeRegressorCV,
)

SHORT_SEARCH = {"n_alphas": 2, "alpha_min_ratio": 0.4, "cv": 2}


@parametrize_with_checks(
    [
        SlopeRegressor(),
        SlopeClassifier(),
        SlopeRegressorCV(**SHORT_SEARCH),
        SlopeClassifierCV(**SHORT_SEARCH),
    ]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)
