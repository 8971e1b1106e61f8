"""Bounds and a support: the one place where they enter a reconstruction.

A method first runs without the constraints. Its result is then projected onto the feasible set: the
images that satisfy the constraints and fit the data. The projection can only bring the result
closer to any feasible image. If the constraints are false, the true image is not feasible and the
projection does harm, so the result is only clipped wherever there is a sign of that.

If the projection moves the result far, the constraints hold information that the prior lacked, and
the method runs again with the constraints in its data step. The second run alone would not be safe.
It upsets the schedules of the non-convex methods, and can lose many decibels on an image that they
recover almost exactly without constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from csimage.operators.data_term import DataTerm
from csimage.solvers.loop import Iterations, Step, relayed
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.transforms import differences

_CONTRADICTION = (
    "the data contradicts the bounds or the support: no plausible image that keeps to them fits "
    "it. Check their units and that the mask is non-zero inside, or state the noise level"
)


class _Tuning:
    # A projection ends after `ROUNDS` iterations, or when the misfit is `CLOSE` standard units.
    ROUNDS, CLOSE = 30, 0.01
    # The damping of the projection's steps for noisy data. Less damping fits the noisy directions
    # more closely.
    DAMPING = 0.25
    # Under true constraints, a projection removes nearly all the misfit that clipping caused. The
    # result is only clipped if the projection leaves more than the share `LEFT` of it, and more
    # than `NEGLIGIBLE` standard units. Confirmed constraints may leave a larger share.
    LEFT, CONFIRMED_LEFT, NEGLIGIBLE = 0.035, 0.45, 0.05
    # Noisy data can be fitted under false constraints, by ripples. So unconfirmed constraints must
    # not multiply the sum of the differences' square roots by more than this.
    ROUGHER = 1.3
    # The method runs again if the projection moves its result by this share of the distance between
    # the method's start and its result. Below that share, a second run loses as often as it gains.
    INFORMATIVE = 0.02
    # The two runs' results are averaged, which is safer than either because their errors differ.
    # The second result's weight is this number plus the share by which the projection moved the
    # first result, and at most 1.
    LEAST_WEIGHT = 0.5
    # The share of the dual variable that each data step keeps. At 1, momentum makes it oscillate.
    MEMORY = 0.9
    # A misfit contradicts the constraints if it exceeds `EXCESS_FACTOR` times what noise or an
    # inexact operator would leave, plus `EXCESS` standard units.
    EXCESS_FACTOR, EXCESS = 1.5, 1.0
    # For a contradiction, `SEARCH_ROUNDS` further iterations must also leave the share `STALLED` of
    # the misfit. A shorter search would reject true bounds on a two-level image, where the
    # projection converges slowly.
    SEARCH_ROUNDS, STALLED = 150, 0.6


@dataclass(frozen=True, eq=False)
class Constraints:
    """The image is 0 outside the support, and between the bounds inside it.

    Attributes:
        low: The lower bound, in the user's units; −∞ if there is none.
        high: The upper bound; ∞ if there is none.
        support: Booleans of shape (1 or channels, height, width); None for the whole image.
        only_clips: Whether only to clip the method's result, because projecting it would do harm.
        is_confirmed: Whether projecting the result improved its prediction of held-back values.
        is_contradicted: Whether held-back values have shown the constraints to be false.
        most_noise: An upper bound on the noise, in the image's units, if its level was estimated.
    """

    low: float
    high: float
    support: Array | None
    only_clips: bool = False
    is_confirmed: bool = False
    is_contradicted: bool = False
    most_noise: float = 0.0

    def within(self, window: tuple[slice, slice]) -> Self:
        """Return the constraints on this part of the image."""
        return self if self.support is None else replace(self, support=self.support[:, *window])

    def of_channels(self, channels: list[int]) -> Self:
        """Return the constraints on some of the channels."""
        is_shared = self.support is None or len(self.support) == 1
        return self if is_shared else replace(self, support=np.asarray(self.support)[channels])

    @property
    def ignores_scale(self) -> bool:
        """Whether the constraints stay the same for a channel that is scaled."""
        return all(abs(bound) in (0, np.inf) for bound in (self.low, self.high))

    def enforce(self, planes: Array) -> None:
        """Make the planes satisfy the constraints exactly, in place."""
        largest, kind = float(np.finfo(planes.dtype).max), planes.dtype.type
        low, high = (kind(min(max(bound, -largest), largest)) for bound in (self.low, self.high))
        # Rounding to the precision of the planes must not widen the bounds.
        low = np.nextafter(low, high) if float(low) < self.low else low
        high = np.nextafter(high, low) if float(high) > self.high else high
        planes.clip(low, high, out=planes)
        if self.support is not None:
            np.copyto(planes, 0, where=~self.support)


def constrained(
    solver: Callable[[Problem], Iterations], constraints: Constraints | None, problem: Problem
) -> Iterations:
    """Return the solver's iterations on the problem, under the constraints if there are any."""
    if constraints is None:
        return solver(problem)
    return FeasibleSet(problem, constraints).solve(solver)


