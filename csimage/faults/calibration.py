"""The first step of a reconstruction: taking the detector's faults out of the values."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from csimage.faults.camera.pairs import Differences, NoiseTest, by_differences
from csimage.faults.camera.readings import calibrate_camera, numbered
from csimage.faults.camera.recording import Recording
from csimage.faults.coil_fit import CoilFit, fit_coils
from csimage.faults.kspace_spikes import without_spikes
from csimage.operators.base import Operator
from csimage.operators.blocks.operator import BlockOperator
from csimage.operators.mri.operator import CoilOperator
from csimage.operators.noise_bound import NoiseBound
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn


class Settings(NamedTuple):
    """The user's statements about the detector.

    Attributes:
        noise: The noise level; None to estimate it.
        offset: One offset per channel of the values, or `auto` to estimate the offsets.
        find_faults: Whether to look for faulty readings. NaN readings are always left out.
        check: Whether to check that the values belong to the operator.
        pairs: Whether pairs of a pattern and its negative are used as `readings` or by their
            `differences`. With `auto` the differences are used if the sums disagree.
    """

    noise: float | None
    offset: Sequence[float] | Literal["auto"]
    find_faults: bool
    check: bool
    pairs: Literal["auto", "readings", "differences"]


class Calibration(NamedTuple):
    """The values to reconstruct from, with the offsets subtracted and NaN for those left out.

    Attributes:
        recording: A camera's readings, for the checks that follow the reconstruction.
        coil_fit: A scan's least-squares fit, for the same checks.
        differences: If set, the values are differences of pairs, and belong to its operator.
    """

    values: Array
    offsets: Array
    bound: NoiseBound
    recording: Recording | None
    coil_fit: CoilFit | None
    differences: Differences | None = None

    @property
    def is_left_out(self) -> Array:
        """The mask of the given values that are not used."""
        is_lost = np.isnan(self.values)
        return self.differences.for_readings(is_lost) if self.differences else is_lost


def calibrate(
    operator: Operator, values: Array, settings: Settings, is_overstated: NoiseTest
) -> Calibration:
    """Subtract the offsets, leave out faulty values with a warning, and bound the noise."""
    is_auto, is_padding = settings.offset == "auto", _past_the_end(values)
    recording = fit = differences = None
    offsets = np.zeros(len(values)) if is_auto else np.array(settings.offset)
    if isinstance(operator, BlockOperator) and settings.pairs != "readings":
        test = is_overstated if settings.pairs == "auto" else None
        if differences := by_differences(operator, values, test, find_faults=settings.find_faults):
            operator, values = differences.operator, differences.values
            offsets = differences.of_offset * offsets
    if settings.pairs == "differences" and not differences:
        raise InputError(
            'pairs="differences" needs a camera that shows the negative of each pattern, either '
            "next or after all the patterns"
        )
    if isinstance(operator, BlockOperator) and (is_auto or settings.find_faults or settings.check):
        values, filled, offsets, recording = calibrate_camera(
            operator, values, None if is_auto else offsets, settings.find_faults
        )
    else:
        if offsets.any():
            values = (values - offsets[:, None, None]).astype(values.dtype)
        if settings.find_faults and operator.places is not None:
            values = without_spikes(values, operator.places)
        filled = values

    if np.isnan(values).all(axis=(1, 2)).any():
        raise InputError("every reading of a channel is lost, so it cannot be reconstructed")
    if isinstance(operator, CoilOperator) and (settings.noise is None or settings.check):
        fit = fit_coils(operator, values)
    bound = fit.bound(settings.noise) if fit else operator.noise_bound(filled, settings.noise)
    found = Calibration(values, offsets, bound, recording, fit, differences)
    if not operator.expects_gaps and (is_lost := found.is_left_out & ~is_padding).any():
        warn(f"left out as lost or faulty: {numbered(is_lost)}")
    return found


def _past_the_end(values: Array) -> Array:
    """Return the mask of the NaN that pad the rows of blocks with fewer readings than others."""
    is_last = np.logical_and.accumulate(np.isnan(values[..., ::-1]), axis=-1)[..., ::-1]
    return is_last & ~is_last[..., :1] & (values.shape[1] > 1)
