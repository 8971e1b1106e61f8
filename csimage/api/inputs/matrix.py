"""Checking the user's matrix, and finding the block that it measures."""

import math
from typing import Any

import numpy as np

from csimage.support.arrays import Array, as_compact, as_numbers, describe
from csimage.support.errors import InputError
from csimage.support.limits import check_matrix_size
from csimage.support.shapes import as_dense


def as_dense_or_sparse(data: Any, what: str = "the matrix") -> Any:
    """Return a checked array, or a checked copy of a sparse matrix in compressed rows."""
    if not hasattr(data, "tocsr"):
        return as_numbers(data, what)
    from scipy.sparse import csr_array

    matrix = csr_array(data, copy=True)
    matrix.sum_duplicates()
    as_numbers(matrix.data if matrix.nnz else 0, f"the list of {what}'s stored entries")
    return matrix


def in_smallest_type(matrix: Any) -> Any:
    """Return a copy of a dense or sparse matrix, which is real if it can be. Refuse all zeros."""
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if not entries.any():
        raise InputError("the matrix is all zeros, so it measures nothing")
    if np.iscomplexobj(entries) and entries.imag.any():
        return matrix.astype(np.complex128)
    return as_compact(matrix.real) if entries is matrix else matrix.real.astype(np.float64)


def as_matrix(data: Any, *, may_be_complex: bool = False) -> Array:
    """Return a checked, dense copy of a matrix, in a small dtype that holds it exactly."""
    matrix = data if hasattr(data, "shape") else as_numbers(data, "the matrix")
    if len(matrix.shape) != 2:
        raise InputError(f"the matrix must be measurements x pixels, not {describe(matrix.shape)}")
    check_matrix_size(*matrix.shape)
    matrix = np.ascontiguousarray(in_smallest_type(as_dense(matrix, "the matrix")))
    if np.iscomplexobj(matrix) and not may_be_complex:
        raise InputError(
            "the matrix is complex; to sample with it, stack its real and imaginary parts as rows"
        )
    return matrix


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
