"""Importing a picture with holes, and warning of masks that seem inverted or of the wrong kind."""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from csimage.operators.base import Operator
from csimage.operators.recipe import Recipe
from csimage.operators.table import build
from csimage.operators.whole.frequencies import radius
from csimage.support import no_data
from csimage.support.arrays import Array, as_array, as_exact_floats, as_image, as_numbers, describe
from csimage.support.errors import InputError, warn
from csimage.support.levels import KEEP_UNITS, Integers
from csimage.support.options import checked
from csimage.support.shapes import as_mask

# The known pixels are clumped if the mean distance to the nearest one is about this many times what
# a random mask of the same density gives.
_CLUMPED = 3.0
# Known lines in at least this many separate bands are taken for recorded traces, even if they
# cluster. Fewer bands look like holes that were marked as known.
_LEAST_BANDS = 3
# A Fourier mask is at least this many times as dense around the zero frequency as it is overall.
_LOW_PASS = 1.3


def from_pixels(
    image: ArrayLike,
    known: ArrayLike | None,
    missing: ArrayLike | None,
    missing_value: float | None,
    keep_units: bool,
    white: int | None = None,
) -> tuple[Array, Operator, Integers | None]:
    """Return the values, the operator and the integers' scale for `Measurements.from_pixels`.

    `white` is the integer that stands for 1, where the image's file says so.
    """
    if known is not None and missing is not None:
        raise InputError("give the mask as known or as missing, not both")
    image = as_array(image, "the image")
    is_hole = np.isnan(as_numbers(image, "the image", may_have_gaps=True))
    samples = np.asarray(image)
    if missing_value is not None:
        is_hole |= no_data.find(samples, missing_value)
        if is_hole.all():
            raise InputError(f"no pixel is known: every one has the missing value {missing_value}")
    samples = samples.copy()
    samples[is_hole] = 0
    integers = None if checked("keep_units", keep_units, bool) else Integers.of(samples, white)
    pixels = as_image(samples, white=white) if integers else as_image(as_exact_floats(samples))
    if np.iscomplexobj(pixels) and pixels.ndim == 3:
        raise InputError("a complex image must have one channel; import each channel alone")

    if (mask := missing if known is None else known) is not None:
        is_marked = _as_pixel_mask(mask, pixels.shape)
        is_hole |= is_marked if known is None else ~is_marked
        remedy = f"give it as {'known' if known is None else 'missing'}"
        if is_hole.all():
            raise InputError(
                f"the mask leaves no pixel known; if it is the other way round, {remedy}"
            )
        warn_if_inverted(pixels, ~is_hole, remedy)
    advice = no_data.advice(kept := samples[~is_hole])
    if mask is None and missing_value is None and not is_hole.any():
        advice = advice or (
            "mark them with a mask, as missing (--missing) or as known (--known), or give their "
            "value as missing_value (--missing-value)"
        )
        raise InputError(
            f"the image has no NaN or masked pixels, so its holes are unknown; {advice}"
        )
    if advice:
        warn(advice)
    # Only the known pixels show the range.
    if integers := integers and Integers.of(kept, integers.white):
        integers.announce("the image", KEEP_UNITS)

    is_used = _in_any_channel(~is_hole)
    recipe = Recipe("pixels", pixels.shape, np.iscomplexobj(pixels), given=is_used[None])
    pixels[is_hole] = np.nan
    values = np.array([plane[is_used] for plane in recipe.to_planes(pixels)])
    return (values if pixels.ndim == 3 or recipe.is_complex else values[0]), build(recipe), integers


def of_known_pixels(operator: Operator, levels: Array) -> Array:
    """Pick the levels of the known pixels, in the shape of the values."""
    planes = operator.recipe.to_planes(levels * (1 + 1j) if operator.recipe.is_complex else levels)
    return operator.forward(np.asarray(planes, np.float64)).reshape(operator.public_shape)


def _in_any_channel(mask: Array) -> Array:
    return reduce(np.logical_or, np.moveaxis(np.atleast_3d(mask), 2, 0))  # `any` is far slower


def _as_pixel_mask(data: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Broadcast a mask of pixels or of whole lines, for all channels or each, to `shape`."""
    mask = given = as_numbers(data, "the mask")
    height, width = shape[:2]
    if mask.ndim == 1 and mask.size == height == width:
        raise InputError(
            f"the image is square, so a mask of {height} values could mark rows or columns; make "
            f"it {height} x 1 for rows (mask[:, None]), or 1 x {width} for columns (mask[None])"
        )
    if mask.ndim < 3 and mask.size in mask.shape and height != width:
        # A text file always loads as 2D, so its one row or column marks the side of that length.
        mask = mask.reshape((-1, 1) if mask.size == height else (1, -1))
    mask = mask[..., None] if mask.ndim == 2 else mask
    full = (*shape, 1)[:3]
    if mask.ndim != 3 or any(m not in (1, side) for m, side in zip(mask.shape, full, strict=True)):
        raise InputError(
            f"the mask is {describe(given.shape)}, but it must be {describe(shape[:2])}, or "
            f"{height} x 1 to mark rows, or 1 x {width} to mark columns"
        )
    chosen = as_mask(mask, mask.shape) if mask.any() else mask != 0
    # A view that repeats each pixel would be slow to combine with other masks.
    return np.dstack([*np.moveaxis(np.broadcast_to(chosen, full), 2, 0)]).reshape(shape)


def _is_made_of_lines(is_known: Array) -> bool:
    """Whether the known pixels are several traces or lines, which may have holes of their own."""
    rows, columns = is_known.any(axis=1), is_known.any(axis=0)
    bands = max(np.count_nonzero(np.diff(np.r_[0, lines]) > 0) for lines in (rows, columns))
    return bool(bands >= _LEAST_BANDS and 2 * is_known.sum() > rows.sum() * columns.sum())


def warn_if_inverted(image: Array, is_known: Array, remedy: str) -> None:
    """Warn if the pixels that are said to be known look like the holes."""
    from scipy.ndimage import distance_transform_edt

    is_known = _in_any_channel(is_known)
    count = np.count_nonzero(is_known)
    share = count / is_known.size

    def varies(where: Array) -> bool:
        planes = np.moveaxis(np.atleast_3d(image), 2, 0)
        return any((where & (plane != plane.flat[where.argmax()])).any() for plane in planes)

    if count > 1 and not varies(is_known) and varies(~is_known):
        sign = "are all alike"
    elif (
        share < 0.5
        and not _is_made_of_lines(is_known)
        and distance_transform_edt(~is_known).mean() > 1 + _CLUMPED / (2 * share**0.5)
    ):
        sign = f"are {share:.0%} of the image, in clumps"
    else:
        return
    warn(f"the pixels that the mask leaves known {sign}. If it is the other way round, {remedy}")


def warn_if_like_holes(mask: Array) -> None:
    """Warn if a mask of frequencies looks like one of pixels: it does not favour the low ones."""
    nearness = (1 + radius(mask.shape)) ** -3
    near = max(np.average(layout, weights=nearness) for layout in (mask, np.fft.ifftshift(mask)))
    if near < _LOW_PASS * mask.mean() and not mask.all():
        warn(
            "the mask is taken to choose frequencies, but it looks like a mask of pixels. Say "
            'which with operator="fourier" or "pixels" (--operator); to fill a picture\'s holes, '
            "use Measurements.from_pixels (csimage import --pixels)"
        )
