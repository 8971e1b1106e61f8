"""Values on a uniform grid, so that a file can hold them as small integers."""

from dataclasses import dataclass

import numpy as np

from csimage.support.arrays import Array

# A Fourier or Hadamard spectrum has a few huge values. Keeping this share of them exact costs a few
# per cent of the file's size, and is done only where it makes the step this many times finer.
_EXACT_SHARE = 0.005
_WORTHWHILE = 3.0


@dataclass(frozen=True)
class Grid:
    """The 2**bits levels low + step·code. Values beyond them are kept as they are."""

    bits: int
    low: float
    step: float

    @classmethod
    def covering(cls, values: Array, bits: int) -> "Grid":
        """The grid for these values."""
        low, high = float(values.min()), float(values.max())
        bulk = float(np.quantile(np.abs(values), 1 - _EXACT_SHARE, method="lower"))
        if 0 < 2 * bulk * _WORTHWHILE < high - low:
            low, high = -bulk, bulk
        return cls(bits, low, (high - low) / (2**bits - 1))

    @property
    def noise(self) -> float:
        """The standard deviation of the rounding error."""
        return self.step / 12**0.5

    def encode(self, values: Array) -> tuple[Array, Array]:
        """Each value's code, and the flat positions of the values beyond the grid."""
        codes = np.rint((values - np.float64(self.low)) / (self.step or 1))
        beyond = np.flatnonzero((codes < 0) | (codes >= 2**self.bits))
        codes.flat[beyond] = 0
        return codes.astype(np.min_scalar_type(2**self.bits - 1)), beyond

    def decode(self, codes: Array, beyond: Array, exact: Array) -> Array:
        """The values, in the precision of the `exact` ones beyond the grid."""
        values = (self.low + self.step * codes).astype(exact.dtype)
        values.flat[beyond] = exact
        return values

    def round(self, values: Array) -> Array:
        """The values at their nearest levels."""
        codes, beyond = self.encode(values)
        return self.decode(codes, beyond, values.flat[beyond])
