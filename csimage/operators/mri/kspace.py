"""Where a scan's samples lie in k-space: on the grid, or along a trajectory.

Both transforms are unitary where the whole grid is sampled, and take one coil's image at a time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import scipy

from csimage.operators.whole.frequencies import places, radius
from csimage.support.arrays import Array
from csimage.support.errors import InputError

# The relative error of the non-uniform transform, in single and in double precision.
_ACCURACY = {np.dtype(np.complex64): 1e-5, np.dtype(np.complex128): 1e-9}
# The number of iterations of the density compensation. More gain little, since it need not be
# exact.
_DENSITY_ROUNDS = 3


class Sampling(ABC):
    """The operator F that samples the Fourier transform of an image of height and width `size`.

    Attributes:
        weights: The density compensation: the share of a grid cell that each sample stands for, at
            most 1.
        radii: Each sample's distance from the zero frequency, in cycles per pixel.
        places: Each sample's frequency as row + i·column, in cycles over the image.
    """

    size: tuple[int, int]
    weights: Array
    radii: Array
    places: Array

    @abstractmethod
    def to_samples(self, image: Array) -> Array:
        """Return Fx, in the image's precision."""

    @abstractmethod
    def to_pixels(self, samples: Array) -> Array:
        """Return Fᴴy, in the samples' precision."""

    @abstractmethod
    def normal(self, image: Array) -> Array:
        """Return FᴴWFx in single precision, with W the weights. The image may be overwritten."""


class GridSampling(Sampling):
    """Cartesian sampling of a mask's entries, row by row. The zero frequency is at [0, 0]."""

    def __init__(self, mask: Array) -> None:
        self.mask, self.size, self._slots = mask, mask.shape, np.flatnonzero(mask)
        self.weights = np.ones(len(self._slots), np.float32)
        self.radii = radius(mask.shape).take(self._slots) / max(mask.shape)
        self.places = places(mask)
        self._factors = mask.astype(np.complex64)
        # Along a readout that is sampled in full, the transform and its inverse cancel.
        self._axes = [axis for axis in (0, 1) if np.diff(mask, axis=axis).any()] or [1]

    def to_samples(self, image: Array) -> Array:
        return scipy.fft.fft2(image, norm="ortho").take(self._slots)

    def to_pixels(self, samples: Array) -> Array:
        spectrum = np.zeros(self.size, samples.dtype)
        spectrum.reshape(-1)[self._slots] = samples
        return scipy.fft.ifft2(spectrum, norm="ortho", overwrite_x=True)

    def normal(self, image: Array) -> Array:
        spectrum = scipy.fft.fftn(image, axes=self._axes, overwrite_x=True)
        spectrum *= self._factors
        return scipy.fft.ifftn(spectrum, axes=self._axes, overwrite_x=True)


class TrajectorySampling(Sampling):
    """Non-Cartesian sampling at any (row, column) frequencies, in cycles per pixel.

    Phases refer to the pixel at (height // 2, width // 2).
    """

    def __init__(self, trajectory: Array, size: tuple[int, int]) -> None:
        _finufft()  # so that its absence shows at once
        self.trajectory, self.size = trajectory, size
        self.radii = np.hypot(*trajectory.T)
        self.places = trajectory @ [size[0], 1j * size[1]]
        self._scale = math.prod(size) ** -0.5

    def to_samples(self, image: Array) -> Array:
        return self._scale * self._nonuniform(image)

    def to_pixels(self, samples: Array) -> Array:
        return self._scale * self._nonuniform_adjoint(samples, self.size)

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        """The density compensation of Pipe and Menon 1999.

        Each weight is repeatedly divided by the weighted density of the samples around it.
        """
        down, across = (1 - np.abs(np.arange(-side, side)) / side for side in self.size)
        overlap = (np.outer(down, across) * self._scale**2).astype(np.float32)
        weights = np.ones(len(self.radii), np.float32)
        for _ in range(_DENSITY_ROUNDS):
            spread = self._nonuniform_adjoint(weights.astype(np.complex64), overlap.shape)
            weights /= np.abs(self._nonuniform(spread * overlap))
        return weights

    @cached_property
    def _kernel(self) -> Array:
        """The spectrum of the convolution FᴴWF, on a grid so large that nothing wraps around."""
        size = tuple(scipy.fft.next_fast_len(2 * side) for side in self.size)
        spread = self._scale**2 * self._nonuniform_adjoint(self.weights.astype(np.complex64), size)
        return scipy.fft.fft2(scipy.fft.ifftshift(spread)).real.astype(np.complex64)

    def normal(self, image: Array) -> Array:
        (height, width), (tall, wide) = self.size, self._kernel.shape
        # The transforms down the columns are the slower ones, so they skip the columns of padding.
        spectrum = scipy.fft.fft(scipy.fft.fft(image, tall, axis=-2), wide)
        spectrum *= self._kernel
        narrow = scipy.fft.ifft(spectrum, overwrite_x=True)[..., :width]
        return scipy.fft.ifft(narrow, axis=-2, overwrite_x=True)[..., :height, :]

    def _nonuniform(self, image: Array) -> Array:
        return self._transform(_finufft().nufft2d2, image, isign=-1)

    def _nonuniform_adjoint(self, samples: Array, size: tuple[int, ...]) -> Array:
        return self._transform(_finufft().nufft2d1, samples, n_modes=size, isign=1)

    def _transform(self, function: Callable[..., Array], array: Array, **options: Any) -> Array:
        # FINUFFT fails on large images in single precision. Its own threads would sum in any order,
        # and so change the last digits from run to run.
        angles = np.ascontiguousarray(2 * np.pi * self.trajectory.T)
        double, accuracy = np.ascontiguousarray(array, np.complex128), _ACCURACY[array.dtype]
        return function(*angles, double, eps=accuracy, nthreads=1, **options).astype(array.dtype)


def _finufft() -> ModuleType:
    try:
        import finufft
    except ImportError:
        raise InputError(
            "a trajectory needs the package finufft; install it with: pip install 'csimage[mri]'"
        ) from None
    return finufft
