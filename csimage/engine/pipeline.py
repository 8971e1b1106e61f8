"""One reconstruction from end to end, on input that has been checked."""

from typing import NamedTuple

import numpy as np

from csimage.engine.plan import Part, Request, plan
from csimage.engine.solving import Workers, solve
from csimage.faults.calibration import Calibration, calibrate
from csimage.faults.checks import first_failure
from csimage.faults.checks.evidence import Evidence
from csimage.operators.base import Operator
from csimage.support.arrays import Array, unit_of
from csimage.support.blas import serial_blas
from csimage.support.errors import warn
from csimage.support.threads import sharing_work


class Recovered(NamedTuple):
    """The reconstructed image and the facts about its run.

    Attributes:
        parts: The plan, with the values that the solvers found for their options filled in.
    """

    image: Array
    iterations: int
    converged: bool
    calibration: Calibration
    residual: float
    parts: list[Part]


def recover(operator: Operator, values: Array, request: Request, workers: Workers) -> Recovered:
    """Clean the values, plan the reconstruction, solve it, and check the result."""

    def to_image(planes: Array) -> Array:
        if request.keeps_known:
            operator.restore_known(planes, calibration.values)
        if request.constraints is not None:
            request.constraints.enforce(planes)
        return operator.recipe.to_image(planes)

    with sharing_work(workers.threads), serial_blas():
        operator.prepare(workers.threads)
        calibration = calibrate(operator, values, request.detector)
        parts = plan(operator, calibration, request)
        solved, parts = solve(operator, parts, workers, to_image)
        image = np.ascontiguousarray(to_image(solved.planes))
        predictions = operator.predict(solved.planes)
        evidence = Evidence(operator, calibration, solved.planes, predictions)
        failure = first_failure(evidence) if request.detector.check else None

    objections = [text for text in (failure, solved.objection) if text is not None]
    for text in objections:
        warn(text)
    converged = solved.converged and not objections
    residual = _relative_misfit(predictions, calibration.values)
    return Recovered(image, solved.iterations, converged, calibration, residual, parts)


def _relative_misfit(predictions: Array, values: Array) -> float:
    """Return ‖y − Ax‖ / ‖y‖, over the values that were used."""
    unit = unit_of(values)
    sizes = np.zeros(2)
    for predicted, given in zip(predictions, values, strict=True):
        is_used = ~np.isnan(given)
        sizes += [
            np.sum(np.square(part / unit), where=is_used) for part in (predicted - given, given)
        ]
    return float(sizes[0] / (sizes[1] or 1)) ** 0.5