class FeasibleSet:
    """The images that satisfy the constraints and fit a problem's data, in standard units."""

    def __init__(self, problem: Problem, constraints: Constraints) -> None:
        self._problem, self._constraints = problem, constraints
        units, support = problem.units, constraints.support
        with np.errstate(over="ignore"):  # a bound that overflows is as good as none
            low, high, zero = (
                ((level - units.means[:, None, None]) / units.scale).astype(np.float32)
                for level in (constraints.low, constraints.high, 0.0)
            )
        self._low, self._high = (
            bound if support is None else np.where(support, bound, zero) for bound in (low, high)
        )

    def solve(self, solver: Callable[[Problem], Iterations]) -> Iterations:
        """Run the solver once or twice for a result in this set. Each run is half the progress."""
        problem = self._problem
        first = yield from relayed(solver(problem), lambda step: Step(step.x, step.fraction / 2))
        outcome, enough, clipped = first, self.tolerance_after(first.x), self.clipped(first.x)
        x = clipped if self._constraints.only_clips else self.project(clipped, enough)
        # Cross-validation says little about an exact fit, which may fail with fewer values.
        is_confirmed = self._constraints.is_confirmed and not any((first.found or {}).values())
        x = x if self._is_plausible(x, clipped, enough, is_confirmed) else clipped
        move, progress = (float(np.linalg.norm(d)) for d in (x - clipped, first.x - problem.start))
        if progress and move > _Tuning.INFORMATIVE * progress:
            data = cast(DataTerm, _ConstrainedTerm(problem.data, self._violation))
            steps = solver(replace(problem, data=data, start=x.astype(np.float32)))
            second = yield from relayed(steps, lambda step: Step(step.x, (1 + step.fraction) / 2))
            weight = min(_Tuning.LEAST_WEIGHT + move / progress, 1)
            if first.converged != second.converged:
                weight = float(second.converged)
            x = x + weight * (self.project(second.x, enough) - x)
            outcome = second if weight else first
        yield Step(x, 1.0)
        is_contradicted = self._constraints.is_contradicted or self._is_empty(x)
        objection = _CONTRADICTION if is_contradicted else outcome.objection
        return outcome._replace(x=x, objection=objection)

    def clipped(self, x: Array) -> Array:
        """Return the nearest image that satisfies the constraints, ignoring the data."""
        return x - self._violation(x)

    def tolerance_after(self, x: Array) -> float:
        """Return the misfit that a projection may leave, given the method's result x."""
        return max(self._misfit(x), self._problem.data.noise, _Tuning.CLOSE)

    def _is_plausible(self, x: Array, clipped: Array, enough: float, is_confirmed: bool) -> bool:
        """Whether the projection from `clipped` to x went as it does under true constraints."""
        left, excess = (self._misfit(each) - enough for each in (x, clipped))
        share = _Tuning.CONFIRMED_LEFT if is_confirmed else _Tuning.LEFT
        fits = left <= max(share * excess, _Tuning.NEGLIGIBLE)
        if is_confirmed or not self._problem.data.noise:
            return fits
        after, before = (
            np.sqrt(differences.magnitudes(each)[:, :-1, :-1]).sum() for each in (x, clipped)
        )
        return bool(fits and after <= _Tuning.ROUGHER * before)

    def _is_empty(self, x: Array) -> bool:
        """Whether this set is plainly empty. The search for an image in it starts from x."""
        data, units = self._problem.data, self._problem.units
        rounding = 4 * np.finfo(np.float32).eps * np.abs(units.means).max() / units.scale
        noise = max(_Tuning.EXCESS_FACTOR * data.noise, self._constraints.most_noise / units.scale)
        allowed = noise + _Tuning.EXCESS + rounding
        if self._misfit(x) <= allowed:
            return False
        unconstrained = x + data.invert(data.residual(x), _Tuning.DAMPING)
        allowed += max(_Tuning.EXCESS_FACTOR * (self._misfit(unconstrained) - data.noise), 0)
        x = self.project(x, allowed)
        further = self.project(x, allowed, _Tuning.SEARCH_ROUNDS)
        return self._misfit(further) > max(allowed, _Tuning.STALLED * self._misfit(x))

    def project(self, x: Array, enough: float, rounds: int = _Tuning.ROUNDS) -> Array:
        """Return an image near x within the constraints, with a misfit of `enough` if possible.

        This is FISTA on the distance to the data. No iterate is further than the first from any
        image that satisfies the constraints and fits the data exactly.
        """
        data = self._problem.data
        x = extrapolated = self.clipped(x)
        residual = extrapolated_residual = data.residual(x)
        misfit = data.size_of(residual)
        for index in range(rounds if misfit > enough else 0):
            previous, previous_residual = x, residual
            x = extrapolated + data.invert(extrapolated_residual, _Tuning.DAMPING)
            x -= self._violation(x)
            residual, momentum = data.residual(x), index / (index + 3)
            before, misfit = misfit, data.size_of(residual)
            if misfit <= enough:  # the rest of this step would only fit the noise
                return previous + (before - enough) / (before - misfit) * (x - previous)
            extrapolated = x + momentum * (x - previous)
            extrapolated_residual = residual + momentum * (residual - previous_residual)
        return x

    def _misfit(self, x: Array) -> float:
        return self._problem.data.size_of(self._problem.data.residual(x))

    def _violation(self, x: Array) -> Array:
        """Return x minus its projection onto the constraints, which is exactly 0 inside them."""
        channels = self._problem.channels
        planes = channels.from_opponent(x)
        return channels.to_opponent(planes - planes.clip(self._low, self._high))


class _ConstrainedTerm:
    """A data term whose `step` also enforces the constraints. Other members are delegated.

    The step is one iteration of Dykstra's algorithm for the joint proximal step of the data term
    and the constraints. The dual variable is kept between calls, so these iterations converge along
    with the solver.
    """

    def __init__(self, data: DataTerm, violation: Callable[[Array], Array]) -> None:
        self._data, self._violation = data, violation
        self._dual = np.zeros(data.shape, np.float32)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._data, name)

    def step(self, x: Array, damping: float = 0.0) -> Array:
        x -= self._violation(x - _Tuning.MEMORY * self._dual)
        self._dual[:] = x
        self._dual -= self._data.step(x, damping)
        return x
