"""The one rule for an image's peak, and for whether it is a picture with values in [0, 1]."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csimage.support.arrays import Array, white_level
from csimage.support.errors import warn

# Data that stays below one 8-bit level is in units of its own, and is not a dark picture.
_DARKEST_PICTURE = 0.999 / 255


class Integers(NamedTuple):
    """What an image was before it was divided by `white`.

    Attributes:
        are_counts: Whether its type says nothing of its range. That holds for signed integers, and
            for those of 32 or 64 bits unless they lie within 0 to 255.
    """

    white: int
    are_counts: bool = False

    @classmethod
    def of(cls, array: Array) -> "Integers | None":
        """Those of this array; None for floats."""
        white = white_level(array)
        if white is None:
            return None
        if array.itemsize <= 2:
            return cls(white, array.dtype.kind == "i")
        return cls(white, white > 255 or bool(array.min() < 0))

    def announce(self, what: str, remedy: str) -> None:
        """Say what became of counts, whose units the user is likely to care about."""
        if self.are_counts:
            warn(f"{what} has signed or wide integers, and was divided by {self.white}; {remedy}")


@dataclass(frozen=True)
class Levels:
    """The range of an image's values, or of their magnitudes if it is complex.

    Attributes:
        low: The least value.
        high: The greatest value.
        integers: What it was made from, if not from floats.
        is_8_bit_floats: Whether it holds floats that are all whole numbers from 0 to 255.
    """

    low: float
    high: float
    integers: Integers | None = None
    is_8_bit_floats: bool = False

    @classmethod
    def of(cls, image: Array, integers: Integers | None = None) -> "Levels":
        """The levels of this image."""
        values = np.abs(image) if np.iscomplexobj(image) else image
        low, high = float(values.min()), float(values.max())
        may_be_8_bit = np.isrealobj(image) and low >= 0 and 1 < high <= 255
        return cls(low, high, integers, may_be_8_bit and not np.any(image % 1))

    @property
    def largest(self) -> float:
        """‖x‖∞, the largest magnitude."""
        return max(self.high, -self.low)

    @property
    def peak(self) -> float:
        """The value of white, which the standard PSNR refers to."""
        if self.integers is not None:
            return (self.integers.are_counts and self.largest) or 1.0
        if self.largest == 0 or _DARKEST_PICTURE <= self.largest <= 1:
            return 1.0
        return 255.0 if self.is_8_bit_floats else self.largest

    @property
    def is_unit_picture(self) -> bool:
        """Whether 0 is black and 1 is white, so that an estimate may be clipped to them."""
        return self.low >= 0 and self.peak == 1
