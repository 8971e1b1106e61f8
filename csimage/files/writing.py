"""Writing an image in the format that its file's extension names."""

from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csimage.files.arrays import ARRAY_EXTENSIONS, encode_array
from csimage.files.atomic import check_destination, write_atomically
from csimage.files.bart import check_header, write_cfl
from csimage.files.display import UNIT_RANGE, display_range, to_levels
from csimage.files.paths import PathLike
from csimage.files.pictures.fits import write_fits
from csimage.support.arrays import Array, as_image, as_numbers, describe
from csimage.support.errors import InputError, warn
from csimage.support.levels import Integers

_TIFF, _FITS, _NETPBM = (".tif", ".tiff"), (".fits", ".fit", ".fts"), (".pgm", ".ppm")
_ANY_CHANNELS = (".npy", ".mat", ".cfl", *_TIFF)
#: The formats that keep every value.
LOSSLESS = (*ARRAY_EXTENSIONS, ".cfl", *_TIFF, *_FITS)
_SIXTEEN_BIT = (".png", *_NETPBM, *_TIFF, *_FITS)
# A reconstruction is written to be judged, so a format should add as little loss as it can.
_JPEG_OPTIONS = {"format": "JPEG", "quality": 95, "subsampling": 0}
_PILLOW_OPTIONS: dict[str, dict[str, Any]] = {
    ".jpg": _JPEG_OPTIONS,
    ".jpeg": _JPEG_OPTIONS,
    ".webp": {"format": "WEBP", "lossless": True},
    ".bmp": {"format": "BMP"},
}
# zlib's default level of 6 takes several times as long, for files a few per cent smaller.
_PNG_COMPRESSION = 3
PICTURE_EXTENSIONS = (*_SIXTEEN_BIT, *_PILLOW_OPTIONS)
_WRITABLE = (*PICTURE_EXTENSIONS, *ARRAY_EXTENSIONS, ".cfl")
_LONGEST_SIDE = {".png": 1_000_000, ".jpg": 65_500, ".jpeg": 65_500, ".webp": 16_383}


class Storage(NamedTuple):
    """How a picture with holes was stored, so that the filled picture can be stored alike.

    Attributes:
        dtype: The name of the samples' type.
        white: The number that the samples were divided by, if any.
        header: A GeoTIFF's tags under the key `tiff`, or a FITS file's cards under `fits`.
    """

    dtype: str
    white: int | None = None
    header: dict[str, Any] | None = None

    def restored(self, image: Array) -> Array:
        """Return a float image in the stored type and units."""
        dtype = np.dtype(self.dtype)
        if dtype.kind in "fc":
            return image.astype(dtype, copy=False)
        low, high = (
            (0, self.white or 1)
            if self.white or dtype.kind == "b"
            else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        )
        return np.rint(image * (self.white or 1)).clip(low, high).astype(dtype)


def write_image(path: PathLike, image: ArrayLike, *, depth: int | None = None) -> None:
    """Write `image` in the format of the path's extension, whole or not at all.

    A .npy, .mat or .csv file keeps every value, and so does a TIFF or a FITS file unless `depth` is
    given. Other formats round to 8 bits. PNG, PGM and PPM round to 16 with `depth=16`, and for an
    array of uint16.

    There is an `InputWarning` if data that is not in [0, 1] is scaled for rounding, or if a format
    drops the phase of a complex image or the lower 8 of 16 bits. A `depth` declares that the image
    is in [0, 1], so it is only clipped.

    Args:
        path: A name ending in .png, .tif, .fits, .npy, .mat, .csv, .cfl, .jpg, .webp, .bmp, .pgm or
            .ppm.
        image: An array of shape (H, W) or (H, W, C).
        depth: 8 or 16 bits for each sample.

    Raises:
        InputError: The file cannot be made there, or its format cannot hold the image.

    Examples:
        >>> csimage.write_image("triangle.png", np.tri(8))
    """
    if depth not in (None, 8, 16):
        raise InputError(f"depth must be 8 or 16, not {depth!r}")
    write_with_header(path, as_numbers(image, "the image"), depth, None)


