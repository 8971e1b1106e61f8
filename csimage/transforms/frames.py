"""The bases and tight frames in which a signal may be sparse, behind one interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import scipy

from csimage.support.arrays import Array
from csimage.transforms import cosines


class Frame(ABC):
    """A transform of planes, of which `synthesise` is both the inverse and the transpose.

    Coefficients have the shape (channels, count), in single precision, and may be complex. `index`
    counts the iterations, so that a frame can take another shift in each.
    """

    #: Whether the signal's mean must stay in, because an offset could spoil the sparsity.
    keeps_mean = False

    @abstractmethod
    def analyse(self, planes: Array, index: int, *, extend: bool = True) -> Array:
        """Return the coefficients of the planes, in a new array.

        A frame may cover a larger area than the planes. With `extend`, it fills that area in its
        own way. Without `extend` it fills in zeros, and is then exactly the transpose of
        `synthesise`.
        """

    @abstractmethod
    def synthesise(self, coefficients: Array, index: int) -> Array:
        """The planes with these coefficients."""


class _SameSize(Frame):
    """A basis with one coefficient for each pixel."""

    def __init__(self, size: tuple[int, int], is_complex: bool) -> None:
        self._size = size


class Pixels(_SameSize):
    """The identity basis, for a few points on a background of zero."""

    keeps_mean = True

    def analyse(self, planes: Array, index: int, *, extend: bool = True) -> Array:
        return planes.reshape(len(planes), -1).copy()

    def synthesise(self, coefficients: Array, index: int) -> Array:
        return coefficients.reshape(-1, *self._size).copy()


class Cosines(_SameSize):
    """The orthonormal cosine transform of the whole signal."""

    def analyse(self, planes: Array, index: int, *, extend: bool = True) -> Array:
        return cosines.analyse(planes).reshape(len(planes), -1)

    def synthesise(self, coefficients: Array, index: int) -> Array:
        return cosines.synthesise(coefficients.reshape(-1, *self._size))


class _ExtendedFourier(Frame):
    """Fourier transforms of a larger signal, of which the planes are the top left corner.

    The rest of the larger signal is unconstrained, and is carried over from the last synthesis. A
    wave can then grow to fill it, whereas a border of zeros would spread the wave over many
    coefficients.
    """

    # The unconstrained part is extrapolated with this momentum, as the solver does for the planes.
    MOMENTUM = 0.9

    def __init__(self, size: tuple[int, int], is_complex: bool, larger: tuple[int, ...]) -> None:
        self._size, self._larger = size, larger
        self._last: Array | float = 0.0
        self._before: Array | float = 0.0
        self._fft = scipy.fft.fft2 if is_complex else scipy.fft.rfft2
        self._inverse_fft = scipy.fft.ifft2 if is_complex else scipy.fft.irfft2

    def _extended(self, planes: Array, extend: bool) -> Array:
        larger = np.zeros((len(planes), *self._larger), planes.dtype)
        if extend:
            larger += self._last + self.MOMENTUM * (self._last - self._before)
            self._before = self._last
        larger[:, : self._size[0], : self._size[1]] = planes
        return larger

    def _cropped(self, larger: Array) -> Array:
        self._last = larger
        return larger[:, : self._size[0], : self._size[1]].copy()


class Fourier(_ExtendedFourier):
    """Plane waves, at twice as many frequencies each way as the signal has samples."""

    def __init__(self, size: tuple[int, int], is_complex: bool) -> None:
        larger = tuple(
            2 * scipy.fft.next_fast_len(side, real=True) if side > 1 else 1 for side in size
        )
        super().__init__(size, is_complex, larger)

    def analyse(self, planes: Array, index: int, *, extend: bool = True) -> Array:
        return self._fft(self._extended(planes, extend), norm="ortho").reshape(len(planes), -1)

    def synthesise(self, coefficients: Array, index: int) -> Array:
        spectra = coefficients.reshape(len(coefficients), self._larger[0], -1)
        return self._cropped(self._inverse_fft(spectra, self._larger, norm="ortho"))


class LocalFourier(_ExtendedFourier):
    """Fourier transforms in sine windows that overlap by half, on a grid that keeps shifting."""

    # The side of a window. Larger windows suit straighter wavefronts, such as seismic events.
    SIDE = 32
    # The grid's shift in each iteration. Both are prime to half the side, so all offsets occur.
    SHIFT = 7, 11

    def __init__(self, size: tuple[int, int], is_complex: bool) -> None:
        super().__init__(
            size, is_complex, tuple((side // self.SIDE + 2) * self.SIDE for side in size)
        )
        window = np.sin(np.pi * (np.arange(self.SIDE, dtype=np.float32) + 0.5) / self.SIDE)
        self._window = np.outer(window, window)

    def _shifts(self, index: int) -> Array:
        """Return the offsets of four grids. Each grid's windows tile the signal without overlap."""
        corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
        return corners * (self.SIDE // 2) + index * np.array(self.SHIFT) % self.SIDE

    def analyse(self, planes: Array, index: int, *, extend: bool = True) -> Array:
        larger = self._extended(planes, extend)
        grids = np.stack([np.roll(larger, shift, (1, 2)) for shift in self._shifts(index)], axis=1)
        tiles = grids.reshape(len(planes), -1, self.SIDE, self._larger[1] // self.SIDE, self.SIDE)
        windowed = tiles.swapaxes(2, 3) * self._window
        return self._fft(windowed, norm="ortho").reshape(len(planes), -1)

    def synthesise(self, coefficients: Array, index: int) -> Array:
        down, across = (side // self.SIDE for side in self._larger)
        spectra = coefficients.reshape(len(coefficients), 4 * down, across, self.SIDE, -1)
        tiles = self._inverse_fft(spectra, (self.SIDE,) * 2, norm="ortho") * self._window
        grids = tiles.swapaxes(2, 3).reshape(len(tiles), 4, *self._larger).swapaxes(0, 1)
        pairs = zip(grids, self._shifts(index), strict=True)
        return self._cropped(
            np.sum([np.roll(grid, -shift, (1, 2)) for grid, shift in pairs], axis=0)
        )


#: The frames other than wavelets that the option `basis` can name. Each takes the planes' size, and
#: whether they are complex.
FRAMES: dict[str, Callable[[tuple[int, int], bool], Frame]] = {
    "pixels": Pixels,
    "cosine": Cosines,
    "fourier": Fourier,
    "local-fourier": LocalFourier,
}
