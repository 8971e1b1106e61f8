"""How a scan's arrays are laid out: complex pairs, the coils' axis, and a trajectory's units."""

from typing import Any, Literal

import numpy as np

from csimage.support.arrays import Array, as_float, as_numbers, describe
from csimage.support.errors import InputError, warn
from csimage.support.options import checked

Units = Literal["cycles", "radians", "grid"]
_UNIT_NAMES = {"cycles": "cycles per sample", "radians": "radians", "grid": "grid units"}
# A trajectory may pass the Nyquist frequency by the first factor. If it reaches less than the
# second, guessing its units gives a warning.
OVERSHOOT, _USUAL_REACH = 1.1, 0.7
# Padding is recognised only around at least this many lines, and only if this share of the entries
# inside the padding is non-zero.
_FEWEST_LINES, _FILLED = 4, 0.95
# A line counts as padding if at most this share of its masked entries is non-zero.
_MOST_FILLED_IN_PADDING = 0.1
# A trajectory's farthest point is an outlier if it overshoots the second farthest, and if the gap
# between the two is `_STRAY_GAP` times the spread of the rest of the `_FOLLOWING` farthest points.
# A trajectory that merely thins out towards its edge has no such gap.
_STRAY_GAP, _FOLLOWING = 3.0, 20


def as_complex(data: Any, what: str, *, may_have_gaps: bool = False) -> Array:
    """Return a complex array. A real array's last axis of 2 is read as (real, imaginary)."""
    array = as_float(as_numbers(data, what, may_have_gaps=may_have_gaps))
    if np.isrealobj(array) and array.ndim > 2 and array.shape[-1] == 2:
        return array[..., 0] + 1j * array[..., 1]
    return array.astype(np.result_type(array, np.complex64))


def checked_axis(axis: int | None, array: Array) -> int | None:
    """Return the user's coil axis, checked and made non-negative."""
    axis = checked("coil_axis", axis, int | None, at_least=-array.ndim, below=array.ndim)
    return None if axis is None else axis % array.ndim


def coils_first(array: Array, axis: int | None, what: str) -> tuple[Array, int | None]:
    """Return one slice as (coils, height, width), and the axis that held the coils, if any."""
    axis = checked_axis(axis, array)
    if array.ndim == 2 and axis is None:
        return array[None], None
    long = [index for index, side in enumerate(array.shape) if side > 1 and index != axis]
    if axis is None and len(long) == 3:
        axis, second = sorted(long, key=array.shape.__getitem__)[:2]
        if 2 * array.shape[axis] > array.shape[second]:
            warn(
                f"{what} is {describe(array.shape)}; taking axis {axis} for the coils. "
                "Settle it with coil_axis (--coil-axis)"
            )
        long.remove(axis)
    if len(long) != 2:
        remedy = "; pick one slice (--slice)" if len(long) > 2 else ""
        raise InputError(
            f"{what} must be height x width, with an axis of coils if there are several and zeros "
            f"where nothing was measured, not {describe(array.shape)}{remedy}"
        )
    height, width = (array.shape[index] for index in long)
    return (array if axis is None else np.moveaxis(array, axis, 0)).reshape(-1, height, width), axis


def without_padding(mask: Array, spectra: Array) -> Array:
    """Return the mask without the lines of zeros that pad a k-space and were never measured.

    The mask and the spectra have their zero frequency at [0, 0]. A synthetic image may have true
    zeros on its outer lines. It then has zeros among its inner entries too, and the mask is kept.
    """
    is_filled, inside = np.asarray(spectra.any(axis=0)), mask.copy()
    for axis, lines in ((1, inside), (0, inside.T)):
        frequencies = np.fft.fftfreq(len(lines))
        found = frequencies[is_filled.sum(axis) > _MOST_FILLED_IN_PADDING * mask.sum(axis)]
        if len(found) >= _FEWEST_LINES:
            lines[(frequencies < found.min()) | (frequencies > found.max())] = False
    return inside | is_filled if is_filled[inside].mean() > _FILLED else mask


