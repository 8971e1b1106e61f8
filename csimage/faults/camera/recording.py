"""A camera's calibrated readings, with what the checks ask about them and their patterns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csimage.faults.whiteness import corner, is_white
from csimage.operators.blocks.compact import times, times_transpose
from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.support.arrays import Array

# The costlier checks use the blocks with the most varied readings, up to about this many pixels.
_MOST_PIXELS = 2**15
# The patterns count as a sliding mask if the differences of a test picture's successive readings
# have less than this share of the readings' variance.
_SLIDING = 0.6


@dataclass(frozen=True, eq=False)
class Recording:
    """One channel's readings, with a row for each block, gaps filled and the offset subtracted.

    Attributes:
        is_filled: The mask of the readings that are predictions for lost ones.
        shot_noise: The deviation of the Poisson noise if the readings may be counts, or else 0.
    """

    cropped: CroppedMatrix
    readings: Array
    is_filled: Array
    offset: float
    shot_noise: float

    def prediction_errors(self, readings: Array) -> tuple[Array, Array]:
        """Return the leave-one-out errors, first scaled to equal variance, then unscaled."""
        precision = self.cropped.model.precision
        weighted, typical = precision.times(readings), np.median(precision.diagonal)
        diagonal = np.where(precision.diagonal > 1e-9 * typical, precision.diagonal, np.inf)
        return weighted / np.sqrt(diagonal * (typical or 1)), weighted / diagonal

    def back_project(self, weights: Array) -> Array:
        """Return the weighted sum of the patterns, for each row of weights."""
        pictures = times(weights, self._matrix)
        return pictures.reshape(*weights.shape[:-1], *self.cropped.patterns.shape[1:])

    @cached_property
    def most_varied(self) -> Array:
        """The readings of the blocks whose readings vary most, the most varied first."""
        count = -(-_MOST_PIXELS // self.cropped.patterns[0].size)
        return self.readings[np.argsort(-self.readings.std(axis=1))[:count]]

    @cached_property
    def scans_the_scene(self) -> bool:
        """Whether successive readings sweep across the scene, as with a spot or a sliding mask."""
        if np.mean(self.cropped.model.is_wide) < 0.5:
            return True
        is_smooth = np.diff(self._of_corner).var() < _SLIDING * self._of_corner.var()
        return bool(is_smooth and np.mean(self.cropped.model.is_noise_like) > 0.9)

    @property
    def is_like_noise(self) -> bool:
        """Whether each pattern is like noise, and the patterns are independent of each other."""
        return bool(np.mean(self.cropped.model.is_noise_like) > 0.9) and is_white(self._of_corner)

    @cached_property
    def _of_corner(self) -> Array:
        """The readings of the test picture of `whiteness.corner`."""
        picture = corner(self.cropped.patterns.shape[1:])
        return times_transpose(picture.reshape(1, -1), self._matrix)[0]

    @property
    def _matrix(self) -> Array:
        return self.cropped.patterns.reshape(len(self.cropped.patterns), -1)
