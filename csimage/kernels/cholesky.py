"""Small regularised systems, one in each lane.

A matrix is a flat array and the strides of its rows and columns. Its sides are multiples of 4, and
it is worked on in 4 x 4 blocks that stay in registers.
"""

from typing import Any

from .compiler import Array, inlined, kernel
from .fours import Four, add_products, load_four, store_four
from .lanes import WIDTH, if_less, load, splat, sqrt, store

# The rounding error of a factorisation, as a share of the trace.
_ROUNDING = 1e-6


@inlined
def _less(sums: Four, a: Any, b: Four) -> Four:
    return sums[0] - a * b[0], sums[1] - a * b[1], sums[2] - a * b[2], sums[3] - a * b[3]


@inlined
def _times(a: Any, b: Four) -> Four:
    return a * b[0], a * b[1], a * b[2], a * b[3]


@inlined
def _substitute(
    lower: Array,
    corner: int,
    down: int,
    along: int,
    known: int,
    z: Array,
    at: int,
    row: int,
    column: int,
) -> None:
    """Solve for four rows and columns of z, at `at`, from the `known` rows before them.

    The triangle's diagonal block is at `corner`. Negative strides make it a back substitution.
    """
    s0, s1 = load_four(z, at, column), load_four(z, at + row, column)
    s2, s3 = load_four(z, at + 2 * row, column), load_four(z, at + 3 * row, column)
    for k in range(-known, 0):
        a, b = load_four(lower, corner + k * along, down), load_four(z, at + k * row, column)
        s0, s1, s2, s3 = (
            _less(s0, a[0], b),
            _less(s1, a[1], b),
            _less(s2, a[2], b),
            _less(s3, a[3], b),
        )
    a = load_four(lower, corner, down)
    s0 = _times(a[0], s0)
    s1, s2, s3 = _less(s1, a[1], s0), _less(s2, a[2], s0), _less(s3, a[3], s0)
    a = load_four(lower, corner + along, down)
    s1 = _times(a[1], s1)
    s2, s3 = _less(s2, a[2], s1), _less(s3, a[3], s1)
    a = load_four(lower, corner + 2 * along, down)
    s2 = _times(a[2], s2)
    s3 = _times(load(lower, corner + 3 * (down + along)), _less(s3, a[3], s2))
    store_four(z, at, column, s0)
    store_four(z, at + row, column, s1)
    store_four(z, at + 2 * row, column, s2)
    store_four(z, at + 3 * row, column, s3)


@kernel
def gram(z: Array, row: int, column: int, rows: int, columns: int, lower: Array) -> None:
    """The lower triangle of ZZᵀ, with rows + 1 entries from one row to the next."""
    pitch, zero = (rows + 1) * WIDTH, splat(0)
    for i in range(0, rows, 4):
        for j in range(0, i + 4, 4):
            s0 = s1 = s2 = s3 = (zero, zero, zero, zero)
            for k in range(columns):
                a, b = (
                    load_four(z, i * row + k * column, row),
                    load_four(z, j * row + k * column, row),
                )
                s0, s1, s2, s3 = (
                    add_products(s0, a[0], b),
                    add_products(s1, a[1], b),
                    add_products(s2, a[2], b),
                    add_products(s3, a[3], b),
                )
            at = i * pitch + j * WIDTH
            store_four(lower, at, WIDTH, s0)
            store_four(lower, at + pitch, WIDTH, s1)
            store_four(lower, at + 2 * pitch, WIDTH, s2)
            store_four(lower, at + 3 * pitch, WIDTH, s3)


@kernel
def factorise(lower: Array, rows: int, ridge: float) -> None:
    """G ← L with LLᵀ = G + ridge·I. The diagonal holds the reciprocals.

    A ridge below the rounding errors of G is raised to them, or a singular G would overflow. No
    true pivot is below the ridge, so rounding is not allowed to take one there.
    """
    pitch, rounding = (rows + 1) * WIDTH, splat(0)
    for i in range(rows):
        rounding = rounding + splat(_ROUNDING) * load(lower, i * (pitch + WIDTH))
    least = if_less(rounding, splat(ridge), splat(ridge), rounding)
    for i in range(0, rows, 4):
        for j in range(0, i, 4):
            corner = j * (pitch + WIDTH)
            _substitute(lower, corner, pitch, WIDTH, j, lower, i * pitch + j * WIDTH, WIDTH, pitch)
        for j in range(i, i + 4):
            s = load_four(lower, i * pitch + j * WIDTH, pitch)
            for k in range(j):
                a = load(lower, j * pitch + k * WIDTH)
                s = _less(s, a, load_four(lower, i * pitch + k * WIDTH, pitch))
            pivot = s[j - i]
            inverse = splat(1) / sqrt(if_less(pivot, splat(0), least, pivot + least))
            store_four(lower, i * pitch + j * WIDTH, pitch, _times(inverse, s))
            store(lower, j * (pitch + WIDTH), inverse)


@kernel
def solve(lower: Array, z: Array, row: int, column: int, rows: int, columns: int) -> None:
    """Z ← (LLᵀ)⁻¹Z."""
    pitch = (rows + 1) * WIDTH
    for k in range(0, columns, 4):
        for i in range(0, rows, 4):
            at = i * row + k * column
            _substitute(lower, i * (pitch + WIDTH), pitch, WIDTH, i, z, at, row, column)
        for i in range(rows - 1, 0, -4):
            at, known = i * row + k * column, rows - 1 - i
            _substitute(lower, i * (pitch + WIDTH), -WIDTH, -pitch, known, z, at, -row, column)
