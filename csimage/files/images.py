"""Reading, writing and finding images."""

import re
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csimage.files.arrays import ARRAY_EXTENSIONS, encode_array, pick_variable
from csimage.files.atomic import check_destination, write_atomically
from csimage.files.bart import write_cfl
from csimage.files.display import UNIT_RANGE, display_range, to_levels
from csimage.files.formats import PICTURE_FORMATS, identify, within_memory
from csimage.files.paths import PathLike, split_spec
from csimage.files.pictures import decode
from csimage.files.pictures.raster import Raster, choose_frame, in_own_units, to_grey, to_image
from csimage.support.arrays import Array, as_image, as_numbers, describe
from csimage.support.errors import InputError, warn
from csimage.support.levels import KEEP_UNITS, Integers

_TIFF = (".tif", ".tiff")
_ANY_CHANNELS = (".npy", ".mat", ".cfl", *_TIFF)
#: The formats that keep every value.
LOSSLESS = (*ARRAY_EXTENSIONS, ".cfl", *_TIFF)
_SIXTEEN_BIT = (".png", *_TIFF)
# A reconstruction is written to be judged, so a format should add as little loss as it can.
_JPEG_OPTIONS = {"format": "JPEG", "quality": 95, "subsampling": 0}
_PILLOW_OPTIONS: dict[str, dict[str, Any]] = {
    ".jpg": _JPEG_OPTIONS,
    ".jpeg": _JPEG_OPTIONS,
    ".webp": {"format": "WEBP", "lossless": True},
    ".bmp": {"format": "BMP"},
    ".pgm": {"format": "PPM"},
    ".ppm": {"format": "PPM"},
}
# zlib's default level of 6 takes several times as long, for files a few per cent smaller.
_PNG_COMPRESSION = 3
_PICTURES = (".png", *_TIFF, *_PILLOW_OPTIONS)
_WRITABLE = (*_PICTURES, *ARRAY_EXTENSIONS, ".cfl")
_LONGEST_SIDE = {".png": 1_000_000, ".jpg": 65_500, ".jpeg": 65_500, ".webp": 16_383}


class Picture(NamedTuple):
    """A float image, with the depth and the integer range of its source.

    Attributes:
        depth: The source's bits per sample: 8 (also for fewer), 16, or None for anything else.
        integers: How the source's integers were scaled. None for floats, or if units were kept.
    """

    image: Array
    depth: int | None = None
    integers: Integers | None = None

    @classmethod
    def of(cls, array: Array, what: str) -> "Picture":
        """Make a picture from an array. `what` names the array in errors."""
        return cls(as_image(array, what), _array_depth(array), Integers.of(array))


