"""The operator that users see, and the table of its kinds."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csimage.arrays import MAX_MATRIX_ENTRIES, Array, as_float, as_image, as_numbers, describe
from csimage.errors import InputError
from csimage.operators import fourier, frequencies, gaussian, hadamard, pixels
from csimage.operators.base import Recipe, Sensing
from csimage.operators.blocks import BlockSensing
from csimage.options import checked
from csimage.threads import serial_blas


class Kind(NamedTuple):
    """How an operator draws a block's matrices, how it samples a whole image, and its patterns."""

    matrices: Callable[[Recipe], Array] | None
    whole: Callable[[Recipe], Sensing] | None
    patterns: tuple[str, ...] = ()


KINDS = {
    "gaussian": Kind(gaussian.matrices, None),
    "fourier": Kind(fourier.matrices, fourier.whole, frequencies.PATTERNS),
    "hadamard": Kind(hadamard.matrices, hadamard.Hadamard, hadamard.PATTERNS),
    "pixels": Kind(None, pixels.Pixels),
}


def check_matrix_size(rows: int, columns: int) -> None:
    """Refuse a matrix too large to hold and factorise."""
    if rows * max(rows, columns) > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"a dense matrix of {rows} x {columns} is past the limit of {MAX_MATRIX_ENTRIES:,} "
            "entries; use smaller blocks, or the fourier or hadamard operator on the whole image"
        )


def _build(recipe: Recipe) -> Sensing:
    if recipe.block is None:
        whole = KINDS[recipe.name].whole
        assert whole is not None
        return whole(recipe)
    matrices = recipe.given
    if matrices is None:
        check_matrix_size(recipe.count, recipe.block[0] * recipe.block[1])
        draw = KINDS[recipe.name].matrices
        assert draw is not None
        matrices = draw(recipe)
    return BlockSensing(matrices, recipe.block, recipe.planes)


def to_planes(image: Array) -> Array:
    """An image as (channels, height, width)."""
    if np.iscomplexobj(image):
        return np.stack([image.real, image.imag])
    return np.moveaxis(image, 2, 0) if image.ndim == 3 else image[None]


def from_planes(planes: Array, recipe: Recipe) -> Array:
    """The inverse of `to_planes`."""
    if recipe.is_complex:
        return planes[0] + 1j * planes[1]
    return np.moveaxis(planes, 0, 2) if len(recipe.shape) == 3 else planes[0]


class Operator:
    """The linear map A from an image to its measurements. Get one from `Measurements.operator`."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        with serial_blas():
            self._sensing = _build(recipe)
        channels, blocks, count = self._sensing.values_shape
        self._values_shape = (
            *([channels] if len(recipe.shape) == 3 or recipe.is_complex else []),
            *([blocks] if recipe.block else []),
            count,
        )

    @property
    def name(self) -> str:
        """`gaussian`, `fourier`, `hadamard`, `pixels`, or `matrix` for the user's own."""
        return self._recipe.name

    @property
    def block(self) -> tuple[int, int] | None:
        """A block's height and width; None for a fast transform of the whole image."""
        return self._recipe.block

    def forward(self, image: ArrayLike) -> Array:
        """Ax: the image's measurements, without noise."""
        with serial_blas():
            return self._sensing.forward(self._planes(image)).reshape(self._values_shape)

    def adjoint(self, values: ArrayLike) -> Array:
        """Aᵀy, as an image."""
        return from_planes(self._sensing.adjoint(self._values(values)), self._recipe)

    def project(self, image: ArrayLike, values: ArrayLike) -> Array:
        """x + A⁺(y − Ax): the nearest image whose measurements are `values`."""
        rows, given = self._sensing.rows(), self._planes(image)
        planes = given.astype(np.float64, order="C")
        rows.add_adjoint(rows.whiten(self._values(values)) - rows.forward(planes), planes)
        return from_planes(planes.astype(given.dtype, copy=False), self._recipe)

    def patterns(self, start: int = 0, stop: int | None = None, *, channel: int = 0) -> Array:
        """The patterns from `start` up to `stop` as pictures, for an instrument to show.

        Value i of a block, or of the whole image, is the sum of its pixels times pattern i.
        """
        channels, _, count = self._sensing.values_shape
        start = checked("start", start, int, at_least=0, below=count)
        stop = checked("stop", stop, int | None, above=start, at_most=count) or count
        channel = checked("channel", channel, int, at_least=0, below=channels)
        if isinstance(self._sensing, BlockSensing):
            matrix = self._sensing.matrices[channel % len(self._sensing.matrices)]
            return matrix[start:stop].reshape(-1, *self._sensing.block).copy()
        if isinstance(self._sensing, fourier.ComplexFourier):
            raise InputError("k-space has a mask and no patterns; save it with embed=True")
        patterns_shape = (stop - start, *self._sensing.shape[1:])
        if math.prod(patterns_shape) > MAX_MATRIX_ENTRIES:
            raise InputError(
                f"patterns of {describe(patterns_shape)} are past the limit of "
                f"{MAX_MATRIX_ENTRIES:,} entries; ask for fewer at a time, with start and stop"
            )
        patterns = np.empty(patterns_shape)
        for index, pattern in enumerate(patterns, start):
            unit = np.zeros(self._sensing.values_shape)
            unit[channel, 0, index] = 1
            pattern[:] = self._sensing.adjoint(unit)[channel]
        return patterns

    def _planes(self, image: ArrayLike) -> Array:
        array, recipe = as_image(image), self._recipe
        if array.shape != recipe.shape:
            raise InputError(
                f"the image is {describe(array.shape)}, "
                f"but the operator takes {describe(recipe.shape)}"
            )
        if np.iscomplexobj(array) and not recipe.is_complex:
            raise InputError("the image is complex, but the operator takes real ones")
        return to_planes(array + 0j if recipe.is_complex else array)

    def _values(self, values: ArrayLike) -> Array:
        array = as_float(as_numbers(values, "the array of values"))
        if array.shape != self._values_shape or np.iscomplexobj(array):
            raise InputError(
                f"the operator's values are {describe(self._values_shape)} real numbers, "
                f"not {describe(array.shape)} of type {array.dtype}"
            )
        return array.reshape(self._sensing.values_shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Operator, (self._recipe,)

    def __repr__(self) -> str:
        where = f"blocks of {describe(self.block)}" if self.block else "the whole image"
        return f"<{self.name} operator on {where}>"
