"""Checking the user's dense matrix, and finding the block that it measures."""

import math
from typing import Any

import numpy as np

from csimage.support.arrays import Array, as_compact, describe
from csimage.support.errors import InputError
from csimage.support.limits import check_matrix_size
from csimage.support.shapes import as_dense


def as_matrix(data: Any, *, may_be_complex: bool = False) -> Array:
    """Return a checked copy of a matrix, in a small dtype that holds it exactly."""
    if len(getattr(data, "shape", ())) == 2:
        check_matrix_size(*data.shape)
    matrix = as_dense(data, "the matrix")
    if matrix.ndim != 2:
        raise InputError(f"the matrix must be measurements x pixels, not {describe(matrix.shape)}")
    is_complex = np.iscomplexobj(matrix) and matrix.imag.any()
    if is_complex and not may_be_complex:
        raise InputError(
            "the matrix is complex; to sample with it, stack its real and imaginary parts as rows"
        )
    if not matrix.any():
        raise InputError("the matrix is all zeros, so it measures nothing")
    check_matrix_size(*matrix.shape)
    if is_complex:
        return matrix.astype(np.complex128, order="C")
    return as_compact(matrix.real)


def block_of(
    matrix: Array, shape: tuple[int, ...], *, whole_first: bool = False
) -> tuple[int, int]:
    """Return the height and width of the block that a matrix measures.

    The block is a square or the whole image. If both fit the number of columns, the square is
    taken, unless `whole_first` is set.
    """
    rows, columns = matrix.shape
    side = math.isqrt(columns)
    if whole_first and columns == shape[0] * shape[1]:
        return shape[0], shape[1]
    if rows > columns and side * side != columns and math.isqrt(rows) ** 2 == rows:
        raise InputError(
            f"the matrix is {describe(matrix.shape)}, with more measurements than pixels; "
            "if its columns are the patterns, transpose it"
        )
    if side * side == columns:
        return side, side
    if columns == shape[0] * shape[1]:
        return shape[0], shape[1]
    raise InputError(
        f"the matrix is {describe(matrix.shape)}, but it needs a column for each pixel of a square "
        f"block (1024 for 32 x 32) or of the whole image ({shape[0] * shape[1]})"
    )
