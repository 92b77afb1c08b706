"""An analytic test image: a slice through an imaginary walnut, at any resolution."""

import numpy as np

# Painted in order. Each row is the grey level, centre (x, y), half-axes (x, y), and the depth
# and number of the folds in the outline.
SHAPES = [
    (1.00, (0.0, 0.0), (0.80, 0.93), 0.012, 17),  # the shell
    (0.15, (0.0, 0.0), (0.73, 0.86), 0.010, 11),
    (0.50, (-0.33, 0.02), (0.27, 0.62), 0.090, 19),  # two kernels, each with a core and a hollow
    (0.50, (0.34, -0.02), (0.27, 0.60), 0.080, 23),
    (0.75, (-0.33, 0.02), (0.17, 0.45), 0.160, 13),
    (0.75, (0.34, -0.02), (0.17, 0.43), 0.140, 15),
    (0.25, (-0.32, 0.08), (0.06, 0.19), 0.200, 3),
    (0.25, (0.35, -0.10), (0.07, 0.15), 0.150, 5),
    (0.90, (0.0, 0.0), (0.012, 0.55), 0.0, 0),  # the wall between them
]
# Rows of ever smaller dots, one bright and one faint, show what a reconstruction resolves.
DOTS = [
    (level, (0.07 * (i - 2.5), y), (0.028 * 0.7**i,) * 2, 0.0, 0)
    for level, y in [(0.90, 0.72), (0.30, -0.72)]
    for i in range(6)
]


def phantom(size: int) -> np.ndarray:
    """The image on a `size` × `size` grid, in float64, with values from 0 to 1.

    The edges are sharp, and a smooth shading lies over the regions between them, so its Haar
    coefficients decay quickly without being exactly sparse.
    """
    centres = (2 * np.arange(size) + 1) / size - 1
    x, y = centres[None, :], -centres[:, None]
    image = np.zeros((size, size))
    for level, (x0, y0), (a, b), depth, folds in SHAPES + DOTS:
        u, v = (x - x0) / a, (y - y0) / b
        outline = 1 + depth * np.cos(folds * np.arctan2(v, u)) if folds else 1.0
        image[u**2 + v**2 <= outline**2] = level
    return image * (0.9 + 0.1 * np.cos(5 * x + 1) * np.cos(4 * y))
