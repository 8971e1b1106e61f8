"""Sparse matrices as MATLAB stores them, column by column."""

import numpy as np

from csimage.support.arrays import Array, describe
from csimage.support.errors import InputError
from csimage.support.limits import MAX_MATRIX_ENTRIES


def check_dense_size(label: str, shape: tuple[int, ...]) -> None:
    """Refuse a sparse matrix that is too large to be made dense."""
    if shape[0] * shape[1] > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"{label} is a sparse matrix of {describe(shape)}, over the limit of "
            f"{MAX_MATRIX_ENTRIES:,} entries; name another variable, or use smaller blocks"
        )


def to_dense(shape: tuple[int, ...], values: Array, rows: Array, starts: Array) -> Array:
    """The matrix whose column j has `values[starts[j]:starts[j + 1]]` in those `rows`."""
    counts: Array = np.diff(starts.astype(np.int64))
    used = int(counts.sum())
    if counts.size != shape[1] or (counts < 0).any() or used > min(rows.size, values.size):
        raise ValueError("the columns of a sparse matrix do not add up")
    rows = rows[:used].astype(np.int64)
    if ((rows < 0) | (rows >= shape[0])).any():
        raise ValueError("a sparse matrix has entries outside its shape")
    dense = np.zeros(shape, values.dtype)
    dense[rows, np.repeat(np.arange(shape[1]), counts)] = values[:used]
    return dense
