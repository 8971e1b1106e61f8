"""Checking the user's bounds and support."""

import math
import numbers
from typing import Any

import numpy as np

from csimage.engine.constraints import Constraints
from csimage.files.measurement_file import Record
from csimage.support.arrays import Array, as_numbers, describe, resized
from csimage.support.errors import InputError, warn

# If a picture was scaled to [0, 1], a bound above this was probably meant for its integer values.
_INTEGER_BOUND = 10


def as_constraints(bounds: Any, support: Any, record: Record) -> Constraints | None:
    """Return the checked constraints on the record's image, or None if there are none."""
    recipe, source = record.operator.recipe, record.source
    low, high = (-math.inf, math.inf) if bounds is None else _as_bounds(bounds)
    given = [bound for bound in (low, high) if math.isfinite(bound)]
    if given and recipe.is_complex:
        raise InputError(
            "bounds need a real image, and this one is complex; give only a support, or import "
            "the data with real=True (--real) if the image is real"
        )
    if (source.depth or source.is_counts) and max(given, default=0) > _INTEGER_BOUND:
        white = 2**source.depth - 1 if source.depth else "the largest value of their type"
        cause = f"the picture's integers were divided by {white}, so its values are at most 1"
        if low > 1:
            raise InputError(f"{cause}, and below the lower bound; divide the bounds likewise")
        warn(f"the upper bound {high:g} has no effect: {cause}; divide the bounds likewise")
    if support is None:
        return Constraints(low, high, None) if given else None
    return Constraints(low, high, _as_support(support, recipe.shape, source.crop))


def _as_bounds(bounds: Any) -> tuple[float, float]:
    pair = bounds.tolist() if hasattr(bounds, "tolist") else bounds
    is_pair = isinstance(pair, tuple | list) and len(pair) == 2
    if not is_pair or not all(each is None or isinstance(each, numbers.Real) for each in pair):
        raise InputError(
            "bounds must be (low, high), each a number or None, as in (0, None); "
            f"got {bounds!r:.60}"
        )
    low = -math.inf if pair[0] is None else float(pair[0])
    high = math.inf if pair[1] is None else float(pair[1])
    if math.isnan(low) or math.isnan(high):
        raise InputError("a bound is NaN; to leave it open, give None")
    if low >= high:
        raise InputError(f"the lower bound must be below the upper one; got {low:g} and {high:g}")
    return low, high


def _as_support(data: Any, shape: tuple[int, ...], crop: tuple[int, int] | None) -> Array:
    """Return the support as boolean planes: one for all the channels, or one for each.

    The mask may have the size of the cropped result. The field around the crop is then
    unconstrained.
    """
    mask = as_numbers(data.toarray() if hasattr(data, "toarray") else data, "the support")
    size = crop or shape[:2]
    if mask.shape not in (shapes := (size, (*size, *shape[2:]), shape[:2], shape)):
        wanted = " or ".join(dict.fromkeys(map(describe, shapes)))
        raise InputError(f"the support is {describe(mask.shape)}, but it must be {wanted}")
    is_inside = mask != 0
    if not is_inside.any():
        raise InputError("the support is empty; it must be non-zero wherever the image may be")
    if (mask[is_inside] != mask.flat[is_inside.argmax()]).any():
        raise InputError(
            "the support has several non-zero values; it must be a mask, which is zero where the "
            "image is zero and one value elsewhere"
        )
    return ~resized(np.moveaxis(np.atleast_3d(~is_inside), 2, 0), shape[:2])
