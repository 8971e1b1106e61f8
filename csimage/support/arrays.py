"""Checks and conversions of the user's arrays, and small helpers for arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from csimage.support.errors import InputError, warn
from csimage.support.limits import MAX_PIXELS, MAX_UNPACKED_BYTES

Array = NDArray[Any]

_FOR_VECTORS = "; for a sparse vector, use csimage.solve"


def describe(shape: tuple[int, ...]) -> str:
    """Format a shape for a message: `256 x 256`."""
    return " x ".join(str(side) for side in shape) or "a single number"


def as_array(data: Any, what: str) -> Array:
    """Return `data` as an array, without copying it if it is one. `what` names it in errors.

    A masked array stays masked. An array past the limits is refused.
    """
    shape = tuple(getattr(data, "shape", ()))
    if math.prod(sorted(shape)[-2:]) > MAX_PIXELS or math.prod(shape) > MAX_UNPACKED_BYTES // 4:
        raise InputError(
            f"{what} is {describe(shape)}, which is past the limit of {MAX_PIXELS:,} pixels or "
            f"{MAX_UNPACKED_BYTES // 2**30} GiB; give it in parts"
        )
    if hasattr(data, "detach"):  # a tensor, which may be in a form that NumPy cannot view
        for step in ("detach", "cpu", "to_dense", "resolve_conj", "resolve_neg"):
            data = getattr(data, step)() if hasattr(data, step) else data
        data = data.float() if "bfloat" in str(getattr(data, "dtype", "")) else data
    try:
        return data if np.ma.isMaskedArray(data) else np.asarray(data)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{what} is not a rectangular array of numbers") from error


def as_numbers(data: ArrayLike, what: str, *, may_have_gaps: bool = False) -> Array:
    """Return `data` as a non-empty array of finite numbers. `what` names the data in errors.

    With `may_have_gaps`, entries that are NaN, infinite or masked come back as NaN.
    """
    array = np.asarray(as_array(data, what))
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must be an array of numbers, not {type(data).__name__}")
    if array.size == 0:
        raise InputError(f"{what} is empty: its shape is {describe(array.shape)}")
    if may_have_gaps:
        is_gap = ~np.isfinite(array) | np.ma.getmask(data)
        if is_gap.all():
            raise InputError(f"{what} has no numbers: every entry is NaN, infinite or masked")
        gap = complex(np.nan, np.nan) if array.dtype.kind == "c" else np.nan
        return np.where(is_gap, gap, array) if is_gap.any() else array
    if np.ma.is_masked(data) or (array.dtype.kind in "fc" and not np.isfinite(array).all()):
        bad = ~np.isfinite(array) | np.ma.getmask(data)
        kind = "no-data" if np.ma.is_masked(data) else "NaN or infinite"
        first = tuple(int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
        raise InputError(
            f"{what} has {np.count_nonzero(bad)} {kind} "
            f"value(s), the first at {first}; replace them with numbers"
        )
    return array


def as_float(array: Array) -> Array:
    """Convert an array to native single or double precision, real or complex, without scaling."""
    if array.dtype.kind == "c":
        return array.astype(np.complex64 if array.itemsize <= 8 else np.complex128, copy=False)
    single = array.dtype.kind == "f" and array.itemsize <= 4
    return array.astype(np.float32 if single else np.float64, copy=False)


def as_exact_floats(array: Array) -> Array:
    """Convert integers to floats unscaled: single precision up to 16 bits, and double above."""
    return array.astype(np.result_type(array, np.float32), copy=False)


def as_compact(matrix: Array) -> Array:
    """A copy of a real matrix, in the smallest type that holds every entry exactly."""
    pieces = np.array_split(matrix, 1 + matrix.size // 2**16)
    for kind in (np.uint8, np.int8, np.float32):
        with np.errstate(invalid="ignore", over="ignore"):
            if all(np.array_equal(piece.astype(kind), piece) for piece in pieces):
                return matrix.astype(kind, order="C")
    return matrix.astype(np.float64, order="C")


def white_level(array: Array) -> int | None:
    """Return the integer that stands for white, or None for an array that keeps its units.

    Only booleans and unsigned integers of 8 or 16 bits are pictures with a white.
    """
    return {"b1": 1, "u1": 255, "u2": 65535}.get(array.dtype.str[1:])


def as_image(
    data: ArrayLike,
    what: str = "the image",
    *,
    may_have_gaps: bool = False,
    white: int | None = None,
) -> Array:
    """Return `data` as a float image of shape (H, W) or (H, W, C).

    A picture's integers are divided by `white`, which is by default their `white_level`.
    """
    array = as_numbers(data, what, may_have_gaps=may_have_gaps)
    if array.ndim not in (2, 3):
        raise InputError(
            f"{what} must be height x width or height x width x channels, "
            f"not {describe(array.shape)}{_FOR_VECTORS if array.ndim == 1 else ''}"
        )
    is_channels_first = array.ndim == 3 and len(array) in (1, 3, 4) and min(array.shape[1:]) > 4
    if is_channels_first and np.isrealobj(array):
        warn(
            f"{what} is {describe(array.shape)}, which is taken for {len(array)} row(s) with "
            f"{array.shape[2]} channels; if its channels come first, as in PyTorch, move them "
            "last with numpy.moveaxis(image, 0, -1)"
        )
    white = white or white_level(array)
    if white is None:
        return as_float(array)
    return np.divide(array, white, dtype=np.float32)


def resized(array: Array, sides: Sequence[int]) -> Array:
    """Crop or zero-pad the last axes to `sides`. The entry at `side // 2` stays the central one."""
    result = np.zeros((*array.shape[: -len(sides)], *sides), array.dtype)
    shared = np.minimum(array.shape, result.shape)
    source, target = (
        tuple(map(slice, start := np.array(shape) // 2 - shared // 2, start + shared))
        for shape in (array.shape, result.shape)
    )
    result[target] = array[source]
    return result


def unit_of(values: Array) -> float:
    """Return a divisor that brings the values into [-1, 1]: their largest magnitude, or else 1.

    Lost values, which are NaN, are ignored.
    """
    return float(np.nanmax(np.abs(values), initial=0)) or 1.0


def inner(first: Array, second: Array) -> float:
    """The real inner product Re⟨first, second⟩, which treats a complex number as two real ones."""
    return float(np.vdot(first, second).real)


class PrecisionCache:
    """An array that is converted once to each precision in which it is used."""

    def __init__(self, original: Array) -> None:
        self.original = original
        self._copies: dict[np.dtype[Any], Array] = {}

    def like(self, other: Array) -> Array:
        """The array in the precision of `other`."""
        if other.dtype not in self._copies:
            self._copies[other.dtype] = np.ascontiguousarray(self.original, other.dtype)
        return self._copies[other.dtype]
