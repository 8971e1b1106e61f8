"""Cycle spinning: each iteration works on the wavelet coefficients in a newly shifted basis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from csimage.solvers.alternation import DataStep, Prior, alternate, move_towards
from csimage.solvers.loop import Iterations, geometric
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.transforms.frames import Frame
from csimage.transforms.wavelets import ShiftedBases

# With noise, a concave penalty's scale rises by this multiple of the penalty's weight. Otherwise
# the penalty would take noise for signal.
_WIDENING = 2.0


class Schedule(NamedTuple):
    """The strength of a method's step on the coefficients over a run, in standard units.

    The strength is a threshold, a step length or a smoothing width, depending on the method.

    Attributes:
        first: The first strength. A higher one removes the start's errors sooner, and more detail.
        last: The last strength. A lower one keeps more texture, and converges more slowly.
        ratio: The strength at each wavelet level, divided by the strength at the next finer level.
        momentum: More momentum converges sooner, and amplifies the jitter between shifts.
        penalty: With noise, the penalty's weight as a multiple of `Problem.penalty`.
        noise_rise: With noise, the strengths rise by this share of the noise level.
        half_trust: For a strength that is a width: the data step removes half of the residual when
            the width is this multiple of the noise level.
        bases: The number of bases that one iteration averages. More bases need fewer data steps.
    """

    first: float
    last: float
    ratio: float
    momentum: float
    penalty: float = 0.0
    noise_rise: float = 0.0
    half_trust: float = 0.0
    bases: int = 1


class CycleSpinning:
    """What a synthesis method runs on: a problem, and the bases to use in turn.

    Attributes:
        length: The number of iterations.
        weight: The user's factor for the regularisation against noise.
        shifts: If false, the method uses only the first basis.
        regularisation: The penalty's weight λ in standard units, if the user set it.
    """

    #: Whether the coefficients come in levels, as wavelet coefficients do.
    has_levels = True

    def __init__(
        self,
        problem: Problem,
        frames: Sequence[Frame],
        length: int,
        weight: float,
        *,
        shifts: bool = True,
        regularisation: float | None = None,
    ) -> None:
        self.shifts, self.regularisation = shifts, regularisation
        self.problem, self.length, self.weight = problem, length, weight
        self.noise = weight * problem.noise
        self._frames, self.start = frames, problem.start

    def factors(self, schedule: Schedule) -> Array:
        """Each coefficient's strength relative to the finest level's; 0 for the approximation."""
        assert isinstance(self._frames[0], ShiftedBases)
        return self._frames[0].level_factors(schedule.ratio).ravel()

    def channel_weights(self, chroma: float) -> Array:
        """Each channel's relative strength: `chroma` for the chroma planes, 1 for luminance."""
        return self.problem.channels.weights(chroma)

    def scales(self, schedule: Schedule, scales: float | Array) -> Array:
        """The scale of a penalty's slope in each iteration.

        With many channels the scale starts wider, or the penalty would take errors for signal.
        """
        gain = self.problem.channels.energy_gain
        widths = np.multiply(scales, geometric(gain, gain**0.25, self.length))
        return widths + _WIDENING * self.penalty(schedule)

    def penalty(self, schedule: Schedule) -> float:
        """The penalty's weight λ. Unless the user set it, λ is 0 for exact data."""
        return self.regularisation or self.weight * schedule.penalty * self.problem.penalty

    def data_step(self, x: Array, damping: float) -> Array:
        """Take `DataTerm.step`. If the user set a regularisation, even exact data is damped."""
        if self.regularisation is None or self.problem.noise:
            return self.problem.data.step(x, damping)
        return (self.problem.data.step(x.copy()) + damping * x) / (1 + damping)

    def strengths(self, schedule: Schedule) -> list[float]:
        """The step's strength in each iteration."""
        rise, gain = schedule.noise_rise * self.noise, self.problem.channels.energy_gain
        return geometric(gain * schedule.first + rise, schedule.last + rise, self.length)

    def dampings(self, schedule: Schedule) -> list[float]:
        """The data step's damping in each iteration."""
        penalty, half_trust = self.penalty(schedule), schedule.half_trust * self.noise
        return [penalty / t + (half_trust / t) ** 2 for t in self.strengths(schedule)]

    def analyse(self, x: Array, index: int, *, is_direction: bool = False) -> Array:
        """Return the coefficients of x in the basis with this index.

        `is_direction` says that x is a difference of two images. The transform is then exactly the
        transpose of `synthesise`.
        """
        shift, turn = divmod(index, len(self._frames))
        return self._frames[turn].analyse(x, shift, extend=not is_direction)

    def synthesise(self, coefficients: Array, index: int, *, is_direction: bool = False) -> Array:
        """Return the image, or the difference of two images, that has these coefficients."""
        shift, turn = divmod(index, len(self._frames))
        return self._frames[turn].synthesise(coefficients, shift)

    def prior(self, step: Callable[[Array, int], Array], bases: int = 1) -> Prior:
        """Return a prior step that analyses, applies `step` and synthesises.

        `step` takes the coefficients and the iteration's index. Its results in `bases` consecutive
        bases are averaged.
        """

        def in_basis(x: Array, index: int, turn: int) -> Array:
            basis = bases * index + turn
            return self.synthesise(step(self.analyse(x, basis), index), basis)

        def averaged(x: Array, index: int) -> Array:
            mean = in_basis(x, index, 0)
            for turn in range(1, bases):
                move_towards(mean, in_basis(x, index, turn), 1 / (turn + 1))
            return mean

        return averaged

    def run(self, step: Callable[[Array, int], Array], schedule: Schedule) -> Iterations:
        """Alternate `step` on the coefficients with the data step, as the schedule sets out."""
        prior = self.prior(step, schedule.bases if self.has_levels else 1)
        return self.alternate(prior, self.data_step, self.dampings(schedule), schedule.momentum)

    def alternate(
        self, prior: Prior, data_step: DataStep, dampings: list[float], momentum: float
    ) -> Iterations:
        """Alternate any prior step and data step, from the start that suits the basis."""
        return alternate(self.start, prior, data_step, dampings, momentum)
