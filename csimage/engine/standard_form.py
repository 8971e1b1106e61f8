"""From whitened measurements in any units to the `Problem` that a solver gets."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csimage.operators.base import Rows
from csimage.operators.data_term import DataTerm, data_term
from csimage.solvers.problem import SPAN, Problem, Units, start_damping
from csimage.support.arrays import Array
from csimage.transforms import differences
from csimage.transforms.colour import Channels
from csimage.transforms.phase import following_phase

_QUANTILES = np.linspace(0.01, 0.99, 50)


class ImageStatistics(NamedTuple):
    """What a tile must know of the whole image to treat its part alike, in the user's units.

    Attributes:
        extremes: The least and the greatest value of each channel's smooth estimate.
        roughness: Evenly spaced quantiles of the size of its differences.
    """

    extremes: Array
    roughness: Array

    @classmethod
    def pooled(cls, tiles: Sequence["ImageStatistics"]) -> "ImageStatistics":
        """The statistics of an image, from those of its tiles."""
        extremes = np.concatenate([tile.extremes for tile in tiles])
        roughness = np.quantile([tile.roughness for tile in tiles], _QUANTILES)
        return cls(np.stack([extremes.min(axis=0), extremes.max(axis=0)]), roughness)


class StandardForm:
    """Measurements with each channel's mean taken out, scaled so that the image's range is `SPAN`.

    The range is that of a smooth, linear estimate of the image.

    Args:
        rows: The operator.
        values: The measurements, before whitening.
        noise: The noise level that the smooth estimate allows for.
        whole: The statistics of the whole image, if these are the measurements of one tile.

    Attributes:
        is_flat: Whether each channel is constant, so that nothing is left to solve.
        whitened: The whitened values, less the means, in standard units.
    """

    def __init__(
        self,
        rows: Rows,
        values: Array,
        noise: float,
        channels: Channels,
        whole: ImageStatistics | None = None,
    ) -> None:
        self._rows, self._whole, self.shape = rows, whole, rows.shape

        # Dividing by the largest value first keeps squares in range, whatever the user's units.
        unit = float(np.abs(values).max()) or 1.0
        whitened = rows.whiten(values / np.float64(unit))
        means, varying = rows.fit_means(whitened)
        rounding = 4 * max(float(np.finfo(values.dtype).eps), 1e-14)
        variation, size = (np.linalg.norm(z / rows.noise_gain) for z in (varying, whitened))
        self.is_flat = bool(variation <= rounding * size)
        is_scan = rows.is_scan and channels.is_complex and not self.is_flat
        means, varying = (0 * means, whitened) if is_scan else (means * unit, varying)
        largest = 1.0 if self.is_flat else float(np.abs(varying).max())
        varying *= 0 if self.is_flat else 1 / largest
        unit *= largest

        smooth = rows.estimate(varying.astype(np.float32), noise / unit)
        low, high = smooth.min(axis=(1, 2)), smooth.max(axis=(1, 2))
        self._extremes = means + np.float64(unit) * np.stack([low, high])
        span = whole and float(np.ptp(whole.extremes, axis=0).max())
        scale = (span or unit * max(float((high - low).max()), 1e-6)) / SPAN
        channels = following_phase(smooth) if is_scan else channels
        self.units = Units(scale, means, channels)
        self.whitened = varying * (unit / scale)
        self._smooth = channels.to_opponent(smooth * (unit / scale))

    def data_term(self, noise: float) -> DataTerm:
        """The measurements in standard units, for this noise level in the user's."""
        return data_term(self._rows, self.whitened, noise / self.units.scale, self.units.channels)

    def problem(self, noise: float) -> Problem:
        """What the solver gets. Its start is the smooth estimate after one data step."""
        data = self.data_term(noise)
        start = data.step(self._smooth.copy(), start_damping(data.noise), is_rough=True)
        if self._whole is None:
            return Problem(start, data, self.units, lambda shares: shares)
        everywhere, here = self._whole.roughness, self.statistics.roughness

        def local_shares(shares: Array) -> Array:
            return np.interp(np.interp(shares, _QUANTILES, everywhere), here, _QUANTILES)

        return Problem(start, data, self.units, local_shares)

    @cached_property
    def statistics(self) -> ImageStatistics:
        """Those of this image or tile."""
        sizes = differences.magnitudes(self._smooth, pooled=True)[:, :-1:3, :-1:3]
        roughness = np.quantile(sizes, _QUANTILES) if sizes.size else 0 * _QUANTILES
        return ImageStatistics(self._extremes, self.units.scale * roughness.astype(np.float64))
