"""The type of a statement about the noise in the values."""

from typing import Literal

from csimage.support.arrays import Array

#: The noise's standard deviation: one for all values, one for each, or None if it is unknown.
#: `poisson` says that the variance is gain·(signal + floor), with both found from the data.
Noise = float | Array | Literal["poisson"] | None