def read_image(
    path: PathLike, *, grey: bool = False, frame: int | None = None, keep_units: bool = False
) -> Array:
    """Read a picture or an array file as a float image of shape (H, W) or (H, W, C).

    The format is identified from the content. Unsigned integers of up to 16 bits become float32 in
    [0, 1], and floats stay as they are. Signed and wider integers are scaled too, with a warning,
    since their type says little about their range. There is also a warning for 16-bit integers
    that use only a small part of their range.

    Args:
        path: The file, or `FILE:VAR` for one variable of a .npz or .mat file.
        grey: Return the luma of a colour picture.
        frame: Pick one of several frames or pages, counting from 0.
        keep_units: Return integer samples as floats of the same values, without scaling them.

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
    """Read a file as `read_image` does, and return the image with the depth of its source.

    If `warn_of_scaling` is false, signed, wide or small integers are scaled with no warning.
    """
    if frame is not None and not isinstance(frame, int | np.integer):
        raise InputError(f"frame must be a whole number, not {frame!r}")
    with within_memory(str(path)):
        raster = _read_raster(path, frame)
        if keep_units:
            image = in_own_units(raster, str(path))
            return Picture(to_grey(image) if grey else image)
        image = to_image(raster, str(path), grey=grey)
    integers = Integers.of(raster.samples, raster.white)
    if integers and warn_of_scaling:
        integers.announce(str(path), KEEP_UNITS)
    depth = integers.depth if integers and raster.white else _array_depth(raster.samples)
    return Picture(image, depth, integers)


def read_samples(path: PathLike) -> tuple[Array, int | None]:
    """Return an image in its stored type, NaN included, and its white level if the file has one."""
    raster = _read_raster(path, None)
    if not (raster.white or raster.alpha) and raster.colours == "plain" and raster.orientation == 1:
        return raster.samples, None
    if raster.white is None and raster.colours != "plain":  # inverted or CMYK: no units
        return to_image(raster, str(path), grey=False, may_have_gaps=True), None
    image = in_own_units(raster, str(path), may_have_gaps=True)
    return image.astype(raster.samples.dtype, copy=False), raster.white


def _read_raster(path: PathLike, frame: int | None) -> Raster:
    file, variable = split_spec(path)
    if (file_format := identify(file)) in PICTURE_FORMATS and variable is None:
        return decode(file, file_format, frame)
    choose_frame(file, 1, frame)
    return Raster(pick_variable(path, "image", lambda a: a.ndim in (2, 3) and min(a.shape[:2]) > 1))


def write_image(path: PathLike, image: ArrayLike, *, depth: int | None = None) -> None:
    """Write `image` in the format of the path's extension, whole or not at all.

    A .npy, .mat or .csv file keeps every value, and so does a TIFF unless `depth` is given. Other
    formats round to 8 bits, or to 16 for PNG and TIFF with `depth=16`. Picture formats take the
    magnitude of a complex image.

    Data that is clearly not in [0, 1] is scaled, with an `InputWarning`. A `depth` declares
    that the image is in [0, 1], so it is only clipped.

    Args:
        path: A name ending in .png, .tif, .npy, .mat, .csv, .cfl, .jpg, .webp, .bmp, .pgm or .ppm.
        image: An array of shape (H, W) or (H, W, C).
        depth: 8 or 16 bits for each sample.

    Raises:
        InputError: The file cannot be made there, or its format cannot hold the image.

    Examples:
        >>> csimage.write_image("triangle.png", np.tri(8))
    """
    if depth not in (None, 8, 16):
        raise InputError(f"depth must be 8 or 16, not {depth!r}")
    original = as_numbers(image, "the image")
    image = as_image(original)
    check_writable(path, image.shape[2] if image.ndim == 3 else 1)
    extension = Path(path).suffix.lower()
    if max(image.shape[:2]) > _LONGEST_SIDE.get(extension, np.inf):
        raise InputError(
            f"cannot write {path}: {describe(image.shape[:2])} is too large for {extension}; "
            "use .tif or .npy"
        )
    if extension == ".cfl":
        write_cfl(path, image)
        return
    samples = original if extension in ARRAY_EXTENSIONS else _samples(image, depth, extension, path)
    with write_atomically(path) as file:
        _encode(file, samples, extension)


def check_writable(path: PathLike, channels: int = 1) -> None:
    """Check an output path as `write_image` would, so that a long computation is not wasted."""
    check_destination(path)
    check_format(path, channels)


def check_format(path: PathLike, channels: int = 1) -> None:
    """Raise an `InputError` unless the extension names a format that can hold so many channels."""
    extension = Path(path).suffix.lower()
    if extension not in _WRITABLE:
        raise InputError(f"cannot write {path}: end its name with one of {', '.join(_WRITABLE)}")
    if extension not in _ANY_CHANNELS and channels not in (
        (1,) if extension in (".pgm", ".csv") else (1, 3)
    ):
        raise InputError(
            f"cannot write {path}: {extension} cannot hold {channels} channels; use .tif or .npy"
        )


def find_images(folder: PathLike) -> list[Path]:
    """The pictures and .npy files directly in `folder`, by name, with 2 before 10."""
    return sorted(filter(_is_image, Path(folder).iterdir()), key=natural_order)


def _is_image(path: Path) -> bool:
    if path.name.startswith(".") or not path.is_file():
        return False
    # A damaged picture is listed, so that it is reported and not silently left out.
    if path.suffix.lower() in (*_PICTURES, ".npy", ".gif"):
        return True
    try:
        return identify(path) in PICTURE_FORMATS
    except (InputError, OSError):
        return False


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """The key that sorts files by name, with 2 before 10."""
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _array_depth(array: Array) -> int | None:
    if array.dtype.kind in "fc" or array.min() < 0:
        return None
    return 8 * array.itemsize if array.itemsize <= 2 else Integers(int(array.max())).depth


def _samples(image: Array, depth: int | None, extension: str, path: PathLike) -> Array:
    """Convert `image` to the samples that the picture format stores."""
    if image.ndim == 3 and image.shape[2] == 1 and extension not in _TIFF:
        image = image[..., 0]
    if extension in _TIFF and depth is None:
        return np.abs(image) if image.dtype.kind == "c" else image
    limits = UNIT_RANGE if depth else display_range(image)
    if limits != UNIT_RANGE:
        warn(
            f"{path} was scaled for display, from {limits[0]:.4g} (black) to {limits[1]:.4g} "
            "(white); write .npy or .tif to keep the values"
        )
    return to_levels(image, limits, 16 if depth == 16 and extension in _SIXTEEN_BIT else 8)


def _encode(file: BinaryIO, samples: Array, extension: str) -> None:
    if extension in ARRAY_EXTENSIONS:
        encode_array(file, samples, extension, "image")
    elif extension == ".png":
        from imagecodecs import png_encode

        file.write(png_encode(samples, level=_PNG_COMPRESSION))
    elif extension in _TIFF:
        from tifffile import imwrite

        channels = samples.shape[2] if samples.ndim == 3 else 1
        imwrite(
            file,
            samples,
            photometric="rgb" if channels == 3 else "minisblack",
            planarconfig="contig" if channels > 1 else None,
            # Unmarked, a further channel would be taken for alpha.
            extrasamples=None if channels in (1, 3) else ["unspecified"] * (channels - 1),
        )
    else:
        from PIL import Image

        Image.fromarray(samples).save(file, **_PILLOW_OPTIONS[extension])
