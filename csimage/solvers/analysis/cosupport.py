"""The exact projection onto a cosupport, and the cosparse paper's iteration around it."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csimage.operators.data_term import DataTerm
from csimage.solvers.loop import Step, settled
from csimage.support.arrays import Array, inner
from csimage.support.errors import InputError
from csimage.transforms import differences


class _Stopping:
    # The iteration ends on this relative change, or when the misfit keeps this share of itself.
    TOLERANCE, STALLED = 1e-7, 0.999
    MOST_ITERATIONS = 500
    # Without noise, a residual of this root mean square is a fit: 88 dB below the range.
    EXACT_FIT = 0.01


class Fit(NamedTuple):
    """An image that is constant on the regions of its cosupport, with its residual.

    `misfit` is the residual's root mean square.
    """

    x: Array
    cosupport: Array
    residual: Array
    misfit: float

    def explains(self, data: DataTerm) -> bool:
        """Whether the noise accounts for the residual, to within four standard errors."""
        margin = 4 / (2 * self.residual.size) ** 0.5
        return self.misfit <= _Stopping.EXACT_FIT + data.noise * (1 + margin)


def check_cosparsity(cosparsity: int, shape: tuple[int, ...]) -> None:
    """Refuse more zeros than an image of this shape has differences."""
    if cosparsity > (rows := differences.row_count(shape)):
        raise InputError(f"cosparsity is {cosparsity}, but the image has only {rows} differences")


@dataclass(frozen=True)
class Projection:
    """Q: find the `cosparsity` smallest differences, and make them zero."""

    data: DataTerm
    cosparsity: int

    def cosupport(self, x: Array) -> Array:
        """The smallest differences of x."""
        sizes = differences.magnitudes(x)
        return differences.cosupport(sizes, differences.threshold(sizes, self.cosparsity))

    def __call__(self, x: Array) -> Fit:
        cosupport = self.cosupport(x)
        x = differences.project(x, cosupport)
        residual = self.data.residual(x)
        return Fit(x, cosupport, residual, self.data.size_of(residual))


#: A rule for the step's length: from a fit and the gradient there, it gives the next fit.
StepRule = Callable[[Projection, Fit, Array], Fit]


def constant_step(project: Projection, fit: Fit, gradient: Array) -> Fit:
    """μ = 1, which lands on the data."""
    return project(fit.x + gradient)


def adaptive_step(project: Projection, fit: Fit, gradient: Array) -> Fit:
    """The best μ along the projected gradient, halved down to 1 until the residual falls."""
    direction = differences.project(gradient, project.cosupport(gradient) * fit.cosupport)
    moved = project.data.forward(direction)
    length = max(inner(fit.residual, moved) / (inner(moved, moved) or 1), 1.0)
    while (trial := project(fit.x + length * gradient)).misfit >= fit.misfit and length > 1:
        length = max(length / 2, 1.0)
    return trial


def exact_phase(
    project: Projection, start: Array, step: StepRule, fraction: float
) -> Generator[Step, None, Fit]:
    """The paper's iteration x ← Q(x + μA⁺(y − Ax)), in double precision, until it stops moving."""
    fit = project(start.astype(np.float64))
    for _ in range(_Stopping.MOST_ITERATIONS):
        previous, fit = fit, step(project, fit, project.data.descent(fit.residual))
        yield Step(fit.x, fraction)
        has_stalled = fit.misfit >= _Stopping.STALLED * previous.misfit
        if has_stalled or settled(fit.x, previous.x, _Stopping.TOLERANCE):
            return min(previous, fit, key=lambda candidate: candidate.misfit)
    return fit
