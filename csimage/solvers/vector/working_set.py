"""The weighted ℓ1 solver for large problems whose solution is clearly sparse.

It needs no factorisation. Each round solves the problem on a few columns, the working set, and then
tests the optimality conditions on all columns. The columns that break them join the next round.
"""

import math
from collections.abc import Generator

import numpy as np
import scipy

from csimage.solvers.loop import Step
from csimage.solvers.vector.admm import Admm
from csimage.solvers.vector.balancing import scaled
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.support import keep_largest
from csimage.solvers.vector.system import ROUNDING, Matrix, System, adjoint_of
from csimage.support.arrays import Array, inner

# λ starts high, and each round lowers it by the factor FALL. A faster fall takes fewer rounds, and
# lets more wrong columns in. If no column breaks the optimality conditions by the share COMPLETE of
# λ, the support is probably complete, and λ falls by LEAP.
FALL = 0.1
LEAP = 0.01
COMPLETE = 0.2
# Until λ has reached its value, a round solves its problem only to this share of λ.
ROUGH = 0.02
# A round adds at most NEWCOMERS groups, plus the share GROWTH of the support. More would save
# rounds, and make each round slower.
NEWCOMERS = 100
GROWTH = 0.25
# A group may join once its correlation is this share of its threshold, which can save a last round.
NEARLY = 0.9
# ADMM takes over if the support exceeds the share CROWDED of the rows, if a round needs more steps
# than there are rows or than MOST_STEPS, or after MOST_ROUNDS rounds. Higher limits waste more time
# on hard problems.
CROWDED = 0.7
MOST_STEPS = 2000
MOST_ROUNDS = 40
# ADMM also takes over if `bp` leaves a residual above this many times its tolerance.
MOST_RESIDUAL = 4
# The optimality conditions can be tested only for thresholds well above the rounding errors.
LEAST_THRESHOLD = 1e-12


class TooHard(Exception):
    """The problem needs ADMM, and so a factorised system."""


class Unfactorised(System):
    """The equations diag(rows)·A·diag(columns)·x = y, for which A is not even copied.

    The rows may be dependent, so only `WorkingSet` can solve these equations.
    """

    def __init__(self, matrix: Matrix, y: Array, rows: Array, columns: Array) -> None:
        super().__init__(
            scaled(scipy.sparse.linalg.aslinearoperator(matrix), rows, columns), y, None
        )
        self._unscaled, self._scales = System(matrix, y, None), (rows, columns)

    def columns(self, support: Array) -> Matrix:
        rows, columns = self._scales
        return scaled(self._unscaled.columns(support), rows, columns[support])


class WorkingSet:
    """Solves the same problems as `Admm`, or raises `TooHard`."""

    def __init__(self, system: System, groups: Groups) -> None:
        self.x = np.zeros(system.size, system.y.dtype)
        self._system, self._groups = system, groups
        self._correlation = system.correlation
        self._level = float(groups.norms(system.correlation).max())
        self._chosen: Array | None = None

    def minimise(
        self,
        weights: Array,
        regularisation: float,
        iterations: int,
        tolerance: float,
        progress: tuple[float, float] = (0.0, 1.0),
        linear_term: Array | None = None,
    ) -> Generator[Step, None, bool]:
        """Leave the minimiser in `self.x`, and return whether the tolerance was met.

        With λ = 0, it solves the lasso whose λ is so small that Ax = y holds to the tolerance. No x
        with as small a residual has a lower penalty. The steps report no progress, because ADMM may
        yet have to start afresh.
        """
        system, groups, unit = self._system, self._groups, float(weights.mean()) or 1.0
        target = regularisation * unit or tolerance / math.sqrt(system.rows)
        weights, tilt = weights / unit, 0.0 if linear_term is None else linear_term / unit
        for _ in range(min(iterations, MOST_ROUNDS)):
            # Lower λ, unless many columns still wait to join.
            is_used = groups.norms(self.x) > 0
            excess = (groups.norms(self._correlation) - self._level * weights) * ~is_used
            fall = LEAP if is_used.any() and excess.max() < COMPLETE * self._level else FALL
            level = self._level = max(target, min(self._level, fall * (self._level + excess.max())))
            thresholds, descent = level * weights, self._correlation + level * tilt
            is_crowded = groups.sizes[is_used].sum() > CROWDED * system.rows
            if is_crowded or thresholds[(weights > 0) & ~is_used].min(initial=1) < LEAST_THRESHOLD:
                raise TooHard

            # Keep the working set, and its Hessian, until a column outside it is needed.
            sizes = groups.norms(descent) * ~is_used
            if self._chosen is None or np.any((sizes > thresholds) & ~self._chosen):
                excess = np.maximum(sizes - NEARLY * thresholds, 0)
                newcomers = keep_largest(excess, NEWCOMERS + int(GROWTH * is_used.sum()))
                self._chosen = is_used | (newcomers > 0)
                self._columns = system.columns(groups.expand(self._chosen))
                self._hessian = adjoint_of(self._columns) @ self._columns
            entries, x = groups.expand(self._chosen), np.zeros_like(self.x)
            accuracy = max(tolerance * level, ROUNDING * np.abs(self.x).max())
            x[entries] = _fista(
                self._hessian,
                Groups(entries.sum(), groups.sizes[self._chosen]),
                self.x[entries],
                descent[entries],
                thresholds[self._chosen],
                accuracy / 4 if level == target else ROUGH * level,
                min(system.rows, MOST_STEPS),
            )
            residual = system.y - self._columns @ x[entries]
            self.x, self._correlation = x, system.adjoint @ residual
            yield Step(x, 0.0)

            # A proximal gradient step on all the columns leaves a minimiser where it is.
            moved = groups.shrink(x + self._correlation + level * tilt, thresholds)
            if level == target and np.abs(moved - x).max() <= accuracy:
                if regularisation or np.linalg.norm(residual) <= MOST_RESIDUAL * tolerance:
                    return True
                raise TooHard
        if iterations > MOST_ROUNDS:
            raise TooHard
        return False


def _fista(
    hessian: Matrix,
    groups: Groups,
    x: Array,
    descent: Array,
    thresholds: Array,
    accuracy: float,
    steps: int,
) -> Array:
    """Minimise Σ tᵢ‖xᵢ‖ plus a quadratic, whose negative gradient at the given x is `descent`.

    This is FISTA with backtracking. Its momentum restarts whenever it points uphill.
    """
    ahead, descent_ahead, step, age = x, descent, 1.0, 0
    for _ in range(steps):
        new = groups.shrink(ahead + step * descent_ahead, step * thresholds)
        move = new - ahead
        if np.abs(move).max(initial=0) <= step * accuracy:
            return new
        change = hessian @ move
        if (curvature := inner(move, change) / inner(move, move)) * step > 1:
            step = 0.8 / curvature
            continue
        age = age + 1 if inner(move, new - x) > 0 else 0
        momentum, new_descent = age / (age + 3), descent_ahead - change
        ahead = new + momentum * (new - x)
        descent_ahead = new_descent + momentum * (new_descent - descent)
        x, descent = new, new_descent
    raise TooHard


def l1_solver(system: System, groups: Groups, noise: float) -> Admm | WorkingSet:
    """Return the weighted ℓ1 solver that suits the system."""
    if isinstance(system, Unfactorised):
        return WorkingSet(system, groups)
    return Admm(system, groups, system.start(noise))
