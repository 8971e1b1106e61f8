"""Check that readings of light are explained by a scene without negative light."""

import numpy as np

from csimage.faults.camera.negative_light import distance_from_real_scenes, negative_energy
from csimage.faults.camera.recording import Recording
from csimage.faults.checks.evidence import Evidence

# A camera's readings rule out a real scene if negative light must make up this share of the
# picture's energy.
_NEGATIVE_ENERGY = 0.02
# Counts are allowed this many times their shot noise, which is seldom all that a detector adds.
_SHOT_NOISE = 1.3
# Under a blur or a projection, a picture is far below zero if its 1st percentile is below minus
# this share of its 99th. It rings, as around a hot pixel, if its extremes are in that ratio.
_NEGATIVE_DEPTH = 0.2


def check(evidence: Evidence) -> str | None:
    """Warn if the readings and the patterns are positive, yet the picture must be far below 0."""
    camera = evidence.calibration.recording
    if _needs_negative_light(camera) if camera else _is_far_below_zero(evidence):
        return (
            "the data is not explained by a real scene: part of the picture is far below zero. "
            "Unless the scene is a signed one, check the order of the values, look for faulty "
            "readings, and check that the operator blurs no more than the instrument does"
        )
    return None


def _needs_negative_light(camera: Recording) -> bool:
    cropped, readings = camera.cropped, camera.most_varied[0]
    if cropped.patterns.min() < 0 or np.quantile(readings + camera.offset, 0.1) <= 0:
        return False
    picture = cropped.model.estimate(readings[None])[0]
    least = _NEGATIVE_ENERGY * float(np.sum(picture**2))
    return bool(
        negative_energy(picture) > least
        and distance_from_real_scenes(
            cropped, readings, np.isnan(readings), _SHOT_NOISE * camera.shot_noise, least
        )
    )


def _is_far_below_zero(evidence: Evidence) -> bool:
    if evidence.operator.recipe.is_complex or not evidence.operator.is_local:
        return False
    least, low, high, most = np.quantile(evidence.result, [0, 0.01, 0.99, 1])
    darkest, brightest = np.nanmin(evidence.values), np.nanmax(evidence.values)
    is_negative = darkest > 0 and low < -_NEGATIVE_DEPTH * high
    rings = darkest > -_NEGATIVE_DEPTH * brightest and least < -_NEGATIVE_DEPTH * most
    return bool(is_negative or rings)
