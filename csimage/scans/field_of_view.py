"""Resampling a scan from its encoded space to the pixel size of its recon space.

The terms are ISMRMRD's: the encoded space is what the samples cover, and the recon space is what
the picture is to show. The image is solved for in the recon space's pixels, but over the whole
encoded field of view, since anything left outside would alias into the picture. Only the result is
cropped.
"""

from typing import Any

import numpy as np

from csimage.files.scan import Reference, Space, Spaces
from csimage.scans import layout
from csimage.scans.masks import as_frequency_mask, uncentred
from csimage.support.arrays import Array, resized
from csimage.support.errors import InputError
from csimage.support.limits import MAX_PIXELS
from csimage.support.notes import note_guess

# Calibration lines are padded to at least this many rows before they are resampled, so that
# rounding the new number of rows changes their field of view little.
_REFERENCE_GRID = 256
# One cycle per millimetre, in each of the physical units that a trajectory may have.
_PHYSICAL_UNITS = {"1/mm": 1.0, "rad/mm": 2 * np.pi, "1/m": 1000.0, "rad/m": 2000 * np.pi}
# Physical units are guessed only if they put the trajectory's end within about this share of the
# edge of k-space.
_MOST_MISS = 0.15


def in_recon_pixels(kspace: Array, mask: Any, spaces: Spaces) -> tuple[Array, Array | None, float]:
    """Put a centred k-space and the user's mask on the grid that the image is solved on.

    A fully sampled axis has no aliasing, so its field of view is cropped at once. The third result
    is the gain that the k-space was multiplied by, to keep the image's brightness.
    """
    encoded, recon = spaces
    sides = _solved_sides(encoded.field, recon)
    for axis in (1, 0) if mask is None else (1,):
        is_measured = np.isfinite(kspace).all(axis=0) & kspace.any(axis=0)
        is_whole = (np.all(is_measured, axis) | ~kspace.any(axis=(0, 1 + axis))).all()
        if is_whole and sides[axis] > recon.matrix[axis]:
            kept = round(recon.field[axis] / encoded.pixel[axis])
            kspace, sides[axis] = _with_field(kspace, 1 + axis, max(kept, 1)), recon.matrix[axis]
    if mask is not None and tuple(sides) != kspace.shape[1:]:
        mask = np.fft.fftshift(uncentred(as_frequency_mask(mask, kspace.shape[1:]), None))
        mask = resized(mask, sides.tolist())
    gain = float(sides.prod() / kspace[0].size) ** 0.5
    return gain * resized(kspace, sides.tolist()), mask, gain


def maps_on_grid(maps: Array, sides: tuple[int, ...], spaces: Spaces) -> Array:
    """Crop or pad the user's maps to `sides`, if each axis covers the encoded or recon field."""
    fields = _solved_sides(spaces.encoded.field, spaces.recon), spaces.recon.matrix
    return resized(maps, sides) if np.equal(maps.shape[2:], fields).any(axis=0).all() else maps


def reference_on_grid(reference: Reference, sides: tuple[int, ...], recon: Space) -> Array:
    """Resample calibration lines to the spacing and size of the grid that is solved on."""
    kspace = reference.kspace
    for axis, ratio in enumerate(sides * recon.pixel / reference.field, 1):
        if abs(ratio - 1) * sides[axis - 1] < 1:
            continue
        if axis == 1:
            kspace = resized(kspace, (max(kspace.shape[1], _REFERENCE_GRID), kspace.shape[2]))
        old, new = kspace.shape[axis], max(round(kspace.shape[axis] * ratio), 1)
        is_filled = kspace.any(axis=(0, 3 - axis))
        places = (np.arange(new) - new // 2) / ratio + old // 2
        is_kept = np.interp(places, np.arange(old), is_filled, 0, 0) == 1
        kspace = _with_field(kspace, axis, new) * np.expand_dims(is_kept, 2 - axis)
    return resized(kspace, sides)


def in_pixel_units(points: Array, units: Any, spaces: Spaces) -> tuple[Array, layout.Units]:
    """Return a trajectory and its units. Physical units are converted to cycles per encoded pixel.

    The right units make the trajectory end at the edge of k-space. Those that count pixels are more
    usual, so physical units are guessed only if they miss that edge by less than half as much.
    """
    periods = {name: period / spaces.encoded.pixel for name, period in _PHYSICAL_UNITS.items()}
    reach = np.abs(layout.without_a_stray(points)).max(axis=0)

    def miss(period: Array | float) -> float:
        return float(abs(np.log(np.max(2 * reach / period) or 1)))

    if units is None:
        best = min(periods, key=lambda name: miss(periods[name]))
        in_pixels = min(miss(1), miss(2 * np.pi), miss(_grid(points, spaces)))
        fits = miss(periods[best]) < min(in_pixels / 2, _MOST_MISS)
        units = note_guess("units", best if fits else layout.find_units(points))
    return (points / periods[units], "cycles") if units in periods else (points, units)


def trajectory_in_recon_pixels(
    points: Array, units: layout.Units, spaces: Spaces
) -> tuple[Array, tuple[int, ...], float]:
    """Return the trajectory in cycles per recon pixel, the size to solve on, and the gain."""
    encoded, recon = spaces
    size = _grid(points, spaces) if units == "grid" else encoded.matrix
    cycles = layout.in_cycles(points, units, tuple(np.round(size, 3).tolist()))
    # The readout changes direction, so its oversampling widens the field along both axes.
    field = np.maximum(encoded.field, recon.field * max(encoded.field[1] / recon.field[1], 1))
    zoom = recon.pixel / encoded.pixel
    return cycles * zoom, tuple(_solved_sides(field, recon).tolist()), float(zoom.prod()) ** -0.5


def _grid(points: Array, spaces: Spaces) -> Array:
    """Return the size of the grid whose edge a trajectory in grid units comes nearest to.

    Programs differ in whose grid they mean: the encoded field's, the readout's or the recon
    field's.
    """
    encoded, recon = spaces
    reach = np.abs(layout.without_a_stray(points)).max(axis=0)
    sizes = encoded.matrix, encoded.field[1] / encoded.pixel, recon.field / encoded.pixel
    return min(sizes, key=lambda sides: np.abs(2 * reach / sides - 1).max())


def _solved_sides(field: Array, recon: Space) -> Array:
    """Return the height and width, in recon pixels, that cover a field of view."""
    sides = np.maximum(np.round(field / recon.pixel), 1)
    if max(sides.prod(), recon.matrix.prod()) > MAX_PIXELS:
        raise InputError(
            f"the header's fields of view ask for more than {MAX_PIXELS:,} pixels; check them"
        )
    return sides.astype(int)


def _with_field(kspace: Array, axis: int, pixels: int) -> Array:
    """Crop or pad the image to `pixels` along an axis, and return its centred k-space."""
    profiles = np.fft.fftshift(
        np.fft.ifft(np.fft.ifftshift(kspace, axis), None, axis, "ortho"), axis
    )
    inside = resized(profiles, (pixels, *kspace.shape[axis + 1 :]))
    return np.fft.fftshift(np.fft.fft(np.fft.ifftshift(inside, axis), None, axis, "ortho"), axis)
