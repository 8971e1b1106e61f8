"""Minimising a sparsity penalty on an image's coefficients, in shifted bases or a fixed one."""

from typing import NamedTuple

import numpy as np

from csimage.kernels.shrinkage import group_norms, shrink_elements, shrink_groups
from csimage.solvers.loop import Iterations, Outcome, Step
from csimage.solvers.synthesis.cycle_spinning import CycleSpinning, Schedule
from csimage.solvers.vector.penalties import Slope, constant_slope, fractional_slope
from csimage.support.arrays import Array
from csimage.support.strips import in_strips


class _Tuning:
    # The penalty on chroma relative to the penalty on luminance: for single coefficients, and
    # within a group's norm.
    CHROMA, GROUP_CHROMA = 1.3, 4.5


class _OneBasis:
    # The penalty at each wavelet level, relative to the penalty at the next finer level.
    RATIO = 0.57
    # ADMM's step size T, and its over-relaxation ρ, which converges for anything below 2.
    STEP, RELAXATION = 4.0, 1.7
    # A concave penalty is minimised as this many convex problems, which share the iterations.
    STAGES = 5


class Penalty(NamedTuple):
    """A sparsity penalty, described by its slope as in `vector.penalties`.

    Attributes:
        scales: The slope's scale, or an array with one scale for each iteration.
        is_grouped: Whether the channels of one coefficient are penalised together, by their norm.
            The two parts of a complex coefficient always are.
    """

    schedule: Schedule
    slope: Slope = constant_slope
    scales: float | Array = 0.0
    is_grouped: bool = False


class Shrinkage:
    """The penalty's shrinkage, in place, of an array of shape (channels, coefficients)."""

    def __init__(self, spinning: CycleSpinning, penalty: Penalty) -> None:
        schedule, channels = penalty.schedule, spinning.problem.channels
        self._slope, self._strengths = penalty.slope, spinning.strengths(schedule)
        self._scales = spinning.scales(schedule, penalty.scales)
        ratio = schedule.ratio if spinning.shifts else _OneBasis.RATIO
        self._factors = spinning.factors(schedule._replace(ratio=ratio))
        chroma = _Tuning.GROUP_CHROMA if penalty.is_grouped else _Tuning.CHROMA
        self._weights = spinning.channel_weights(chroma)
        self._by_group = len(self._weights) > 1 and (penalty.is_grouped or channels.is_complex)

    def __call__(self, coefficients: Array, index: int) -> Array:
        """Take one majorisation step: shrink each magnitude m by the strength times the slope."""
        return self.shrink(
            coefficients, self._strengths[index], self._slope, float(self._scales[index])
        )

    def shrink(
        self, coefficients: Array, strength: float, slope: Slope = constant_slope, scale: float = 0
    ) -> Array:
        """The proximal step of the ℓ1 norm, weighted by the slope at each magnitude."""

        def shrink_part(part: slice) -> None:
            factors = self._factors[part]
            if np.iscomplexobj(coefficients):
                sizes = np.abs(coefficients[:, part])
                if self._by_group:
                    sizes = np.linalg.norm(sizes, axis=0)
                thresholds = slope(sizes, scale) * strength
                coefficients[:, part] *= 1 - thresholds / np.maximum(sizes, thresholds + 1e-30)
                return
            if self._by_group:
                groups = np.ascontiguousarray(coefficients[:, part])
                thresholds = slope(self._magnitudes(groups), scale) * factors * strength
                shrink_groups(groups, thresholds, self._weights)
                coefficients[:, part] = groups
                return
            for row, weight in zip(coefficients[:, part], self._weights.tolist(), strict=True):
                if slope is fractional_slope:  # built into the kernel, which saves five passes
                    shrink_elements(row, factors, strength * weight, 1 / scale)
                else:
                    shrink_elements(
                        row, slope(np.abs(row), scale) * factors, strength * weight, 0.0
                    )

        in_strips(shrink_part, self._factors.shape)
        return coefficients

    def tangent(self, coefficients: Array, index: int) -> Array:
        """Return the gradient of the convex function (weighted ℓ1 norm − penalty)."""
        sizes, weights = self._magnitudes(coefficients), self._weights[:, None]
        shortfall = 1 - self._slope(sizes, float(self._scales[index]))
        gradient = weights ** (2 if self._by_group else 1) * coefficients / np.maximum(sizes, 1e-9)
        return self._factors * shortfall * gradient

    def _magnitudes(self, coefficients: Array) -> Array:
        return group_norms(coefficients, self._weights) if self._by_group else np.abs(coefficients)


def minimise(spinning: CycleSpinning, penalty: Penalty, stages: int | None = None) -> Iterations:
    """Minimise the penalty subject to the data.

    With shifts, each iteration takes one majorisation step in a new basis.

    Without shifts, this is the difference-of-convex (DC) algorithm. The penalty is a weighted ℓ1
    norm minus a convex function, and each stage linearises that function, with gradient z. ADMM
    solves the stage. With P the data step, T the step size and ρ the over-relaxation, it iterates

        c = P(s),  ĉ = shrink(2c − s + Tz, T),  s ← s + ρ(ĉ − c)
    """
    shrinkage, length = Shrinkage(spinning, penalty), spinning.length
    if spinning.shifts:
        return (yield from spinning.run(shrinkage, penalty.schedule))
    step, stages = _OneBasis.STEP, stages or _OneBasis.STAGES
    damping = spinning.penalty(penalty.schedule) / step
    state = shrunk = spinning.analyse(spinning.problem.start, 0)
    linear_term: Array | float = 0.0
    for index in range(length):
        if index and index % -(-length // stages) == 0:
            linear_term = step * shrinkage.tangent(shrunk, index)
        image = spinning.synthesise(state, 0)
        fitted = spinning.data_step(image.copy(), damping)
        move = spinning.analyse(fitted - image, 0, is_direction=True)
        shrunk = shrinkage.shrink(state + 2 * move + linear_term, step)
        state = state + _OneBasis.RELAXATION * (shrunk - state - move)
        yield Step(fitted, (index + 1) / length)
    return Outcome(fitted, converged=True)
