"""A test of whether patterns resemble white noise, so that no scene gives the values a structure.

The patterns pass if the values of a simple test picture are white. Walsh patterns and sinusoids
fail, and so do patterns that are copies, complements or shifts of each other.
"""

import numpy as np

from csimage.support.arrays import Array


def corner(shape: tuple[int, ...]) -> Array:
    """Return the test picture: one bright corner, with the picture's mean subtracted."""
    picture = np.zeros(shape)
    picture[..., : -(-shape[-2] // 3), : -(-shape[-1] // 3)] = 1
    return picture - picture.mean()


def is_white(values: Array) -> bool:
    """Whether the values are uncorrelated, and evenly spread over time and over frequency."""
    values = values[1:].astype(np.float64) - values[1:].mean()  # the first may measure the mean
    values /= np.abs(values).max() or 1
    chance, spectrum = len(values) ** -0.5, np.fft.rfft(values, 2 * len(values))
    if max(kurtosis(values), kurtosis(spectrum.view(float))) > 4 + 20 * chance:
        return False
    lags = np.fft.irfft(np.abs(spectrum) ** 2)
    return bool(np.abs(lags[1:]).max() < min(max(4.5 * chance, 0.1), 0.45) * lags[0])


def kurtosis(values: Array) -> float:
    """Return the kurtosis about zero, E[x⁴]/E[x²]², which is 3 for Gaussian noise."""
    squares = np.square(values / (np.abs(values).max() or 1))
    return float(np.mean(squares**2) / squares.mean() ** 2) if squares.any() else np.inf
