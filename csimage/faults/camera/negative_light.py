"""The distance of readings from the readings of any physical scene, which has no negative light."""

import numpy as np

from csimage.operators.blocks.data_term import block_term
from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.support.arrays import Array

# The most steps in the search for the nearest non-negative scene. A mostly black scene needs most.
_STEPS = 100
# The share of the noise's energy that even the best non-negative scene may leave unexplained.
_NOISE_SHARE = 0.7


def negative_energy(pictures: Array) -> Array:
    """Return the sum of the squares of each picture's negative pixels."""
    return np.sum(np.minimum(pictures, 0) ** 2, axis=(-2, -1))


def distance_from_real_scenes(
    cropped: CroppedMatrix, readings: Array, is_out: Array, noise: float, least: float
) -> float:
    """Return the squared distance from the readings to a non-negative scene, in picture units.

    Readings that `is_out` marks are ignored. The distance is found by accelerated projected
    gradient steps. It is reported as 0 if it is within `least` plus an allowance for `noise` of
    this deviation in the readings.
    """
    term = block_term([cropped.matrix], cropped.extent, np.where(is_out, np.nan, readings))
    whitened, gain = term.values, np.asarray(term.gains)
    weights = np.minimum(3 * np.quantile(gain[np.isfinite(gain)], 0.25) / gain, 1) ** 2
    noise_energy = noise**2 * np.sum(weights * np.where(np.isfinite(gain), gain, 0) ** 2)
    unit = float(np.abs(weights * whitened).max()) or 1.0
    allowed = (least + _NOISE_SHARE * noise_energy) / unit**2
    whitened, weights = (whitened / unit).astype(np.float32), weights.astype(np.float32)

    x = extrapolated = np.maximum(term.adjoint(weights * whitened), 0)
    for step in range(_STEPS):
        residual = whitened - term.forward(extrapolated)
        previous, x = x, np.maximum(extrapolated + term.adjoint(weights * residual), 0)
        extrapolated = x + step / (step + 3) * (x - previous)
        if step % 10 == 9:
            distance = float(np.sum(weights * (whitened - term.forward(x)) ** 2))
            if distance <= allowed:
                return 0.0
    return distance * unit**2
