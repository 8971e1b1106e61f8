"""The two-dimensional cosine transform (DCT-II), and a typical picture's spectrum in it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from csimage.support.arrays import Array
from csimage.support.strips import along

# A typical picture's variance at frequency f is (f + _KNEE) ** -_POWER. The highest frequency along
# an axis is f = 1.
_KNEE, _POWER = 0.02, 2.5


def typical_deviations(size: tuple[int, ...]) -> Array:
    """The standard deviation of each coefficient in a typical picture of this height and width."""
    down, across = (np.arange(side) / side for side in size)
    return (np.hypot(down[:, None], across) + _KNEE) ** (-_POWER / 2)


def analyse(planes: Array) -> Array:
    """Return the orthonormal cosine transform along the last two axes."""
    return _both_axes(scipy.fft.dct, planes, overwrite=False)


def synthesise(coefficients: Array, *, overwrite: bool = False) -> Array:
    """The inverse of `analyse`."""
    return _both_axes(scipy.fft.idct, coefficients, overwrite)


def _both_axes(function: Callable[..., Array], planes: Array, overwrite: bool) -> Array:
    out = planes if overwrite else np.empty(planes.shape, np.result_type(planes, np.float32))
    along(-1, partial(function, norm="ortho", overwrite_x=overwrite), planes, out)
    return along(-2, partial(function, norm="ortho", overwrite_x=True), out)
