"""The exact projection onto a cosupport, and the CAIHT paper's iteration with its step rules."""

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
    # The iteration ends when x changes by less than TOLERANCE of its norm, or when the misfit stays
    # above STALLED times its previous value.
    TOLERANCE, STALLED = 1e-7, 0.999
    MOST_ITERATIONS = 500
    # Without noise, a residual with this root mean square counts as a fit. It is 88 dB below the
    # image's range.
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
    """Raise an error if the cosparsity exceeds the number of differences in such an image."""
    if cosparsity > (rows := differences.row_count(shape)):
        raise InputError(f"cosparsity is {cosparsity}, but the image has only {rows} differences")


@dataclass(frozen=True)
class Projection:
    """The projection Q, which makes an image's `cosparsity` smallest differences zero."""

    data: DataTerm
    cosparsity: int

    def __call__(self, x: Array) -> Fit:
        cosupport = differences.smallest(x, self.cosparsity)
        x = differences.project(x, cosupport)
        residual = self.data.residual(x)
        return Fit(x, cosupport, residual, self.data.size_of(residual))


#: A step rule chooses the step size μ. It maps a fit and its direction A⁺(y − Ax) to the next fit.
StepRule = Callable[[Projection, Fit, Array], Fit]


def constant_step(project: Projection, fit: Fit, gradient: Array) -> Fit:
    """Take the step μ = 1, which fits the data exactly before the projection."""
    return project(fit.x + gradient)


def best_length(project: Projection, fit: Fit, gradient: Array) -> float:
    """Return the μ that leaves the least residual along the projected gradient."""
    shared = differences.smallest(gradient, project.cosparsity) * fit.cosupport
    moved = project.data.forward(differences.project(gradient, shared))
    return inner(fit.residual, moved) / (inner(moved, moved) or 1)


def adaptive_step(project: Projection, fit: Fit, gradient: Array) -> Fit:
    """Take the μ that is optimal along the projected gradient, but at least 1.

    μ is halved until the residual falls or μ reaches 1.
    """
    length = max(best_length(project, fit, gradient), 1.0)
    while (trial := project(fit.x + length * gradient)).misfit >= fit.misfit and length > 1:
        length = max(length / 2, 1.0)
    return trial


def exact_phase(
    project: Projection, start: Array, step: StepRule, fraction: float
) -> Generator[Step, None, Fit]:
    """Iterate x ← Q(x + μA⁺(y − Ax)) in double precision, until x or its misfit stops changing.

    `fraction` is the progress that every iteration reports.
    """
    fit = project(start.astype(np.float64))
    for _ in range(_Stopping.MOST_ITERATIONS):
        previous, fit = fit, step(project, fit, project.data.descent(fit.residual))
        yield Step(fit.x, fraction)
        has_stalled = fit.misfit >= _Stopping.STALLED * previous.misfit
        if has_stalled or settled(fit.x, previous.x, _Stopping.TOLERANCE):
            return min(previous, fit, key=lambda candidate: candidate.misfit)
    return fit
