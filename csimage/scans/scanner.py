"""Importing a scan from a scanner's file, using its fields of view and calibration data."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from csimage.files.scan import Reference, Scan, Spaces
from csimage.operators.base import Operator
from csimage.operators.mri.operator import CoilOperator
from csimage.scans import field_of_view, layout
from csimage.scans.coil_maps import centre_of_grid
from csimage.scans.coil_noise import whitening_matrix
from csimage.scans.coils import as_maps
from csimage.scans.kspace import from_kspace
from csimage.support.arrays import Array
from csimage.support.notes import collecting_notes, note_guess


def from_scan(
    scan: Scan, mask: Any, shape: Sequence[int] | None, units: str | None, real: bool
) -> tuple[Array, Operator, float, tuple[int, int] | None]:
    """Like `from_kspace`, for a scan with its file's metadata.

    For a scan along a trajectory, `shape` overrides the sizes that the file states.

    Returns:
        The values and the operator; the gain by which the file's values, and so their noise, were
        multiplied; and the size of the result, if it differs from the field that is solved for.
    """
    if (spaces := scan.spaces) is None:
        return *from_kspace(scan, mask, shape, units, real), 1.0, None
    gain, crop = 1.0, tuple(spaces.recon.matrix.tolist())
    if scan.maps is not None:
        scan = scan._replace(maps=as_maps(scan.maps, len(scan.kspace), None))
    if scan.trajectory is None:
        scan, mask, gain = _on_the_grid(scan, mask, spaces)
    elif shape is None:
        scan, shape, gain = _along_trajectory(scan, units, spaces)
        units = "cycles"
    else:
        points = layout.as_points(scan.trajectory)
        points, units = field_of_view.in_pixel_units(points, units, spaces)
        scan, crop = scan._replace(trajectory=points), tuple(shape)

    whitening = None if scan.noise_samples is None else whitening_matrix(scan.noise_samples)
    if whitening is not None:
        scan = _mixed(scan, whitening)
        note_guess("coil_noise", "whitened by the noise readouts")
    is_estimated = scan.maps is None
    lines = scan.reference.kspace if scan.reference and is_estimated else None
    if lines is not None and len(lines) > 1 and _full_centre(lines) > _full_centre(scan.kspace):
        with collecting_notes() as notes:
            _, of_lines = from_kspace(scan._replace(kspace=lines), real=real)
        scan = scan._replace(maps=cast(CoilOperator, of_lines).sets)
        note_guess("maps", f"{notes.guesses['maps']} of the calibration lines")
    values, operator = from_kspace(scan, mask, shape, units, real)

    if isinstance(operator, CoilOperator) and whitening is not None and is_estimated:
        # Rescale the maps, so that whitening does not change the picture's shading.
        strengths = np.linalg.norm(np.tensordot(np.linalg.inv(whitening), operator.maps, 1), axis=0)
        first, *second = operator.sets / np.where(strengths > 0, strengths, 1)
        operator = CoilOperator(first, operator.sampling, not real, *second)
    return values, operator, gain, None if crop == operator.recipe.shape else crop


def _on_the_grid(scan: Scan, mask: Any, spaces: Spaces) -> tuple[Scan, Any, float]:
    """Return the scan and the mask on the grid to solve on, and the gain of the values."""
    kspace, mask, gain = field_of_view.in_recon_pixels(scan.kspace, mask, spaces)
    sides = kspace.shape[1:]
    if scan.maps is not None:
        scan = scan._replace(maps=field_of_view.maps_on_grid(scan.maps, sides, spaces))
    if scan.reference is not None:
        lines = field_of_view.reference_on_grid(scan.reference, sides, spaces.recon)
        scan = scan._replace(reference=Reference(lines, spaces.recon.pixel * sides))
    return scan._replace(kspace=kspace), mask, gain


def _along_trajectory(
    scan: Scan, units: str | None, spaces: Spaces
) -> tuple[Scan, tuple[int, ...], float]:
    """Return the scan in cycles per recon pixel, the size to solve on, and the values' gain."""
    points, units = field_of_view.in_pixel_units(layout.as_points(scan.trajectory), units, spaces)
    samples, _ = layout.along_trajectory(scan.kspace, points, 0)
    cycles, sides, gain = field_of_view.trajectory_in_recon_pixels(points, units, spaces)
    if scan.maps is not None and scan.maps.shape[2:] == tuple(spaces.recon.matrix):
        sides = scan.maps.shape[2:]
    is_resolved = np.abs(cycles).max(axis=1) <= 0.5 * (layout.OVERSHOOT if gain >= 1 else 1)
    kspace = gain * samples[:, is_resolved]
    return scan._replace(kspace=kspace, trajectory=cycles[is_resolved]), sides, gain


def _mixed(scan: Scan, matrix: Array) -> Scan:
    """Return the scan with the coils of its k-space, maps and reference mixed by a matrix."""
    mix = partial(np.tensordot, matrix, axes=1)
    return scan._replace(
        kspace=mix(scan.kspace),
        maps=None if scan.maps is None else np.array([mix(each) for each in scan.maps]),
        reference=scan.reference and scan.reference._replace(kspace=mix(scan.reference.kspace)),
    )


def _full_centre(kspace: Array) -> int:
    """Return the side of the fully sampled centre of k-space, up to the size that ESPIRiT uses."""
    mask = np.fft.ifftshift(kspace.any(axis=0))
    return min(centre_of_grid(mask[None], mask).shape[1:])
