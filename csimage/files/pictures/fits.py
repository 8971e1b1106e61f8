"""Astronomy's FITS format, through astropy."""

import math
import warnings
from pathlib import Path
from typing import Any, BinaryIO

from csimage.files.formats import check_pixels, check_unpacked, truncated
from csimage.files.pictures.raster import Raster, choose_frame
from csimage.support.arrays import Array, white_level
from csimage.support.errors import InputError

# Cards that describe how the values are stored, which astropy writes anew.
_OUTDATED = ("BLANK", "BSCALE", "BZERO", "CHECKSUM", "DATASUM")


def _fits() -> Any:
    try:
        from astropy.io import fits
    except ImportError:
        raise InputError(
            "FITS needs the package astropy; install it with: pip install 'csimage[fits]'"
        ) from None
    return fits


def read_fits(path: Path, frame: int | None) -> Raster:
    """Read one plane. The planes of all the file's images count as its frames."""
    # astropy warns of cards that bend the standard, which do not touch the pixels.
    with warnings.catch_warnings(action="ignore"), _fits().open(path, memmap=False) as file:
        images = [each for each in file if each.is_image and len(each.shape) > 1]
        if not images:
            raise InputError(f"{path} holds no image; FITS tables are not read")
        counts = [math.prod(each.shape[:-2]) for each in images]
        index = choose_frame(path, sum(counts), frame)
        while index >= counts[0]:
            index -= counts.pop(0)
        image = images[-len(counts)]
        check_pixels(path, *image.shape[-2:])
        check_unpacked(path, 8, *image.shape)
        if path.stat().st_size < image.fileinfo()["datLoc"] + image.fileinfo()["datSpan"] - 2880:
            raise truncated(path)
        samples = image.data.reshape(-1, *image.shape[-2:])[index]
        header = image.header.copy(strip=True)
    for name in _OUTDATED:
        header.remove(name, ignore_missing=True)
    samples = samples.astype(samples.dtype.newbyteorder("="))
    return Raster(samples, white_level(samples), no_data=math.nan, header={"fits": str(header)})


def write_fits(file: BinaryIO, samples: Array, header: str) -> None:
    """Write one channel as the primary image, with these cards."""
    fits = _fits()
    samples = samples.view("u1") if samples.dtype == bool else samples
    fits.PrimaryHDU(samples, fits.Header.fromstring(header)).writeto(file, "silentfix")