def write_with_header(
    path: PathLike, original: Array, depth: int | None, header: dict[str, Any] | None
) -> None:
    """Implement `write_image`. The header is that of `Storage`."""
    image, extension, header = as_image(original), Path(path).suffix.lower(), header or {}
    check_writable(path, image.shape[2] if image.ndim == 3 else 1)
    if max(image.shape[:2]) > _LONGEST_SIDE.get(extension, np.inf):
        raise InputError(
            f"cannot write {path}: {describe(image.shape[:2])} is too large for {extension}; "
            "use .tif or .npy"
        )
    if header and extension not in (formats := _TIFF if "tiff" in header else _FITS):
        warn(f"{path} lacks the coordinates of the imported file; write {formats[0]} to keep them")
    if extension == ".cfl":
        write_cfl(path, original)
        return
    if extension not in (*ARRAY_EXTENSIONS, *_TIFF):
        original = original.reshape(image.shape[:2]) if image.shape[2:] == (1,) else original
        if np.iscomplexobj(original):
            warn(f"{path} holds only the magnitude; write .tif or .npy to keep the phase")
            original = np.abs(original)
    is_exact = extension in ARRAY_EXTENSIONS or (extension in LOSSLESS and depth is None)
    samples = original if is_exact else _rounded(original, depth, extension, path)
    with write_atomically(path) as file:
        _encode(file, samples, extension, header)


def check_writable(path: PathLike, channels: int = 1) -> None:
    """Check an output path as `write_image` would, so that a long computation is not wasted."""
    check_destination(path)
    check_format(path, channels)
    if Path(path).suffix.lower() == ".cfl":
        check_header(path)


def check_format(path: PathLike, channels: int = 1) -> None:
    """Raise an `InputError` unless the extension names a format that can hold so many channels."""
    extension = Path(path).suffix.lower()
    if extension not in _WRITABLE:
        raise InputError(f"cannot write {path}: end its name with one of {', '.join(_WRITABLE)}")
    if extension not in _ANY_CHANNELS and channels not in (
        (1,) if extension in (".pgm", ".csv", *_FITS) else (1, 3)
    ):
        raise InputError(
            f"cannot write {path}: {extension} cannot hold {channels} channels; use .tif or .npy"
        )


def _rounded(original: Array, depth: int | None, extension: str, path: PathLike) -> Array:
    """Convert an image to the integers that a picture format stores."""
    image, integers = as_image(original), Integers.of(original)
    depth = depth or (integers and integers.depth)
    limits = UNIT_RANGE if depth else display_range(image)
    if limits != UNIT_RANGE:
        warn(
            f"{path} was scaled for display, from {limits[0]:.6g} (black) to {limits[1]:.6g} "
            "(white); write .npy or .tif to keep the values"
        )
    if depth == 16 and extension not in _SIXTEEN_BIT:
        warn(f"{path} holds only 8 of the 16 bits; write .png or .tif to keep them")
    return to_levels(image, limits, 16 if depth == 16 and extension in _SIXTEEN_BIT else 8)


def _encode(file: BinaryIO, samples: Array, extension: str, header: dict[str, Any]) -> None:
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
            extratags=header.get("tiff"),
        )
    elif extension in _FITS:
        write_fits(file, samples, header.get("fits", ""))
    elif extension in _NETPBM:
        from netpbmfile import imwrite as write_netpbm

        kind: Any = "P6" if samples.ndim == 3 else "P5"
        write_netpbm(file, samples, magicnumber=kind, maxval=np.iinfo(samples.dtype).max)
    else:
        from PIL import Image

        Image.fromarray(samples).save(file, **_PILLOW_OPTIONS[extension])
