"""The noise level to reconstruct with: the stated one checked, or an unknown one estimated."""

import math
from typing import NamedTuple

import numpy as np

from csimage.engine.calibration.noise_search import MEDIAN_SIZE, search_noise
from csimage.operators.blocks import BlockSensing
from csimage.operators.table import BuiltOperator
from csimage.support.arrays import Array
from csimage.support.errors import warn

# The share of a k-space's values that counts as its edge, and the fewest that say anything.
_OUTERMOST, _FEWEST_OUTERMOST = 0.05, 50


class _WeakDirections:
    # A direction is weak below this share of a well-measured one's eigenvalue.
    SHARE = 1e-3
    # With fewer of them, their energy is too unsteady to go by.
    FEWEST = 16
    # Their energy is noise if it is this many times what the picture could have put there.
    PROOF = 5.0
    # A stated level is overruled if the data shows this many times as much.
    UNDERSTATED = 1.5
    # Directions with eigenvalues between these shares amplify the noise if they are fitted.
    AMPLIFYING = 1e-12, 1e-2
    # A level below this share of the largest value is the rounding of single precision.
    ROUNDING = 1e-6


class NoiseBound(NamedTuple):
    """The most noise that the values can hold.

    Attributes:
        is_reached: Whether they surely hold that much.
        is_amplified: Whether the operator would amplify it, if the values were fitted exactly.
    """

    level: float = math.inf
    is_reached: bool = False
    is_amplified: bool = False


def noise_level(
    operator: BuiltOperator, values: Array, filled: Array, stated: float | None
) -> float:
    """The level to use. `stated` is None where it is unknown.

    Lost readings are NaN in `values`. In `filled` they are predictions, where there are any.
    """
    bound = _bound_from_weak_directions(operator, filled)
    if bound.level <= _WeakDirections.ROUNDING * np.nanmax(np.abs(values)):
        return max(stated or 0.0, bound.level * bound.is_amplified)
    if stated is None:
        if bound.is_reached:
            return bound.level
        highest = min(bound.level, _bound_from_high_frequencies(operator, values))
        return search_noise(operator, values, highest)
    if (
        bound.is_reached
        and bound.is_amplified
        and bound.level > _WeakDirections.UNDERSTATED * stated
    ):
        warn(
            f"the values hold noise of about {bound.level:.3g}, which this operator would amplify "
            f"at the stated level of {stated:.3g}; using {bound.level:.3g}. For less smoothing, "
            "lower the option weight"
        )
        return bound.level
    return stated


def _bound_from_high_frequencies(operator: BuiltOperator, values: Array) -> float:
    """The noise cannot be larger than the values at the edge of a k-space, which include it."""
    frequencies = operator.sensing.frequencies()
    if frequencies is None or _OUTERMOST * len(frequencies) < _FEWEST_OUTERMOST:
        return math.inf
    outermost = values[0, 0, frequencies >= np.quantile(frequencies, 1 - _OUTERMOST)]
    return float(np.nanmedian(np.abs(outermost))) / MEDIAN_SIZE


def _bound_from_weak_directions(operator: BuiltOperator, values: Array) -> NoiseBound:
    """What the values hold in directions that the operator hardly measures is mostly noise."""
    unit = float(np.nanmax(np.abs(values))) or 1.0
    spectra = operator.sensing.spectrum_of(values / np.float64(unit))
    if spectra is None:
        return NoiseBound()
    directions, energies = spectra
    limit = _WeakDirections.SHARE * directions.strong
    weak = directions.amounts * np.exp(-directions.eigenvalues / limit)
    if weak.sum() < _WeakDirections.FEWEST:
        return NoiseBound()
    variance = energies.amounts @ np.exp(-energies.eigenvalues / limit) / weak.sum()
    if (
        isinstance(operator.sensing, BlockSensing)
        and directions.amounts[0] >= _WeakDirections.FEWEST
    ):
        # Patterns that depend on each other exactly show the noise with nothing of the picture.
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
