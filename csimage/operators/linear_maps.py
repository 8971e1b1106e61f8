"""The forms in which users bring an operator: a matrix, or two functions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from csimage.operators.grid import block_grid, from_blocks, to_blocks
from csimage.support.arrays import Array, as_numbers, describe
from csimage.support.errors import InputError


class LinearMap(ABC):
    """A linear map from an image, shaped as the user has it, to an array of values.

    One that is not complex is given real arguments only.
    """

    is_complex: bool
    values_shape: tuple[int, ...]

    @abstractmethod
    def forward(self, image: Array) -> Array:
        """Ax, in a new array."""

    @abstractmethod
    def adjoint(self, values: Array) -> Array:
        """Aᴴy, in a new array."""


class MatrixMap(LinearMap):
    """A dense or sparse matrix, on the whole image or on each block of each channel."""

    def __init__(self, matrix: Any, shape: tuple[int, ...], block: tuple[int, int] | None) -> None:
        self.matrix, self._shape, self.block = matrix, shape, block
        self.is_complex = matrix.dtype.kind == "c"
        blocks = () if block is None else (*shape[2:], int(np.prod(block_grid(shape, block))))
        self.values_shape = (*blocks, matrix.shape[0])

    def forward(self, image: Array) -> Array:
        if self.block is None:
            return self.matrix @ image.ravel()
        planes = np.moveaxis(np.atleast_3d(image), 2, 0)
        values = [(self.matrix @ to_blocks(plane, self.block).T).T for plane in planes]
        return np.reshape(values, self.values_shape)

    def adjoint(self, values: Array) -> Array:
        # Conjugating the vectors twice spares a conjugate copy of the matrix.
        pixels = (self.matrix.T @ values.reshape(-1, values.shape[-1]).T.conj()).T.conj()
        if self.block is None:
            return pixels.reshape(self._shape)
        channels = np.split(pixels, (*self._shape, 1)[2])
        planes = [from_blocks(blocks, self.block, self._shape) for blocks in channels]
        return np.dstack(planes).reshape(self._shape)


class FunctionMap(LinearMap):
    """The user's own two functions. They get copies, and what they return is checked each time.

    Args:
        forward: From an array of `argument_shape` to one of `values_shape`.
        adjoint: The other way.
        shape: The image's.
        argument_shape: The image's too, or its size where the functions work on flat vectors.
    """

    def __init__(
        self,
        forward: Callable[[Array], Any],
        adjoint: Callable[[Array], Any],
        shape: tuple[int, ...],
        argument_shape: tuple[int, ...],
        values_shape: tuple[int, ...],
        *,
        is_complex: bool,
    ) -> None:
        self._forward, self._adjoint = forward, adjoint
        self._shape, self._argument_shape = shape, argument_shape
        self.values_shape, self.is_complex = values_shape, is_complex

    def forward(self, image: Array) -> Array:
        result = self._forward(self._as_argument(image).reshape(self._argument_shape))
        return self._checked(result, "the operator's result", self.values_shape)

    def adjoint(self, values: Array) -> Array:
        result = self._adjoint(self._as_argument(values).reshape(self.values_shape))
        return self._checked(result, "the adjoint's result", self._shape)

    def _as_argument(self, array: Array) -> Array:
        return np.array(array, np.complex128 if self.is_complex else np.float64, order="C")

    def _checked(self, result: Any, what: str, shape: tuple[int, ...]) -> Array:
        array = as_numbers(result, what)
        is_flat = array.size == max(array.shape, default=1) == np.prod(shape)
        if array.shape != shape and not is_flat:
            raise InputError(f"{what} is {describe(array.shape)}, but it must be {describe(shape)}")
        return self._as_argument(array if self.is_complex else array.real).reshape(shape)
