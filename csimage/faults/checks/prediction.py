"""The errors with which each reading is predicted from the others, in the order of acquisition."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csimage.faults.checks.evidence import Evidence
from csimage.faults.whiteness import corner, is_white
from csimage.operators.base import Operator
from csimage.support.arrays import Array, unit_of
from csimage.transforms import cosines

# With fewer readings in a block, a trend in their errors cannot be told from chance.
_FEWEST = 32
# Errors are computed for at most this many blocks, which show a fault as well as all would.
_MOST_BLOCKS = 256


class Series(NamedTuple):
    """Predictions of the readings, with one row per block.

    Attributes:
        predictions: Each reading as predicted from all the other readings.
        errors: The prediction errors, scaled to equal variance. A lost reading's error is NaN.
        are_noise_like: Whether the patterns resemble white noise, so that no scene can give the
            errors a structure in time.
        back_project: Maps one weight per pattern to the weighted sum of the patterns.
    """

    predictions: Array
    errors: Array
    are_noise_like: bool
    back_project: Callable[[Array], Array]


def series_of(evidence: Evidence) -> Series | None:
    """Return the readings' predictions and errors, or None if this operator gives none."""
    operator, values, camera = evidence.operator, evidence.values, evidence.calibration.recording
    if values.shape[-1] < _FEWEST or operator.expects_gaps or operator.places is not None:
        return None
    if camera and not camera.scans_the_scene:
        some = slice(None, None, -(-len(camera.readings) // _MOST_BLOCKS))
        scaled, errors = camera.prediction_errors(camera.readings[some])
        scaled[camera.is_filled[some]] = np.nan
        return Series(
            camera.readings[some] - errors, scaled, camera.is_like_noise, camera.back_project
        )
    if evidence.is_spots:
        return None  # smoothing would take the spots out of the predictions
    unit = unit_of(values)
    return _from_the_result(operator, evidence.result / unit, values / unit)


def _from_the_result(operator: Operator, planes: Array, values: Array) -> Series | None:
    """Predict the values from the smoothed result. Return None unless the patterns are noise-like.

    Under such patterns a method turns a fault into fine grain, which the smoothing takes out again.
    """
    if not is_white(operator.forward(corner(operator.shape).astype(planes.dtype))[0].ravel()):
        return None
    down, across = (np.linspace(1, 0, side).clip(0, 0.7) / 0.7 for side in planes.shape[1:])
    window = np.square(np.outer(down, across), dtype=planes.dtype)
    smooth = cosines.synthesise(cosines.analyse(planes) * window)
    predictions = operator.forward(smooth).reshape(len(values), -1).astype(np.float64)
    errors = values.reshape(predictions.shape) - predictions
    return Series(predictions, errors, True, operator.adjoint)
