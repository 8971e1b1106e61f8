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
# Overshoot averages out over squares of `_SQUARE` pixels, and real data does not. So the range is
# also widened if the share `_OUTSIDE` of their means leaves it by the share `_MARGIN` of the data's
# own range.
_SQUARE, _OUTSIDE, _MARGIN = 8, 0.002, 0.05
# Data that spans fewer grey levels than this would look flat, so it is stretched, unless it varies
# by less than the share `_CONSTANT` of its size.
_FEWEST_LEVELS, _CONSTANT = 8, 1e-4
# Data whose maximum is below this would look black, so it is stretched. A higher value would
# brighten real night scenes.
_DARKEST_PEAK = 0.1
# Data that spans less than this is more likely to be in physical units than in 8-bit levels.
_NARROWEST_LEVELS = 64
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
    # Black stays at zero, unless the data would then use little of the range.
    stretched = (
        (0.0 if 0 <= low < high / 4 or low == high > 0 else low),
        (high if high > low or high > 0 else 0.0),
    )
    means, margin = _means_of_squares(image), _MARGIN * (high - low)
    is_deep = -low > _OVERSHOOT_REACH * high and _clipping_loses(image, 0, np.inf, size)
    if is_deep or np.mean(means < -margin) > _OUTSIDE:
        return stretched
    is_faint = _CONSTANT * size < high - low < _FEWEST_LEVELS / 255
    if high < _DARKEST_PEAK or (is_faint and high <= 1):
        return UNIT_RANGE if _is_8_bit(image, high) else (max(stretched[0], 0.0), high)
    for white in (1.0, 255.0) if high - low >= _NARROWEST_LEVELS else (1.0,):
        reaches = high > (1 + _OVERSHOOT_REACH) * white and _clipping_loses(
            image, -np.inf, white, size
        )
        if not reaches and np.mean(means > white + margin) <= _OUTSIDE:
            return 0.0, white
    return max(stretched[0], 0.0), high


def _means_of_squares(image: Array) -> Array:
    """Return each channel's mean over each whole square, as a flat array."""
    means = []
    for _, strip in _real_strips(image):
        height, width = (min(_SQUARE, side) for side in strip.shape[:2])
        down, across = len(strip) // height, strip.shape[1] // width
        squares = strip[: down * height, : across * width].reshape(down, height, across, width, -1)
        means.append(squares.mean(axis=1, dtype=np.float64).mean(axis=2).ravel())
    return np.concatenate(means)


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
