"""Calibration of a camera's readings, in order: stuck readings, drift, offset, other faults."""

import numpy as np

from csimage.faults.camera import faulty
from csimage.faults.camera.counts import shot_noise
from csimage.faults.camera.drift import channel_drift
from csimage.faults.camera.offset import channel_offset
from csimage.faults.camera.recording import Recording
from csimage.faults.camera.suspects import find_suspects, with_predictions
from csimage.operators.blocks.grid import block_grid, regions
from csimage.operators.blocks.matrix import CroppedMatrix
from csimage.operators.blocks.operator import BlockOperator
from csimage.support.arrays import Array, unit_of
from csimage.support.errors import listed, warn
from csimage.support.long_steps import announce

# A warning lists this many of the readings that it is about.
_MOST_LISTED = 20


def calibrate_camera(
    operator: BlockOperator, given: Array, stated: Array | None, find_faults: bool
) -> tuple[Array, Array, Array, Recording]:
    """Calibrate the readings. Unless their offsets are `stated`, these and any drift are estimated.

    Returns:
        The calibrated readings with NaN for those left out, the same with predictions in place of
        NaN, the offsets, and the recording to check.
    """
    announce("Checking the readings")
    # Divide by the largest reading, so that no square overflows.
    unit = unit_of(given)
    values = given / np.float64(unit)
    resolution, groups = resolution_of(values), block_groups(operator)
    main_groups = groups[:: len(groups) // len(values)]
    values = without_stuck(operator, values) if find_faults else values
    steady = given
    offsets = np.zeros(len(values)) if stated is None else stated
    for cropped, where in main_groups if stated is None else ():
        channel = where[0]
        if drift := channel_drift(cropped, values[where], resolution, find_faults):
            values[channel] = drift[0] * values[channel] - drift[1]
            steady = steady.copy()
            steady[channel] = unit * values[channel]
        offset, values[where] = channel_offset(cropped, values[where], resolution, find_faults)
        offsets[channel] = unit * offset
    values -= offsets[:, None, None] / unit

    filled, may_be_dimmed = np.empty_like(values), np.zeros(values.shape, bool)
    for cropped, where in groups:
        readings = values[where]
        if find_faults:
            is_faulty, may_be_dimmed[where] = faulty.lost_or_faulty(cropped, readings, resolution)
            readings[is_faulty] = np.nan
        gaps = find_suspects(cropped.model.precision, readings, resolution, search=False)
        values[where], filled[where] = readings, with_predictions(readings, gaps)
    if may_be_dimmed.any():
        warn(
            f"far lower than the others predict: {numbered(may_be_dimmed)}. Stripes in the scene "
            "would do the same, so nothing was left out for that. If the picture shows a grid that "
            "the scene lacks, set these to NaN"
        )

    cropped, where = max(main_groups, key=lambda group: filled[group[1]].std())
    is_filled, noise = np.isnan(values[where]), shot_noise(given[where] / unit, resolution)
    recording = Recording(cropped, filled[where], is_filled, offsets[where[0]] / unit, noise)
    corrected = np.where(np.isnan(values), np.nan, steady - offsets[:, None, None])
    return corrected.astype(given.dtype), unit * filled, offsets, recording


def block_groups(operator: BlockOperator) -> list[tuple[CroppedMatrix, tuple[int, Array]]]:
    """Group the blocks of each channel that reach equally far into the image, and share a matrix.

    Each group comes with its index into the readings. A channel's first group is its largest.
    """
    matrices, size = operator.matrices, operator.shape[1:]
    numbers = np.arange(operator.values_shape[1]).reshape(block_grid(size, matrices[0].block))
    return [
        (matrices[channel].cropped(extent), (channel, numbers[rows, columns].ravel()))
        for (channel, rows, columns), extent in regions(len(matrices), size, matrices[0].block)
    ]


def without_stuck(operator: BlockOperator, values: Array) -> Array:
    """Return the values with NaN for those stuck at zero or at an end of the detector's range."""
    resolution, is_stuck = resolution_of(values), faulty.saturated(values, operator.stored_patterns)
    for cropped, where in block_groups(operator):
        is_stuck[where] = faulty.stuck(cropped, values[where], is_stuck[where], resolution)
    return np.where(is_stuck, np.nan, values)


def numbered(is_marked: Array) -> str:
    """Format the flat indices of the marked readings for a warning."""
    indices = np.flatnonzero(is_marked)
    return f"reading{'s' * (len(indices) > 1)} {listed(indices, _MOST_LISTED)} (counted from 0)"


def resolution_of(values: Array) -> float:
    """Return half the quantisation step of the values, and at least single precision's error."""
    levels = np.unique(np.round(values.ravel()[:: -(-values.size // 2**16)], 9))
    steps = np.diff(levels[~np.isnan(levels)])
    return max(float(steps.min()) / 2 if len(steps) > 2 else 0.0, 1e-6)
