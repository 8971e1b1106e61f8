"""Fully sampled scans with several coils, which can be undersampled and scored against."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from csimage.api.measurements import Measurements, load, to_record
from csimage.files.images import Picture, read_picture
from csimage.files.measurement_file import is_measurement_file
from csimage.files.paths import PathLike
from csimage.operators.mri.kspace import GridSampling
from csimage.operators.mri.operator import CoilOperator
from csimage.operators.whole.frequencies import radius
from csimage.scans.coils import on_the_grid
from csimage.scans.layout import coils_first
from csimage.support.arrays import Array, as_array, as_image
from csimage.support.errors import InputError, warn

# A scan counts as fully sampled if its entries fill this share of their bounding box.
_FULL = 0.75
# An array is taken for a k-space if over a third of its energy lies within this radius of its
# centre or its corner.
_PEAK_RADIUS = 8


class FullScan(NamedTuple):
    """A fully sampled scan. It has the fields of a `Picture`, so it can be used as one.

    Attributes:
        image: The root sum of squares of the coils' images.
        spectra: The coils' k-spaces as (coils, height, width), with the zero frequency and the
            image's origin in the corner.
        maps: The coil maps as (sets, coils, height, width), if the user gave any.
        noise: The standard deviation of the noise that the scan already has, if it is known.
    """

    image: Array
    spectra: Array
    maps: Array | None = None
    noise: float | None = None
    depth: None = None
    integers: None = None

    def undersampled(self, mask: Array) -> tuple[Array, CoilOperator]:
        """Return the values and the operator for a mask. Estimated maps use only kept entries."""
        kept = mask & self.spectra.any(axis=0)
        return on_the_grid(self.spectra, kept, self.maps, real=False)

    def comparable(self, estimate: Array, maps: Array | None = None) -> Array:
        """Return an estimate's magnitude, shaded by the coils as `image` is.

        `maps` are the coil maps that the estimate was reconstructed with.
        """
        maps = self.maps[0] if maps is None and self.maps is not None else maps
        return np.abs(estimate) * (1 if maps is None else np.linalg.norm(maps, axis=0))


def as_full_scan(data: Any) -> FullScan | None:
    """Return the scan in measurements or in a complex array of coils; None for a picture."""
    if isinstance(data, FullScan):
        return data
    if isinstance(data, Measurements):
        return _from_measurements(data)
    data = as_array(data, "the image")
    if not np.iscomplexobj(data) or np.ndim(data) != 3 or min(np.shape(data)) == 1:
        return None
    by_coil, axis = coils_first(as_image(data), None, "the complex array")
    power = np.sum(np.abs(by_coil / (np.abs(by_coil).max() or 1)) ** 2, axis=0)
    is_near = radius(power.shape) < min(_PEAK_RADIUS, min(power.shape) / 8)
    if max(power[is_near].sum(), np.fft.ifftshift(power)[is_near].sum()) > power.sum() / 3:
        warn(f"the complex array is taken for a k-space, with its coils on axis {axis}")
        return _from_measurements(Measurements.from_kspace(data, coil_axis=axis))
    return _from_spectra(np.fft.fft2(by_coil, norm="ortho"))


def read_picture_or_scan(
    path: PathLike, *, grey: bool = False, frame: int | None = None, keep_units: bool = False
) -> Picture | FullScan:
    """Read a file that can be sampled: a picture, coil images, or an imported full scan."""
    if is_measurement_file(path):
        return _from_measurements(load(path))
    picture = read_picture(path, grey=grey, frame=frame, keep_units=keep_units)
    return as_full_scan(picture.image) or picture


def _from_spectra(
    spectra: Array, maps: Array | None = None, noise: float | None = None
) -> FullScan:
    image = np.linalg.norm(np.fft.ifft2(spectra, norm="ortho"), axis=0)
    return FullScan(image, spectra, maps, noise)


def _from_measurements(measured: Measurements) -> FullScan:
    record = to_record(measured)
    coils, source = record.operator, record.source
    if not isinstance(coils, CoilOperator) or not isinstance(coils.sampling, GridSampling):
        raise InputError("only a scan with several coils, on a grid, can be sampled again")
    mask = coils.sampling.mask
    rows, columns = np.nonzero(np.fft.fftshift(mask))
    if (share := len(rows) / (np.ptp(rows) + 1) / (np.ptp(columns) + 1)) < _FULL:
        raise InputError(f"the scan has only {share:.0%} of its k-space; it must be fully sampled")
    spectra = np.zeros(coils.maps.shape, np.result_type(measured.values, np.complex64))
    spectra[:, mask] = measured.values[0] + 1j * measured.values[1]
    if source.crop:
        spectra = np.fft.fft2(source.cropped(np.fft.ifft2(spectra, norm="ortho")), norm="ortho")
    maps = None if "maps" in record.notes.guesses else source.cropped(coils.sets)
    return _from_spectra(
        spectra, maps, measured.noise if isinstance(measured.noise, float) else None
    )


def with_source(measured: Measurements, picture: Picture | FullScan) -> Measurements:
    """Return the measurements with the bit depth of the picture's file."""
    return replace(measured, _source=replace(to_record(measured).source, depth=picture.depth))
