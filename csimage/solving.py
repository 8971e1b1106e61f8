"""Sparse vectors: `solve` and `kruskal_rank`. Input is checked and rescaled here."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.arrays import Array, describe
from csimage.errors import InputError
from csimage.matrices import as_matrix, as_real, balance, length
from csimage.methods import find
from csimage.options import checked, resolve
from csimage.solvers.loop import Outcome, Step, run
from csimage.solvers.synthesis import l0
from csimage.solvers.synthesis.system import Matrix, factorise
from csimage.threads import serial_blas

# Norms within this factor of each other are left as they are; `normalise` allows only rounding.
EVEN = 2.0
EQUAL = 1 + 1e-9
# Scaling the rows of a tall matrix changes its least-squares fit, so only other units justify it.
EVEN_IF_TALL = 1e3
# Single-precision data cannot be fitted more closely than a few of its rounding errors.
ROUNDING_ERRORS = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found. `converged` is false if the method stopped short of its own rule."""

    x: Array = field(repr=False)
    method: str
    options: Mapping[str, Any]
    iterations: int
    seconds: float
    converged: bool

    def __post_init__(self) -> None:
        self.x.flags.writeable = False
        object.__setattr__(self, "options", MappingProxyType(dict(self.options)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A mapping proxy cannot be pickled, and results do cross between processes."""
        return Solution, tuple({**vars(self), "options": dict(self.options)}.values())


@dataclass(frozen=True, eq=False)
class Progress:
    """What `callback` is given: the iteration from 1, the share of the most work, the estimate."""

    iteration: int
    fraction: float
    x: Array = field(repr=False)


def solve(
    A: Any,
    y: ArrayLike,
    method: str,
    *,
    callback: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Solution:
    """Find a sparse x with Ax ≈ y.

    A is a real array, sparse matrix or `LinearOperator`. Every method takes `noise`, the standard
    deviation of the noise in y; docs/vectors.md lists the other options. `callback` is called after
    each iteration, and may raise to cancel.
    """
    began = time.perf_counter()
    solver = find(method, "vector").solver("vector")
    options = resolve(method, solver, options)
    if callback is not None:
        checked("callback", callback, Callable[..., Any])
    # Loaded before the limit on threads is set, or SciPy's own BLAS would escape it.
    import scipy.linalg  # noqa: F401

    with serial_blas():
        matrix, matrix_precision = as_matrix(A)
        values, precision = _as_measurements(y, matrix.shape)
        _check_sizes(options, matrix.shape)
        if method == "l0":
            _check_search(matrix, options["sparsity"])
        outcome, iterations = _run(
            solver, matrix, values, options, (matrix_precision, precision), callback
        )
    seconds = time.perf_counter() - began
    return Solution(outcome.x, method, options, iterations, seconds, bool(outcome.converged))


def kruskal_rank(A: Any) -> int:
    """The largest r such that every r columns of A are linearly independent.

    A solution of Ax = y with at most r/2 non-zero entries is the only one that sparse.
    """
    with serial_blas():
        matrix, precision = as_matrix(A)
        too_large = InputError(
            f"the Kruskal rank of a {describe(matrix.shape)} matrix needs too many sets of columns "
            f"tried (the limit is {l0.MAX_SUPPORTS:,}); it is practical up to about 24 columns"
        )
        if not isinstance(matrix, np.ndarray):
            raise too_large
        if not matrix.any(axis=0).all():
            return 0
        matrix = balance(matrix, EVEN, EQUAL)[0]
        rank = int(np.linalg.matrix_rank(matrix, max(l0.DEPENDENT, ROUNDING_ERRORS * precision)))
        if rank == matrix.shape[1]:
            return rank
        # Most matrices reach their rank, and showing that first spares all the smaller sets.
        for size in (rank, *range(1, rank)):
            if not l0.affordable(matrix.shape, [size]):
                raise too_large
            independent = l0.all_independent(matrix, size, ROUNDING_ERRORS * precision)
            if size == rank and independent:
                return rank
            if size < rank and not independent:
                return size - 1
        return rank - 1


def _run(
    solver: Callable[..., Any],
    matrix: Matrix,
    y: Array,
    options: Mapping[str, Any],
    precisions: tuple[float, float],
    callback: Callable[[Progress], object] | None,
) -> tuple[Outcome, int]:
    """Run the solver in standard units, where ‖y‖ = 1 and columns are about 1 long."""
    matrix, row_scales, column_scales = balance(matrix, *_spreads(options, matrix.shape))
    y = y * row_scales
    norm = length(y)
    nothing = Outcome(np.zeros(matrix.shape[1]), True), 0
    if norm <= options["noise"] * np.finfo(float).eps:
        return nothing
    system = factorise(matrix, y / norm, precisions[0])
    if np.abs(system.correlation).max() <= ROUNDING_ERRORS * np.finfo(float).eps:
        return nothing

    standard = {**options, "noise": options["noise"] / norm}
    if options.get("regularisation"):
        column_scale = 1.0 if options.get("normalise", True) else float(column_scales[0])
        standard["regularisation"] = options["regularisation"] / norm * column_scale
    if "tolerance" in options:
        standard["tolerance"] = max(options["tolerance"], ROUNDING_ERRORS * max(precisions))
    units = column_scales * norm

    def observe(iteration: int, step: Step) -> None:
        if callback is not None:
            callback(Progress(iteration, step.fraction, step.x * units))

    outcome, iterations = run(solver(system, **standard), observe)
    return Outcome(outcome.x * units, outcome.converged and system.reliable), iterations


def _spreads(options: Mapping[str, Any], shape: tuple[int, int]) -> tuple[float, float]:
    """How uneven the rows and the columns may stay. Infinity keeps the problem as it was stated."""
    least_squares = options["noise"] or options.get("regularisation")
    rows = math.inf if least_squares else EVEN_IF_TALL if shape[0] > shape[1] else EVEN
    # The methods without the option approximate ℓ0, which a column's scale does not change.
    return rows, {None: EVEN, True: EQUAL, False: math.inf}[options.get("normalise")]


def _as_measurements(y: ArrayLike, shape: tuple[int, int]) -> tuple[Array, float]:
    values, precision = as_real(y, "y")
    if values.size != max(values.shape, default=1):
        raise InputError(f"y must be one vector, not {describe(values.shape)}; solve each in turn")
    if values.size != shape[0]:
        hint = "; transpose A" if values.size == shape[1] else ""
        raise InputError(
            f"A is {describe(shape)}, so y needs {shape[0]} values, but it has {values.size}{hint}"
        )
    return values.ravel(), precision


def _check_sizes(options: Mapping[str, Any], shape: tuple[int, int]) -> None:
    rows, columns = shape
    if (options.get("sparsity") or 0) > min(shape):
        limit = f"{rows} measurements" if rows <= columns else f"{columns} entries of x"
        raise InputError(f"sparsity {options['sparsity']} is above the {limit}; lower it")
    size = options.get("group_size", 1)
    if isinstance(size, int) and columns % size:
        raise InputError(
            f"groups of {size} do not cover the {columns} entries of x; "
            f"give a group_size that divides {columns}, or a list of sizes that add up to it"
        )
    if isinstance(size, list) and sum(size) != columns:
        raise InputError(f"the group sizes add up to {sum(size)}, but x has {columns} entries")
    count = columns // size if isinstance(size, int) else len(size)
    if options.get("weights") is not None and len(options["weights"]) != count:
        each = "group" if "group_size" in options else "entry of x"
        raise InputError(
            f"weights needs {count} values, one for each {each}; got {len(options['weights'])}"
        )


def _check_search(matrix: Matrix, sparsity: int | None) -> None:
    if not isinstance(matrix, np.ndarray):
        raise InputError("l0 cannot search so large a sparse matrix or operator; use incs or bp")
    for size in range(1, (sparsity or min(matrix.shape)) + 1):
        if not l0.affordable(matrix.shape, range(1, size + 1)):
            remedy = f"give sparsity={size - 1} or less, or " if size > 1 else ""
            raise InputError(
                f"l0 cannot finish: a {describe(matrix.shape)} matrix has too many supports of "
                f"size {size} to try; {remedy}use incs or bp"
            )
