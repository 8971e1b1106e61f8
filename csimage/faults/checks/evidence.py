"""The input of every check: a finished reconstruction, and statistics that checks share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from csimage.faults.calibration import Calibration
from csimage.operators.base import Operator
from csimage.support.arrays import Array

# A picture is a few spots if this share of its pixels holds a quarter of its energy.
_SPOTS = 0.01


@dataclass(frozen=True, eq=False)
class Evidence:
    """A finished reconstruction.

    Attributes:
        result: The planes in the user's units.
        predictions: The values that measuring the result would give.
        are_counts: Whether the noise is that of photons, of which a few in the dark stand out.
    """

    operator: Operator
    calibration: Calibration
    result: Array
    predictions: Array
    are_counts: bool

    @property
    def values(self) -> Array:
        """The calibrated values."""
        return self.calibration.values

    @cached_property
    def is_spots(self) -> bool:
        """Whether the result is a few spots on a plain ground, as a field of stars is."""
        detail = self.result - np.median(self.result[:, ::3, ::3], axis=(1, 2), keepdims=True)
        squares = np.square(detail / (np.abs(detail).max() or 1)).sum(axis=0).ravel()
        count = int(_SPOTS * len(squares)) + 1
        return bool(np.partition(squares, -count)[-count:].sum() > squares.sum() / 4)
