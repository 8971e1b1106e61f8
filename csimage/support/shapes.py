"""Checking the user's shapes and masks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from csimage.support.arrays import Array, as_numbers, describe
from csimage.support.errors import InputError
from csimage.support.limits import MAX_PIXELS, check_matrix_size
from csimage.support.options import checked


def as_shape(shape: Any) -> tuple[int, ...]:
    """Return a checked image shape: (height, width) or (height, width, channels)."""
    size = tuple(checked("shape", shape, Sequence[int], at_least=1))
    if len(size) not in (2, 3) or size[0] * size[1] > MAX_PIXELS:
        raise InputError(
            f"shape must be (height, width) or (height, width, channels), with at most "
            f"{MAX_PIXELS:,} pixels; got {describe(size)}"
        )
    return size


def as_dense(data: Any, what: str) -> Array:
    """Like `as_numbers`, but a sparse matrix is taken too."""
    if hasattr(data, "toarray"):
        check_matrix_size(data.shape[0], data.shape[-1])
        data = data.toarray()
    return as_numbers(data, what)


def as_mask(data: Any, shape: tuple[int, ...]) -> Array:
    """Return a checked boolean mask of the given shape."""
    mask = as_dense(data, "the mask")
    if mask.shape != shape:
        raise InputError(f"the mask is {describe(mask.shape)}, but it must be {describe(shape)}")
    chosen = mask != 0
    if not chosen.any():
        raise InputError("the mask is all zeros, so it measures nothing")
    levels = np.unique(mask[chosen])
    if len(levels) > 1:
        raise InputError(
            f"the mask has {len(levels)} different non-zero values; "
            "it must be zero where nothing is measured, and one value elsewhere"
        )
    return chosen
