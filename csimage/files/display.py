"""Scaling data in any units to the range from black to white, for display."""

from collections.abc import Iterator

import numpy as np

from csimage.support.arrays import Array
from csimage.support.strips import row_ranges

UNIT_RANGE = (0.0, 1.0)

# Values outside a range count as overshoot and are clipped. The range is widened only if they
# exceed it by more than _OVERSHOOT_REACH of its size and also hold more than _OVERSHOOT_ENERGY of
# the energy. Lower thresholds would wash out reconstructions that ring; higher ones would clip real
# data.
_OVERSHOOT_REACH = 0.25
_OVERSHOOT_ENERGY = 0.02
# Data whose maximum is below this would look black, so it is stretched. A higher value would
# brighten real night scenes.
_DARKEST_PEAK = 0.1
# Data whose maximum is below this is more likely to be in physical units than in 8-bit levels.
_DARKEST_PEAK_LEVEL = 64
# The rounding error that single precision can leave in an 8-bit level, with a margin.
_LEVEL_TOLERANCE = 1e-4


def to_levels(image: Array, limits: tuple[float, float], depth: int) -> Array:
    """Round `image` to integers of 8 or 16 bits, with `limits` as black and white."""
    levels = np.empty(image.shape, np.uint8 if depth == 8 else np.uint16)
    black, white = limits
    for rows, strip in _real_strips(image):
        shown = (np.clip(strip, black, white, dtype=np.float64) - black) / ((white - black) or 1)
        levels[rows] = np.rint(shown * (2**depth - 1))
    return levels


def to_picture(image: Array, limits: tuple[float, float]) -> Array:
    """Return 8-bit grey or RGB for display. Channels that are not RGB are averaged."""
    is_plain = image.ndim == 2 or image.shape[2] == 3
    return to_levels(image if is_plain else image.mean(axis=2), limits, 8)


def display_range(image: Array) -> tuple[float, float]:
    """The values to show as black and white: 0 and 1, unless the data is clearly in other units."""
    extremes = np.array([(strip.min(), strip.max()) for _, strip in _real_strips(image)])
    low, high = float(extremes.min()), float(extremes.max())
    if low == high and 0 <= low <= 1:
        return UNIT_RANGE
    size = max(-low, high)
    if -low > _OVERSHOOT_REACH * high and _clipping_loses(image, 0, np.inf, size):
        return low, high if high > low else 0.0
    if high < _DARKEST_PEAK:
        return UNIT_RANGE if _is_8_bit(image, high) else (0.0, high)
    for white in (1.0, 255.0) if high >= _DARKEST_PEAK_LEVEL else (1.0,):
        reaches = high > (1 + _OVERSHOOT_REACH) * white
        if not (reaches and _clipping_loses(image, -np.inf, white, size)):
            return 0.0, white
    return 0.0, high


def _real_strips(image: Array) -> Iterator[tuple[slice, Array]]:
    for rows in row_ranges(image.shape):
        yield rows, np.abs(image[rows]) if image.dtype.kind == "c" else image[rows]


def _clipping_loses(image: Array, low: float, high: float, size: float) -> bool:
    """Whether clipping to [low, high] would remove more energy than overshoot has.

    The values are divided by `size` first, so that their squares do not overflow or underflow.
    """
    lost = total = 0.0
    for _, strip in _real_strips(image):
        values = np.divide(strip, size, dtype=np.float64)
        lost += np.square(values - np.clip(values, low / size, high / size)).sum()
        total += np.square(values).sum()
    return lost > _OVERSHOOT_ENERGY * total


def _is_8_bit(image: Array, high: float) -> bool:
    """Whether every value is a whole number of 255ths, as in a picture read from a file."""
    return round(high * 255) > 0 and all(
        np.abs(strip * 255 - np.rint(strip * 255)).max() < _LEVEL_TOLERANCE
        for _, strip in _real_strips(image)
    )
