"""Estimation of the offset: a constant that the detector adds to every reading."""

import numpy as np

from csimage.faults.camera.negative_light import negative_energy
from csimage.faults.camera.suspects import find_suspects, with_predictions
from csimage.operators.blocks.data_term import block_term
from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.operators.blocks.readings_model import is_spread_evenly
from csimage.support.arrays import Array
from csimage.support.errors import warn


class _Tuning:
    # An offset is used if it exceeds this many standard errors. A smaller one hardly harms the
    # picture.
    SIGNIFICANCE = 3.3
    # The limit is stricter where an offset looks like a bright spot, which a picture may well have.
    # Under Walsh patterns, for example, it looks like a bright corner.
    SIGNIFICANCE_IF_LIKE_A_SPOT = 6.0
    # Only an offset below this share of the mean reading may be dismissed as one reading's noise.
    TINY = 0.005
    # The offset cannot be told from the picture's mean if 1ᵀP1 is below this share of the trace of
    # P.
    INDISTINGUISHABLE = 1e-8
    # The offset is fitted to at most this many blocks, which determine it as well as all would.
    MOST_BLOCKS = 256


def channel_offset(
    cropped: CroppedMatrix, readings: Array, resolution: float, find_faults: bool
) -> tuple[float, Array]:
    """Return one channel's offset, and its readings with NaN for a fault that mimics an offset."""
    model = cropped.model
    offset = _estimate(cropped, readings, resolution, is_robust=find_faults)
    centres = np.abs(np.nan_to_num(readings).sum(axis=1)) / readings.shape[1]
    is_centred = centres.max() < 1e-5 * np.nanmax(np.abs(readings))
    if is_centred and cropped.patterns.min() >= 0 and (len(readings) > 1 or not offset):
        warn(
            "the readings' mean was removed, and cannot be found again under these patterns, so "
            "the picture's brightness is wrong; give the readings as they were, or the offset"
        )
    if not offset or not find_faults or len(readings) > 1:
        return offset, readings

    # Under Walsh patterns, a dimmed reading of the all-white pattern looks just like an offset. The
    # reading is blamed if subtracting the offset would leave the picture with negative light.
    weighted_ones = model.precision.times(np.ones(readings.shape[1]))
    diagonal = np.maximum(model.precision.diagonal, 1e-9 * np.median(model.precision.diagonal))
    shares = weighted_ones**2 / diagonal / weighted_ones.sum()
    if shares.max() < 0.99:
        return offset, readings
    without = readings.copy()
    without[0, shares.argmax()] = np.nan
    choices = np.vstack([readings - offset, without])
    pictures = model.estimate(
        with_predictions(choices, find_suspects(model.precision, choices, resolution))
    )
    with_offset, with_fault = negative_energy(pictures)
    if with_offset > 4 * with_fault + 0.01 * pictures[1].var() * pictures[1].size:
        return 0.0, without
    return offset, readings


def _estimate(
    cropped: CroppedMatrix, readings: Array, resolution: float, *, is_robust: bool
) -> float:
    """Return the offset of these blocks' readings, or 0 if it is not significant.

    With P the model's precision, the generalised least-squares estimate is 1ᵀPy / 1ᵀP1. `is_robust`
    leaves out outliers.
    """
    precision, ones = cropped.model.precision, np.ones(readings.shape[1])
    weighted_ones = precision.times(ones)
    least = _Tuning.INDISTINGUISHABLE * precision.diagonal.sum()
    if weighted_ones.sum() <= least or len(weighted_ones) < 8:
        return 0.0
    readings = readings[:: -(-len(readings) // _Tuning.MOST_BLOCKS)]
    offset_free = precision.ignoring(ones)
    suspects = find_suspects(offset_free, readings, resolution, search=is_robust)

    # A lost reading may be the only one that reveals the offset, as with the all-white Walsh
    # pattern.
    reveals_offset = np.ones(len(readings), bool)
    for block, found in suspects.items():
        among = np.linalg.pinv(precision.among(found.indices), hermitian=True)
        at_suspects = weighted_ones[found.indices]
        reveals_offset[block] = at_suspects @ among @ at_suspects < 0.99 * weighted_ones.sum()
    filled = with_predictions(readings, suspects)[reveals_offset]
    if not len(filled):
        return 0.0

    # Blocks may be copies of each other, so they are not independent evidence. Their mean is tested
    # as a single block. Smooth blocks get more weight, since they show the offset more clearly.
    least_energy = resolution**2 * np.median(precision.diagonal) * len(weighted_ones)
    energies = np.maximum(np.sum(offset_free.times(filled) * filled, axis=1), least_energy)
    mean = np.average(filled, axis=0, weights=1 / energies)
    offset = float(weighted_ones @ mean / weighted_ones.sum())
    energy = max(float(offset_free.times(mean) @ mean), least_energy / len(filled))
    error = (energy / (len(weighted_ones) - 2) / weighted_ones.sum()) ** 0.5

    term = block_term([cropped.matrix], cropped.extent, ones)
    as_picture = term.adjoint(term.fit_means()[1])
    is_like_a_spot = not is_spread_evenly(as_picture / (np.abs(as_picture).max() or 1))[0]
    needed = _Tuning.SIGNIFICANCE * error
    if is_like_a_spot:
        # The estimate then rests on one reading, so a tiny offset may be only that reading's noise.
        finest = error * (weighted_ones.sum() / np.quantile(precision.diagonal, 0.9)) ** 0.5
        from_noise = min(_Tuning.SIGNIFICANCE * finest, _Tuning.TINY * abs(float(mean.mean())))
        needed = max(_Tuning.SIGNIFICANCE_IF_LIKE_A_SPOT * error, from_noise)
    return offset if abs(offset) > needed else 0.0
