"""The cosine transform, in which the coefficients of a typical picture fall with frequency."""

import numpy as np

from csimage.support.arrays import Array
from csimage.support.threads import threads_at_hand

# The variance at frequency f is (f + _KNEE) ** -_POWER, where f is 1 at the highest along an axis.
_KNEE, _POWER = 0.02, 2.5


def typical_deviations(size: tuple[int, ...]) -> Array:
    """The standard deviation of each coefficient in a typical picture of this height and width."""
    down, across = (np.arange(side) / side for side in size)
    return (np.hypot(down[:, None], across) + _KNEE) ** (-_POWER / 2)


def analyse(planes: Array) -> Array:
    """The orthonormal transform along the last two axes."""
    from scipy.fft import dctn

    return dctn(planes, axes=(-2, -1), norm="ortho", workers=threads_at_hand())


def synthesise(coefficients: Array, *, overwrite: bool = False) -> Array:
    """The inverse of `analyse`."""
    from scipy.fft import idctn

    return idctn(
        coefficients, axes=(-2, -1), norm="ortho", overwrite_x=overwrite, workers=threads_at_hand()
    )