def as_points(trajectory: Any) -> Array:
    """Return a trajectory as real coordinates along a last axis of 2, with no axis of length 1."""
    array = as_numbers(trajectory, "the trajectory").squeeze()
    if np.iscomplexobj(array) and array.imag.any():
        return np.stack([array.real, array.imag], axis=-1).astype(np.float64)
    array = array.real.astype(np.float64)
    is_flat = array.ndim > 1 and len(array) == 3 and not array[2].any()
    if is_flat or (array.ndim > 1 and array.shape[-1] not in (2, 3) and len(array) in (2, 3)):
        array = np.moveaxis(array, 0, -1)  # as BART has it
    if array.ndim < 2 or array.shape[-1] not in (2, 3):
        raise InputError(
            f"the trajectory is {describe(array.shape)}; it must be complex, or have a last axis "
            "of 2 with the row and the column frequency"
        )
    if array[..., 2:].any():
        raise InputError("the trajectory has three dimensions; only slices are handled")
    return array[..., :2]


def along_trajectory(kspace: Array, points: Array, axis: int | None) -> tuple[Array, int | None]:
    """Return the samples as (coils, samples), and the axis that held the coils, if any."""
    axis, wanted = checked_axis(axis, kspace), points.shape[:-1]
    if axis is None and kspace.squeeze().shape == wanted:
        return kspace.reshape(1, -1), None
    fitting = [
        index
        for index in (range(kspace.ndim) if axis is None else [axis])
        if tuple(n for n in np.delete(kspace.shape, index) if n > 1) == wanted
    ]
    if not fitting:
        raise InputError(
            f"the k-space is {describe(kspace.shape)}, but the trajectory has {describe(wanted)} "
            "samples; they must match but for the axis of the coils"
        )
    if len(fitting) > 1:
        raise InputError(
            f"axis {' or '.join(map(str, fitting))} of the k-space could be that of the coils; "
            "name it with coil_axis (--coil-axis)"
        )
    return np.moveaxis(kspace, fitting[0], 0).reshape(kspace.shape[fitting[0]], -1), fitting[0]


def without_a_stray(points: Array) -> Array:
    """Return a row for each point of a trajectory, leaving out a single far outlier."""
    points = points.reshape(-1, 2)
    reaches = np.abs(points).max(axis=1)
    if len(points) > _FOLLOWING:
        edge, *_, second, first = np.sort(reaches)[-_FOLLOWING:]
        if first > max(OVERSHOOT * second, second + _STRAY_GAP * (second - edge)):
            return np.asarray(points[reaches < first])
    return points


def find_units(points: Array) -> Units:
    """Guess the units with the smallest range that holds the trajectory. Warn of a poor fit."""
    reach = float(np.abs(without_a_stray(points)).max())
    if reach > OVERSHOOT * np.pi:
        return "grid"
    units: Units = "cycles" if reach <= OVERSHOOT * 0.5 else "radians"
    if reach < _USUAL_REACH * (0.5 if units == "cycles" else np.pi):
        warn(
            f"the trajectory reaches {reach:.3g}, which fits no units well; taking "
            f"{_UNIT_NAMES[units]}. Set them with units (--units), or scale it so that the highest "
            "frequency is 0.5"
        )
    return units


def in_cycles(points: Array, units: Units, size: tuple[int, ...]) -> Array:
    """Convert a trajectory to cycles per pixel, with a row for each sample."""
    period = {"cycles": 1.0, "radians": 2 * np.pi, "grid": np.array(size)}[units]
    cycles = points.reshape(-1, 2) / period
    if (reach := float(np.abs(cycles).max())) > OVERSHOOT * 0.5:
        raise InputError(
            f"in {_UNIT_NAMES[units]}, the trajectory reaches {2 * reach:.3g} times the highest "
            f"frequency of an image of {describe(size)}; check units (--units) and shape (--shape)"
        )
    return cycles
