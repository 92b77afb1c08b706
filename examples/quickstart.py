"""Two jobs for one engine: select variables, and recover an image from half of its spectrum."""

import time

import numpy as np
import pywt

import convexkit as ck


def select_variables(rng: np.random.Generator) -> None:
    n, p, k = 1000, 2000, 15
    X = rng.standard_normal((n, p)) / np.sqrt(n)
    y = X[:, :k] @ np.full(k, 6.0) + rng.standard_normal(n)

    started = time.perf_counter()
    lam = ck.lambda_gaussian(p, n, q=0.1)  # weights that aim at a false discovery rate of 10%
    result = ck.tfocs(ck.smooth_quad(X, y), ck.prox_sl1(lam))
    seconds = time.perf_counter() - started

    selected = np.flatnonzero(result.x)
    print(f"Regression: {n} observations of {p} variables, of which {k} matter")
    print(f"  selected {np.sum(selected < k)} true and {np.sum(selected >= k)} false")
    print(f"  duality gap {result.gap:.1e} in {seconds:.3f} s")


def recover_image(rng: np.random.Generator) -> None:
    image = pywt.data.camera()
    # Half of the DCT coefficients, drawn at random with a preference for low frequencies.
    frequency = np.hypot(*np.indices(image.shape)) + 1
    rows = np.argsort(frequency * rng.random(image.shape), axis=None)[: image.size // 2]
    sample, haar = ck.linop_dct(image.shape, rows), ck.linop_haar(image.shape)
    y = sample @ image

    started = time.perf_counter()
    result = ck.solver_slope(sample @ haar.H, y, ck.lambda_bh(image.size, q=0.1))
    seconds = time.perf_counter() - started

    error = np.linalg.norm(haar.H @ result.x - image) / np.linalg.norm(image)
    print(f"Image: {image.shape[0]} x {image.shape[1]} pixels from {y.size} DCT coefficients")
    print(f"  relative error {error:.1%}, with {np.count_nonzero(result.x)} Haar coefficients")
    print(f"  duality gap {result.gap:.1e} in {seconds:.3f} s")


if __name__ == "__main__":
    select_variables(np.random.default_rng(0))
    recover_image(np.random.default_rng(0))
