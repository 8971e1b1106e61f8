"""Conversion of measurements in any units to the `Problem` that a solver gets."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csimage.operators.base import Tile
from csimage.solvers.problem import SPAN, Problem, Units, start_damping
from csimage.support.arrays import Array, unit_of
from csimage.transforms import differences
from csimage.transforms.colour import Channels
from csimage.transforms.phase import following_phase

_QUANTILES = np.linspace(0.01, 0.99, 50)


class ImageStatistics(NamedTuple):
    """Statistics of the whole image, in the user's units, so that all tiles are treated alike.

    Attributes:
        extremes: The least and the greatest value of each channel's smooth estimate.
        gradient_quantiles: Evenly spaced quantiles of the smooth estimate's gradient magnitudes.
    """

    extremes: Array
    gradient_quantiles: Array

    @classmethod
    def pooled(cls, tiles: Sequence["ImageStatistics"]) -> "ImageStatistics":
        """Combine the statistics of the tiles into those of the whole image."""
        extremes = np.concatenate([tile.extremes for tile in tiles])
        gradient_quantiles = np.quantile([tile.gradient_quantiles for tile in tiles], _QUANTILES)
        return cls(np.stack([extremes.min(axis=0), extremes.max(axis=0)]), gradient_quantiles)


class StandardForm:
    """Measurements with each channel's mean taken out, scaled so that the image's range is `SPAN`.

    The range is that of a smooth, linear estimate of the image.

    Args:
        noise: The noise level that the smooth estimate allows for.
        whole: The statistics of the whole image, if these are the measurements of one tile.
        held_back: The mask of the whitened values to leave out.

    Attributes:
        is_flat: Whether each channel is constant, so that nothing is left to solve.
    """

    def __init__(
        self,
        tile: Tile,
        noise: float,
        whole: ImageStatistics | None = None,
        held_back: Array | None = None,
    ) -> None:
        operator, values = tile.operator, tile.values
        self._whole, self._window = whole, tile.extent
        self._all_channels = operator.recipe.taken_from or operator.shape[0]
        channels = Channels(operator.shape[0], is_complex=operator.recipe.is_complex)

        # Dividing by the largest value first keeps squares in range, whatever the user's units.
        unit = unit_of(values)
        term = operator.data_term(values / np.float64(unit))
        term = term if held_back is None else term.without(held_back)
        whitened, (means, varying) = term.values, term.fit_means()
        rounding = 4 * max(float(np.finfo(values.dtype).eps), 1e-14)
        variation, size = (np.linalg.norm(z / term.gains) for z in (varying, whitened))
        self.is_flat = bool(variation <= rounding * size)
        is_scan = term.is_scan and channels.is_complex and not self.is_flat
        means, varying = (0 * means, whitened) if is_scan else (means * unit, varying)
        largest = 1.0 if self.is_flat else float(np.abs(varying).max())
        varying *= 0 if self.is_flat else 1 / largest
        unit *= largest

        smooth = replace(term, values=varying.astype(np.float32), level=noise / unit).estimate()
        low, high = smooth.min(axis=(1, 2)), smooth.max(axis=(1, 2))
        self._extremes = means + np.float64(unit) * np.stack([low, high])
        span = whole and float(np.ptp(whole.extremes, axis=0).max())
        scale = (span or unit * max(float((high - low).max()), 1e-6)) / SPAN
        channels = following_phase(smooth) if is_scan else channels
        self.units = Units(scale, means, channels)
        self._term = replace(term, values=varying * (unit / scale), channels=channels)
        self._smooth = channels.to_opponent(smooth * (unit / scale))

    def problem(self, noise: float) -> Problem:
        """Return the solver's problem, which starts from the smooth estimate after a data step."""
        data = replace(self._term, level=noise / self.units.scale)
        start = data.step(self._smooth.copy(), start_damping(data.noise))
        if self._whole is None:
            return Problem(
                start, data, self.units, lambda shares: shares, self._window, self._all_channels
            )
        everywhere, here = self._whole.gradient_quantiles, self.statistics.gradient_quantiles

        def local_quantiles(shares: Array) -> Array:
            return np.interp(np.interp(shares, _QUANTILES, everywhere), here, _QUANTILES)

        return Problem(start, data, self.units, local_quantiles, self._window, self._all_channels)

    @cached_property
    def statistics(self) -> ImageStatistics:
        """The statistics of this image or tile alone."""
        sizes = differences.magnitudes(self._smooth, pooled=True)[:, :-1:3, :-1:3]
        quantiles = np.quantile(sizes, _QUANTILES) if sizes.size else 0 * _QUANTILES
        return ImageStatistics(self._extremes, self.units.scale * quantiles.astype(np.float64))
