"""Orthogonal wavelet transforms of arrays of any shape."""

import math
from dataclasses import field
from typing import Any

import numpy as np
import pywt

from convexkit.core.inputs import as_count, as_shape
from convexkit.core.linop import LinOp
from convexkit.core.numerics import Array, Shape
from convexkit.core.part import frozen

TABLE_ACCURACY = 1e-8  # published filters are orthogonal to about ten digits
MAX_CHANNELS = 4  # red, green, blue and opacity


def linop_haar(shape: int | Shape, level: int | None = None) -> LinOp:
    """The orthonormal Haar transform over all axes: `linop_wavelet` with ``"haar"``.

    Each level takes neighbours (a, b) to (a + b)/√2 among the coarse coefficients and (a − b)/√2
    among the details.

    Parameters
    ----------
    shape, level
        As in `linop_wavelet`.

    Examples
    --------
    >>> W = linop_haar(4)
    >>> (W @ [3, 3, 1, 1]).round(12)
    array([4., 2., 0., 0.])
    """
    return linop_wavelet(shape, "haar", level)


def linop_wavelet(shape: int | Shape, wavelet: Any, level: int | None = None) -> LinOp:
    """An orthonormal wavelet transform over all axes, with periodic edges.

    The output has the shape of x, and ``W.H`` is both the adjoint and the inverse. Where each
    length is a multiple of ``2**level``, it is PyWavelets' ``wavedecn`` in mode
    ``"periodization"``, laid out by ``coeffs_to_array``. At an odd length the last sample joins
    the coarse coefficients as it is, so nothing is padded.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of x.
    wavelet : str or pywt.Wavelet
        An orthogonal wavelet: ``"haar"``, or one of the families ``db``, ``sym`` and ``coif``.
    level : int, optional
        How often the coarse part is split. By default as often as the filter fits in it, and
        at least once. Beside two longer axes, one of up to four entries, such as colour, does
        not limit that.

    Examples
    --------
    >>> W = linop_wavelet(5, "db2")
    >>> (W.H @ (W @ [1, 2, 3, 4, 5])).round(12)
    array([1., 2., 3., 4., 5.])
    """
    shape, bank = as_shape(shape), _orthogonal_bank(wavelet)
    if level is None:
        sides = [n for n in shape if n > MAX_CHANNELS]
        lengths = sides if len(sides) >= 2 else [n for n in shape if n > 1]
        level = max(pywt.dwt_max_level(min(lengths, default=1), bank), 1)
    level, deepest = as_count(level, "level", minimum=0), max((max(shape) - 1).bit_length(), 1)
    if level > deepest:
        raise ValueError(f"level must be at most {deepest} for shape {shape}, but is {level}")
    return Wavelet(shape, bank.name, level, bank)


def _orthogonal_bank(wavelet: Any) -> pywt.Wavelet:
    """The wavelet with filters that are orthogonal to the last digit, or an error."""
    if isinstance(wavelet, str):
        if wavelet.lower() not in pywt.wavelist(kind="discrete"):
            raise ValueError(f"wavelet must be a discrete wavelet such as 'db4', not {wavelet!r}")
        wavelet = pywt.Wavelet(wavelet)
    if not isinstance(wavelet, pywt.Wavelet):
        raise TypeError(f"wavelet must be a name or a pywt.Wavelet, not {type(wavelet).__name__}")
    given = np.array(wavelet.filter_bank)
    low = _nearest_orthogonal(given[0])
    high = low[::-1] * (-1.0) ** np.arange(low.size)
    high *= np.copysign(1, high @ given[1])
    filters = np.array([low, high, low[::-1], high[::-1]])
    if np.abs(filters - given).max() > TABLE_ACCURACY:
        raise ValueError(
            f"wavelet must be orthogonal, as 'haar' and the families 'db', 'sym' and 'coif' are, "
            f"but {wavelet.name!r} is not"
        )
    return pywt.Wavelet(wavelet.name, filter_bank=filters.tolist())


def _nearest_orthogonal(low: Array) -> Array:
    """One Newton step towards a filter that is orthonormal to its own even shifts."""
    shifts = [np.eye(low.size, k=k) for k in range(0, low.size, 2)]
    slopes = np.array([(shift + shift.T) @ low for shift in shifts])
    errors = slopes @ low / 2 - np.eye(1, len(shifts))[0]
    return low - np.linalg.lstsq(slopes, errors, rcond=1e-5)[0]


@frozen
class Wavelet(LinOp):
    shape_in: Shape
    wavelet: str
    level: int
    bank: Any = field(repr=False)

    shape_out = property(lambda self: self.shape_in)

    def _corner(self, depth: int) -> tuple[slice, ...]:
        """Where the coarse coefficients lie after `depth` splits."""
        return tuple(slice(math.ceil(n / 2**depth)) for n in self.shape_in)

    def forward(self, x: Array) -> Array:
        out = self._each_axis(self._split, x) if self.level else x.copy()
        for corner in map(self._corner, range(1, self.level)):
            out[corner] = self._each_axis(self._split, out[corner])
        return out

    def adjoint(self, y: Array) -> Array:
        out = y.copy()
        for corner in map(self._corner, range(self.level - 1, 0, -1)):
            out[corner] = self._each_axis(self._merge, out[corner])
        return self._each_axis(self._merge, out) if self.level else out

    def _each_axis(self, step: Any, x: Array) -> Array:
        for axis in range(x.ndim):
            out = np.empty(x.shape, x.dtype)
            if x.shape[axis] > 1:
                step(x.swapaxes(0, axis), out.swapaxes(0, axis))
            else:
                out[...] = x
            x = out
        return x

    def _split(self, x: Array, out: Array) -> None:
        """Along the first axis: coarse coefficients, an odd sample if any, then details."""
        half = len(x) // 2
        paired, coarse, detail = x[: 2 * half], out[:half], out[-half:]
        out[half:-half] = x[2 * half :]
        if self.bank.dec_len == 2:
            _butterfly(paired[::2], paired[1::2], coarse, detail)
        else:
            writable = np.require(_rows(paired), requirements="W")  # PyWavelets insists
            bands = pywt.dwt(writable, self.bank, "periodization")
            coarse[...], detail[...] = map(_rows, bands)

    def _merge(self, y: Array, out: Array) -> None:
        """The inverse of `_split`."""
        half = len(y) // 2
        paired, coarse, detail = out[: 2 * half], y[:half], y[-half:]
        out[2 * half :] = y[half:-half]
        if self.bank.dec_len == 2:
            _butterfly(coarse, detail, paired[::2], paired[1::2])
        else:
            paired[...] = _rows(pywt.idwt(_rows(coarse), _rows(detail), self.bank, "periodization"))


def _rows(x: Array) -> Array:
    return x.swapaxes(0, -1)


def _butterfly(first: Array, second: Array, total: Array, difference: Array) -> None:
    """Haar's step, which is its own inverse. NumPy does it faster than a general filter does."""
    np.add(first, second, out=total)
    np.subtract(first, second, out=difference)
    total *= math.sqrt(0.5)
    difference *= math.sqrt(0.5)
