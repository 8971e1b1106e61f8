"""Checking the user's noise: one level, a level for each value, or `poisson`."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from csimage.files.scan import Scan
from csimage.operators.base import Operator
from csimage.operators.mri.kspace import GridSampling
from csimage.operators.mri.operator import CoilOperator
from csimage.operators.whole.fourier import RealFourier
from csimage.scans import layout
from csimage.support.arrays import Array, as_array, as_numbers, describe
from csimage.support.errors import InputError
from csimage.support.notes import guess_of
from csimage.support.options import checked

GivenNoise = ArrayLike | Literal["poisson"] | None

# No value counts as more exact than this share of the typical level, which bounds the weights.
_LEAST_SHARE = 1e-3


def as_noise(noise: Any, values: Any, arrange: Callable[[Array], Array]) -> Any:
    """Return None, one level, `poisson`, or an array with a level for each value.

    Levels must broadcast to `values`. `arrange` puts an array of that shape in the stored order.
    """
    if not isinstance(noise, list | tuple) and not getattr(noise, "shape", ()):
        return checked("noise", noise, float | Literal["poisson"] | None, at_least=0)
    levels, given = as_numbers(noise, "noise", may_have_gaps=True), as_array(values, "values")
    fits = levels.size == given.size and levels.squeeze().shape == given.squeeze().shape
    try:
        levels = levels.reshape(given.shape) if fits else np.broadcast_to(levels, given.shape)
    except ValueError:
        raise InputError(
            f"noise is {describe(levels.shape)}, but it must be one number, or have a shape that "
            f"broadcasts to the values, which are {describe(given.shape)}"
        ) from None
    is_lost = ~np.isfinite(np.asarray(given)) | np.ma.getmask(given)
    if np.iscomplexobj(levels) or not ((levels >= 0) | is_lost).all():
        raise InputError("noise must hold a standard deviation of at least 0 for each value")
    levels = np.asarray(arrange(np.where(is_lost, levels[~is_lost].max(), levels)), np.float64)
    if not np.ptp(levels):
        return float(levels.flat[0])
    levels = np.maximum(levels, _LEAST_SHARE * np.median(levels[levels > 0]))
    levels.flags.writeable = False
    return levels


def like_values(given: Any, stored: Array, levels: Array) -> Array:
    """Arrange the levels of the `given` values as the `stored` values are arranged.

    The stored values are the given ones reshaped, perhaps transposed, and split if complex.
    """
    values = np.nan_to_num(as_numbers(given, "values", may_have_gaps=True).real)
    first = np.nan_to_num(stored.ravel()[: values.size])
    levels = levels if np.array_equal(values.ravel(), first) else levels.T
    return np.resize(levels, stored.shape)


def of_samples(scan: Scan, operator: Operator, stored: Array, levels: Array) -> Array:
    """Pick the levels of a k-space's measured samples, for both parts of each stored value."""
    if scan.spaces is not None:
        raise InputError("a scanner's file takes one noise level, and not one for each sample")
    both = layout.as_complex(scan.kspace, "the k-space", may_have_gaps=True)
    levels = levels if levels.shape == both.shape else levels[..., 0]
    if scan.trajectory is not None:
        points = layout.as_points(scan.trajectory)
        samples, levels = (
            layout.along_trajectory(x, points, scan.coil_axis)[0] for x in (both, levels)
        )
        return np.resize(
            levels[:, samples.any(axis=0) & ~np.isnan(samples).any(axis=0)], stored.shape
        )
    levels = layout.coils_first(levels, scan.coil_axis, "the k-space")[0]
    levels = np.fft.ifftshift(levels, (1, 2)) if scan.centred or guess_of("centred") else levels
    if isinstance(operator, RealFourier):
        half = levels[0, :, : levels.shape[2] // 2 + 1] * (1 + 1j)
        return operator.pick(half) / operator.pick(np.full(half.shape, 1 + 1j))
    sampling = operator.sampling if isinstance(operator, CoilOperator) else None
    masks = [sampling.mask] if isinstance(sampling, GridSampling) else operator.stored_patterns
    assert masks is not None
    return np.resize(levels[:, masks[0]], stored.shape)
