"""Solving one sparse-vector problem: rescale it, run the solver, and restore the user's units."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from csimage.solvers.loop import Iterations, Outcome, Step, run
from csimage.solvers.table import Solver
from csimage.solvers.vector import convex, fractional, l0, reweighted, sl0, ttcg
from csimage.solvers.vector.balancing import balance, length, scaled
from csimage.solvers.vector.independence import DEPENDENT, all_independent
from csimage.solvers.vector.support import finished_early
from csimage.solvers.vector.system import Matrix, adjoint_of, factorise
from csimage.solvers.vector.working_set import TooHard, Unfactorised
from csimage.support.arrays import Array, describe
from csimage.support.errors import InputError

# The matrix is not rescaled if its norms are within the factor `SIMILAR` of each other. With the
# option `normalise`, the columns' norms must be within the factor `EQUAL`.
SIMILAR = 2.0
EQUAL = 1 + 1e-9
# Scaling the rows of a tall matrix changes its least-squares fit. So the rows are scaled only if
# their norms differ by this factor, which suggests different units.
SIMILAR_IF_TALL = 1e3
# Single-precision data cannot be fitted more closely than a few of its rounding errors.
ROUNDING_ERRORS = 4
# With more entries than this, an SVD of the matrix takes longer than solving an easy problem.
LARGE = 2**17
# The methods that solve a series of weighted ℓ1 problems, for which working sets may be enough.
ON_L1 = {
    convex.bp,
    convex.lasso,
    convex.group_lasso,
    fractional.fp,
    fractional.fpb,
    reweighted.incs,
    reweighted.nccs,
}
# The methods that narrow a smooth penalty, and spend most of their steps on the smallest entries.
# On a large problem without noise, they end with a sparse fit whose residual is at most EXACT.
SMOOTHED = {sl0.sl0, ttcg.ttcg}
EXACT = 1e-8

Report = Callable[[int, float, Array], object] | None


def solve(
    solver: Solver,
    matrix: Matrix,
    y: Array,
    options: Mapping[str, Any],
    precisions: tuple[float, float],
    report: Report,
) -> tuple[Outcome, int]:
    """Run the solver in standard units, where ‖y‖ = 1 and the columns have norms of about 1.

    Return the outcome in the user's units, and the number of iterations. `precisions` holds the
    relative rounding errors of the matrix and of y.
    """
    row_scales, column_scales = balance(matrix, *_spreads(options, matrix.shape))
    y = y * row_scales
    norm = length(y)
    if norm <= options["noise"] * np.finfo(float).eps:
        return Outcome(np.zeros(matrix.shape[1], y.dtype), True), 0

    # The user's noise level is that of the real or the imaginary part, and the solvers' level is
    # that of the complex value.
    noise = options["noise"] * (math.sqrt(2) if np.iscomplexobj(y) else 1)
    standard = {**options, "noise": noise / norm}
    if options.get("regularisation"):
        column_scale = 1.0 if options.get("normalise", True) else float(column_scales[0])
        standard["regularisation"] = options["regularisation"] / norm * column_scale
    if "tolerance" in options:
        standard["tolerance"] = max(options["tolerance"], ROUNDING_ERRORS * max(precisions))
    steps = _attempts(solver, matrix, y / norm, (row_scales, column_scales), standard, precisions)
    return _run(steps, (column_scales * norm).astype(y.dtype), report)


def _attempts(
    solver: Solver,
    matrix: Matrix,
    y: Array,
    scales: tuple[Array, Array],
    options: Mapping[str, Any],
    precisions: tuple[float, float],
) -> Iterations:
    """Run the solver on the scaled matrix. On a large one, first try to do without factorising."""
    is_large, noise = math.prod(matrix.shape) > LARGE, options["noise"]
    # Factorising a tall matrix takes out the noise that no x can fit, which tightens `misfit`.
    if is_large and solver in ON_L1 and not (noise and len(y) > matrix.shape[1]):
        with suppress(TooHard):
            return (yield from solver(Unfactorised(matrix, y, *scales), **options))
    # In single precision, ADMM and `iht` may never reach their tolerances.
    types = [np.float32, np.float64] if solver in SMOOTHED else [np.float64]
    system = factorise(scaled(matrix, *scales), y, precisions[0], types if is_large else ())
    if np.abs(system.correlation).max() <= ROUNDING_ERRORS * np.finfo(float).eps:
        return Outcome(np.zeros(system.size, y.dtype), True)
    steps = solver(system, **options)
    if is_large and solver in SMOOTHED and not noise:
        steps = finished_early(steps, system, max(EXACT, ROUNDING_ERRORS * max(precisions)))
    outcome = yield from steps
    return Outcome(outcome.x, outcome.converged and system.reliable)


def solve_as_given(
    solver: Solver,
    matrix: Matrix,
    y: Array,
    options: Mapping[str, Any],
    precisions: tuple[float, float],
    report: Report,
) -> tuple[Outcome, int]:
    """Like `solve`, but unscaled, since a published algorithm's constants assume its own units."""
    if np.iscomplexobj(y):
        raise InputError("the published algorithms are for real numbers; use the default variant")
    if not (adjoint_of(matrix) @ y).any():
        return Outcome(np.zeros(matrix.shape[1]), True), 0
    system = factorise(matrix, y, precisions[0])
    outcome, iterations = _run(solver(system, **options), 1.0, report)
    return Outcome(outcome.x, outcome.converged and system.reliable), iterations


def _run(steps: Iterations, units: Array | float, report: Report) -> tuple[Outcome, int]:
    """Run the solver. Its estimates, times `units`, are in the user's units."""

    def observe(iteration: int, step: Step) -> None:
        if report is not None:
            report(iteration, step.fraction, step.x * units)

    outcome, iterations = run(steps, observe)
    return Outcome(outcome.x * units, outcome.converged), iterations


def _spreads(options: Mapping[str, Any], shape: tuple[int, int]) -> tuple[float, float]:
    """Return the factors by which the row norms and the column norms may differ unscaled.

    An infinite factor means that the rows or the columns are never rescaled.
    """
    least_squares = options["noise"] or options.get("regularisation")
    rows = math.inf if least_squares else SIMILAR_IF_TALL if shape[0] > shape[1] else SIMILAR
    # The methods without `normalise` approximate ℓ0, which a column's scale does not change.
    return rows, {None: SIMILAR, True: EQUAL, False: math.inf}[options.get("normalise")]


def kruskal_rank(matrix: Matrix, precision: float) -> int:
    """Return the largest r such that any r columns are independent, to within this precision."""
    too_large = InputError(
        f"the Kruskal rank of a {describe(matrix.shape)} matrix needs too many sets of columns "
        f"tried (the limit is {l0.MAX_SUPPORTS:,}); it is practical up to about 24 columns"
    )
    if not isinstance(matrix, np.ndarray):
        raise too_large
    if not matrix.any(axis=0).all():
        return 0
    matrix = scaled(matrix, *balance(matrix, SIMILAR, EQUAL))
    rank = int(np.linalg.matrix_rank(matrix, max(DEPENDENT, ROUNDING_ERRORS * precision)))

    def are_independent(size: int) -> bool:
        if not l0.affordable(matrix.shape, [size]):
            raise too_large
        return all_independent(matrix, size, ROUNDING_ERRORS * precision)

    # For most matrices the Kruskal rank equals the rank. Testing that first skips all smaller sets.
    if rank == matrix.shape[1] or are_independent(rank):
        return rank
    return next((size for size in range(1, rank) if not are_independent(size)), rank) - 1
