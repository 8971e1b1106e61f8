"""What a block's readings look like if the picture is a typical one.

The picture is taken as Gaussian, with the spectrum of `cosines.typical_deviations` and a mean that
may be anything. Its readings then have the covariance K = ACAᵀ, up to a scale. That tells each
reading from the others, with no reconstruction.
"""

import numpy as np

from csimage.operators.compact import times
from csimage.support.arrays import Array
from csimage.support.blas import serial_blas
from csimage.transforms import cosines

# The readings' own variance that is assumed, as a share of what the finest detail gives them. It
# keeps dependent patterns from making K singular. Less trusts their agreement more.
_NOISE_SHARE = 0.03
# Patterns are transformed this many at a time, to spare memory.
_BATCH = 128


class ReadingsModel:
    """The model for patterns of shape (count, height, width).

    Attributes:
        precision: P, the inverse of the readings' covariance. The picture's mean does not enter it.
        noise_variances: The part of each reading's variance that does not come from the picture.
        log_determinant: That of the covariance, up to a term that the patterns' scale sets.
        of_ones: The readings of a picture of ones.
        is_wide: Which patterns are spread evenly over the pixels, unlike those of a raster scan.
        is_noise_like: Which are spread evenly over the frequencies too. No picture
            resembles such a pattern, so none can make its reading stand out.
    """

    def __init__(self, patterns: Array) -> None:
        from scipy.linalg import lapack

        self._patterns, (count, *size) = patterns, patterns.shape
        self._unit = max(float(patterns.max()), -float(patterns.min())) or 1.0
        self._deviations = cosines.typical_deviations(tuple(size))
        finest = self._deviations.min()
        self._deviations[0, 0] = 0
        self.of_ones = patterns.sum(axis=(1, 2), dtype=np.float64)

        weighted = np.empty((count, self._deviations.size), np.float32)
        energies = np.empty(count)
        self.is_wide, self.is_noise_like = np.empty((2, count), bool)
        for first in range(0, count, _BATCH):
            batch = slice(first, first + _BATCH)
            pixels = np.divide(patterns[batch], self._unit, dtype=np.float32)
            pixels -= pixels.mean(axis=(1, 2), keepdims=True)
            coefficients = cosines.analyse(pixels)
            energies[batch] = np.square(pixels).sum(axis=(1, 2))
            self.is_wide[batch] = is_spread_evenly(pixels)
            self.is_noise_like[batch] = self.is_wide[batch] & is_spread_evenly(coefficients)
            weighted[batch] = (coefficients * self._deviations).reshape(len(pixels), -1)
        with serial_blas():
            covariance = weighted @ weighted.T
            del weighted
            covariance = covariance.astype(np.float64)
            # A constant pattern sees no detail, but its reading is as noisy as the others.
            typical = float(np.median(energies[energies > 0])) if energies.any() else 1.0
            energies = np.where(energies > 1e-9 * typical, energies, typical)
            variances = _NOISE_SHARE * finest**2 * energies + 1e-5 * np.diag(covariance)
            covariance.flat[:: count + 1] += variances
            # SciPy's LAPACK holds the GIL, and so keeps Ctrl-C waiting. NumPy does what it can.
            factor = np.linalg.cholesky(covariance)
            del covariance
            self.log_determinant = 2 * float(np.log(np.diag(factor)).sum())
            inverse = lapack.dtrtri(factor.T, overwrite_c=True)[0]
            precision = inverse @ inverse.T
        precision /= self._unit**2
        self.noise_variances = variances * self._unit**2

        pull = precision @ self.of_ones
        energy = float(pull @ self.of_ones)
        is_mean_measured = np.abs(self.of_ones).max() > 1e-6 * self._unit
        self._mean_weights = pull / energy if is_mean_measured else 0 * pull
        for row in range(count):
            precision[row] -= self._mean_weights[row] * pull
        self.precision: Array = precision

    def estimate(self, readings: Array) -> Array:
        """The likeliest picture for each row of readings."""
        count, *size = self._patterns.shape
        pictures = times(readings @ self.precision, self._patterns.reshape(count, -1))
        pictures = pictures.reshape(-1, *size)
        smooth = cosines.synthesise(cosines.analyse(pictures) * self._deviations**2)
        return smooth + (readings @ self._mean_weights)[:, None, None]


def is_spread_evenly(pictures: Array) -> Array:
    """Whether each picture's kurtosis about zero is no more than Gaussian noise could have."""
    squares, size = np.square(pictures), pictures[0].size
    fourth, second = np.square(squares).mean(axis=(1, 2)), squares.mean(axis=(1, 2))
    return fourth < (3 + max(2, 8 * (24 / size) ** 0.5)) * second**2
