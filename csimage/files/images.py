"""Reading images, and finding them in a folder."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from csimage.files.arrays import pick_variable
from csimage.files.formats import PICTURE_FORMATS, identify, within_memory
from csimage.files.paths import PathLike, split_spec
from csimage.files.pictures import decode
from csimage.files.pictures.raster import (
    Raster,
    choose_frame,
    holes,
    in_own_units,
    to_grey,
    to_image,
    without_alpha,
)
from csimage.files.writing import PICTURE_EXTENSIONS, Storage
from csimage.support.arrays import Array, as_image
from csimage.support.errors import InputError
from csimage.support.levels import KEEP_UNITS, Integers


class Picture(NamedTuple):
    """A float image, with the integers that it was scaled from, if it did not keep its units.

    The image is a masked array if some pixels hold no data.
    """

    image: Array
    integers: Integers | None = None

    @property
    def depth(self) -> int | None:
        """The source's bits per sample: 8 (also for fewer), 16, or None if it kept its units."""
        return self.integers.depth if self.integers else None

    @classmethod
    def of(cls, array: Array, what: str) -> "Picture":
        """Make a picture from an array. `what` names the array in errors."""
        if np.ma.is_masked(array):
            filled = cls.of(np.ma.filled(array, 0), what)
            return filled._replace(image=np.ma.masked_array(filled.image, np.ma.getmask(array)))
        return cls(as_image(array, what), Integers.of(array))


def read_image(
    path: PathLike, *, grey: bool = False, frame: int | None = None, keep_units: bool = False
) -> Array:
    """Read a picture or an array file as a float image of shape (H, W) or (H, W, C).

    The format is identified from the content. Unsigned integers of up to 16 bits become float32 in
    [0, 1], with a warning if 16-bit ones use only a small part of their range. Floats, and signed
    or wider integers, keep their values. If a GeoTIFF or a FITS file has pixels with no data, the
    result is a masked array with NaN in those pixels.

    Args:
        path: The file, or `FILE:VAR` for one variable of a .npz or .mat file.
        grey: Return the luma of a colour picture.
        frame: Pick one of several frames or pages, counting from 0.
        keep_units: Return a picture's integers as floats of the same values, without scaling them.

    Raises:
        InputError: The file is damaged, holds no picture, or holds several.

    Examples:
        >>> np.save("white.npy", np.full((2, 3), 255, np.uint8))
        >>> csimage.read_image("white.npy").tolist()
        [[1.0, 1.0, 1.0], [1.0, 1.0, 1.0]]
    """
    return read_picture(path, grey=grey, frame=frame, keep_units=keep_units).image


def read_picture(
    path: PathLike,
    *,
    grey: bool = False,
    frame: int | None = None,
    keep_units: bool = False,
    warn_of_scaling: bool = True,
) -> Picture:
    """Read a file as `read_image` does, and return the image with its integers.

    If `warn_of_scaling` is false, small integers are scaled with no warning.
    """
    if frame is not None and not isinstance(frame, int | np.integer):
        raise InputError(f"frame must be a whole number, not {frame!r}")
    with within_memory(str(path)):
        raster = _read_raster(path, frame)
        if (is_hole := holes(raster)).any():
            raster = raster._replace(samples=np.where(is_hole, 0, raster.samples))
        if keep_units:
            image = in_own_units(raster, str(path))
            image = to_grey(image) if grey else image
        else:
            image = to_image(raster, str(path), grey=grey)
    integers = None if keep_units else Integers.of(raster.samples, raster.white)
    if integers and warn_of_scaling:
        integers.announce(str(path), KEEP_UNITS)
    if is_hole.any():
        image = np.ma.masked_invalid(np.where(_spread(is_hole, image), np.nan, image))
    return Picture(image, integers)


def read_samples(path: PathLike) -> tuple[Array, Storage]:
    """Return an image in its stored type, masked where the file marks holes, and its storage."""
    raster = _read_raster(path, None)
    raster, is_clear = without_alpha(raster) if raster.alpha else (raster, np.asarray(False))
    if raster.colours == "plain":
        image = raster.samples
    elif raster.white is None:  # inverted or CMYK: no units
        image = to_image(raster, str(path), grey=False, may_have_gaps=True)
    else:
        image = in_own_units(raster, str(path)).astype(raster.samples.dtype)
    is_hole = _spread(is_clear, image) | _spread(holes(raster), image)
    return np.ma.masked_array(image, is_hole), Storage(
        image.dtype.name, raster.white, raster.header
    )


def _spread(mask: Array, image: Array) -> Array:
    """Give a mask the image's shape. If it has other channels, any of them marks the pixel."""
    if mask.shape == image.shape or not mask.ndim:
        return mask
    pixels = np.atleast_3d(mask).any(axis=2)
    return np.broadcast_to(pixels.T, image.shape[::-1]).T


def _read_raster(path: PathLike, frame: int | None) -> Raster:
    file, variable = split_spec(path)
    if (file_format := identify(file)) in PICTURE_FORMATS and variable is None:
        return decode(file, file_format, frame)
    choose_frame(file, 1, frame)
    return Raster(pick_variable(path, "image", lambda a: a.ndim in (2, 3) and min(a.shape[:2]) > 1))


def find_images(folder: PathLike) -> list[Path]:
    """The pictures and .npy files directly in `folder`, by name, with 2 before 10."""
    return sorted(filter(_is_image, Path(folder).iterdir()), key=natural_order)


def pictures_in(folder: PathLike) -> list[Path]:
    """Return what `find_images` gives, and refuse a folder that has no pictures."""
    if not (files := find_images(folder)):
        raise InputError(f"there are no pictures in {folder}; folders in it are not searched")
    return files


def _is_image(path: Path) -> bool:
    if path.name.startswith(".") or not path.is_file():
        return False
    # A damaged picture is listed, so that it is reported and not silently left out.
    if path.suffix.lower() in (*PICTURE_EXTENSIONS, ".npy", ".gif"):
        return True
    try:
        return identify(path) in PICTURE_FORMATS
    except (InputError, OSError):
        return False


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """The key that sorts files by name, with 2 before 10."""
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name
