"""A picture's samples as its file stores them, and their conversion to a float image."""

from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from csimage.support import no_data
from csimage.support.arrays import Array, as_exact_floats, as_image
from csimage.support.errors import InputError, warn
from csimage.support.strips import row_ranges

# ITU-R BT.601, as in MATLAB's rgb2gray and in the published benchmarks.
_LUMA = np.array([0.299, 0.587, 0.114])

Colours = Literal["plain", "palette", "inverted", "cmyk"]
Alpha = Literal["straight", "premultiplied"]


class Raster(NamedTuple):
    """Decoded samples, with the metadata that is needed to interpret them.

    Attributes:
        samples: Height x width [x channels], upright, with any palette applied and any alpha last.
        white: The sample value that maps to 1, or None to leave the scaling to `as_image`.
        no_data: The value that the file says marks its holes.
        header: What places the picture on the earth or in the sky; see `Storage`.
    """

    samples: Array
    white: int | None = None
    colours: Colours = "plain"
    alpha: Alpha | None = None
    no_data: float | None = None
    header: dict[str, Any] | None = None


def choose_frame(path: Path, count: int, frame: int | None) -> int:
    """Return the index of the frame to read. The user must choose if `count` is more than 1."""
    if frame is None and count > 1:
        raise InputError(
            f"{path} has {count} frames; pick one from 0 to {count - 1} with --frame N "
            "(frame=N in Python)"
        )
    if frame is not None and not 0 <= frame < count:
        raise InputError(f"{path} has {count} frame(s), counted from 0: there is no frame {frame}")
    return frame or 0


def is_grey(image: Array) -> bool:
    """Whether all the channels are the same."""
    return all((image[rows] == image[rows, :, :1]).all() for rows in row_ranges(image.shape))


def to_grey(image: Array) -> Array:
    """Return the luma of a three-channel image, or the mean of the channels of any other."""
    if image.ndim == 2 or image.shape[2] == 1:
        return image.reshape(image.shape[:2])
    channels = image.shape[2]
    weights = _LUMA if channels == 3 else np.full(channels, 1 / channels)
    grey = np.empty(image.shape[:2], image.dtype)
    for rows in row_ranges(image.shape):
        # Summed in double precision, so that a grey pixel keeps its value exactly.
        grey[rows] = np.einsum("ijk,k->ij", image[rows], weights)
    return grey


def to_luma(image: Array, luma: str) -> Array:
    """Return the luma by the convention `luma`, which is "full" or "matlab".

    The full luma is `to_grey`. MATLAB's luma is the unrounded Y of rgb2ycbcr: for RGB in [0, 1], it
    runs from 16/255 to 235/255. An image that does not have three channels always gets the full
    luma.
    """
    grey = to_grey(image)
    if luma != "matlab" or image.shape[2:] != (3,):
        return grey
    if np.iscomplexobj(image) or np.abs(image).mean() > 1:
        raise InputError("MATLAB's luma needs a picture in [0, 1]; divide it by its white level")
    return (16 + 219 * grey) / 255


def to_image(raster: Raster, name: str, *, grey: bool, may_have_gaps: bool = False) -> Array:
    """Convert a raster to a float image: scaled, and composited over white.

    `name` names the raster's file in messages.
    """
    samples = raster.samples
    if raster.white is None:
        samples = as_image(samples, name, may_have_gaps=may_have_gaps)
        if raster.colours == "plain" and not raster.alpha:
            return np.ascontiguousarray(to_grey(samples) if grey else samples)
    samples, alpha, white = np.atleast_3d(samples), None, raster.white or 1
    if raster.alpha:
        samples, alpha = samples[..., :-1], samples[..., -1:]
    is_transparent = alpha is not None and alpha.min() < white
    if is_transparent:
        warn(f"{name} has transparent pixels, which were put over white")
    if raster.colours == "palette" and is_grey(samples):
        samples = samples[..., :1]
    channels = 3 if raster.colours == "cmyk" else samples.shape[2]
    flat = grey or (channels == 1 and raster.samples.shape[2:] != (1,))
    shape = samples.shape[:2] if flat else (*samples.shape[:2], channels)
    image = np.empty(shape, np.float32 if raster.white else samples.dtype)
    for rows in row_ranges(samples.shape):
        strip = np.divide(samples[rows], white, dtype=image.dtype)
        if raster.colours == "inverted":
            strip = 1 - strip
        elif raster.colours == "cmyk":
            strip = (1 - strip[..., :3]) * (1 - strip[..., 3:4])
        if alpha is not None and is_transparent:
            opacity = np.divide(alpha[rows], white, dtype=image.dtype)
            strip = (strip * opacity if raster.alpha == "straight" else strip) + (1 - opacity)
        image[rows] = to_grey(strip) if flat else strip
    return image


def in_own_units(raster: Raster, name: str) -> Array:
    """Convert a raster as `to_image` does, but keep the file's scale, such as 0 to 255."""
    if raster.white is None:
        raster = raster._replace(samples=as_exact_floats(raster.samples))
    image = to_image(raster, name, grey=False)
    return image if raster.white is None else np.rint(image * raster.white)


def holes(raster: Raster) -> Array:
    """Return the mask of the samples that have the file's no-data value. It may be just False."""
    if raster.no_data is None:
        return np.asarray(False)
    return no_data.marked(raster.samples, raster.no_data)


def without_alpha(raster: Raster) -> tuple[Raster, Array]:
    """Return the raster without its alpha channel, and the mask of its transparent pixels.

    A pixel that is mostly opaque keeps its colour, unless the colour was multiplied by the alpha.
    """
    alpha, white = raster.samples[..., -1], raster.white or 1
    is_clear = alpha < (white / 2 if raster.alpha == "straight" else white)
    colours = raster.samples[..., :-1] if raster.samples.shape[2] > 2 else raster.samples[..., 0]
    return raster._replace(samples=colours, alpha=None), is_clear


def upright(samples: Array, orientation: int) -> Array:
    """Turn the samples as the orientation code of EXIF and TIFF says, which is from 1 to 8."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples
