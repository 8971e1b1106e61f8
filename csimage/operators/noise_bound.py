"""Bounding the noise in the values, by what an operator barely measures."""

import math
from typing import NamedTuple

import numpy as np

from csimage.operators.spectrum import Spectrum

MEDIAN_SIZE = 0.6745  # the median absolute value of a standard normal variable


class _WeakDirections:
    # A direction is weak if its eigenvalue is below this share of a well-measured direction's.
    SHARE = 1e-3
    # With fewer weak directions than this, their energy varies too much to estimate the noise.
    FEWEST = 16
    # The weak directions' energy counts as noise if it is this many times what the picture could
    # contribute.
    PROOF = 5.0
    # Fitting a direction amplifies the noise if its eigenvalue lies between these shares of a
    # well-measured direction's.
    AMPLIFYING = 1e-12, 1e-2


class NoiseBound(NamedTuple):
    """An upper bound on the standard deviation of the noise in the values.

    Attributes:
        is_reached: Whether the bound is tight, so that `level` is an estimate of the noise.
        is_amplified: Whether fitting the values exactly would amplify the noise.
    """

    level: float = math.inf
    is_reached: bool = False
    is_amplified: bool = False


def bound_from_weak_directions(
    directions: Spectrum, energies: Spectrum, unit: float, *, is_exact: bool = False
) -> NoiseBound:
    """Bound the noise by the values' energy in the directions that the operator barely measures.

    Args:
        directions: How many directions the operator has at each eigenvalue.
        energies: The values' energy at each eigenvalue, after dividing the values by `unit`.
        is_exact: Whether the eigenvalues are exact, and the first of them is 0.
    """
    limit = _WeakDirections.SHARE * directions.strong
    weak = directions.amounts * np.exp(-directions.eigenvalues / limit)
    if weak.sum() < _WeakDirections.FEWEST:
        return NoiseBound()
    variance = energies.amounts @ np.exp(-energies.eigenvalues / limit) / weak.sum()
    if is_exact and directions.amounts[0] >= _WeakDirections.FEWEST:
        # Linearly dependent patterns give directions that hold pure noise and no picture.
        variance = min(variance, 2 * energies.amounts[0] / directions.amounts[0])
    # The picture's mean square along a direction, from a well-damped inverse.
    inverse = energies.eigenvalues / (energies.eigenvalues + 10 * limit) ** 2
    contrast = energies.amounts @ inverse / directions.amounts.sum()
    from_picture = contrast * (weak @ directions.eigenvalues) / weak.sum()
    is_noise = variance > _WeakDirections.PROOF * from_picture
    more, fewer = (
        directions.above(share * directions.strong).amounts.sum()
        for share in _WeakDirections.AMPLIFYING
    )
    return NoiseBound(unit * math.sqrt(variance), bool(is_noise), bool(more - fewer >= 1))
