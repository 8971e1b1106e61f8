"""Deciding an image's peak value for PSNR and SSIM, and whether it is a picture in [0, 1]."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csimage.support.arrays import Array, white_level
from csimage.support.errors import warn

# Data that stays below one 8-bit level is taken to be in physical units, and not a dark picture.
DARKEST_PICTURE = 0.999 / 255
# Ringing or noise may take a picture below zero by at most this share of its maximum. Gibbs ringing
# reaches a tenth. With a higher share, asymmetric waves would be mistaken for pictures.
_MOST_UNDERSHOOT = 0.2
# Integers of over 8 bits that stay below this share of white are taken to be in physical units,
# such as heights in metres. With a higher share, dim photographs would get a warning.
_LEAST_USED = 0.15

KEEP_UNITS = "--keep-units (keep_units=True) leaves them as they are"


class Integers(NamedTuple):
    """A description of the integers that were divided by `white` to make a float image.

    Attributes:
        are_small: Whether the values use too little of their type's range to be a picture.
    """

    white: int
    are_small: bool = False

    @classmethod
    def of(cls, array: Array, white: int | None = None) -> "Integers | None":
        """Describe a picture's integers; None for other data. A file may state `white`."""
        if (white := white or white_level(array)) is None:
            return None
        return cls(white, are_small=white > 255 and 0 < int(array.max()) < _LEAST_USED * white)

    @property
    def depth(self) -> int:
        """The bits of a picture file that holds 0 to `white`."""
        return 8 if self.white < 2**8 else 16

    def announce(self, what: str, remedy: str) -> None:
        """Warn that small integers were scaled, since their units may matter."""
        if self.are_small:
            warn(
                f"{what} has integers far below its white, and was divided by {self.white}; "
                f"{remedy}"
            )


@dataclass(frozen=True)
class Levels:
    """The range of an image's values, or of their magnitudes if it is complex.

    Attributes:
        low: The least value.
        high: The greatest value.
        integers: The integers that the image was scaled from, or None if it kept its units.
        is_8_bit_floats: Whether the image holds floats that are all whole numbers from 0 to 255.
    """

    low: float
    high: float
    integers: Integers | None = None
    is_8_bit_floats: bool = False

    @classmethod
    def of(cls, image: Array, integers: Integers | None = None) -> "Levels":
        """Measure the range of an image."""
        values = np.abs(image) if np.iscomplexobj(image) else image
        low, high = float(values.min()), float(values.max())
        may_be_8_bit = np.isrealobj(image) and low >= 0 and 1 < high <= 255
        return cls(low, high, integers, may_be_8_bit and not np.any(image % 1))

    @property
    def largest(self) -> float:
        """‖x‖∞, the largest magnitude."""
        return max(self.high, -self.low)

    @property
    def _has_white_of_one(self) -> bool:
        """Whether the image is a picture whose white is 1, allowing for some undershoot."""
        if self.largest == 0 or self.integers is not None:
            return True
        return DARKEST_PICTURE <= self.high <= 1 and -self.low <= _MOST_UNDERSHOOT * self.high

    @property
    def peak(self) -> float:
        """The peak for the standard PSNR and the SSIM: a picture's white, or else ‖x‖∞."""
        if self._has_white_of_one:
            return 1.0
        return 255.0 if self.is_8_bit_floats else self.largest

    @property
    def stated_peak(self) -> float | None:
        """The peak that outputs should state, in the source's units; None for a plain picture."""
        if self._has_white_of_one and not (self.integers and self.integers.are_small):
            return None
        white = self.integers.white if self.integers else 1
        return self.peak if white == 1 else float(round(self.peak * white))

    @property
    def is_unit_picture(self) -> bool:
        """Whether 0 is black and 1 is white, so that an estimate may be clipped to them."""
        return self.low >= 0 and self.peak == 1
