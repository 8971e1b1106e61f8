"""The general weighted ℓ1 solver behind `bp`, the lassos, `incs`, `nccs`, `fp` and `fpb`."""

import math
from collections.abc import Generator

import numpy as np

from csimage.solvers.loop import Step
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array, inner

# The first step size 1/ρ, as a share of the largest entry of the linear estimate.
FIRST_STEP = 0.1
# The averaging restarts once ADMM's primal residual has fallen to RESTART_DECAY of its value at the
# last restart, or once RESTART_AGE of all iterations so far have passed since then. Earlier
# restarts adapt ρ more often, and lose the benefit of averaging.
RESTART_DECAY = 0.2
RESTART_AGE = 0.36
# The fewest iterations between restarts. A shorter run moves too little to adapt ρ by.
SHORTEST_RUN = 10
# One restart changes ρ by at most this factor. A higher factor adapts sooner, and overshoots.
STEP_CHANGE = 3.0


class Admm:
    """min Σ wᵢ‖xᵢ‖ − ⟨z, x⟩ + ‖Ax − y‖²/2λ, or subject to Ax = y when λ = 0. z is `linear_term`.

    This is ADMM in its Peaceman-Rachford form, with Halpern's averaging towards an anchor point.
    Restarting the anchor gives linear convergence near a vertex, where plain ADMM is very slow. The
    state is kept between calls of `minimise`, so each problem starts from the previous solution.
    """

    def __init__(self, system: System, groups: Groups, start: Array) -> None:
        self.x = start
        self._system = system
        self._groups = groups
        self._state = start
        self._step = FIRST_STEP * float(groups.norms(start).max())
        self._fitted, self._dual = start, np.zeros_like(start)

    def set_step(self, step: float) -> None:
        """Change the step size 1/ρ, and keep the estimate and its multipliers."""
        self._dual = self._dual * (step / self._step)
        self._state = self._fitted - self._dual
        self._step = step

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

        The progress that the steps report rises from `progress[0]` to `progress[1]`.
        """
        anchor, age, first_gap = self._state, 0, math.inf
        last_restart: tuple[Array, Array] | None = None
        for iteration in range(1, iterations + 1):
            fitted = self._system.project(self._state, regularisation / self._step)
            dual = fitted - self._state
            self._fitted, self._dual = fitted, dual
            reflected = (
                fitted + dual if linear_term is None else fitted + dual + self._step * linear_term
            )
            self.x = self._groups.shrink(reflected, self._step * weights)
            yield Step(self.x, progress[0] + (progress[1] - progress[0]) * iteration / iterations)

            move = self.x - fitted
            gap = math.sqrt(inner(move, move))
            if gap <= tolerance * math.sqrt(inner(fitted, fitted)):
                return True
            if age == 0:
                first_gap = gap
            age += 1
            is_due = gap <= RESTART_DECAY * first_gap or age >= RESTART_AGE * iteration
            if age >= SHORTEST_RUN and is_due:
                multipliers = dual / self._step
                if last_restart is not None:
                    self._adapt_step(fitted - last_restart[0], multipliers - last_restart[1])
                last_restart, anchor, age = (fitted, multipliers), self._state, 0
            else:
                self._state = (age * (self._state + 2 * move) + anchor) / (age + 1)
        return False

    def _adapt_step(self, primal_change: Array, dual_change: Array) -> None:
        """Move log ρ halfway to the value at which the primal and the scaled dual change match."""
        primal, dual = np.linalg.norm(primal_change), self._step * np.linalg.norm(dual_change)
        if primal > 0 and dual > 0:
            change = np.clip(np.sqrt(primal / dual), 1 / STEP_CHANGE, STEP_CHANGE)
            self.set_step(self._step * float(change))
