"""Periodic filters, and the means to tell a blurred picture from its noise."""

import numpy as np
import scipy

from csimage.support.arrays import Array
from csimage.transforms import cosines

# The noise filter keeps the frequencies at which the blur leaves less than this share of its mean
# power. A larger share keeps more of the noise, and more of the picture.
_WEAK = 1e-6
# A ring of frequencies is this wide, in cycles per pixel. Its noise is measured on the share
# `_WEAKEST` that the blur weakens most, if they are at least `_FEWEST` and hold `_PROOF` times the
# power that the scene could give them.
_RING_WIDTH, _WEAKEST, _FEWEST, _PROOF = 1 / 24, 0.25, 30, 2.5


def filtered(planes: Array, response: Array) -> Array:
    """Return the planes after a filter with this transfer function, in their own precision."""
    spectra = scipy.fft.rfft2(planes)
    spectra *= response
    return np.asarray(scipy.fft.irfft2(spectra, planes.shape[-2:], overwrite_x=True))


def transfer_function(kernel: Array, size: tuple[int, ...]) -> Array:
    """Return the kernel's spectrum. Its centre is at (side − 1) // 2, as `convolve2d` has it."""
    point = np.zeros(size)
    rows, columns = (np.arange(side) - (side - 1) // 2 for side in kernel.shape)
    np.add.at(point, np.ix_(rows % size[0], columns % size[1]), kernel)
    return np.asarray(np.fft.rfft2(point))


def typical_variances(size: tuple[int, ...]) -> Array:
    """Return a typical picture's variance at each frequency, as a multiple of the least."""
    rows = np.arange(size[0])
    half = cosines.typical_deviations((size[0] // 2 + 1, size[1] // 2 + 1))
    return np.square(half[np.minimum(rows, size[0] - rows)] / half.min())


def noise_filter(psf: Array, side: int) -> tuple[Array, float]:
    """Return a square filter of norm 1, and the share of a blurred white scene that it leaks.

    The filter gives the error with which a value of a typical blurred picture is best predicted
    from its neighbours. Its sum is 0.
    """
    size, psf = tuple(2 * (length + side) for length in psf.shape), psf / np.linalg.norm(psf)
    lags = np.fft.irfft2(np.abs(np.fft.rfft2(psf, size)) ** 2 * typical_variances(size))
    down, across = (np.subtract.outer(each, each) for each in np.divmod(np.arange(side**2), side))
    identity = np.eye(side**2)
    weights = np.linalg.solve(lags[down, across] + _WEAK * identity, identity[side**2 // 2])
    weights = (weights - weights.mean()).reshape(side, side) / (side * weights.std())
    return weights, float(np.sum(scipy.signal.fftconvolve(psf, weights) ** 2))


def noise_by_frequency(planes: Array, psf: Array) -> list[float]:
    """Return the noise level in each ring of frequencies that shows it, from the centre outwards.

    No scene's spectrum rises with the frequency, so the rings further in limit what the picture can
    add to a ring. Where the ring's weakest frequencies hold far more than that, they hold noise.
    """
    size = planes.shape[1:]
    taper = np.outer(*(np.hanning(side + 2)[1:-1] for side in size))
    centred = planes - planes.mean(axis=(1, 2), keepdims=True)
    powers = np.abs(scipy.fft.rfft2(centred * taper)) ** 2 / np.sum(taper**2)
    # The taper mixes neighbouring frequencies.
    gains = scipy.ndimage.uniform_filter(np.abs(transfer_function(psf, size)) ** 2, 3)
    rings = np.hypot(np.fft.fftfreq(size[0])[:, None], np.fft.rfftfreq(size[1])) // _RING_WIDTH
    scene, levels = np.inf, []
    for ring in np.unique(rings):
        power, gain = powers[:, rings == ring], gains[rings == ring]
        scene = min(scene, power.mean() / gain.mean())
        is_weak = gain <= np.quantile(gain, _WEAKEST)
        noise = np.median(power[:, is_weak]) / np.log(2)
        if is_weak.sum() >= _FEWEST and noise > _PROOF * scene * gain[is_weak].mean():
            levels.append(float(noise) ** 0.5)
    return levels
