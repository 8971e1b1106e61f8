"""Whitening: mixing the coils so that their noise is equal and independent."""

import numpy as np

from csimage.support.arrays import Array
from csimage.support.errors import warn

# Noise counts as white if the condition number of its covariance is at most this many times what
# sampling error alone would give.
_SPREAD_MARGIN = 1.2
# The number of noise samples that each coil needs for the covariance to be estimated.
_FEWEST_SAMPLES = 4
# The covariance's eigenvalues are raised to this share of their median, so that whitening does not
# amplify a dead coil without limit.
_LEAST_VARIANCE = 1e-3


def whitening_matrix(noise: Array) -> Array | None:
    """Return the whitening matrix for noise samples of shape (coils, samples).

    The matrix keeps the mean of the coils' variances. The result is None if the noise is already
    white, or if there are too few samples.
    """
    noise = noise[:, np.isfinite(noise).all(axis=0)].astype(np.complex128)
    coils, count = noise.shape
    if coils == 1 or not noise.any():
        return None
    if count < _FEWEST_SAMPLES * coils:
        warn(f"{count} samples of noise are too few to whiten {coils} coils, and are not used")
        return None
    covariance = noise @ noise.conj().T / count
    variances, chance = np.linalg.eigvalsh(covariance), (coils / count) ** 0.5
    # The Marchenko-Pastur law gives the extreme eigenvalues that white noise would show.
    if variances[-1] <= _SPREAD_MARGIN * ((1 + chance) / (1 - chance)) ** 2 * variances[0]:
        return None
    variances, eigenvectors = np.linalg.eigh(covariance / variances.mean())
    typical = np.median(variances[variances > 1e-12])
    scales = np.maximum(variances, _LEAST_VARIANCE * typical) ** -0.5
    return ((eigenvectors * scales) @ eigenvectors.conj().T).astype(np.complex64)
