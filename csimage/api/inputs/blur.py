"""Importing a blurred picture with its point spread function (PSF)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from csimage.api.inputs.pixels import from_pixels
from csimage.operators.blur.operator import BlurOperator, field_for
from csimage.operators.recipe import Recipe
from csimage.support.arrays import Array, as_array, as_numbers, describe
from csimage.support.errors import InputError
from csimage.support.levels import Integers
from csimage.support.limits import MAX_PIXELS

# Outer rows and columns that hold less than this share of the PSF only enlarge the field.
_NEGLIGIBLE = 1e-9
# A kernel whose sum is below this share of the sum of its magnitudes is a derivative, not a blur.
_LEAST_SUM = 1e-3


def from_blur(
    image: ArrayLike,
    psf: ArrayLike,
    missing: ArrayLike | None,
    missing_value: float | None,
    keep_units: bool,
    white: int | None,
) -> tuple[Array, BlurOperator, Integers | None]:
    """Return the values, the operator and the integers' scale for `Measurements.from_blur`.

    The picture is read as one with holes is, except that it need not have any.
    """
    missing = [[False]] if missing is None else missing
    known, pixels, integers = from_pixels(image, None, missing, missing_value, keep_units, white)
    kernel, shape = _as_psf(psf), pixels.recipe.shape
    if pixels.recipe.is_complex or np.iscomplexobj(kernel):
        raise InputError("the image and the PSF must be real; for complex ones, use from_operator")
    if math.prod(field := field_for(shape[:2], kernel)) > MAX_PIXELS:
        raise InputError(
            f"with the PSF's margin the image is {describe(field)}, which is past the limit of "
            f"{MAX_PIXELS:,} pixels; give it in parts"
        )
    built = BlurOperator(Recipe("blur", (*field, *shape[2:])), kernel, shape[:2])
    values = np.full(built.public_shape, np.nan, known.dtype)
    assert pixels.recipe.given is not None
    values[..., pixels.recipe.given[0]] = known
    return values, built, integers


def _as_psf(data: ArrayLike) -> Array:
    """Return the checked PSF, without any empty margins. Its centre stays where it is."""
    given = as_array(data, "the PSF")
    psf = as_numbers(given, "the PSF") * np.float64(1)
    if psf.ndim != 2:
        raise InputError(
            f"the PSF must be height x width, not {describe(psf.shape)}. Give a blur along rows as "
            "psf[None], and import a channel that has its own PSF alone"
        )
    if abs(psf.sum()) <= _LEAST_SUM * np.abs(psf).sum():
        raise InputError(
            "the PSF sums to about 0, so it is no blur; for another filter, use from_operator"
        )
    for _ in range(2):
        weights = np.abs(psf).sum(axis=1)
        margin = np.searchsorted(np.cumsum(weights + weights[::-1]), _NEGLIGIBLE * weights.sum())
        psf = psf[margin : len(psf) - margin].T
    return psf / psf.sum() if given.dtype.kind in "bu" else psf
