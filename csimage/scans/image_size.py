"""Estimating the image's size from samples along a trajectory, when no size is given."""

import math

import numpy as np

from csimage.scans.layout import Units, without_a_stray
from csimage.support.arrays import Array
from csimage.support.blas import serial_blas
from csimage.support.errors import InputError, warn

_SMALLEST, _LARGEST = 8, 2048


class _Tuning:
    # A readout counts as straight if its step changes by less than this share from one to the next.
    MOST_BEND = 1e-3
    # The number of central samples that the object's extent is estimated from. The time grows with
    # the cube of this number.
    SAMPLES = 250
    # The samples are first thinned to about this many for each cell of the grid, along each axis.
    DENSITY = 1.5
    # The noise variances that are tried, as shares of the signal's variance.
    NOISE = np.geomspace(1e-9, 1, 28)
    # The most likely extent cuts off the object's faint rim, so it is enlarged by this factor.
    MARGIN = 1.4
    # The size that the samples' spacing implies is accepted only between these multiples of the
    # object's extent.
    LEAST_SPARE, MOST_SPARE = 0.9, 3.5


def find_shape(points: Array, units: Units, samples: Array) -> tuple[int, int]:
    """Estimate the image's height and width.

    `points` is the trajectory, with a last axis of 2, and `samples` is (coils, samples).
    """
    if units == "grid":
        return _from_reach(without_a_stray(points))
    cycles = points / (1 if units == "cycles" else 2 * np.pi)
    side, source = _from_spacing(cycles), "from the spacing of the samples"
    with serial_blas():
        extent = _extent_of_object(cycles.reshape(-1, 2), samples)
    if extent and not _Tuning.LEAST_SPARE * extent <= side <= _Tuning.MOST_SPARE * extent:
        side, source = 8 * math.ceil(_Tuning.MARGIN * extent / 8), "a field that explains the data"
    if not _SMALLEST <= side <= _LARGEST:
        raise InputError("the trajectory does not show the image's size; give shape (--shape)")
    warn(
        f"the image's size was not given; taking {side} x {side}, {source}. The true field of view "
        "may be wider or narrower around the same picture: set it with shape (--shape)"
    )
    return side, side


def _from_spacing(cycles: Array) -> int:
    """Return the side implied by the spacing along straight readouts, or 0 if there are none."""
    sides = [0]
    for axis in range(cycles.ndim - 1):
        steps = np.diff(cycles, axis=axis)
        spacing = np.median(np.linalg.norm(steps, axis=-1))
        bends = np.linalg.norm(np.diff(steps, axis=axis), axis=-1)
        if bends.size and np.median(bends) < _Tuning.MOST_BEND * spacing:
            sides.append(2 * round(0.5 / spacing))
    return max(sides)


def _from_reach(points: Array) -> tuple[int, int]:
    """Return the size for a trajectory in grid units, where each axis reaches half its side."""
    reach, radii = np.abs(points).max(axis=0), np.hypot(*points.T)
    # A few spokes, or a spiral's last turn, fill a circle but do not end on both of its axes.
    shorter = radii[np.abs(points[:, reach.argmin()]).argmax()]
    if radii.max() <= min(shorter + 1, 1.1 * reach.max(), 1.25 * reach.min()):
        reach[:] = radii.max()
    elif np.ptp(reach) < 1:
        reach[:] = reach.max()
    height, width = (max(2 * round(float(each) + 0.01), 1) for each in reach)
    if 0 < abs(height - width) < 0.1 * max(height, width):
        warn(
            f"the trajectory reaches a grid of {height} x {width}, which is taken for the image's "
            "size; if the image is square, set shape (--shape)"
        )
    return height, width


def _extent_of_object(points: Array, samples: Array) -> float | None:
    """Estimate the side, in pixels, of the square around the origin that holds the object.

    The transform of an object within a square of side n is correlated as sinc(n·Δk) along each
    axis. Too small a square cannot explain the samples, and too large a square predicts them less
    well, so the side of maximum likelihood is taken. The result is None if no side stands out.
    """
    order = np.argsort(np.hypot(*points.T), kind="stable")
    order = order[np.isfinite(samples[:, order]).all(axis=0)]
    points, samples, side = points[order], samples[:, order], 2 * len(order) ** 0.5
    if not samples.any():
        return None
    for factors in (2 ** np.linspace(-4, 2, 13), 2 ** np.linspace(-0.6, 0.6, 9)):
        cells = np.round(points * side * _Tuning.DENSITY) @ [1, 1j]
        kept = np.sort(np.unique(cells, return_index=True)[1])[: _Tuning.SAMPLES]
        values = samples[:, kept] / (np.abs(samples[:, kept]).max() or 1)
        evidence = [_log_likelihood(points[kept], values, side * each) for each in factors]
        side *= factors[np.argmax(evidence)]
        # Samples that are far apart, or are noise, fit any field about as well.
        if len(factors) > 9 and max(evidence) < evidence[-1] + len(kept) / 10:
            return None
    return side


def _log_likelihood(points: Array, samples: Array, side: float) -> float:
    """Return the log-likelihood of the samples for an object in a square of this side.

    Each coil is a Gaussian process. The levels of signal and noise are set to their best values.
    """
    covariance = np.sinc(side * (points[:, None] - points)).prod(axis=2)
    variances, basis = np.linalg.eigh(covariance)
    powers = np.sum(np.abs(samples @ basis) ** 2, axis=0) + 1e-30
    spreads = np.maximum(variances, 0) + _Tuning.NOISE[:, None]
    costs = len(points) * np.log(np.mean(powers / spreads, axis=1)) + np.log(spreads).sum(axis=1)
    return -float(costs.min())
