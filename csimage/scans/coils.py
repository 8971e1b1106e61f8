"""Importing a scan with several coils or with a trajectory: its coil maps and its operator."""

from typing import Any

import numpy as np

from csimage.faults.receiver_offset import without_offsets
from csimage.files.scan import Scan
from csimage.operators.mri.kspace import GridSampling, Sampling, TrajectorySampling
from csimage.operators.mri.operator import CoilOperator
from csimage.scans import layout
from csimage.scans.coil_maps import (
    CENTRE,
    LEAST_CENTRE,
    centre_of_grid,
    centre_of_trajectory,
    espirit,
)
from csimage.scans.image_size import find_shape
from csimage.support.arrays import Array, describe
from csimage.support.blas import serial_blas
from csimage.support.errors import InputError, warn
from csimage.support.notes import note_guess
from csimage.support.options import checked
from csimage.support.shapes import as_shape


def on_the_grid(spectra: Array, mask: Array, maps: Any, real: bool) -> tuple[Array, CoilOperator]:
    """Return the values and the operator of a Cartesian scan.

    `spectra` is (coils, height, width), with the zero frequency and the image's origin at [0, 0].
    """
    if maps is None:
        maps = _estimated(centre_of_grid(spectra, mask), 0.0, mask.shape, real)
    return _with_maps(spectra[:, mask], GridSampling(mask), maps, real)


def off_the_grid(scan: Scan, shape: Any, units: Any, real: bool) -> tuple[Array, CoilOperator]:
    """Return the values and the operator of a scan that was sampled along a trajectory."""
    points, maps = layout.as_points(scan.trajectory), scan.maps
    samples, axis = layout.along_trajectory(scan.kspace, points, scan.coil_axis)
    if scan.coil_axis is None and axis is not None:
        note_guess("coil_axis", axis)
    if (is_lost := np.isnan(samples).any(axis=0)).any():
        warn(f"left out {np.count_nonzero(is_lost)} samples that are NaN or infinite")
    is_kept = samples.any(axis=0) & ~is_lost
    if not is_kept.any():
        raise InputError("the k-space is all zeros")
    if not (is_kept | is_lost).all():
        note_guess("mask", "the samples that are not zero")
    units = checked("units", units, layout.Units | None)
    units = units or note_guess("units", layout.find_units(points))
    if shape is None and maps is None:
        shape = note_guess("shape", find_shape(points, units, np.where(is_kept, samples, np.nan)))
    elif shape is None:
        shape = as_maps(maps, len(samples), None).shape[2:]
    height, width, *channels = as_shape(shape)
    if channels:
        raise InputError("a scan's shape is its height and width, with no channels")
    cycles = layout.in_cycles(points, units, (height, width))
    sampling = TrajectorySampling(cycles[is_kept], (height, width))
    samples = without_offsets(samples[:, is_kept], sampling.radii * max(height, width))
    if maps is None and len(samples) == 1:
        maps = np.ones((1, height, width))
    elif maps is None:
        maps = _estimated(*centre_of_trajectory(samples, sampling), sampling.size, real)
    return _with_maps(samples, sampling, maps, real)


def _with_maps(
    samples: Array, sampling: Sampling, maps: Any, real: bool
) -> tuple[Array, CoilOperator]:
    first, *second = as_maps(maps, len(samples), sampling.size)
    if second and real:
        warn("the second set of maps is not used: it needs a complex image, without real (--real)")
        second.clear()
    return np.stack([samples.real, samples.imag]), CoilOperator(first, sampling, not real, *second)


def _estimated(centre: Array, streaks: float, size: tuple[int, int], real: bool) -> Array:
    """Return the sets of maps that ESPIRiT estimates from the fully sampled centre of k-space."""
    if min(centre.shape[1:]) < LEAST_CENTRE:
        raise InputError(
            f"the coil maps cannot be estimated: the fully sampled centre of k-space is "
            f"{describe(centre.shape[1:])}, and must be at least {LEAST_CENTRE} x {LEAST_CENTRE} "
            f"({CENTRE} x {CENTRE} is best). Add the calibration lines to the k-space, or give the "
            "maps (--maps)"
        )
    with serial_blas():
        maps = espirit(centre, size, streaks)[: 1 if real else 2] if centre.any() else np.zeros(1)
    if not maps.any():
        raise InputError(
            "no coil maps explain the centre of this k-space; check that it is k-space and "
            "that the axis of the coils is right (--coil-axis), or give the maps (--maps)"
        )
    sets = "two sets " if len(maps) > 1 else ""
    note_guess("maps", f"{sets}by ESPIRiT, from the central {describe(centre.shape[1:])}")
    return maps


def as_maps(data: Any, coils: int, size: tuple[int, int] | None) -> Array:
    """Return one or two sets of maps as (sets, coils, height, width).

    The coils may be given first or last. An axis of two sets comes before all others, or after
    them as `bart ecalib` has it. A second set of zeros is dropped.
    """
    array = layout.as_complex(data, "the array of maps").squeeze()
    by_set = [np.moveaxis(array, -1, 0), array] if array.ndim == 4 else [np.array(array, ndmin=4)]
    for sets in (*by_set, *(np.moveaxis(each, -1, 1) for each in by_set)):
        if len(sets) <= 2 and sets.shape[1:] == (coils, *(size or sets.shape[-2:])):
            if not sets[0].any():
                raise InputError("the maps are all zeros")
            return np.array(sets if sets[-1].any() else sets[:1], np.complex64, order="C")
    raise InputError(
        f"the maps are {describe(array.shape)}, but they must be {coils} x "
        f"{describe(size) if size else 'height x width'}: one for each coil, in the image's size"
    )
