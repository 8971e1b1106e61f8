"""One reconstruction from end to end, on input that has been checked."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from csimage.engine.noise_search import is_overstated
from csimage.engine.plan import Part, Request, plan
from csimage.engine.resemblance import check_estimable
from csimage.engine.solving import Workers, solve
from csimage.engine.too_few import TOO_FEW
from csimage.engine.uneven_noise import Evened, evened
from csimage.faults.calibration import Calibration, calibrate
from csimage.faults.checks import first_failure
from csimage.faults.checks.evidence import Evidence
from csimage.operators.base import Operator
from csimage.operators.noise_bound import NoiseBound
from csimage.support.arrays import Array, unit_of
from csimage.support.blas import serial_blas
from csimage.support.errors import warn
from csimage.support.threads import sharing_work


class Recovered(NamedTuple):
    """The reconstructed image and the facts about its run.

    Attributes:
        operator: The operator that was given, or that of its pairs' differences if they were used.
        parts: The plan, with the values that the solvers found for their options filled in.
        even: The problem that was solved in place of the given one, if the noise was uneven.
    """

    operator: Operator
    image: Array
    iterations: int
    converged: bool
    calibration: Calibration
    residual: float
    parts: list[Part]
    even: Evened | None


def recover(operator: Operator, values: Array, request: Request, workers: Workers) -> Recovered:
    """Clean the values, plan the reconstruction, solve it, and check the result."""

    def to_image(planes: Array) -> Array:
        planes = even.to_user(planes) if even else planes
        if request.keeps_known:
            operator.restore_known(planes, calibration.values)
        if request.constraints is not None:
            request.constraints.enforce(planes)
        return operator.recipe.to_image(planes)

    with sharing_work(workers.threads), serial_blas():
        operator.prepare(workers.threads)
        calibration = calibrate(operator, values, request.detector, is_overstated)
        if differences := calibration.differences:
            operator = differences.operator
            request = replace(request, noise=differences.noise_from(request.noise))
        if request.estimates:
            check_estimable(operator, calibration.values)
        may_scale = request.constraints is None or request.constraints.ignores_scale
        even = evened(operator, calibration.values, request.noise, may_scale)
        solved_for, cleaned, request = (
            (operator, calibration, request)
            if even is None
            else _restated(even, calibration, request)
        )
        parts = plan(solved_for, cleaned, request)
        solved, parts = solve(solved_for, parts, workers, to_image)
        image = np.ascontiguousarray(to_image(solved.planes))
        fitted = solved_for.predict(solved.planes)
        evidence = Evidence(
            solved_for, cleaned, solved.planes, fitted, bool(even and even.is_poisson)
        )
        failure = first_failure(evidence) if request.detector.check else None
        if failure and differences:
            failure += ". Here each pair's difference counts as one reading"
        predictions = operator.predict(operator.recipe.to_planes(image)) if even else fitted

    objections = [text for text in (failure, solved.objection) if text is not None]
    for text in objections:
        warn(text)
    if not objections and all(part.has_too_few for part in parts):
        warn(TOO_FEW)
    converged = solved.converged and not objections
    residual = _relative_misfit(predictions, calibration.values)
    return Recovered(
        operator, image, solved.iterations, converged, calibration, residual, parts, even
    )


def _restated(
    even: Evened, calibration: Calibration, request: Request
) -> tuple[Operator, Calibration, Request]:
    """Return the operator, the values and the request for the problem with even noise."""
    offered, detector = request.shortlist, request.detector._replace(noise=even.level)
    if even.scales is not None:
        # Held-back counts do not show the spikes that a blur hides, so they cannot choose a method.
        request = replace(request, shortlist=lambda count: offered(count).unraced)
    cleaned = Calibration(even.values, calibration.offsets, NoiseBound(), None, None)
    return even.operator, cleaned, replace(request, detector=detector)


def _relative_misfit(predictions: Array, values: Array) -> float:
    """Return ‖y − Ax‖ / ‖y‖, over the values that were used."""
    if np.array_equal(predictions, values):  # far quicker, and usual with missing pixels
        return 0.0
    unit = unit_of(values)
    sizes = np.zeros(2)
    for predicted, given in zip(predictions, values, strict=True):
        is_used = ~np.isnan(given)
        sizes += [
            np.sum(np.square(part / unit), where=is_used) for part in (predicted - given, given)
        ]
    return float(sizes[0] / (sizes[1] or 1)) ** 0.5
