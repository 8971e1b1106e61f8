"""Whether an estimate is on another scale than its reference, which ruins its PSNR."""

from typing import NamedTuple

import numpy as np

from csimage.support.arrays import Array

_MOST_SAMPLES = 2**18
# An estimate that resembles its reference at all, and differs by this factor, is in other units.
_GROSS_FACTOR, _LEAST_CORRELATION = 12.0, 0.3
# A milder mismatch is one whose mending would shrink the squared error so many times, and which
# moves the values by more than this share of their root mean square.
_MENDABLE, _NOTICEABLE = 8.0, 0.15


class Mismatch(NamedTuple):
    """What is wrong, and whether it is so large that it can only be a mistake."""

    message: str
    is_gross: bool


def compare_scales(reference: Array, estimate: Array) -> Mismatch | None:
    """How two images of one shape differ in scale, if they clearly do."""
    step = 1 + reference.size // _MOST_SAMPLES
    x, y = (np.asarray(image.flat[::step]) for image in (reference, estimate))
    if np.iscomplexobj(x) or np.iscomplexobj(y):
        x, y = np.abs(x), np.abs(y)
    units = [float(np.abs(each).max()) for each in (x, y)]
    if not (np.ptp(x) and np.ptp(y)):
        return None
    x, y = x / np.float64(units[0]), y / np.float64(units[1])
    correlation, ratio = float(np.corrcoef(x, y)[0, 1]), units[1] / units[0]
    factor = ratio * float(np.sqrt(np.mean(y**2) / np.mean(x**2)))
    ranges = (
        f"it runs from {units[1] * y.min():.3g} to {units[1] * y.max():.3g}, and the reference "
        f"from {units[0] * x.min():.3g} to {units[0] * x.max():.3g}"
    )
    if not 1 / _GROSS_FACTOR < factor < _GROSS_FACTOR:
        if correlation < _LEAST_CORRELATION:
            return None
        message = f"the result is on another scale, {factor:.3g} times the reference's: {ranges}"
        return Mismatch(message, is_gross=True)
    error, mended = np.mean((ratio * y - x) ** 2), np.var(x) * (1 - correlation**2)
    if error > max(_MENDABLE * mended, _NOTICEABLE**2 * np.mean(x**2)):
        return Mismatch(f"the result seems to be on another scale: {ranges}", is_gross=False)
    return None
