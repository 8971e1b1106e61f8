"""The noise in a scan with coil maps, and whether the maps explain it."""

import numpy as np

from csimage.operators.coils import CoilSensing
from csimage.operators.kspace import GridSampling
from csimage.support.arrays import Array


class _Tuning:
    # The share of the samples, furthest from the zero frequency, that the noise is judged by.
    OUTERMOST = 0.5
    # The level to smooth by, over the noise in one coil. Unfolding the coils amplifies it.
    MARGIN = 1.15
    # Good maps leave less than this share of the values unexplained, beyond the noise. Along a
    # trajectory, the gradients' delays leave more.
    MOST_EXCESS, MOST_EXCESS_OFF_GRID = 0.15, 0.35


def scan_noise(sensing: CoilSensing, values: Array) -> tuple[float, float]:
    """The noise level, and the misfit beyond it as a share of the values.

    A few least-squares steps explain most of the image, and some of the noise. The same steps on
    pure noise tell how much of that they leave.
    """
    rows, radii = sensing.rows(), sensing.coils.sampling.radii
    unit = float(np.abs(values).max()) or 1.0
    given = rows.whiten(values / np.float64(unit))
    pure = rows.whiten(np.random.RandomState(0).standard_normal(values.shape))
    left, left_of_pure = (z - rows.forward(rows.estimate(z, 0.0)) for z in (given, pure))
    is_outer = radii >= np.quantile(radii, 1 - _Tuning.OUTERMOST)
    level = float(
        np.median(np.abs(left[..., is_outer])) / np.median(np.abs(left_of_pure[..., is_outer]))
    )
    excess = max(np.sum(left**2) - level**2 * np.sum(left_of_pure**2), 0) / (np.sum(given**2) or 1)
    return _Tuning.MARGIN * level * unit, float(excess) ** 0.5


def check_scan(sensing: CoilSensing, values: Array) -> tuple[float, str | None]:
    """The noise level, and any objection to the scan."""
    noise, excess = scan_noise(sensing, values)
    is_on_grid = isinstance(sensing.coils.sampling, GridSampling)
    if excess <= (_Tuning.MOST_EXCESS if is_on_grid else _Tuning.MOST_EXCESS_OFF_GRID):
        return noise, None
    return noise, (
        f"the data is not explained: the coil maps leave {excess:.0%} of it beyond the noise, so "
        "the picture is probably wrong. Check the axis of the coils, and any maps or trajectory "
        "that you gave; an object that is larger than the field of view does this too"
    )
