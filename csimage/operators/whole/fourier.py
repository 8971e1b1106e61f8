"""Partial Fourier sampling with the unitary transform."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy

from csimage.operators.noise_bound import MEDIAN_SIZE, NoiseBound
from csimage.operators.recipe import Recipe
from csimage.operators.whole.frequencies import draw_masks, mirrored, places, radius
from csimage.operators.whole.operator import PlaneByPlane, WholeOperator
from csimage.support import strips
from csimage.support.arrays import Array
from csimage.support.errors import InputError

# A mask counts as half-Fourier if one half of k-space has less than this share of the other half's
# samples.
_ONE_SIDED = 0.8
# The noise is bounded by the outermost values of k-space: this share of all the values, provided
# that they are at least this many.
_OUTERMOST, _FEWEST_OUTERMOST = 0.05, 50
# A mask is made of lines if it fills this share of the lines that it touches. A trial holds back
# lines only from the share `_OUTER_LINES` that is furthest from the centre. Of fewer than
# `_FEWEST_LINES` it would hold back only two or three, and their errors would be mostly chance.
_FULL_LINES, _OUTER_LINES, _FEWEST_LINES = 0.9, 0.6, 40


def whole(recipe: Recipe) -> WholeOperator:
    """Return the operator that samples the spectrum of the whole image."""
    return ComplexFourier(recipe) if recipe.is_complex else RealFourier(recipe)


def _masks(recipe: Recipe, patterns: int) -> Array:
    return draw_masks(recipe, recipe.planes[1:], patterns) if recipe.given is None else recipe.given


def matrices(recipe: Recipe) -> Array:
    """Return the matrices of cosines and sines that sample a block's spectrum."""
    assert recipe.block is not None
    height, width = recipe.block
    down, across = np.indices(recipe.block).reshape(2, -1)
    stack = []
    for mask in draw_masks(recipe, recipe.block, recipe.pattern_count):
        slots, weights, _ = _real_slots(mask)
        row, column, part = np.unravel_index(slots[:, None], (height, width // 2 + 1, 2))
        turns = row * down % height / height + column * across % width / width + part / 4
        stack.append(np.cos(2 * np.pi * turns) * (weights[:, None] / np.sqrt(height * width)))
    return np.stack(stack)


def _real_slots(mask: Array) -> tuple[Array, Array, Array]:
    """Return the indices of the sampled numbers in a real image's half spectrum, viewed as reals.

    Numbers that conjugate symmetry repeats or makes zero are left out. The second result holds the
    weights that make the rows orthonormal, and the third holds the weights for the adjoint.
    """
    height, width = mask.shape
    half = (mask | mirrored(mask))[:, : width // 2 + 1]
    row, column = np.ogrid[:height, : width // 2 + 1]
    folded = 2 * column % width == 0  # these columns hold their own conjugates
    real = folded & (2 * row % height == 0)
    half = half & ~(folded & (2 * row > height))
    slots = np.flatnonzero(np.stack([half, half & ~real], axis=-1))
    weights = np.where(real, 1, np.sqrt(2))
    back = np.where(folded, weights, 1 / weights)
    return slots, weights.ravel()[slots // 2], back.ravel()[slots // 2]


def _in_place(transform: Callable[..., Array], plane: Array, *axes: int) -> Array:
    """Apply one of SciPy's complex transforms, made unitary, in place along each of these axes."""
    for axis in axes:
        strips.along(axis, partial(transform, norm="ortho", overwrite_x=True), plane)
    return plane


class _Fourier(WholeOperator):
    stored_patterns: Array

    @abstractmethod
    def _at_values(self, spectrum: Array) -> Array:
        """Return the entry of this array of frequencies that each value belongs to."""

    @cached_property
    def _lines(self) -> Array | None:
        """The distance of each value's line from the centre; None unless many are sampled."""
        for along, places_across in enumerate(np.indices(self.shape[1:], sparse=True)[::-1]):
            counts = self.stored_patterns[0].sum(axis=along)
            if (
                _FEWEST_LINES
                <= np.count_nonzero(counts)
                < counts.sum() / self.shape[1 + along] / _FULL_LINES
            ):
                distances = np.minimum(places_across, len(counts) - places_across)
                return self._at_values(np.broadcast_to(distances, self.shape[1:]))
        return None

    @property
    def has_shaped_gaps(self) -> bool:
        return self._lines is not None

    def like_the_gaps(self, share: float, seed: int) -> Array:
        """Mark some of the outer lines, each with its conjugate.

        Scattered values are predicted from their own line, which says nothing of the missing lines.
        """
        assert self._lines is not None
        lines, step = np.unique(self._lines), round(_OUTER_LINES / share)
        return np.isin(self._lines, lines[int((1 - _OUTER_LINES) * len(lines)) :][seed::step])

    def noise_bound(self, values: Array, stated: float | None) -> NoiseBound:
        """Bound the noise by the values at the edge of k-space, which hold the least signal."""
        if stated is not None or _OUTERMOST * values.shape[-1] < _FEWEST_OUTERMOST:
            return NoiseBound()
        frequencies = self._at_values(radius(self.shape[1:]))
        outermost = values[0, 0, frequencies >= np.quantile(frequencies, 1 - _OUTERMOST)]
        return NoiseBound(float(np.nanmedian(np.abs(outermost))) / MEDIAN_SIZE)


class RealFourier(_Fourier, PlaneByPlane):
    """Fourier sampling of a real image. A conjugate pair gives √2 times its two parts."""

    def __init__(self, recipe: Recipe) -> None:
        masks = _masks(recipe, recipe.pattern_count)
        slots, self._weights, self._back = map(np.stack, zip(*map(_real_slots, masks), strict=True))
        super().__init__(recipe, masks, slots)

    def _at_values(self, spectrum: Array) -> Array:
        return spectrum[:, : self.shape[2] // 2 + 1].take(self._slots[self._patterns[0]] // 2)

    def pick(self, half: Array, pattern: int = 0) -> Array:
        """Return the measured values, given the half spectrum of one plane."""
        values = strips.take(half.view(half.real.dtype), self._slots[pattern])
        return np.multiply(values, self._weights[pattern], out=values)

    def take(self, plane: Array, pattern: int) -> Array:
        half = np.empty((self.shape[1], self.shape[2] // 2 + 1), np.result_type(plane, 1j))
        strips.along(-1, partial(scipy.fft.rfft, norm="ortho"), plane, half)
        return self.pick(_in_place(scipy.fft.fft, half, -2), pattern)

    def put(self, values: Array, pattern: int) -> Array:
        half = np.zeros((self.shape[1], self.shape[2] // 2 + 1), np.result_type(values, 1j))
        weighted = np.multiply(values, self._back[pattern], out=np.empty_like(values))
        strips.put(weighted, self._slots[pattern], half.view(values.dtype))
        inverse = partial(scipy.fft.irfft, n=self.shape[2], norm="ortho")
        plane = np.empty(self.shape[1:], values.dtype)
        return strips.along(-1, inverse, _in_place(scipy.fft.ifft, half, -2), plane)


def _is_half_fourier(mask: Array) -> bool:
    """Whether one side of k-space is left out, to be made up for by the image's smooth phase."""
    for lines in (mask.sum(axis=0), mask.sum(axis=1)):
        half = (len(lines) - 1) // 2
        fewer, more = sorted([lines[1 : half + 1].sum(), lines[len(lines) - half :].sum()])
        if min(mask.shape) >= 32 and fewer < _ONE_SIDED * more:
            return True
    return False


class ComplexFourier(_Fourier):
    """Fourier sampling of a complex image, as the real and imaginary parts of the samples."""

    def __init__(self, recipe: Recipe) -> None:
        masks = _masks(recipe, 1)
        super().__init__(recipe, masks, np.flatnonzero(masks[0])[None])
        self.is_scan = _is_half_fourier(masks[0])

    def forward(self, planes: Array) -> Array:
        image = np.empty(self.shape[1:], np.result_type(planes, 1j))
        image.real, image.imag = planes
        entries = strips.take(_in_place(scipy.fft.fft, image, -1, -2), self._slots[0])
        return np.stack([entries.real, entries.imag])[:, None]

    def add_adjoint(self, values: Array, planes: Array) -> None:
        spectrum = np.zeros(self.shape[1:], np.result_type(values, 1j))
        strips.put(values[0, 0] + 1j * values[1, 0], self._slots[0], spectrum)
        image = _in_place(scipy.fft.ifft, spectrum, -1, -2)
        strips.add(planes[0], image.real)
        strips.add(planes[1], image.imag)

    @cached_property
    def places(self) -> Array:
        return places(self.stored_patterns[0])

    def _at_values(self, spectrum: Array) -> Array:
        return spectrum.take(self._slots[0])

    def patterns(self, start: int, stop: int, channel: int) -> Array:
        raise InputError("k-space has a mask and no patterns; save it with embed=True")
