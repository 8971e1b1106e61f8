"""Decoding picture files. Each library is imported when it is needed, to keep start-up short."""

import importlib
import logging
import re
import struct
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from csimage.files.formats import check_pixels, decoding, truncated
from csimage.files.pictures.fits import read_fits
from csimage.files.pictures.raster import Colours, Raster, choose_frame, upright
from csimage.support.errors import InputError
from csimage.support.strips import row_ranges

_PLUGINS = {"JPEG": "Jpeg", "GIF": "Gif", "BMP": "Bmp", "WebP": "WebP", "PNG": "Png", "PBM": "Ppm"}
# The meaning of Pillow's modes, and the modes that hold their colours as channels, if not RGB.
_COLOURS: dict[str, Colours] = {"P": "palette", "CMYK": "cmyk"}
_PLAIN_MODES = {"1": "L", "L": "L", "LA": "L", "I;16": "I;16", "CMYK": "CMYK"}
_PNG_PALETTE = 3

# These libraries log remarks on a file's metadata, which Python prints if no handler takes them.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def decode(path: Path, file_format: str, frame: int | None) -> Raster:
    """Decode one frame of the picture at `path`. `file_format` is what `identify` returned."""
    with decoding(path):
        if file_format == "TIFF":
            from csimage.files.pictures.tiff import read_tiff

            return read_tiff(path, frame)
        if file_format == "FITS":
            return read_fits(path, frame)
        if file_format == "PNG":
            return _read_png(path, frame)
        if file_format == "Netpbm":
            return _read_netpbm(path, frame)
        return _read_with_pillow(path, file_format, frame)


def _read_png(path: Path, frame: int | None) -> Raster:
    """Read a PNG through libpng. Pillow would reduce 16-bit colour to 8 bits."""
    from imagecodecs import png_decode

    data = path.read_bytes()
    width, height, _, colour_type = struct.unpack_from(">IIBB", data, data.index(b"IHDR") + 4)
    check_pixels(path, height, width)
    if data.rfind(b"IEND") < 0:
        raise truncated(path)
    # imagecodecs reports neither the chunk that counts an animation's frames, nor the EXIF chunk.
    if re.search(rb"\0\0\0\x08acTL(?!\0\0\0\x01)", data[: data.find(b"IDAT")]):
        return _read_with_pillow(path, "PNG", frame)
    choose_frame(path, 1, frame)
    exif = re.search(rb"eXIf(?=II\*\0|MM\0\*|Exif)", data)
    samples = png_decode(data)
    return Raster(
        upright(samples, _orientation(data[exif.end() :])) if exif else samples,
        white=np.iinfo(samples.dtype).max,
        colours="palette" if colour_type == _PNG_PALETTE else "plain",
        alpha="straight" if samples.shape[2:] in ((2,), (4,)) else None,
    )


def _read_netpbm(path: Path, frame: int | None) -> Raster:
    """Read a PGM or PPM file. Pillow would rescale it, and reduce 16-bit colour to 8 bits."""
    from netpbmfile import NetpbmFile

    choose_frame(path, 1, frame)
    with NetpbmFile(path) as file:
        check_pixels(path, file.height, file.width)
        count = file.height * file.width * file.depth
        if path.stat().st_size < file.dataoffset + count * file.dtype.itemsize:
            raise truncated(path)
        samples = file.asarray()
    if samples.size > count:
        raise InputError(f"{path} has several pictures; save the one that you need on its own")
    return Raster(samples, file.maxval)


def _read_with_pillow(path: Path, file_format: str, frame: int | None) -> Raster:
    # Pillow's plugins are called directly. `Image.open` warns from 89 megapixels unless a global
    # setting is changed. It also takes the previews and gain maps in a phone's JPEG for frames.
    name = _PLUGINS[file_format]
    plugin = getattr(importlib.import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")
    # Pillow warns of faults in metadata, which do not touch the pixels.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        picture = plugin(file)
        check_pixels(path, picture.height, picture.width)
        colours = _COLOURS.get(picture.mode, "plain")
        picture.seek(choose_frame(path, getattr(picture, "n_frames", 1), frame))
        picture.load()
    has_alpha = picture.has_transparency_data and picture.mode != "I;16"
    mode = _PLAIN_MODES.get(picture.mode, "RGB") + "A" * has_alpha
    corner = np.asarray(picture.crop((0, 0, 1, 1)).convert(mode))
    samples = np.empty((picture.height, picture.width, *corner.shape[2:]), corner.dtype)
    # Converting the whole picture at once would make three copies of it.
    for rows in row_ranges(samples.shape):
        samples[rows] = picture.crop((0, rows.start, picture.width, rows.stop)).convert(mode)
    samples = upright(samples, _orientation(picture.info.get("exif", b"")))
    return Raster(samples, np.iinfo(samples.dtype).max, colours, "straight" if has_alpha else None)


def _orientation(block: bytes) -> int:
    """Return the orientation code in an EXIF block. A broken block gives 1, as in viewers."""
    from PIL import ExifTags, Image

    exif = Image.Exif()
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        exif.load(block)
        return int(exif[ExifTags.Base.Orientation])
    return 1
