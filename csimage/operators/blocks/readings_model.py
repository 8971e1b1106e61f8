"""A Gaussian model of a block's readings, for a typical picture.

The picture is modelled as Gaussian, with a covariance C whose spectrum is
`cosines.typical_deviations`, and with an arbitrary mean. Its readings then have the covariance K =
ACAᵀ, up to a scale. The precision P = K⁻¹ predicts each reading from the others, with no
reconstruction.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csimage.operators.blocks.compact import times, times_transpose
from csimage.support.arrays import Array
from csimage.support.blas import serial_blas
from csimage.transforms import cosines

# The assumed noise variance of a reading, as a share of the variance that the finest detail gives
# it. This noise keeps K regular when patterns are dependent. A smaller share demands closer
# agreement between such patterns.
_NOISE_SHARE = 0.03
# Patterns are transformed this many at a time, to spare memory.
_BATCH = 128


class Precision(NamedTuple):
    """The precision P, the inverse of the readings' covariance. It need not be held as a matrix.

    Attributes:
        times: Multiplies each row of readings by P.
        among: Returns the submatrix of P for the readings with the given indices.
        is_redundant: Whether each reading is predicted from many, so that no one of them matters.
    """

    times: Callable[[Array], Array]
    among: Callable[[Array], Array]
    diagonal: Array
    is_redundant: bool = False

    def ignoring(self, direction: Array) -> "Precision":
        """Return the precision when an unknown multiple of `direction` is added to the readings."""
        weighted = self.times(direction)
        weighted /= (weighted @ direction) ** 0.5
        return self._replace(
            times=lambda rows: self.times(rows) - np.multiply.outer(rows @ weighted, weighted),
            among=lambda indices: (
                self.among(indices) - np.outer(weighted[indices], weighted[indices])
            ),
            diagonal=self.diagonal - weighted**2,
        )


class ReadingsModel(ABC):
    """The model of the readings under patterns of shape (count, height, width).

    Attributes:
        precision: The precision of the readings, which ignores the picture's mean.
        noise_variances: The part of each reading's variance that does not come from the picture.
        of_ones: The readings of a picture of ones.
        norms: The norm of each pattern without its mean.
    """

    precision: Precision
    noise_variances: Array

    def __init__(self, patterns: Array) -> None:
        self._patterns, self._matrix = patterns, patterns.reshape(len(patterns), -1)
        self._unit = max(float(patterns.max()), -float(patterns.min())) or 1.0
        self._deviations = cosines.typical_deviations(patterns.shape[1:])
        self.of_ones = self._matrix.sum(axis=1, dtype=np.float64)
        energies = np.concatenate([np.einsum("ijk,ijk->i", p, p) for p in self._batches()])
        self.norms = self._unit * np.sqrt(energies, dtype=np.float64)
        # A constant pattern sees no detail, but its reading is as noisy as the others.
        typical = float(np.median(energies[energies > 0])) if energies.any() else 1.0
        energies = np.where(energies > 1e-9 * typical, energies, typical)
        self.noise_variances = _NOISE_SHARE * (self._deviations.min() * self._unit) ** 2 * energies

    @abstractmethod
    def estimate(self, readings: Array) -> Array:
        """Return the most probable picture for each row of readings."""

    @cached_property
    def is_wide(self) -> Array:
        """The mask of the patterns that spread evenly over the pixels, unlike a raster scan's."""
        return np.concatenate([is_spread_evenly(pixels) for pixels in self._batches()])

    @cached_property
    def is_noise_like(self) -> Array:
        """The mask of the patterns that spread evenly over both the pixels and the frequencies.

        No picture resembles such a pattern, so no picture can make its reading an outlier.
        """
        spectra = map(cosines.analyse, self._batches())
        return self.is_wide & np.concatenate([is_spread_evenly(each) for each in spectra])

    def _batches(self) -> Iterator[Array]:
        """Yield batches of zero-mean patterns in single precision, divided by the largest entry."""
        for first in range(0, len(self._patterns), _BATCH):
            pixels = np.divide(self._patterns[first : first + _BATCH], self._unit, dtype=np.float32)
            pixels -= pixels.mean(axis=(1, 2), keepdims=True)
            yield pixels


