"""Running a vector solver on an image's coefficients in one fixed wavelet basis."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from csimage.solvers.loop import Iterations, Outcome, Step, Watched, continuing, relayed
from csimage.solvers.problem import SPAN, Problem
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array
from csimage.support.errors import InputError
from csimage.support.options import parameters, resolve
from csimage.transforms.wavelets import Basis

# Hard thresholding recovers about this many non-zeros for each measurement.
_RECOVERABLE = 0.25
# For the solvers that take weights: each level's weight relative to the next finer level's, and the
# least weight, which the approximation gets.
_LEVEL_RATIO, _LEAST_WEIGHT = 0.7, 0.1
# An estimate looks sparse if its largest m/2 detail coefficients hold all but this share of the
# details' energy, where m is the number of measurements per channel.
_SPARSE_TAIL = 1e-4


class _WaveletSystem(System):
    """The image problem as equations in the wavelet coefficients, projected by the data step.

    The coefficients are taken in the user's channels and with the user's zero, where the image is
    sparse. A coefficient's channels are consecutive entries, and so form a group.

    Attributes:
        norm: ‖y‖ in standard units. y is divided by it, since the vector solvers expect ‖y‖ = 1.
        unit: The solver's unit for the coefficients, in standard units.
    """

    def __init__(self, problem: Problem, basis: Basis) -> None:
        self._data, self._channels, self._basis = problem.data, problem.channels, basis
        self._layout = (*basis.padded(), problem.shape[0])
        self._zero = problem.units.from_user(np.zeros(problem.shape))
        is_measured = self._data.is_measured
        y = self._data.residual(self._zero)[is_measured]
        shape = len(y), math.prod(self._layout)
        self._gain = math.sqrt(shape[1] / (problem.rate * self._zero.size))
        self.norm = float(np.linalg.norm(y))
        self.unit = self.norm * self._gain
        matrix = scipy.sparse.linalg.LinearOperator(
            shape,
            lambda x: self._gain * self._data.forward(self._synthesise(x))[is_measured],
            lambda values: self._gain * self._analyse(self._data.adjoint(self._scatter(values))),
            dtype=float,
        )
        super().__init__(matrix, y / self.norm, None)
        self._move = np.zeros(shape[1])
        self.rank = round(problem.rate * self._zero.size)

    def image(self, x: Array) -> Array:
        """The image with these coefficients, in standard units."""
        return self._zero + self.unit * self._synthesise(x)

    def invert(self, values: Array, damping: float = 0.0) -> Array:
        move = self._data.invert(self._scatter(values), damping / self._gain**2)
        return self._analyse(move) / self._gain

    def project(self, x: Array, damping: float = 0.0) -> Array:
        if self._data.noise:
            return x + self.invert(self.residual(x), damping)
        # Solving only for the change from the last move lets an inexact step's error die out.
        self._move = self._move + self.invert(self.residual(x + self._move))
        return x + self._move

    def _synthesise(self, x: Array) -> Array:
        planes = self._basis.synthesise(x.reshape(self._layout).transpose(2, 0, 1))
        return np.ascontiguousarray(self._channels.to_opponent(planes))

    def _analyse(self, image: Array) -> Array:
        return self._basis.analyse(self._channels.from_opponent(image)).transpose(1, 2, 0).ravel()

    def _scatter(self, values: Array) -> Array:
        """Put a vector of measured values into the data term's layout, with zeros elsewhere."""
        full = np.zeros(self._data.is_measured.shape)
        full[self._data.is_measured] = values.ravel()
        return full


def in_fixed_basis(
    problem: Problem,
    basis: Basis,
    vector: Callable[..., Iterations],
    limit: int,
    weight: float,
    own: Mapping[str, Any],
) -> Iterations:
    """Run a vector solver on the image's coefficients, for at most `limit` iterations.

    `own` holds the options that the user gave for this method alone.
    """
    system, channels = _WaveletSystem(problem, basis), problem.shape[0]
    known, levels = parameters(vector), basis.level_factors(_LEVEL_RATIO).ravel()
    offered: dict[str, Any] = {
        "weights": np.maximum(levels, _LEAST_WEIGHT).repeat(
            1 if "group_size" in known else channels
        ),
        "noise": weight * problem.data.noise / system.norm,
        "group_size": channels,
        "sparsity": max(int(_RECOVERABLE * system.rank), 1),
        "iterations": limit,
    } | {name: value for name, value in own.items() if value is not None}
    offered["a"] = offered.get("a", 1.0) * system.unit / SPAN
    if "regularisation" in offered:
        offered["regularisation"] *= system.unit / system.norm**2 / problem.units.scale
    if offered["sparsity"] > system.rows:
        raise InputError(f"sparsity {offered['sparsity']} is above the {system.rows} measurements")
    given = {name: value for name, value in offered.items() if name in known}
    steps = Watched(vector(system, **resolve(vector.__name__, vector, given)))
    for done, (x, fraction) in enumerate(steps, 1):
        if done > limit:
            converged = False
            break
        yield Step(system.image(x), max(fraction, done / limit))
    else:
        x, converged, *_ = steps.result
    x = system.image(x)
    if not converged and not problem.noise:
        x = problem.data.step(x)
    return Outcome(x, converged, is_final=converged)


def finished_if_sparse(
    problem: Problem, basis: Basis, quick: Iterations, exact: Callable[[], Iterations]
) -> Iterations:
    """Run `quick`. If its result looks sparse, run `exact`, and prefer that if it converges."""
    outcome = yield from quick
    sizes = np.sum(basis.analyse(outcome.x) ** 2, axis=0)
    details = np.sort(sizes[basis.level_factors(1.0) > 0])[::-1]
    if details[round(problem.rate * outcome.x[0].size / 2) :].sum() > _SPARSE_TAIL * details.sum():
        return outcome
    finished = yield from continuing(exact())
    return finished if finished.converged else outcome


def as_published(
    problem: Problem, basis: Basis, vector: Callable[..., Iterations], options: Mapping[str, Any]
) -> Iterations:
    """Run a published solver on the image's coefficients, whose norm is scaled to about 1."""
    system = _WaveletSystem(problem, basis)
    groups = {"group_size": problem.shape[0]} if "group_size" in parameters(vector) else {}
    steps = vector(system, **options, **groups)
    outcome = yield from relayed(steps, lambda step: Step(system.image(step.x), step.fraction))
    return Outcome(system.image(outcome.x), outcome.converged, is_final=True)
