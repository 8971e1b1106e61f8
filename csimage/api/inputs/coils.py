"""Importing a scan with several coils or with a trajectory: its coil maps and its operator."""

from typing import Any

import numpy as np

from csimage.api.inputs import scan_layout
from csimage.api.inputs.matrix_and_mask import as_shape
from csimage.api.inputs.trajectory_field import find_shape
from csimage.faults.receiver_offset import without_offsets
from csimage.operators.mri.coil_maps import (
    CENTRE,
    LEAST_CENTRE,
    centre_of_grid,
    centre_of_trajectory,
    espirit,
)
from csimage.operators.mri.kspace import GridSampling, Sampling, TrajectorySampling
from csimage.operators.mri.operator import CoilOperator
from csimage.support.arrays import Array, describe
from csimage.support.blas import serial_blas
from csimage.support.errors import InputError, warn
from csimage.support.notes import note_guess
from csimage.support.options import checked


def on_the_grid(
    spectra: Array, mask: Array, maps: Any, *, real: bool, guesses: dict[str, str]
) -> tuple[Array, CoilOperator]:
    """Return the values and the operator of a Cartesian scan.

    `spectra` is (coils, height, width), with the zero frequency and the image's origin at [0, 0].
    """
    centre = centre_of_grid(spectra, mask) if maps is None else None
    return _with_maps(spectra[:, mask], GridSampling(mask), maps, centre, real, guesses)


def off_the_grid(
    kspace: Array,
    trajectory: Any,
    shape: Any,
    units: Any,
    axis: int | None,
    maps: Any,
    *,
    real: bool,
) -> tuple[Array, CoilOperator]:
    """Return the values and the operator of a scan that was sampled along a trajectory."""
    points, guesses = scan_layout.as_points(trajectory), {}
    samples, found_axis = scan_layout.along_trajectory(kspace, points, axis)
    if axis is None and found_axis is not None:
        guesses["coil_axis"] = str(note_guess("coil_axis", found_axis))
    if (units := checked("units", units, scan_layout.Units | None)) is None:
        units = scan_layout.find_units(points)
        guesses["units"] = scan_layout.UNIT_NAMES[note_guess("units", units)]
    if shape is None and maps is not None:
        shape = as_maps(maps, len(samples), None).shape[1:]
    height, width, *channels = as_shape(
        shape if shape is not None else find_shape(points, units, samples)
    )
    if channels:
        raise InputError("a scan's shape is its height and width, with no channels")
    cycles, is_kept = (
        scan_layout.in_cycles(points, units, (height, width)),
        ~np.isnan(samples).any(axis=0),
    )
    if not is_kept.all():
        warn(f"left out {np.count_nonzero(~is_kept)} samples that are NaN or infinite")
    samples = samples[:, is_kept]
    if not samples.any():
        raise InputError("the k-space is all zeros")
    sampling, centre, streaks = TrajectorySampling(cycles[is_kept], (height, width)), None, 0.0
    samples = without_offsets(samples, sampling.radii * max(height, width))
    if maps is None and len(samples) == 1:
        maps = np.ones((1, height, width))
    elif maps is None:
        centre, streaks = centre_of_trajectory(samples, sampling)
    return _with_maps(samples, sampling, maps, centre, real, guesses, streaks)


def _with_maps(
    samples: Array,
    sampling: Sampling,
    maps: Any,
    centre: Array | None,
    real: bool,
    guesses: dict[str, str],
    streaks: float = 0.0,
) -> tuple[Array, CoilOperator]:
    """Build the operator with maps that ESPIRiT estimates from `centre`, or else with `maps`.

    `centre` is the fully sampled centre of k-space, or None if the maps are given.
    """
    if centre is None:
        maps = as_maps(maps, len(samples), sampling.size)
    elif min(centre.shape[1:]) < LEAST_CENTRE:
        raise InputError(
            f"the coil maps cannot be estimated: the fully sampled centre of k-space is "
            f"{describe(centre.shape[1:])}, and must be at least {LEAST_CENTRE} x {LEAST_CENTRE} "
            f"({CENTRE} x {CENTRE} is best). Add the calibration lines to the k-space, or give the "
            "maps (--maps)"
        )
    else:
        with serial_blas():
            maps = espirit(centre, sampling.size, streaks) if centre.any() else np.zeros(1)
        if not maps.any():
            raise InputError(
                "no coil maps explain the centre of this k-space; check that it is k-space and "
                "that the axis of the coils is right (--coil-axis), or give the maps (--maps)"
            )
        guesses["maps"] = f"by ESPIRiT, from the central {describe(centre.shape[1:])}"
    return np.stack([samples.real, samples.imag]), CoilOperator(maps, sampling, not real, guesses)


def as_maps(data: Any, coils: int, size: tuple[int, int] | None) -> Array:
    """Return the user's maps as (coils, height, width). They may come with the coils last."""
    array = scan_layout.as_complex(data, "the array of maps").squeeze()
    if array.ndim == 4 and array.shape[-1] == 2:  # as `bart ecalib` gives them
        if array[..., 1].any():
            warn(
                "the maps have two sets; taking the first, which will do unless the object is "
                "larger than the field of view"
            )
        array = array[..., 0]
    for maps in (array, np.moveaxis(array, -1, 0)) if array.ndim == 3 else (array[None],):
        if maps.ndim == 3 and maps.shape == (coils, *(size or maps.shape[1:])):
            if not maps.any():
                raise InputError("the maps are all zeros")
            return np.array(maps, np.complex64, order="C")
    raise InputError(
        f"the maps are {describe(array.shape)}, but they must be {coils} x "
        f"{describe(size) if size else 'height x width'}: one for each coil, in the image's size"
    )
