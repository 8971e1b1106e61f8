"""The weighted ℓ1 solver under `bp`, the lassos, `incs`, `nccs`, `fp` and `fpb`."""

import math
from collections.abc import Generator

import numpy as np

from csimage.solvers.loop import Step
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array, inner

# 1/ρ at the start, over the largest entry of the linear estimate.
FIRST_STEP = 0.1
# The anchor moves once the residual has fallen to this share, or has been kept for this share of
# all iterations. Sooner restarts retune ρ more often, and lose the benefit of averaging.
RESTART_DECAY = 0.2
RESTART_AGE = 0.36
# Restarts closer together than this show too little of the path to retune ρ by.
SHORTEST_RUN = 10
# The most that one restart may change ρ by: higher adapts sooner, and overshoots.
STEP_CHANGE = 3.0


class Admm:
    """min Σ wᵢ‖xᵢ‖ − ⟨tilt, x⟩ + ‖Ax − y‖²/2λ, or subject to Ax = y when λ = 0.

    ADMM in its Peaceman-Rachford form, with Halpern's averaging towards an anchor. Restarting the
    anchor makes it converge linearly where plain ADMM crawls round a vertex. The state outlives
    `minimise`, so each of a run of similar problems starts from the last one's answer.
    """

    def __init__(self, system: System, groups: Groups, start: Array) -> None:
        self.x = start
        self._system = system
        self._groups = groups
        self._state = start
        self._step = FIRST_STEP * float(groups.norms(start).max())
        self._fitted, self._dual = start, np.zeros_like(start)

    def set_step(self, step: float) -> None:
        """Change 1/ρ, keeping the estimate and its multipliers."""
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
        tilt: Array | None = None,
    ) -> Generator[Step, None, bool]:
        """Leave the minimiser in `x`, and return whether the tolerance was met."""
        anchor, age, first_gap = self._state, 0, math.inf
        mark: tuple[Array, Array] | None = None
        for iteration in range(1, iterations + 1):
            fitted = self._system.project(self._state, regularisation / self._step)
            dual = fitted - self._state
            self._fitted, self._dual = fitted, dual
            reflected = fitted + dual if tilt is None else fitted + dual + self._step * tilt
            self.x = self._groups.shrink(reflected, self._step * weights)
            yield Step(self.x, progress[0] + (progress[1] - progress[0]) * iteration / iterations)

            move = self.x - fitted
            gap = math.sqrt(inner(move, move))
            if gap <= tolerance * math.sqrt(inner(fitted, fitted)):
                return True
            if age == 0:
                first_gap = gap
            age += 1
            stale = gap <= RESTART_DECAY * first_gap or age >= RESTART_AGE * iteration
            if age >= SHORTEST_RUN and stale:
                multipliers = dual / self._step
                if mark is not None:
                    self._balance(fitted - mark[0], multipliers - mark[1])
                mark, anchor, age = (fitted, multipliers), self._state, 0
            else:
                self._state = (age * (self._state + 2 * move) + anchor) / (age + 1)
        return False

    def _balance(self, primal_change: Array, dual_change: Array) -> None:
        """Move 1/ρ halfway to where x and its multipliers travel equally far."""
        primal, dual = np.linalg.norm(primal_change), self._step * np.linalg.norm(dual_change)
        if primal > 0 and dual > 0:
            change = np.clip(np.sqrt(primal / dual), 1 / STEP_CHANGE, STEP_CHANGE)
            self.set_step(self._step * float(change))
