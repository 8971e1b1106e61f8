"""Converting what the user's own methods return to NumPy arrays in csimage's layout."""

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


def with_channels_of(truth: Array, result: Array) -> Array:
    """Give a grey result the channels of a grey original. Either may have been saved as RGB."""
    if truth.ndim == 2 and result.shape[2:] == (3,) and is_grey(result):
        return result[..., 0]
    if result.ndim == 2 and truth.shape[2:] == (3,) and is_grey(truth):
        return np.dstack([result] * 3)
    return result


def as_estimate(result: Any, truth: Array) -> Array:
    """Convert a method's result to a float image like `truth`. A flat result is read by rows."""
    array = as_result(getattr(result, "image", result), "an image")
    if array.shape in ((truth.size,), (1, truth.size)):
        array = array.reshape(truth.shape)
    estimate = with_channels_of(truth, as_image(channels_last(array, truth.shape), "the estimate"))
    check_shapes(truth.shape, estimate.shape)
    return estimate.reshape(truth.shape)