class DenseModel(ReadingsModel):
    """The model that holds the precision P as a matrix, found by inverting the covariance K.

    Attributes:
        log_determinant: log det K, up to a term that depends on the patterns' scale.
    """

    def __init__(self, patterns: Array) -> None:
        from scipy.linalg import lapack  # loads the BLAS that `serial_blas` must find

        super().__init__(patterns)
        self._deviations[0, 0], count = 0, len(patterns)
        weighted = np.empty(patterns.shape, np.float32)
        for first, pixels in zip(range(0, count, _BATCH), self._batches(), strict=True):
            weighted[first : first + _BATCH] = cosines.analyse(pixels) * self._deviations
        with serial_blas():
            covariance = weighted.reshape(count, -1) @ weighted.reshape(count, -1).T
            del weighted
            covariance = covariance.astype(np.float64)
            self.noise_variances += 1e-5 * self._unit**2 * np.diag(covariance)
            covariance.flat[:: count + 1] += self.noise_variances / self._unit**2
            # NumPy is used where possible, because SciPy's LAPACK holds the GIL and delays Ctrl-C.
            factor = np.linalg.cholesky(covariance)
            del covariance
            self.log_determinant = 2 * float(np.log(np.diag(factor)).sum())
            inverse = lapack.dtrtri(factor.T, overwrite_c=True)[0]
            precision = inverse @ inverse.T
        precision /= self._unit**2

        weighted_ones = precision @ self.of_ones
        energy = float(weighted_ones @ self.of_ones)
        is_mean_measured = np.abs(self.of_ones).max() > 1e-6 * self._unit
        self._mean_weights = weighted_ones / energy if is_mean_measured else 0 * weighted_ones
        for row in range(count):
            precision[row] -= self._mean_weights[row] * weighted_ones
        self.precision = Precision(
            lambda rows: rows @ precision,
            lambda indices: precision[indices][:, indices],
            np.diag(precision),
        )

    def estimate(self, readings: Array) -> Array:
        pictures = times(self.precision.times(readings), self._matrix)
        spectra = cosines.analyse(pictures.reshape(-1, *self._patterns.shape[1:]))
        smooth = cosines.synthesise(spectra * self._deviations**2)
        return smooth + (readings @ self._mean_weights)[:, None, None]


class RedundantModel(ReadingsModel):
    """The model for far more patterns than pixels. P follows from `gram` = AᵀA by Woodbury.

    With the same noise variance d in all readings, P = (I − ASAᵀ)/d, where S = (AᵀA + dC⁻¹)⁻¹.
    """

    def __init__(self, patterns: Array, gram: Array) -> None:
        from scipy.linalg import blas, lapack  # loads the BLAS that `serial_blas` must find

        super().__init__(patterns)
        variance = float(np.median(self.noise_variances))
        self.noise_variances[:] = variance
        penalties = variance / self._deviations**2
        penalties[0, 0] = 1e-10 * np.diag(gram).mean()  # the mean is free, but S must exist
        units = np.eye(len(gram)).reshape(-1, *patterns.shape[1:])
        prior = cosines.synthesise(cosines.analyse(units) * penalties, overwrite=True)
        with serial_blas():
            factor = np.linalg.cholesky(gram + prior.reshape(gram.shape))
            self._root = root = lapack.dtrtri(factor.T, overwrite_c=True)[0]  # S = root·rootᵀ
            pieces = np.array_split(self._matrix, -(-len(patterns) // (4 * _BATCH)))
            products = (blas.dtrmm(1.0, root, piece.T, trans_a=True) for piece in pieces)
            leverages = np.concatenate([np.square(each).sum(axis=0) for each in products])

        def among(indices: Array) -> Array:
            coordinates = self._matrix[indices] @ root
            return (np.eye(len(indices)) - coordinates @ coordinates.T) / variance

        self.precision = Precision(
            lambda rows: (rows - times_transpose(self._solve(rows), self._matrix)) / variance,
            among,
            (1 - leverages) / variance,
            is_redundant=True,
        )

    def _solve(self, readings: Array) -> Array:
        return times(readings, self._matrix) @ self._root @ self._root.T

    def estimate(self, readings: Array) -> Array:
        return self._solve(readings).reshape(-1, *self._patterns.shape[1:])


def is_spread_evenly(pictures: Array) -> Array:
    """Whether each picture's kurtosis about zero is no more than Gaussian noise could have."""
    squares, size = np.square(pictures), pictures[0].size
    fourth, second = np.square(squares).mean(axis=(1, 2)), squares.mean(axis=(1, 2))
    return fourth < (3 + max(2, 8 * (24 / size) ** 0.5)) * second**2
