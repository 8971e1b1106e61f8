"""The calibration of one set of measurements: offset, faulty readings, noise, and a last check."""

from collections.abc import Sequence
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from csimage.engine.calibration import consistency, faults
from csimage.engine.calibration.block_groups import block_groups
from csimage.engine.calibration.noise import noise_level
from csimage.engine.calibration.offset import channel_offset
from csimage.engine.calibration.scan import check_scan
from csimage.engine.calibration.suspects import find_suspects, with_predictions
from csimage.operators.blocks import BlockSensing
from csimage.operators.coils import CoilSensing
from csimage.operators.table import BuiltOperator
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn
from csimage.support.long_steps import announce

# A warning lists this many of the readings that were left out.
_MOST_LISTED = 20


class Settings(NamedTuple):
    """What the user has said of the detector.

    Attributes:
        noise: The noise level; None to estimate it.
        offset: One for each channel of the values, or `auto`.
        find_faults: Whether to look for faulty readings. Those that are NaN are always left out.
        check: Whether to check that the values belong to the operator.
    """

    noise: float | None
    offset: Sequence[float] | Literal["auto"]
    find_faults: bool
    check: bool


class Calibration(NamedTuple):
    """The values to reconstruct from, with their offsets taken off and NaN where left out."""

    values: Array
    noise: float
    offsets: Array
    is_explained: bool


def can_find_faults(operator: BuiltOperator) -> bool:
    """Whether offsets and faulty readings can be found, which takes the patterns as a matrix."""
    return isinstance(operator.sensing, BlockSensing)


def calibrate(operator: BuiltOperator, values: Array, settings: Settings) -> Calibration:
    """Estimate what `settings` leaves open, and warn of what the user must know."""
    sensing, objection = operator.sensing, None
    offsets = np.zeros(len(values)) if settings.offset == "auto" else np.array(settings.offset)
    is_open = settings.offset == "auto" or settings.find_faults or settings.check
    if isinstance(sensing, BlockSensing) and is_open:
        announce("Checking the readings")
        values, filled, offsets, objection = _check_readings(sensing, values, offsets, settings)
    else:
        if offsets.any():
            values = (values - offsets[:, None, None]).astype(values.dtype)
        filled = values
        if settings.check and operator.recipe.linear_map is not None and not operator.coils:
            objection = consistency.objection_to_operator(sensing, values)

    stated = settings.noise
    if isinstance(sensing, CoilSensing) and (stated is None or settings.check):
        found, objection = check_scan(sensing, values)
        stated = found if stated is None else stated
    is_lost = np.isnan(values)
    if is_lost.all(axis=(1, 2)).any():
        raise InputError("every reading of a channel is lost, so it cannot be reconstructed")
    # A pixel may be known in some channels only, which is no fault.
    if is_lost.any() and operator.recipe.name != "pixels":
        warn(f"left out as lost or faulty: {_listed(is_lost)}")
    if objection is not None:
        warn(objection)
    noise = noise_level(operator, values, filled, stated)
    return Calibration(values, noise, offsets, objection is None)


def _listed(is_marked: Array) -> str:
    indices = np.flatnonzero(is_marked)
    more = f" and {len(indices) - _MOST_LISTED} more" if len(indices) > _MOST_LISTED else ""
    numbers = ", ".join(map(str, indices[:_MOST_LISTED]))
    return f"reading{'s' * (len(indices) > 1)} {numbers}{more} (counted from 0)"


def _check_readings(
    sensing: BlockSensing, given: Array, offsets: Array, settings: Settings
) -> tuple[Array, Array, Array, str | None]:
    """The readings with gaps, the same with the gaps filled, the offsets, and any objection."""
    # In units of the largest, so that no square overflows.
    unit = float(np.nanmax(np.abs(given))) or 1.0
    values, offsets = given / np.float64(unit), offsets / unit
    channels, resolution = block_groups(sensing), _resolution(values)
    every_group, first_groups = list(chain(*channels)), [groups[0] for groups in channels]
    if settings.find_faults:
        is_saturated = faults.saturated(values)
        for group in every_group:
            readings = values[group.where]
            readings[faults.stuck(group, readings, is_saturated[group.where], resolution)] = np.nan
            values[group.where] = readings
    if settings.offset == "auto":
        offsets = np.array(
            [
                channel_offset(group, values, resolution, settings.find_faults)
                for group in first_groups
            ]
        )
    values -= offsets[:, None, None]

    filled, may_be_dimmed = np.empty_like(values), np.zeros(values.shape, bool)
    for group in every_group:
        readings = values[group.where]
        if settings.find_faults:
            is_faulty, may_be_dimmed[group.where] = faults.faulty(group, readings, resolution)
            readings[is_faulty] = np.nan
        gaps = find_suspects(group.model.precision, readings, resolution, search=False)
        values[group.where], filled[group.where] = readings, with_predictions(readings, gaps)
    if may_be_dimmed.any():
        warn(
            f"far lower than the others predict: {_listed(may_be_dimmed)}. Stripes in the scene "
            "would do the same, so nothing was left out for that. If the picture shows a grid that "
            "the scene lacks, set these to NaN"
        )

    objection = None
    if settings.check:
        group = max(first_groups, key=lambda group: filled[group.where].std())
        objection = consistency.objection_to_blocks(
            group, filled[group.where], offsets[group.channel]
        )
    offsets = unit * offsets if settings.offset == "auto" else np.array(settings.offset)
    corrected = np.where(np.isnan(values), np.nan, given - offsets[:, None, None])
    return corrected.astype(given.dtype), unit * filled, offsets, objection


def _resolution(values: Array) -> float:
    """The step of values that were rounded, as counts are; at least that of single precision."""
    levels = np.unique(np.round(values.ravel()[:: -(-values.size // 2**16)], 9))
    steps = np.diff(levels[~np.isnan(levels)])
    return max(float(steps.min()) / 2 if len(steps) > 2 else 0.0, 1e-6)
