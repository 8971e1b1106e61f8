"""Converting what the user's own methods return to NumPy arrays in csimage's layout."""

import math
from typing import Any

import numpy as np

from csimage.api.score import check_shapes
from csimage.files.pictures.raster import is_grey
from csimage.support.arrays import Array, as_array, as_image
from csimage.support.errors import InputError


def as_result(result: Any, what: str) -> Array:
    """Convert a tensor, or anything with `__array__`, to a numeric array.

    `what` names the expected result in the error message, as in "an image".
    """
    try:
        array = np.asarray(as_array(result, "the method's result"))
    except InputError:  # a pair such as (image, history)
        array = np.array(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"the method must return {what}, not {type(result).__name__}")
    return array


def channels_last(array: Array, shape: tuple[int, ...]) -> Array:
    """Drop a batch axis of length 1, and move leading channels last, to match `shape`."""
    is_batch = array.ndim == 4 and len(array) == 1
    image = array[0] if is_batch else array
    if image.shape[1:] == shape[:2] and (is_batch or image.shape[:2] != shape[:2]):
        return np.moveaxis(image, 0, -1)
    return image


def as_estimate(result: Any, shape: tuple[int, ...]) -> Array:
    """Convert a method's result to a float image of this shape. A flat result is read by rows."""
    array = as_result(getattr(result, "image", result), "an image")
    if array.shape in ((math.prod(shape),), (1, math.prod(shape))):
        array = array.reshape(shape)
    estimate = as_image(channels_last(array, shape), "the estimate")
    if len(shape) == 2 and estimate.shape[2:] == (3,) and is_grey(estimate):
        estimate = estimate[..., 0]
    check_shapes(shape, estimate.shape)
    return estimate.reshape(shape)
