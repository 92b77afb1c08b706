import pickle
import subprocess
import sys
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, exceptions
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import convexkit as ck
from convexkit.estimators import SlopeClassifier, SlopeRegressor
from tests.estimators.reference import KINDS, assert_optimal, deviations, single, sorted_norm


def test_a_constant_column_gets_no_coefficient():
    # The sum of the losses with weights (1, 1) is the mean loss with alpha = 1/n.
    model = SlopeRegressor(0.5, lam=[1, 1], tol=1e-14).fit([[-1, 7], [1, 7]], [0, 4])
    assert_allclose([*model.coef_, model.intercept_], [1.5, 0, 2], rtol=1e-6)


@pytest.mark.parametrize("kind", ["squared", "binary"])
def test_an_unpenalised_constant_column_gets_none_either(data, kind):
    X, y = data[0], data[1][kind]
    wider = single(kind, unpenalized=[6]).fit(np.c_[X, np.full(60, 0.1)], y)
    assert_allclose(wider.coef_.ravel(), [*single(kind).fit(X, y).coef_.ravel(), 0], atol=1e-3)
    assert wider.gap_ <= 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_every_option_at_once_is_optimal_and_certified(data, rng, kind):
    X, y, weights = data[0], data[1][kind], rng.integers(0, 4, size=60) * 0.7
    factors, signs = np.array([1, 2, 0.5, 0, 1, 1]), [0, 1, 0, 0, 0, -1]
    model = single(kind, alpha=0.02, q=0.3, unpenalized=[4], penalty_factor=factors, signs=signs)
    model.fit(X, y, weights)
    kept = [0, 1, 2, 5]
    scale = np.diag(deviations(X, weights) * factors)[kept]
    norm = sorted_norm(ck.lambda_bh(12 if kind == "multinomial" else 4, 0.3))
    assert_optimal(model, kind, X, y, lambda b: norm(scale @ b), weights=weights, signs=signs)
    assert np.all(model.coef_[..., [3, 4]] != 0)
    assert not model.pattern_[..., [3, 4]].any()


@pytest.mark.parametrize("kind", KINDS)
def test_the_gap_bounds_the_error_of_a_rough_fit(data, kind):
    X, y = data[0], data[1][kind]
    model = single(kind, alpha=0.02, lam=1, standardize=False, unpenalized=[0], tol=0.05).fit(X, y)
    assert_optimal(model, kind, X, y, lambda b: cp.sum(cp.abs(b[1:])))


@pytest.mark.parametrize("kind", ["squared", "binary"])
def test_without_an_intercept_columns_are_scaled_but_not_centred(data, kind):
    X, y = data[0], data[1][kind]
    model = single(kind, alpha=0.05, lam="gaussian", fit_intercept=False).fit(X, y)
    norm = sorted_norm(ck.lambda_gaussian(6, 60, 0.1))
    assert_optimal(model, kind, X, y, lambda b: norm(np.diag(X.std(axis=0)) @ b))
    assert model.intercept_ == 0


def test_a_sign_binds_an_unpenalised_feature(data):
    X, y, signs = data[0], data[1]["squared"], [1, 1, 0, 0, 0, 0]
    model = SlopeRegressor(lam="lasso", standardize=False, unpenalized=[0, 1], signs=signs)
    model.fit(X, y)
    assert_optimal(model, "squared", X, y, lambda b: cp.norm1(b[2:]), signs=signs, certified=False)
    assert model.coef_[0] > 0 == model.coef_[1]


def variation(b):
    return cp.sum(cp.abs(b[1:] - b[:-1]))


OTHER_PENALTIES = {
    "group": (
        ck.prox_group(1.0, [0, 0, 1, 1, 1]),
        lambda b: cp.norm2(b[:2, 0]) + cp.norm2(b[2:, 0]),
    ),
    "no dual norm": (ck.prox_elastic_net(1.0, 2.0), lambda b: cp.norm1(b) + cp.sum_squares(b)),
    "depends on signs": (ck.prox_tv(1.0), variation),
    "composed": (ck.prox_l1().compose(ck.linop_diff(5)), variation),
    "sum": (
        ck.prox_l1().compose(ck.linop_diff(5)) + ck.prox_l1(0.5),
        lambda b: variation(b) + cp.norm1(b) / 2,
    ),
}


@pytest.mark.parametrize(("kind", "signs"), [("squared", [0, 1, 0, 0, 0, 0]), ("binary", 0)])
@pytest.mark.parametrize("name", OTHER_PENALTIES)
def test_any_other_penalty(data, name, kind, signs):
    X, y, (penalty, written) = data[0], data[1][kind], OTHER_PENALTIES[name]
    model = single(kind, alpha=0.03, penalty=penalty, unpenalized=0, signs=signs).fit(X, y)
    scale, certified = np.diag(X.std(axis=0))[1:], name in ("group", "no dual norm")
    assert_optimal(
        model, kind, X, y, lambda b: written(scale @ b), signs=signs, certified=certified
    )
    assert model.lam_ is None


