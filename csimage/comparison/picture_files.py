"""Writing and reading the 8-bit PNG files in a report's `pictures/` folder.

A text chunk in each file gives the data values of black and white. A reconstruction also holds its
error in a private chunk, because the difference of two rounded and clipped pictures is not the true
error. Picture viewers ignore both chunks.
"""

import io
import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from csimage.comparison.pictures import Original
from csimage.files.display import UNIT_RANGE, to_picture
from csimage.files.images import read_image
from csimage.support.arrays import Array
from csimage.support.levels import Levels

#: No figure or page shows more pixels than this along a side, so no error is stored with more.
LONGEST_SIDE = 768

# A picture that stays below this fraction of its range is brightened.
_DIM = 0.25
# A signal is signed if its extremes on both sides of zero exceed this fraction of its magnitude.
_LEAST_SWING = 0.2
_TEXT_KEY, _ERROR_CHUNK = "csimage", b"erMP"
# The error is stored as 8-bit codes of arcsinh(error / knee), with the knee at this fraction of
# the mean absolute error. Both small and large errors are then accurate to a few per cent.
_KNEE, _LARGEST_CODE = 0.25, 127


class Scale(NamedTuple):
    """The values of a PNG file's black and white, in the data's own units.

    Attributes:
        full_white: What `white` would be if the picture had not been brightened.
        is_signed: Whether the picture is one real channel with both positive and negative values.
    """

    black: float
    white: float
    full_white: float
    is_signed: bool

    @property
    def full_range(self) -> float:
        """The range from `black` to `full_white`, or 1 for a constant picture."""
        return self.full_white - self.black or 1

    @property
    def largest(self) -> float:
        """The largest magnitude on the scale."""
        return max(-self.black, self.white)

    @property
    def gain(self) -> float:
        """The factor by which the picture was brightened."""
        return self.full_range / (self.white - self.black or 1)


class Stored(NamedTuple):
    """A PNG file's pixels from 0 to 1, their scale, and their error in the data's units."""

    image: Array
    scale: Scale
    error: Array


def as_png(picture: Original, estimate: Array | None = None) -> bytes:
    """Encode the picture as PNG. If `estimate` is given, encode that on the picture's scale."""
    truth, unit = picture.image, picture.integers.white if picture.integers else 1
    black, white, full_white, is_signed = _scale_of(picture)
    metadata: dict[str, Any] = {"scale": (unit * black, unit * white, unit * full_white, is_signed)}
    chunks = PngInfo()
    if estimate is not None:
        error = unit * reduced_error(error_of(truth, estimate), LONGEST_SIDE)
        knee = _KNEE * float(np.abs(error).mean()) or 1.0
        compressed = np.arcsinh(error / knee)
        step = float(np.abs(compressed).max()) / _LARGEST_CODE or 1.0
        codes = np.rint(compressed / step).astype("i1").tobytes()
        chunks.add(_ERROR_CHUNK, zlib.compress(codes, level=1))
        metadata["error"] = {"shape": error.shape, "knee": knee, "step": step}
    chunks.add_text(_TEXT_KEY, json.dumps(metadata))
    levels, file = to_picture(truth if estimate is None else estimate, (black, white)), io.BytesIO()
    Image.fromarray(levels).save(file, "png", pnginfo=chunks, compress_type=zlib.Z_RLE)
    return file.getvalue()


def has_file(folder: Path, entry: dict[str, Any]) -> bool:
    """Whether the PNG file of a row or an original was written, and is still in the folder."""
    return bool(entry["picture"]) and (folder / entry["picture"]).is_file()


def read_stored(path: Path, original: Stored | None = None) -> Stored:
    """Read an original, or read a reconstruction and bring it to the scale of its `original`.

    The two scales can differ after `add`, if one report had the picture as floats and another as
    integers. A file with no scale counts as plain 8-bit levels. A reconstruction with no stored
    error gets the difference of the two files.
    """
    with Image.open(path) as file:
        image = read_image(path)
        metadata = json.loads(file.info.get(_TEXT_KEY, "{}"))
        chunks = {name: data for name, data, *_ in getattr(file, "private_chunks", ())}
    scale = Scale(*metadata.get("scale", (0, 255, 255, False)))
    if original is None:
        return Stored(image, scale, np.zeros(()))
    image = image * (original.scale.gain / scale.gain)
    if (coding := metadata.get("error")) and _ERROR_CHUNK in chunks:
        codes = np.frombuffer(zlib.decompress(chunks[_ERROR_CHUNK]), "i1").reshape(coding["shape"])
        error = coding["knee"] * np.sinh(coding["step"] * codes)
        error *= original.scale.full_range / scale.full_range
    else:
        error = (original.scale.white - original.scale.black) * error_of(original.image, image)
    return Stored(image, original.scale, error)


def error_of(truth: Array, estimate: Array) -> Array:
    """Return the error at each pixel: signed for real grey images, else RMS over the channels."""
    difference = np.atleast_3d(estimate - truth)
    if difference.shape[2] == 1 and np.isrealobj(difference):
        return difference[..., 0].astype(float)
    return np.sqrt(np.mean(np.square(np.abs(difference), dtype=float), axis=2))


def reduced_error(error: Array, side: int) -> Array:
    """Downsample an error map to at most `side` pixels along each axis.

    Each new pixel is the root mean square of the pixels that it replaces, with the sign of their
    mean. A plain mean would cancel fine-grained errors.
    """
    if max(error.shape) <= side:
        return error
    height, width = (max(round(length * side / max(error.shape)), 1) for length in error.shape)
    largest = np.abs(error).max() or 1.0  # keeps the squares within single precision
    scaled = (error / largest).astype(np.float32)
    mean, power = (
        np.asarray(Image.fromarray(each).resize((width, height), Image.Resampling.BOX), float)
        for each in (scaled, scaled**2)
    )
    return largest * np.copysign(np.sqrt(power), mean)


def _scale_of(picture: Original) -> Scale:
    """Choose black and white in the units of `picture.image`. 8-bit pictures stay unchanged."""
    image, levels = picture.image, Levels.of(picture.image, picture.integers)
    black, white = UNIT_RANGE if levels.is_unit_picture else (levels.low, levels.high)
    swings = min(-black, white) > _LEAST_SWING * levels.largest
    if swings or (picture.integers and picture.integers.white <= 255):
        return Scale(black, white, white, swings and image.shape[2:] in ((), (1,)))
    values = np.abs(image) if np.iscomplexobj(image) else image
    median, bright = np.percentile(values, [50, 99.9]) - black
    reach = levels.high - black
    # A few hot pixels must not keep a scene dark. On an empty background, they are the scene.
    if median > 0.01 * bright:
        reach = min(reach, 1.25 * float(bright))
    is_dim = 0 < reach < _DIM * (white - black)
    return Scale(black, black + reach if is_dim else white, white, is_signed=False)
