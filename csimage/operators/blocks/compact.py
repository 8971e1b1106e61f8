"""Products with a matrix that is kept in a small type, such as bytes for patterns of 0 and 1.

The matrix is converted a few rows at a time, so it is never held in full in the larger type.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from csimage.support.arrays import Array

# The number of entries that are converted at a time. A piece of this size stays in the CPU's cache.
_PIECE = 2**18
# With up to this many rows, a pass over the bytes for each row is quicker than converting them.
_FEW_ROWS = 4


def _pieces(matrix: Array, other: Array) -> Iterator[slice]:
    """Return the ranges of the matrix's rows to convert at a time, for a product with `other`."""
    is_converted = np.result_type(matrix, other) != matrix.dtype
    # If `other` has many rows, the product costs more than the conversion, so larger pieces pay.
    least = 8 if other.size < 8 * other.shape[-1] else 256
    rows = max(_PIECE // matrix.shape[1], least) if is_converted else len(matrix)
    return (slice(first, first + rows) for first in range(0, len(matrix), rows))


def _is_for_kernels(rows: Array, matrix: Array) -> bool:
    """Whether the matrix is large and holds bytes, and there are too few rows for BLAS to pay."""
    is_few = rows.dtype.kind == "f" and rows.size <= _FEW_ROWS * rows.shape[-1]
    return is_few and matrix.itemsize == 1 and matrix.flags.c_contiguous and matrix.size > _PIECE


def _by_kernel(rows: Array, matrix: Array, *, is_transposed: bool) -> Array:
    """Return rows · matrix, or rows · matrixᵀ, with no conversion of the matrix."""
    from csimage.kernels.byte_products import combine, project

    out = np.zeros((*rows.shape[:-1], matrix.shape[not is_transposed]), rows.dtype)
    for index in np.ndindex(rows.shape[:-1]):
        (project if is_transposed else combine)(matrix, rows[index].copy(), out[index])
    return out


def times(rows: Array, matrix: Array) -> Array:
    """Return rows · matrix."""
    if _is_for_kernels(rows, matrix):
        return _by_kernel(rows, matrix, is_transposed=False)
    products = (
        rows[..., piece] @ matrix[piece].astype(np.result_type(matrix, rows), copy=False)
        for piece in _pieces(matrix, rows)
    )
    return reduce(np.add, products)


def times_transpose(rows: Array, matrix: Array) -> Array:
    """Return rows · matrixᵀ."""
    if _is_for_kernels(rows, matrix):
        return _by_kernel(rows, matrix, is_transposed=True)
    products = [
        rows @ matrix[piece].astype(np.result_type(matrix, rows), copy=False).T
        for piece in _pieces(matrix, rows)
    ]
    return np.concatenate(products, axis=-1)


def gram(matrix: Array) -> Array:
    """Return AAᵀ in double precision, without converting the whole matrix at once."""
    if matrix.dtype == np.float64:
        return matrix @ matrix.T
    # Single precision is twice as quick, and exact while the sums are whole numbers below 2²⁴.
    is_exact = matrix.dtype.kind in "iu" and max(int(matrix.max()), -int(matrix.min())) <= 64
    total = np.zeros((len(matrix), len(matrix)))
    for first in range(0, matrix.shape[1], 2048):
        columns: Array = matrix[:, first : first + 2048].astype(
            np.float32 if is_exact else np.float64
        )
        total += columns @ columns.T
    return total