def test_a_penalty_sees_a_row_for_each_feature_and_a_column_for_each_class(data):
    X, y = data[0], data[1]["multinomial"]
    rows = ck.prox_of_norms(ck.prox_l1(), axis=1)
    model = SlopeClassifier(0.1, penalty=rows, standardize=False).fit(X, y)
    assert_optimal(model, "multinomial", X, y, lambda b: cp.sum(cp.norm(b, axis=1)))


def test_constant_weights_give_scikit_learns_lasso(data, rng):
    X, y, weights = data[0], data[1]["squared"], rng.uniform(size=60)
    ours = SlopeRegressor(0.2, lam=1, standardize=False, tol=1e-12).fit(X, y, weights)
    theirs = Lasso(0.2, tol=1e-12).fit(X, y, weights)
    assert_allclose([*ours.coef_, ours.intercept_], [*theirs.coef_, theirs.intercept_], atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*penalty")  # its spelling changed in scikit-learn 1.8
@pytest.mark.parametrize("kind", ["binary", "multinomial"])
def test_constant_weights_give_scikit_learns_l1_logistic_regression(data, kind):
    X, y = data[0] - data[0].mean(axis=0), data[1][kind]
    ours = SlopeClassifier(0.03, lam=1, standardize=False, tol=1e-11).fit(X, y)
    theirs = LogisticRegression(C=1 / (0.03 * 60), l1_ratio=1, solver="saga", random_state=0)
    if theirs.get_params().get("penalty") == "l2":
        theirs.set_params(penalty="elasticnet")
    theirs.set_params(tol=1e-10, max_iter=100_000).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("kind", "loss"), [("squared", "quadratic"), ("binary", "logistic")])
def test_bh_weights_give_sortedl1s_fit(data, kind, loss, standardize):
    sortedl1 = pytest.importorskip("sortedl1")
    X, y = data[0], data[1][kind]
    ours = single(kind, alpha=0.03, q=0.2, standardize=standardize, tol=1e-12).fit(X, y)
    scaling = {"centering": "mean", "scaling": "sd"} if standardize else {}
    theirs = sortedl1.Slope(lambda_type="bh", q=0.2, alpha=0.03, loss=loss, tol=1e-10, **scaling)
    theirs.fit(X, y)
    assert_allclose(ours.coef_.ravel(), np.ravel(theirs.coef_), atol=1e-4)
    assert_allclose(ours.intercept_, np.ravel(theirs.intercept_)[0], atol=1e-4)


def test_the_automatic_alpha():
    X, y, plain = [[1], [1]], [1, 4], {"fit_intercept": False, "standardize": False}
    named = SlopeRegressor(lam="lasso", **plain).fit(X, y, sample_weight=[2, 1])
    assert named.alpha_ == pytest.approx(2 / 50)
    assert SlopeRegressor(lam=[0.3], **plain).fit(X, y).coef_ == pytest.approx(2.2)
    assert SlopeRegressor(penalty=ck.prox_ridge(), **plain).fit(X, y).coef_ == pytest.approx(1.25)


def test_the_defaults_fit_raw_data_well():
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
    assert SlopeRegressor().fit(X, y).score(X, y) > 0.5  # least squares reaches 0.518
    X, y = datasets.load_breast_cancer(return_X_y=True)
    ours, theirs = (
        model.fit(X[::2], y[::2]).score(X[1::2], y[1::2])
        for model in (SlopeClassifier(), make_pipeline(StandardScaler(), LogisticRegression()))
    )
    assert ours > theirs - 0.013  # the standard error of an accuracy of 0.95 on 284 rows


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("kind", "unit"), [("squared", 1e-30), ("binary", 1e30)])
def test_units_do_not_matter(data, kind, unit, standardize):
    X, y = data[0], data[1][kind]
    model = single(kind, standardize=standardize, unpenalized=[1], tol=1e-10)
    expected = model.fit(X, y).coef_
    assert_allclose(model.fit(X * unit, y).coef_ * unit, expected, atol=1e-4)


def test_a_constant_response_is_fitted_by_the_intercept(data):
    model = SlopeRegressor().fit(data[0], np.full(60, 0.1))
    assert (model.coef_.any(), model.intercept_, model.converged_) == (False, 0.1, True)


def test_the_pattern_shows_ties_that_the_units_hide(data):
    x, y = data[0][:, 0], data[1]["squared"]
    model = SlopeRegressor(0.1).fit(np.c_[x, -7 * x], y)
    assert model.pattern_.tolist() == [1, -1]
    assert model.coef_[0] == pytest.approx(-7 * model.coef_[1])
    assert_allclose(model.scale_, [x.std(), 7 * x.std()])


