"""Colouring pictures and error maps, for both the HTML page and the printed strips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from csimage.comparison.picture_files import Scale, Stored, reduced_error
from csimage.files.display import UNIT_RANGE, to_picture
from csimage.support.arrays import Array

# The number of colours in an error map. More would enlarge the page, since the maps are lossless.
# It is odd, so that a diverging scale has a colour for zero.
_ERROR_COLOURS = 33
# An error scale ends at this percentile of the worst result's errors, so that outliers do not
# darken the maps. The scale is linear up to a knee at the best result's mean error. The knee is at
# least `_LEAST_KNEE` times the scale's end.
_TOP_PERCENTILE, _LEAST_KNEE = 99.5, 1e-3
_TICKS = np.linspace(0, 1, 5)
_RAMP = np.linspace(0, 1, 256)[None]
_DIVERGING, _SEQUENTIAL = "RdBu_r", "inferno"


class ColourBar(NamedTuple):
    """A colour bar: its title, one row of colours, and labels at equal steps along it."""

    title: str
    colours: Image.Image
    ticks: list[str]


def picture(stored: Stored) -> Image.Image:
    """Return a grey or RGB picture. A signed signal is blue below zero and red above."""
    black, white, _, is_signed = stored.scale
    if not is_signed:
        return Image.fromarray(to_picture(stored.image, UNIT_RANGE))
    values = black + (white - black) * stored.image.astype(float)
    return _coloured((1 + values / stored.scale.largest) / 2, _DIVERGING).convert("RGB")


def picture_bar(scale: Scale) -> ColourBar | None:
    """Return the pictures' colour bar, or None if they run from 0 to a standard white."""
    if scale.is_signed:
        ticks = _texts(scale.largest * (2 * _TICKS - 1))
        return ColourBar("Value", _coloured(_RAMP, _DIVERGING), ticks)
    title = "Value" if scale.white == scale.full_white else "Value, brightened for display"
    ticks = _texts(scale.black + (scale.white - scale.black) * _TICKS)
    return None if _is_plain(scale) else ColourBar(title, _coloured(_RAMP, "gray"), ticks)


def statement(scale: Scale) -> str:
    """Return a sentence for a caption that gives the range of `picture_bar`."""
    bar = picture_bar(scale)
    words = (
        "Blue is {}, white is 0 and red is {}."
        if scale.is_signed
        else "Black is {} and white is {}."
    )
    return words.format(bar.ticks[0], bar.ticks[-1]) if bar else ""


def error_maps(results: Sequence[Stored], side: int) -> tuple[list[Image.Image], ColourBar]:
    """Return the error maps of one picture's results on a common scale, and its colour bar.

    A map has at most `side` pixels along each axis. The scale is linear near zero and logarithmic
    beyond, so that a good result's errors stay visible beside those of a bad result.
    """
    scale, errors = results[0].scale, [reduced_error(result.error, side) for result in results]
    sizes = [np.abs(error) for error in errors]
    top = max(np.percentile(size, _TOP_PERCENTILE) or size.max() for size in sizes)
    top = top or scale.largest or 1.0  # every result is exact
    knee = max(min(size.mean() for size in sizes), _LEAST_KNEE * top)
    end = np.arcsinh(top / knee)
    if scale.is_signed:
        title, name, start = "Result minus original", _DIVERGING, -end
    else:
        title, name, start, errors = "Absolute error", _SEQUENTIAL, 0, sizes
    fractions = ((np.arcsinh(error / knee) - start) / (end - start) for error in errors)
    bar = ColourBar(
        f"{title}, where white is {scale.white:g}" if _is_plain(scale) else title,
        _coloured(_RAMP, name, _ERROR_COLOURS),
        _texts(knee * np.sinh(start + (end - start) * _TICKS), digits=2),
    )
    return [_coloured(each, name, _ERROR_COLOURS) for each in fractions], bar


def _is_plain(scale: Scale) -> bool:
    return scale.black == 0 and scale.white in (1, 255, 65535)


def _coloured(fractions: Array, name: str, count: int = 255) -> Image.Image:
    """Turn values from 0 to 1 into a picture whose palette is `count` colours of a colour map."""
    from matplotlib import colormaps

    indexed = Image.fromarray(np.rint(fractions.clip(0, 1) * (count - 1)).astype(np.uint8))
    palette = colormaps[name](np.linspace(0, 1, count))[None, :, :3]
    indexed.putpalette(to_picture(palette, UNIT_RANGE).tobytes())
    return indexed


def _texts(values: Array, digits: int = 3) -> list[str]:
    """Format tick labels with `digits` significant digits, short enough to fit on a phone."""

    def text(value: float) -> str:
        if 10 ** (digits - 1) <= abs(value) < 1e6:
            return f"{value:.0f}"
        if 0 < abs(value) < 1e-3:
            return np.format_float_scientific(float(f"{value:.{digits}g}"), trim="-", exp_digits=1)
        return f"{value:.{digits}g}".replace("e+0", "e")

    return [text(value).replace("-", "−") for value in values]
