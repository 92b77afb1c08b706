"""The paper's experiments at a tiny size, against bounds that theory or the paper gives."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.fft import dctn

import convexkit as ck

pytest.importorskip("pandas")
pytest.importorskip("tqdm")
pytest.importorskip("matplotlib").use("Agg")

FOLDER = Path(__file__).parents[1] / "examples" / "paper"


@pytest.fixture
def load(monkeypatch):
    """Import a script, whose neighbours are top-level modules only for the length of the test."""
    monkeypatch.syspath_prepend(FOLDER)
    yield importlib.import_module
    for path in FOLDER.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture
def run(load, tmp_path):
    def run(script, *arguments):
        tables = load(script).main(["--tiny", "--output", str(tmp_path), *arguments])
        assert list(tmp_path.glob("paper-*.png"))
        return tables

    return run


def test_the_lasso_follows_its_predictions(run):
    tables = run("lasso_fdr")
    dense = tables["Moderate signals"].query("k >= 20").groupby("design").mean()
    np.testing.assert_allclose(dense["FDR"], dense["predicted FDR"], atol=0.04)
    np.testing.assert_allclose(dense["power"], dense["predicted power"], atol=0.06)
    assert dense.loc["orthogonal", "FDR"] < 0.02 < 0.08 < dense.loc["Gaussian", "FDR"]
    strong = tables["Strong signals"].groupby("n/p").mean()
    np.testing.assert_allclose(strong["FDR"], strong["limit"], rtol=0.3, atol=0.02)
    np.testing.assert_allclose(tables["Highest limit"]["FDR"], [0.6, 0.27, 0.08], rtol=0.03)


def test_adjusted_weights_restore_the_fdr(run):
    tables = run("slope_fdr")
    orthogonal = tables["Orthogonal design"].query("k >= 30")
    np.testing.assert_allclose(orthogonal["FDR"], orthogonal["bound"], rtol=0.3)
    strong = tables["Gaussian designs"].query("signal == 'strong'")
    ratio = (strong["FDR"] / strong.index.get_level_values("q")).groupby("weights").mean()
    assert ratio["adjusted"] < 1.5 < 2 < ratio["BH"]
    assert (strong["power"] == 1).all()
    power = tables["Weak signals"]["power"].xs(15, level="k")
    assert 0.3 < power["lasso"] < power["SLOPE"] < 0.75


def test_slope_beats_both_tests_on_genotypes(run):
    rivals = run("genome_wide")["Weak signals at q = 0.1"].droplevel("k")
    assert rivals.loc["SLOPE", "FDR"] < 0.2 < rivals.loc["marginal, σ known", "FDR"]
    assert rivals.loc["full regression", "power"] < 0.1 < 0.3 < rivals.loc["SLOPE", "power"]


def test_named_genotypes_are_pruned(load, rng, tmp_path):
    script = load("genome_wide")
    distinct = rng.integers(0, 3, (1000, 20), dtype=np.int8)
    np.savez(tmp_path / "given.npz", X=np.c_[distinct, 2 - distinct, np.ones(1000, np.int8)])
    X = script.pruned(script.load_genotypes(tmp_path / "given.npz"))
    np.testing.assert_allclose(X.T @ X, np.corrcoef(distinct.T), atol=1e-12)
    with pytest.raises(ValueError, match="missing"):
        script.pruned(np.array([[0, 1], [np.nan, 2]]))


def test_whitening_beats_marginal_tests(run):
    tables = run("laboratories")
    # (1 − ρ)I + ρ11ᵀ has the eigenvalue 1 − ρ + pρ once, and otherwise 1 − ρ.
    elsewhere = (100.5**-0.5 - 0.5**-0.5) / 200
    np.testing.assert_allclose(tables["Entries of Σ^(−1/2)"], [[2**0.5 + elsewhere, elsewhere]])
    rates = tables["FDR and power"].xs(10, level="k")
    assert rates.loc["BH", "FDR"] < 0.1
    assert rates.loc["SLOPE", "FDR"] == pytest.approx(0.1, abs=0.05)
    assert rates.loc["SLOPE", "power"] > 2 * rates.loc["BH", "power"] > 0.1


def test_slope_is_less_sensitive_than_the_lasso(run):
    tables = run("compressive_sensing")
    worst = tables["Excess misfit in %"].query("parameter > 3 or method == 'SLOPE'")["excess"]
    assert worst.xs("SLOPE", level="method").max() < worst.xs("lasso", level="method").max()
    rates = tables["Classes 1 to 6"].xs((0.1, 50), level=["parameter", "k"])["FDR"]
    assert 0.03 < rates["SLOPE"] < 0.2 < rates["SLOPE, BH weights"]
    assert (tables["Least squared error, debiased over shrunk"][6] < 0.5).all()


def test_the_phantom_needs_its_low_frequencies(run, load):
    tables = run("imaging")
    misfit = tables["Images, by SLOPE at q = 0.03"]["misfit"]
    energy = dctn(load("phantom").phantom(64), norm="ortho") ** 2
    low_pass = 100 * np.sqrt(1 - energy[:16, :16].sum() / energy.sum())
    assert misfit["Problem 1, n/p = 0.5"] < 0.8 * low_pass
    assert misfit["Problem 1, uniform rows"] > 1.5 * misfit["Problem 1, n/p = 0.5"]
    assert tables["Misfit, and its excess over the best, in %"]["excess"].max() < 10


def test_the_phantom_is_one_image_at_every_size(load):
    phantom = load("phantom").phantom
    coarse, fine = phantom(63), phantom(189)
    np.testing.assert_allclose(coarse, fine[1::3, 1::3], atol=1e-12)
    assert coarse.min() == 0 and 0.9 < coarse.max() <= 1
    energy = np.sort((ck.linop_haar(fine.shape) @ fine) ** 2, axis=None)
    assert energy[-energy.size // 10 :].sum() > 0.99 * energy.sum()


def test_corrections_match_their_closed_forms(run):
    tables = run("corrections")
    for kind in "Gaussian", "DCT", "DCT and Haar":
        np.testing.assert_allclose(tables[kind]["ratio"], tables[kind]["expected"], rtol=0.08)
    points = tables["Critical points at q = 0.1"]
    assert (points["Monte Carlo"] > points["Gaussian"]).all()


def test_a_study_is_seeded_and_reports_standard_errors(load, tmp_path, capsys):
    module = load("study")

    def draws(*arguments):
        study = module.Study("", ["--output", str(tmp_path), "--replicates", "400", *arguments])
        return study, study.simulate("normal", lambda rng: [{"k": 1, "x": rng.normal()}], 2)

    study, rows = draws()
    assert rows.equals(draws()[1]) and not rows.equals(draws("--seed", "1")[1])
    study.show("Mean", module.means(rows, ["k"], ["x"]), 2)
    assert f"{rows['x'].mean():.2f} ± 0.05" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        draws("--replicates", "0")
