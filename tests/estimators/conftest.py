import numpy as np
import pytest


@pytest.fixture
def data(rng):
    """Six uncentred columns in different units, and a response for each kind of model."""
    Z = rng.normal(size=(60, 6))
    X = Z * [1, 3, 0.5, 2, 1, 1] + [0, 5, -2, 1, 0, 3]
    eta = Z @ [1.0, -1.0, 0.5, 0, 0, -0.5]
    noisy = eta + rng.normal(size=60)
    responses = {
        "squared": 10 + noisy,
        "huber": 10 + eta + rng.standard_t(2, size=60),
        "poisson": rng.poisson(np.exp(1 + eta / 2)),
        "binary": (noisy > 0.5).astype(int),
        "multinomial": np.digitize(noisy, [-1, 1]),
    }
    return X, responses
