"""Scaling a matrix to rows and columns of similar norms, as the vector solvers expect."""

import numpy as np
import scipy

from csimage.solvers.vector.system import Matrix, adjoint_of
from csimage.support.arrays import Array
from csimage.support.errors import InputError

# This many random vectors estimate an operator's row or column norms, to about 6 %.
PROBES = 128
# Scaling the rows changes the columns' norms, and the reverse, so they are scaled in turn, for at
# most this many rounds.
BALANCING_ROUNDS = 12
# A row or column whose norm is below this share of the median is rounding error, as sin(πk) is.
# Equalising sets it to zero, and does not scale it up.
NEGLIGIBLE = 1e-12
# A matrix that is further from a size of 1 is first scaled, since its squares could overflow.
SAFE_SIZE = 1e50


def length(vector: Array) -> float:
    """The Euclidean norm, even where the squares would overflow."""
    peak = float(np.abs(vector).max())
    return peak * float(np.linalg.norm(vector / peak)) if peak else 0.0


def column_norms(matrix: Matrix) -> Array:
    """Return each column's norm. For a `LinearOperator`, the norms are estimates."""
    if isinstance(matrix, np.ndarray):
        return np.sqrt(np.einsum("ij,ij->j", matrix.conj(), matrix).real)
    if hasattr(matrix, "tocsr"):
        return np.sqrt(abs(matrix).power(2).sum(axis=0))
    random = np.random.RandomState(0)
    probes = (random.choice([-1.0, 1.0], matrix.shape[0]) for _ in range(PROBES))
    return np.sqrt(sum(np.abs(adjoint_of(matrix) @ probe) ** 2 for probe in probes) / PROBES)


def scaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """Return diag(rows)·A·diag(columns), as an array, a sparse array or an operator, like A."""
    if isinstance(matrix, np.ndarray):
        product = matrix * rows[:, None]
        product *= columns
        return product
    if hasattr(matrix, "tocsr"):
        return (scipy.sparse.diags_array(rows) @ matrix @ scipy.sparse.diags_array(columns)).tocsr()
    return scipy.sparse.linalg.LinearOperator(
        matrix.shape,
        lambda v: rows * matrix.matvec(columns * v.ravel()),
        lambda v: columns * matrix.rmatvec(rows * v.ravel()),
        dtype=matrix.dtype,
    )


def balance(matrix: Matrix, row_spread: float, column_spread: float) -> tuple[Array, Array]:
    """Return r and c for the balanced diag(r)·A·diag(c), whose columns have mean square norm 1.

    The rows, or the columns, are equalised only if their norms differ by more than the factor
    `row_spread` or `column_spread`. Equalising nearly equal norms gains little, and spoils
    orthonormal rows.
    """
    size = length(matrix @ np.random.RandomState(0).standard_normal(matrix.shape[1]))
    if size == 0:
        raise InputError("A is all zeros, so y says nothing about x")
    rows, columns, current = np.ones(matrix.shape[0]), np.ones(matrix.shape[1]), matrix
    if not 1 / SAFE_SIZE < size < SAFE_SIZE:
        current = scaled(matrix, rows, columns := columns / size)
    for _ in range(BALANCING_ROUNDS):
        if row_spread < np.inf:
            row_factors = _equalising_factors(column_norms(current.T), row_spread)
            if row_factors is not None:
                current = scaled(matrix, rows := rows * row_factors, columns)
        norms = column_norms(current)
        column_factors = _equalising_factors(norms, column_spread)
        if column_factors is None:
            break
        columns *= column_factors
        current, norms = scaled(matrix, rows, columns), norms * column_factors
    return rows, columns / np.sqrt(np.mean(norms[norms > 0] ** 2))


def _equalising_factors(norms: Array, spread: float) -> Array | None:
    """Return the factors that make all norms 1, or None if max/min is at most `spread`."""
    is_used = norms > NEGLIGIBLE * np.median(norms[norms > 0])
    if norms.max() <= spread * norms[is_used].min():
        return None
    return np.divide(1, norms, out=np.zeros_like(norms), where=is_used)
