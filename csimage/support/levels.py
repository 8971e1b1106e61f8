"""The one rule for an image's peak, and for whether it is a picture with values in [0, 1]."""

from dataclasses import dataclass

import numpy as np

from csimage.support.arrays import Array

# Data that stays below one 8-bit level is in units of its own, and is not a dark picture.
_DARKEST_PICTURE = 0.999 / 255


@dataclass(frozen=True)
class Levels:
    """The range of an image's values, or of their magnitudes if it is complex.

    Attributes:
        low: The least value.
        high: The greatest value.
        is_from_integers: Whether it was an integer picture, which was scaled to [0, 1].
        is_8_bit_floats: Whether it holds floats that are all whole numbers from 0 to 255.
    """

    low: float
    high: float
    is_from_integers: bool = False
    is_8_bit_floats: bool = False

    @classmethod
    def of(cls, image: Array, *, is_from_integers: bool = False) -> "Levels":
        """The levels of this image."""
        values = np.abs(image) if np.iscomplexobj(image) else image
        low, high = float(values.min()), float(values.max())
        may_be_8_bit = np.isrealobj(image) and low >= 0 and 1 < high <= 255
        return cls(low, high, is_from_integers, may_be_8_bit and not np.any(image % 1))

    @property
    def largest(self) -> float:
        """‖x‖∞, the largest magnitude."""
        return max(self.high, -self.low)

    @property
    def peak(self) -> float:
        """The value of white, which the standard PSNR refers to."""
        if self.is_from_integers or self.largest == 0 or _DARKEST_PICTURE <= self.largest <= 1:
            return 1.0
        return 255.0 if self.is_8_bit_floats else self.largest

    @property
    def is_unit_picture(self) -> bool:
        """Whether 0 is black and 1 is white, so that an estimate may be clipped to them."""
        return self.low >= 0 and self.peak == 1
