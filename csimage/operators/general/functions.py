"""One common form for the operators that users bring, whether a matrix or a pair of functions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from csimage.operators.blocks.grid import block_grid, from_blocks, to_blocks
from csimage.support.arrays import Array, as_numbers, describe
from csimage.support.errors import InputError

#: An array's shape and type.
_Form = tuple[tuple[int, ...], type]


class Functions(NamedTuple):
    """Functions that return Ax and Aᴴy in new arrays, for an image in the user's shape.

    Attributes:
        is_complex: Whether A is complex. If it is real, the functions get only real arguments.
        matrix: The dense or sparse matrix A, if the operator was given as one.
    """

    apply: Callable[[Array], Array]
    apply_adjoint: Callable[[Array], Array]
    values_shape: tuple[int, ...]
    is_complex: bool
    matrix: Any = None


def of_matrix(matrix: Any, shape: tuple[int, ...], block: tuple[int, int] | None) -> Functions:
    """Wrap a dense or sparse matrix that measures the whole image, or each channel's blocks."""
    # A projection's rows are long lines across the image, so its columns suit the cache better.
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.tocsc()
    blocks = () if block is None else (*shape[2:], math.prod(block_grid(shape, block)))
    values_shape = (*blocks, matrix.shape[0])
    return Functions(
        partial(_multiply, matrix, block, values_shape),
        partial(_multiply_adjoint, matrix, block, shape),
        values_shape,
        matrix.dtype.kind == "c",
        matrix,
    )


def _multiply(
    matrix: Any, block: tuple[int, int] | None, values_shape: tuple[int, ...], image: Array
) -> Array:
    if block is None:
        return matrix @ image.ravel()
    planes = np.moveaxis(np.atleast_3d(image), 2, 0)
    return np.reshape([(matrix @ to_blocks(plane, block).T).T for plane in planes], values_shape)


def _multiply_adjoint(
    matrix: Any, block: tuple[int, int] | None, shape: tuple[int, ...], values: Array
) -> Array:
    # Conjugating the vectors twice spares a conjugate copy of the matrix.
    pixels = (matrix.T @ values.reshape(-1, values.shape[-1]).T.conj()).T.conj()
    if block is None:
        return pixels.reshape(shape)
    channels = np.split(pixels, (*shape, 1)[2])
    return np.dstack([from_blocks(blocks, block, shape) for blocks in channels]).reshape(shape)


def guarded(
    own: Functions, shape: tuple[int, ...], argument_shape: tuple[int, ...], *, real: bool = False
) -> Functions:
    """Wrap the user's functions so that they get copies, and every result is checked.

    `argument_shape` is the shape in which the forward function takes an image: either `shape`, or
    that of a flat vector. If the image is `real`, so is that function's argument.
    """
    values, kind = own.values_shape, np.complex128 if own.is_complex else np.float64
    of_image = np.float64 if real else kind
    return own._replace(
        apply=partial(
            _call, own.apply, "the operator's", (argument_shape, of_image), (values, kind)
        ),
        apply_adjoint=partial(
            _call, own.apply_adjoint, "the adjoint's", (values, kind), (shape, of_image)
        ),
    )


def _call(
    function: Callable[[Array], Any], whose: str, takes: _Form, gives: _Form, argument: Array
) -> Array:
    what, (shape, kind) = f"{whose} result", gives
    result = as_numbers(function(np.array(argument, takes[1], order="C").reshape(takes[0])), what)
    is_flat = result.size == max(result.shape, default=1) == math.prod(shape)
    if result.shape != shape and not is_flat:
        raise InputError(f"{what} is {describe(result.shape)}, but it must be {describe(shape)}")
    return np.array(result.real if kind is np.float64 else result, kind, order="C").reshape(shape)
