"""An image as a sparse vector: its coefficients in one fixed basis."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from csimage.arrays import Array
from csimage.errors import InputError
from csimage.options import parameters, resolve
from csimage.solvers.loop import Iterations, Outcome, Step
from csimage.solvers.problem import SPAN, Problem
from csimage.solvers.synthesis.system import System
from csimage.transforms.wavelets import Basis

# Hard thresholding recovers about this many non-zeros for each measurement.
_RECOVERABLE = 0.25
# For the solvers that take weights: a level's over the finer one's, and the approximation's.
_LEVEL_RATIO, _LEAST_WEIGHT = 0.7, 0.1


def in_fixed_basis(
    problem: Problem,
    basis: Basis,
    vector: Callable[..., Iterations],
    limit: int,
    weight: float,
    own: Mapping[str, Any],
) -> Iterations:
    """Run a vector solver on the image as the user has it, with its own zero and channels.

    A coefficient's channels are consecutive, and so form a group.
    """
    from scipy.sparse.linalg import LinearOperator

    zero, alive, layout = problem.zero(), problem.alive, (*basis.padded(), problem.shape[0])

    def image(coefficients: Array) -> Array:
        planes = basis.synthesise(coefficients.reshape(layout).transpose(2, 0, 1))
        return np.ascontiguousarray(problem.to_opponent(planes))

    def adjoint(values: Array) -> Array:
        spread = np.zeros(alive.shape)
        spread[alive] = values.ravel()
        planes = problem.to_channels(problem.adjoint(spread))
        return basis.analyse(planes).transpose(1, 2, 0).ravel()

    y = problem.residual(zero)[alive]
    norm, shape = float(np.linalg.norm(y)), (len(y), math.prod(layout))
    # The vector solvers expect ‖y‖ = 1 and columns of about unit length.
    gain = math.sqrt(shape[1] / shape[0])
    unit = norm * gain
    matrix = LinearOperator(
        shape, lambda c: gain * problem.forward(image(c))[alive], lambda v: gain * adjoint(v), float
    )
    known, levels = parameters(vector), basis.level_factors(_LEVEL_RATIO).ravel()
    offered: dict[str, Any] = {
        "weights": np.maximum(levels, _LEAST_WEIGHT).repeat(
            1 if "group_size" in known else layout[2]
        ),
        "noise": weight * problem.noise / norm,
        "group_size": problem.shape[0],
        "sparsity": max(int(_RECOVERABLE * len(y)), 1),
        "a": unit / SPAN,
        "iterations": limit,
    } | {name: value for name, value in own.items() if value is not None}
    if offered["sparsity"] > len(y):
        raise InputError(f"sparsity {offered['sparsity']} is above the {len(y)} measurements")
    given = {name: value for name, value in offered.items() if name in known}
    steps = vector(System(matrix, y / norm, gain**2), **resolve(vector.__name__, vector, given))
    for done in range(1, limit + 2):
        try:
            x, fraction = next(steps)
        except StopIteration as finished:
            x, converged = finished.value
            break
        converged = False
        if done <= limit:
            yield Step(zero + unit * image(x), max(fraction, done / limit))
    x = zero + unit * image(x)
    return Outcome(x if converged or problem.noise else problem.project(x), converged)
