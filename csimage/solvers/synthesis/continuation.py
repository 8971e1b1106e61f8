"""Threshold continuation, for a signal that is sparse in a basis other than wavelets.

Nothing is known of the sizes of the signal's coefficients. So the threshold (the step's strength)
starts above the largest coefficient, and falls geometrically to the noise level.
"""

import numpy as np

from csimage.solvers.alternation import DataStep, Prior, alternate
from csimage.solvers.loop import Iterations, geometric
from csimage.solvers.problem import Problem
from csimage.solvers.synthesis.cycle_spinning import CycleSpinning, Schedule
from csimage.solvers.vector.support import keep_largest
from csimage.support.arrays import Array
from csimage.transforms.frames import Frame

#: The default number of iterations.
LENGTH = 200


class _Tuning:
    # The strength starts at this multiple of the largest coefficient, so that the coefficients
    # become non-zero one by one.
    FIRST_MULTIPLE = 3.0
    # Without noise, the strength ends at this share of the largest coefficient. A lower share
    # resolves a wider range of sizes, with fewer iterations for each. A run that is shorter than
    # `LENGTH` ends at a higher share.
    LAST_SHARE = 1e-5
    # With noise, the strength ends at this many times the noise in a coefficient.
    NOISE_MULTIPLE = 2.0
    # A penalty's scale falls in proportion to the strength, and has its nominal value here.
    REFERENCE_STRENGTH = 2.0
    MOMENTUM = 0.9
    # An atom has an alias if A⁺A maps it to an unrelated atom with this share of its peak response.
    ALIAS = 0.97


_ALIASED = (
    "the sampling is too regular for this basis: different signals that are equally sparse in it "
    "give the same values, so the picture is probably wrong. Try another basis, or kriging"
)


class Continuation(CycleSpinning):
    """A `CycleSpinning` with one frame, whose strength falls from above the largest coefficient.

    The frame transforms the user's own channels, and a complex image as one complex plane.
    """

    has_levels = False

    def __init__(
        self,
        problem: Problem,
        frame: Frame,
        length: int,
        weight: float,
        regularisation: float | None,
    ) -> None:
        super().__init__(problem, [frame], length, weight, regularisation=regularisation)
        origin = problem.units.from_user(np.zeros(problem.shape)).astype(np.float32)
        self._origin = origin if frame.keeps_mean else np.zeros_like(origin)
        white = np.random.RandomState(0).standard_normal(problem.shape).astype(np.float32)
        response = self.analyse(white, 0, is_direction=True)
        self._coefficient_shape, spread = (
            response.shape,
            np.linalg.norm(response) / response.size**0.5,
        )
        noise = weight * problem.data.noise * problem.rate**0.5 * float(spread)
        self._floor = regularisation / 2 if regularisation else _Tuning.NOISE_MULTIPLE * noise
        self.start = self._origin + problem.data.descent(problem.data.residual(self._origin))
        self._largest = float(np.linalg.norm(self.analyse(self.start, 0), axis=0).max())

    def factors(self, schedule: Schedule) -> Array:
        return np.ones(self._coefficient_shape[1], np.float32)

    def channel_weights(self, chroma: float) -> Array:
        return np.ones(self._coefficient_shape[0], np.float32)

    def strengths(self, schedule: Schedule) -> list[float]:
        share = _Tuning.LAST_SHARE ** min(self.length / LENGTH, 1) ** 0.5
        last = max(share * self._largest, self._floor, 1e-9)
        return geometric(max(_Tuning.FIRST_MULTIPLE * self._largest, last), last, self.length)

    def scales(self, schedule: Schedule, scales: float | Array) -> Array:
        return np.multiply(scales, self.strengths(schedule)) / _Tuning.REFERENCE_STRENGTH

    def dampings(self, schedule: Schedule) -> list[float]:
        return [(self._floor / t) ** 2 for t in self.strengths(schedule)]

    def analyse(self, x: Array, index: int, *, is_direction: bool = False) -> Array:
        planes = self.problem.channels.from_opponent(x if is_direction else x - self._origin)
        if self.problem.channels.is_complex:
            planes = planes[:1] + 1j * planes[1:]
        return self._frames[0].analyse(planes, index, extend=not is_direction)

    def synthesise(self, coefficients: Array, index: int, *, is_direction: bool = False) -> Array:
        planes = self._frames[0].synthesise(coefficients, index)
        if self.problem.channels.is_complex:
            planes = np.concatenate([planes.real, planes.imag])
        x = self.problem.channels.to_opponent(planes.astype(np.float32, copy=False))
        return x if is_direction else x + self._origin

    def alternate(
        self, prior: Prior, data_step: DataStep, dampings: list[float], momentum: float
    ) -> Iterations:
        """Alternate the two steps, and warn if the sampling aliases the basis.

        With noise, the last data step removes only the part of the residual that exceeds the noise.
        """
        data, remaining = self.problem.data, iter(range(len(dampings) - 1, -1, -1))

        def step(x: Array, damping: float) -> Array:
            if next(remaining) or not self.noise or self.regularisation:
                return data_step(x, damping)
            excess = (data.size_of(data.residual(x)) / (self.weight * data.noise)) ** 2 - 1
            return data.step(x, 1 / max(excess, 1e-3))

        outcome = yield from alternate(self.start, prior, step, dampings, _Tuning.MOMENTUM)
        return outcome._replace(objection=_ALIASED if self._has_aliases() else None)

    def _has_aliases(self) -> bool:
        """Whether the measurements confuse the start's strongest atom with an unrelated atom."""
        coefficients = keep_largest(
            self.analyse(self.start - self._origin, 0, is_direction=True), 1
        )
        atom, data = self.synthesise(coefficients, 0, is_direction=True), self.problem.data
        itself, as_measured = (
            np.abs(self.analyse(each, 0, is_direction=True))
            for each in (atom, data.descent(data.forward(atom)))
        )
        is_unlike = itself < 0.1 * itself.max()
        return bool(as_measured.max(initial=0, where=is_unlike) > _Tuning.ALIAS * as_measured.max())
