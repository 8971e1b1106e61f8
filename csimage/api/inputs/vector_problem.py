"""Checking and converting the matrix A and the values y that `solve` is given."""

from typing import Any

import numpy as np
import scipy

from csimage.api.inputs.dot_test import check_adjoint, check_complex_linear
from csimage.api.inputs.matrix import as_dense_or_sparse
from csimage.api.operator import Operator, built_operator
from csimage.operators.general.functions import Functions, guarded
from csimage.solvers.vector.system import Matrix
from csimage.support.arrays import Array, as_numbers, describe
from csimage.support.errors import InputError
from csimage.support.limits import check_matrix_size

# A sparse matrix or an operator with up to this many entries (16 MB) is made dense, since it is
# solved faster once it can be factorised.
DENSE_ENTRIES = 2**21


def _in_doubles(array: Any) -> tuple[Any, float]:
    """Return a dense or sparse array in double precision, and its own dtype's machine epsilon."""
    precision = np.finfo(array.dtype if array.dtype.kind in "fc" else np.float64).eps
    kind = np.complex128 if array.dtype.kind == "c" else np.float64
    return array.astype(kind, copy=False), float(precision)


def as_plain_problem(operator: Operator, y: Any) -> tuple[Any, Array]:
    """Convert a csimage operator and its values to a linear operator and a flat vector.

    For a complex image, the real and imaginary parts of the values are joined into complex numbers.
    """
    values, (rows, columns) = as_numbers(y, "y"), operator.shape
    values = values.ravel() if values.shape == built_operator(operator).public_shape else values
    if operator.clinear:
        return operator, values

    def joined(parts: Array) -> Array:
        return parts[: rows // 2] + 1j * parts[rows // 2 :]

    joint = scipy.sparse.linalg.LinearOperator(
        (rows // 2, columns),
        lambda x: joined(operator.matvec(x)),
        lambda z: operator.rmatvec(np.concatenate([z.real, z.imag])),
        dtype=np.complex128,
    )
    check_complex_linear(
        joint, "it measures the two parts with different patterns; use reconstruct"
    )
    return joint, joined(values) if values.shape == (rows,) else values


def as_values(y: Any) -> tuple[Array, float]:
    """Return y as a flat vector, and the machine epsilon of its original dtype."""
    values, precision = _in_doubles(as_numbers(y, "y"))
    if values.size != max(values.shape, default=1):
        raise InputError(f"y must be one vector, not {describe(values.shape)}; solve each in turn")
    return values.ravel(), precision


def as_matrix(data: Any, *, is_complex: bool = False) -> tuple[Matrix, float]:
    """Return A in the form that the solvers take, and the machine epsilon of its dtype.

    A becomes a dense array, unless it is a large sparse matrix or operator. `is_complex` says that
    A will be applied to complex vectors, even if it is real.
    """
    is_operator = hasattr(data, "matvec") and hasattr(data, "shape") and not hasattr(data, "tocsr")
    if len(getattr(data, "shape", ())) == 2 and not is_operator and not hasattr(data, "tocsr"):
        check_matrix_size(*data.shape)
    data = data if is_operator else as_dense_or_sparse(data, "A")
    if len(data.shape) != 2 or 0 in data.shape:
        raise InputError(
            f"A must be a matrix of measurements x unknowns, not {describe(data.shape)}"
        )
    if is_operator:
        matrix, precision = _from_operator(data, is_complex)
    else:
        matrix, precision = _in_doubles(
            data.toarray() if hasattr(data, "tocsr") and _is_small(data) else data
        )
    if is_complex and matrix.dtype.kind != "c":
        matrix = matrix.astype(np.complex128)
    return matrix, precision


def _is_small(matrix: Matrix) -> bool:
    return int(matrix.shape[0]) * int(matrix.shape[1]) <= DENSE_ENTRIES


def _from_operator(data: Any, is_complex: bool) -> tuple[Matrix, float]:
    rows, columns = data.shape
    probe = np.random.RandomState(0).standard_normal(columns)
    response, precision = _in_doubles(as_numbers(data.matvec(probe), "A's matvec"))
    if np.isrealobj(response):
        check_complex_linear(data)
    if _is_small(data):
        units = (np.eye(1, columns, index)[0] for index in range(columns))
        dense = np.column_stack([np.array(data.matvec(unit)) for unit in units])
        return _in_doubles(as_numbers(dense, "A"))[0], precision
    if not hasattr(data, "rmatvec"):
        raise InputError("a LinearOperator this large needs rmatvec, its transpose")
    size, has_complex_entries = (columns,), np.iscomplexobj(response)
    own = guarded(Functions(data.matvec, data.rmatvec, (rows,), has_complex_entries), size, size)
    check_adjoint(own, size, is_complex=has_complex_entries)
    if has_complex_entries or not is_complex:
        operator = scipy.sparse.linalg.LinearOperator(
            data.shape, own.apply, own.apply_adjoint, dtype=response.dtype
        )
    else:
        operator = scipy.sparse.linalg.LinearOperator(
            data.shape,
            lambda x: own.apply(x.real) + 1j * own.apply(x.imag),
            lambda y: own.apply_adjoint(y.real) + 1j * own.apply_adjoint(y.imag),
            dtype=np.complex128,
        )
    return operator, precision