@pytest.mark.parametrize("kind", ["squared", "poisson", "binary", "multinomial"])
def test_a_warm_start_resumes_the_last_fit(data, kind):
    X, y = data[0], data[1][kind]
    model = single(kind, alpha=0.02, standardize=False, unpenalized=[1], warm_start=True, tol=1e-9)
    cold = model.fit(X, y).n_iter_
    assert model.set_params(tol=1e-6).fit(X, y).n_iter_ == 0 < cold
    assert model.fit(X[:, :3], y).coef_.shape[-1] == 3


def test_a_warm_start_that_overflows_on_new_data_is_dropped(data):
    X, y, model = data[0], data[1]["poisson"], SlopeRegressor(loss="poisson", warm_start=True)
    expected = model.fit(X, y).coef_
    assert_allclose(model.fit(X * 1e4, y).coef_ * 1e4, expected, atol=1e-3)


@pytest.mark.parametrize("labels", [[1, 2], ["b", "a"], [True, False], ["x", "z", "y"], [7, -1, 3]])
def test_labels_are_kept(data, labels):
    X, codes = data[0], data[1]["binary" if len(labels) == 2 else "multinomial"]
    model = SlopeClassifier().fit(X, np.take(labels, codes))
    assert model.classes_.tolist() == sorted(labels)
    expected = np.take(labels, SlopeClassifier().fit(X, codes).predict(X))
    assert_array_equal(model.predict(X), expected, strict=True)


@pytest.mark.parametrize(("nullable", "plain"), [("Int64", np.int64), ("boolean", bool)])
def test_nullable_labels_keep_their_type(data, nullable, plain):
    y = pd.Series(data[1]["binary"]).astype(nullable)
    assert SlopeClassifier().fit(data[0], y).predict(data[0]).dtype == plain


def test_a_class_with_no_weight_gets_no_probability(data):
    X, y = data[0], data[1]["multinomial"].copy()
    y[:5] = -1
    model = SlopeClassifier(0.05, lam=1, tol=1e-10).fit(X, y, sample_weight=y >= 0)
    without = SlopeClassifier(0.05, lam=1, tol=1e-10).fit(X[5:], y[5:])
    assert_allclose(
        model.predict_proba(X), np.c_[np.zeros(60), without.predict_proba(X)], atol=1e-4
    )


def test_features_are_named_by_column_label(data):
    X, y = pd.DataFrame(data[0], columns=list("abcdef")), data[1]["squared"]
    named = SlopeRegressor(
        0.2, unpenalized="d", penalty_factor=pd.Series({"c": 3, "a": 0.5}), signs={"b": 1}
    ).fit(X, y)
    placed = SlopeRegressor(0.2, penalty_factor=[0.5, 1, 3, 0, 1, 1], signs={1: 1})
    assert_allclose(named.coef_, placed.fit(data[0], y).coef_, atol=1e-9)
    assert named.feature_names_in_.tolist() == list("abcdef")
    with pytest.raises(ValueError, match="same order"):
        named.predict(X[list("bacdef")])


def test_in_a_pipeline_and_a_grid_search(data):
    X, y = data[0], data[1]["squared"]
    steps = make_pipeline(StandardScaler(), SlopeRegressor(penalty=ck.prox_l1(), standardize=False))
    search = GridSearchCV(steps, {"sloperegressor__alpha": [10, 0.1]}, cv=2).fit(X, y)
    expected = SlopeRegressor(0.1, lam=1).fit(X, y).predict(X)
    assert_allclose(pickle.loads(pickle.dumps(search)).predict(X), expected, atol=1e-3)


@pytest.mark.parametrize("category", [ck.ConvergenceWarning, exceptions.ConvergenceWarning])
def test_falling_short_gives_one_warning_of_both_libraries(data, category):
    model = SlopeClassifier(max_iter=1)
    with pytest.warns(category, match="iteration limit") as caught:
        model.fit(data[0], data[1]["binary"])
    assert [warning.filename for warning in caught] == [__file__]
    assert not model.converged_
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", category)
        model.fit(data[0], data[1]["binary"])


def test_the_extras_are_imported_on_use():
    script = """
import sys
import convexkit as ck
assert not {"sklearn", "matplotlib"} & set(sys.modules)
sys.modules.update(sklearn=None, matplotlib=None)
for use in (lambda: ck.estimators, lambda: ck.plot.weights([2, 1])):
    try:
        use()
    except ImportError as error:
        print(error)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "'sklearn' extra" in run.stdout
    assert "'plot' extra" in run.stdout
