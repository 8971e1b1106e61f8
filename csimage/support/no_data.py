"""No-data values such as −9999, which mark a grid's holes: finding them, declared or not."""

from typing import Any

import numpy as np

from csimage.support.arrays import Array, white_level
from csimage.support.errors import warn
from csimage.support.options import checked

_FLOAT32_MAX = float(np.finfo(np.float32).max)
# Programs print the largest float32 with as few as six digits, so it is matched approximately.
_PRINTING_ERROR = 1e-5
_CUSTOMARY = (-999, -999.25, -9999, -99999, -999999, 9999, 99999, -32767, -32768)
# A value is an outlier if its gap to the other values exceeds this multiple of their range. The
# first is for customary no-data values, and the second for any other. Smaller multiples would flag
# clipped signals and bright sources.
_CUSTOMARY_GAP, _ANY_GAP = 0.25, 10.0
# An image with at most this many distinct values is a drawing, where wide gaps are normal.
_LEVELS_OF_A_DRAWING = 16
# In a mosaic, at least this share of the pixels lack other channels than their neighbours do.
_SCATTERED = 0.4
# The spacing of the values in a sample. It is a prime, so that it meets every channel.
_SAMPLE_STEP = 101


def marked(samples: Array, value: float) -> Array:
    """Return the mask of the samples that hold this no-data value, compared in their own dtype.

    In a colour picture, a value such as 0 is also part of pure colours. It then marks a pixel only
    if all three channels have it, unless it is scattered over the channels as in a mosaic.
    """
    if not np.isfinite(value):
        return ~np.isfinite(samples)
    if _is_float32_max(value):
        return np.isclose(samples, np.float64(value), rtol=_PRINTING_ERROR)
    with np.errstate(over="ignore"):
        is_found = samples == (samples.dtype.type if samples.dtype.kind in "fc" else float)(value)
    if samples.shape[2:] != (3,) or not 0 <= value <= (white_level(samples) or 255):
        return is_found
    is_mosaic = np.diff(is_found, axis=1).any(axis=2).sum() > _SCATTERED * is_found[..., 0].size
    return is_found if is_mosaic else is_found & is_found.all(axis=2, keepdims=True)


def find(samples: Array, missing_value: Any) -> Array:
    """Return the mask of the user's `missing_value`, with a warning if it is empty."""
    is_gap = isinstance(missing_value, float | np.floating) and not np.isfinite(missing_value)
    value = float(missing_value) if is_gap else checked("missing_value", missing_value, float)
    if not (is_found := marked(samples, value)).any():
        where = (
            "in all channels of a pixel of the image"
            if samples.shape[2:] == (3,)
            else "in the image"
        )
        warn(
            f"the missing value {value:.10g} never occurs {where}, which runs from "
            f"{np.nanmin(samples)!s} to {np.nanmax(samples)!s}"
        )
    return is_found


def _is_float32_max(value: float) -> bool:
    return abs(abs(value) / _FLOAT32_MAX - 1) < _PRINTING_ERROR


def advice(known: Array) -> str | None:
    """Return a message if the least or greatest known value looks like a no-data value."""
    if known.dtype.kind not in "iuf":
        return None
    for value in (known.min(), known.max()):
        # In most data a sample already has values too near this one, and is far quicker to test.
        sample = known[::_SAMPLE_STEP][known[::_SAMPLE_STEP] != value]
        if sample.size and not _is_apart(value, sample, _CUSTOMARY_GAP):
            continue
        others = known[known != value]
        if others.size and _looks_like_no_data(value, known.size - others.size, others):
            return (
                f"{known.size - others.size} value(s) are {value!s}, far from the others "
                f"({others.min():.6g} to {others.max():.6g}); if that means no data, give it as "
                f"missing_value (--missing-value {value!s})"
            )
    return None


def _is_apart(value: float, others: Array, factor: float) -> bool:
    """Whether the value's gap to the others exceeds this multiple of their range."""
    low, high = float(others.min()), float(others.max())
    return max(low - float(value), float(value) - high) > factor * (high - low)


def _looks_like_no_data(extreme: Any, count: int, others: Array) -> bool:
    """Judge an extreme value, which occurs `count` times, against all the other values."""
    if not _is_apart(value := float(extreme), others, _CUSTOMARY_GAP):
        return False
    if others.dtype.kind == "f":
        is_limit = abs(extreme) == np.finfo(others.dtype).max
    else:  # in 8 bits, the limits are an ordinary picture's black and white
        limits = np.iinfo(others.dtype)
        is_limit = others.itemsize > 1 and extreme in (limits.min, 0, limits.max)
    if value in _CUSTOMARY or _is_float32_max(value) or (is_limit and value < 0):
        return True
    is_suspect = is_limit or (count > 1 and _is_apart(value, others, _ANY_GAP))
    return is_suspect and len(np.unique(others)) > _LEVELS_OF_A_DRAWING
