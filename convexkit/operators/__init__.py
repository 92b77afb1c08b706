"""Linear operators: `linop_*`."""

from convexkit.operators.convolution import linop_conv
from convexkit.operators.differences import linop_diff
from convexkit.operators.elementary import (
    linop_diag,
    linop_identity,
    linop_real,
    linop_reshape,
    linop_restrict,
)
from convexkit.operators.fourier import linop_dct, linop_fft
from convexkit.operators.stacking import linop_block, linop_hstack, linop_vstack
from convexkit.operators.wavelets import linop_haar, linop_wavelet

__all__ = [
    "linop_block",
    "linop_conv",
    "linop_dct",
    "linop_diag",
    "linop_diff",
    "linop_fft",
    "linop_haar",
    "linop_hstack",
    "linop_identity",
    "linop_real",
    "linop_reshape",
    "linop_restrict",
    "linop_vstack",
    "linop_wavelet",
]
