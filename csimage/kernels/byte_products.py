"""Products of one vector with a matrix of bytes, such as a camera's patterns of 0 and 1.

BLAS would need the matrix in floating point, and converting it takes longer than the product.
"""

from .compiler import Array, kernel


@kernel
def project(matrix: Array, vector: Array, out: Array) -> None:
    """Add matrix · vector to `out`."""
    for row in range(len(matrix)):
        total = out[row]
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        out[row] = total


@kernel
def combine(matrix: Array, vector: Array, out: Array) -> None:
    """Add vector · matrix to `out`."""
    for row in range(len(matrix)):
        weight = vector[row]
        for column in range(len(out)):
            out[column] += matrix[row, column] * weight
