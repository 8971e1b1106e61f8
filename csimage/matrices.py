"""The matrix of a vector problem: checked, and brought to even rows and columns."""

from typing import Any

import numpy as np

from csimage.arrays import Array, as_numbers, describe
from csimage.errors import InputError
from csimage.solvers.synthesis.system import Matrix

# A sparse matrix or an operator with up to this many entries (16 MB) is quicker dense, factorised.
DENSE_ENTRIES = 2**21
# Random vectors that estimate an operator's row or column norms, to about 6 %.
PROBES = 128
# Rows and columns unsettle each other's norms, so they are scaled in turn, this often at most.
BALANCING_ROUNDS = 12
# A row or column this far below the median is rounding error, as sin(πk) is, and no small unit.
NEGLIGIBLE = 1e-12


def as_real(data: Any, what: str) -> tuple[Array, float]:
    """`data` as finite doubles, and the relative rounding error of the type that it came in."""
    array = as_numbers(data, what)
    if array.dtype.kind == "c":
        raise InputError(
            f"{what} is complex, and the vector methods are real. For a real x, stack the real "
            "parts of A and y over their imaginary parts"
        )
    precision = np.finfo(array.dtype if array.dtype.kind == "f" else np.float64).eps
    return array.astype(np.float64, copy=False), float(precision)


def as_matrix(data: Any) -> tuple[Matrix, float]:
    """A as a real array or, if it is large, a sparse array or an operator; and its precision."""
    if hasattr(data, "tocsr"):
        convert = _from_sparse
    elif hasattr(data, "matvec") and hasattr(data, "shape"):
        convert = _from_operator
    else:
        data, precision = as_real(data, "A")
        convert = None
    if len(data.shape) != 2 or 0 in data.shape:
        raise InputError(
            f"A must be a matrix of measurements x unknowns, not {describe(data.shape)}"
        )
    return (data, precision) if convert is None else convert(data)


def _is_small(matrix: Matrix) -> bool:
    return int(matrix.shape[0]) * int(matrix.shape[1]) <= DENSE_ENTRIES


def _from_sparse(data: Any) -> tuple[Matrix, float]:
    from scipy.sparse import csr_array

    if _is_small(data):
        return as_real(data.toarray(), "A")
    matrix = csr_array(data, copy=True)
    matrix.sum_duplicates()
    _, precision = as_real(matrix.data if matrix.nnz else 0.0, "the list of A's stored entries")
    return matrix.astype(np.float64, copy=False), precision


def _from_operator(data: Any) -> tuple[Matrix, float]:
    from scipy.sparse.linalg import LinearOperator

    rows, columns = data.shape
    random = np.random.RandomState(0)
    x, y = random.standard_normal(columns), random.standard_normal(rows)
    forward, precision = as_real(data.matvec(x), "A's matvec of a real vector")
    if _is_small(data):
        units = (np.eye(1, columns, index)[0] for index in range(columns))
        return as_real(np.column_stack([np.array(data.matvec(u)) for u in units]), "A")[
            0
        ], precision
    try:
        backward, _ = as_real(data.rmatvec(y), "A's rmatvec of a real vector")
    except (NotImplementedError, AttributeError) as error:
        raise InputError("a LinearOperator this large needs rmatvec, its transpose") from error
    if abs(forward @ y - x @ backward) > 1e-3 * (length(forward) + length(backward)):
        raise InputError("A's rmatvec is not the transpose of its matvec: ⟨Ax, y⟩ ≠ ⟨x, Aᵀy⟩")
    operator = LinearOperator(
        data.shape,
        lambda v: np.array(data.matvec(v.ravel()), np.float64),
        lambda v: np.array(data.rmatvec(v.ravel()), np.float64),
        dtype=np.float64,
    )
    return operator, precision


def length(vector: Array) -> float:
    """The Euclidean norm, even where the squares would overflow."""
    peak = float(np.abs(vector).max())
    return peak * float(np.linalg.norm(vector / peak)) if peak else 0.0


def column_norms(matrix: Matrix) -> Array:
    """Each column's length; for an operator, an estimate."""
    if isinstance(matrix, np.ndarray):
        return np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    if hasattr(matrix, "tocsr"):
        return np.sqrt(matrix.power(2).sum(axis=0))
    random = np.random.RandomState(0)
    probes = (random.choice([-1.0, 1.0], matrix.shape[0]) for _ in range(PROBES))
    return np.sqrt(sum((matrix.T @ probe) ** 2 for probe in probes) / PROBES)


def scaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """diag(rows)·A·diag(columns), of the same kind as A."""
    if isinstance(matrix, np.ndarray):
        product = matrix * rows[:, None]
        product *= columns
        return product
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import LinearOperator

    if hasattr(matrix, "tocsr"):
        return (diags_array(rows) @ matrix @ diags_array(columns)).tocsr()
    return LinearOperator(
        matrix.shape,
        lambda v: rows * matrix.matvec(columns * v.ravel()),
        lambda v: columns * matrix.rmatvec(rows * v.ravel()),
        dtype=np.float64,
    )


def balance(matrix: Matrix, row_spread: float, column_spread: float) -> tuple[Matrix, Array, Array]:
    """diag(r)·A·diag(c), with columns of mean square norm 1; and r and c.

    Rows, or columns, are brought to one norm only if their norms differ by more than the given
    factor: evening out what is nearly even gains little, and spoils orthonormal rows.
    """
    size = length(matrix @ np.random.RandomState(0).standard_normal(matrix.shape[1]))
    if size == 0:
        raise InputError("A is all zeros, so y says nothing about x")
    rows, columns = np.ones(matrix.shape[0]), np.full(matrix.shape[1], 1 / size)
    current = scaled(matrix, rows, columns)
    for _ in range(BALANCING_ROUNDS):
        row_factors = _evening(column_norms(current.T), row_spread)
        if row_factors is not None:
            rows *= row_factors
            current = scaled(matrix, rows, columns)
        norms = column_norms(current)
        column_factors = _evening(norms, column_spread)
        if column_factors is None:
            break
        columns *= column_factors
        current, norms = scaled(matrix, rows, columns), norms * column_factors
    columns /= np.sqrt(np.mean(norms[norms > 0] ** 2))
    return scaled(matrix, rows, columns), rows, columns


def _evening(norms: Array, spread: float) -> Array | None:
    """The factors that make all the norms 1, or None if they are within `spread` of each other."""
    real = norms > NEGLIGIBLE * np.median(norms[norms > 0])
    if norms.max() <= spread * norms[real].min():
        return None
    return np.divide(1, norms, out=np.zeros_like(norms), where=real)
