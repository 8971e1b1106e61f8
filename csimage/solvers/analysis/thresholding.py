"""What `caiht` and `aiht` share: cosupport selection, the two phases, and their schedules.

They differ only in how they choose the length of the gradient step.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from csimage.arrays import Array
from csimage.errors import InputError
from csimage.options import Option
from csimage.solvers.alternation import alternate
from csimage.solvers.loop import Iterations, Outcome, Step, geometric, settled
from csimage.solvers.problem import Problem
from csimage.transforms import differences

Cosparsity = Annotated[
    int | None,
    Option(
        "For a piecewise-constant image: how many differences of neighbours are zero.",
        at_least=1,
        whole_image=True,
    ),
]
Length = Annotated[
    int | None,
    Option(
        "The length of the relaxed phase. By default 30; with a cosparsity it grows until the "
        "data is fitted.",
        at_least=1,
        at_most=10**6,
    ),
]

# Photographs: the cosupport's share of all differences, and the relaxed projection's strength, at
# the start and the end. Larger ones give flatter pictures.
_SHARES, _STRENGTHS, _MOMENTUM, _LENGTH = (0.6, 0.22), (1.0, 0.07), 0.87, 30
# How much more strongly chroma is smoothed than luminance.
_CHROMA = 12.0
# With noise, the penalty's weight over `Problem.penalty`.
_PENALTY = 0.25

# Piecewise-constant images may have this many times the stated non-zero differences while the
# regions form. With fewer they merge wrongly; with more they stay blurred.
_SLACK = 2
_PIECEWISE_STRENGTHS, _PIECEWISE_MOMENTUM, _PIECEWISE_LENGTHS = (2.0, 3.0), 0.9, (20, 80, 320, 640)
# The exact phase stops on this relative change, or when the residual keeps this share of itself.
_TOLERANCE, _STALLED, _EXACT_LIMIT = 1e-7, 0.999, 500
# Without noise, a residual of this root mean square is a fit: 88 dB below the range.
_EXACT_FIT = 0.01


class Fit(NamedTuple):
    """An image that is constant on the regions of its cosupport, and its evened residual."""

    x: Array
    cosupport: Array
    residual: Array

    @property
    def misfit(self) -> float:
        """The residual's root mean square."""
        return float(np.linalg.norm(self.residual)) / self.residual.size**0.5

    def explains(self, problem: Problem) -> bool:
        """Whether the noise accounts for the residual, to within four standard errors."""
        return self.misfit <= _EXACT_FIT + problem.noise * (1 + 4 / (2 * self.residual.size) ** 0.5)


@dataclass(frozen=True)
class Projection:
    """Q: keep the `cosparsity` smallest differences, and make them zero."""

    problem: Problem
    cosparsity: int

    def cosupport(self, x: Array) -> Array:
        """The smallest differences of x."""
        sizes = differences.magnitudes(x)
        return differences.cosupport(sizes, differences.threshold(sizes, self.cosparsity))

    def __call__(self, x: Array) -> Fit:
        cosupport = self.cosupport(x)
        x = differences.project(x, cosupport)
        return Fit(x, cosupport, self.problem.even(self.problem.residual(x)))


#: One iteration of the exact phase: from a fit and the gradient there, the next fit.
ExactStep = Callable[[Projection, Fit, Array], Fit]
#: Runs the relaxed phase; its arguments are those of `alternate`.
RelaxedLoop = Callable[
    [Problem, Array, Callable[[Array, int], Array], list[float], float], Iterations
]


def photograph(
    problem: Problem, length: int | None, weight: float, loop: RelaxedLoop = alternate
) -> Iterations:
    """The relaxed phase alone, with a cosupport that shrinks and a projection that weakens."""
    length = length or _LENGTH
    shares = problem.local_shares(np.linspace(*_SHARES, length))
    cosparsities = shares * differences.row_count(problem.shape)
    strengths, channels = geometric(*_STRENGTHS, length), problem.channel_weights(_CHROMA)
    penalty = weight * _PENALTY * problem.penalty

    def prior(g: Array, index: int) -> Array:
        sizes = differences.magnitudes(g, pooled=True)
        limit = differences.threshold(sizes, cosparsities[index], exact=False)
        weights = differences.cosupport(sizes, limit, taper=1)
        return differences.relax(g, weights, strengths[index] * channels, sweeps=2)

    return loop(problem, problem.start(), prior, [penalty / s for s in strengths], _MOMENTUM)


def piecewise_constant(
    problem: Problem,
    cosparsity: int,
    length: int | None,
    step: ExactStep,
    loop: RelaxedLoop = alternate,
) -> Iterations:
    """Relaxed and exact phases in turn, each relaxed one longer, until the data is fitted."""
    rows = differences.row_count(problem.shape)
    if cosparsity > rows:
        raise InputError(f"cosparsity is {cosparsity}, but the image has only {rows} differences")
    generous = Projection(problem, max(rows - _SLACK * (rows - cosparsity), cosparsity // 2))
    lengths = (length,) if length else _PIECEWISE_LENGTHS
    x, fits = problem.start(), []
    for attempt, count in enumerate(lengths):
        done, total = sum(lengths[:attempt]), sum(lengths)
        for index, (estimate, _) in enumerate(_relaxed(generous, x, count, loop), 1):
            yield Step(estimate, (done + index) / total)
        x = estimate
        fits.append((yield from exact_phase(generous, x, step, (done + count) / total)))
        if fits[-1].explains(problem):
            # The spare regions only fit noise. They go, if the data allows.
            pruned = yield from exact_phase(Projection(problem, cosparsity), fits[-1].x, step, 1.0)
            best = pruned if pruned.explains(problem) else fits[-1]
            break
    else:
        best = min(fits, key=lambda fit: fit.misfit)
    return Outcome(best.x if problem.noise else problem.project(best.x), best.explains(problem))


def _relaxed(projection: Projection, start: Array, length: int, loop: RelaxedLoop) -> Iterations:
    problem, strengths = projection.problem, geometric(*_PIECEWISE_STRENGTHS, length)

    def prior(g: Array, index: int) -> Array:
        sizes = differences.magnitudes(g)
        limit = differences.threshold(sizes, projection.cosparsity)
        weights = differences.cosupport(sizes, limit, taper=2)
        return differences.relax(g, weights, np.full(len(g), strengths[index]), sweeps=3)

    return loop(problem, start, prior, [problem.start_damping] * length, _PIECEWISE_MOMENTUM)


def exact_phase(
    projection: Projection, start: Array, step: ExactStep, fraction: float
) -> Generator[Step, None, Fit]:
    """The paper's iteration x ← Q(x + μAᵀ(y − Ax)), in double precision, until it stops moving."""
    problem, fit = projection.problem, projection(start.astype(np.float64))
    for _ in range(_EXACT_LIMIT):
        previous, fit = fit, step(projection, fit, problem.adjoint(problem.even(fit.residual)))
        yield Step(fit.x, fraction)
        if fit.misfit >= _STALLED * previous.misfit or settled(fit.x, previous.x, _TOLERANCE):
            return min(previous, fit, key=lambda candidate: candidate.misfit)
    return fit
