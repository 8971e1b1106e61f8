"""The strip: a figure of one picture beside its reconstructions, with enlarged crops and PSNRs."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from csimage.comparison.names import without_extension
from csimage.comparison.picture_files import LONGEST_SIDE, has_file, read_stored
from csimage.comparison.report import colouring
from csimage.comparison.report.printing import PAGE, drawable
from csimage.comparison.report.summary import Group, format_metric, with_true_rate
from csimage.comparison.rows import PSNR_LABELS, ComparisonRecord
from csimage.support.arrays import Array, describe
from csimage.support.errors import InputError, warn
from csimage.support.options import checked

# The most panels in a row, and the largest panel width and figure height in inches.
_MOST_ACROSS, _WIDEST_PANEL, _TALLEST = 6, 1.7, 8.0
# The crop's side is the picture's shorter side divided by this number.
_ENLARGEMENT = 4
_FRAME = "#e69f00"


def checked_strip(picture: Any, crop: Any, names: list[str]) -> dict[str, Any]:
    """Return the `strip` and `crop` arguments as settings. The name may lack its extension."""
    picture = checked("strip", picture, str | None)
    crop = checked("crop", crop, Sequence[int] | None, at_least=0)
    if crop is not None and (len(crop) != 3 or not crop[2]):
        raise InputError(f"crop must be the top, the left and a side above 0, not {crop}")
    matches = [name for name in names if picture in (name, without_extension(name))]
    if picture is not None and not matches:
        raise InputError(f"strip names no picture; choose from {', '.join(names[:20])}")
    return {"strip": matches[0] if matches else None, "crop": crop}


def draw(record: ComparisonRecord, group: Group, folder: Path) -> tuple[Any, str] | None:
    """Return the strip of the group's first seed and its caption, or None without pictures."""
    from matplotlib.figure import Figure

    settings = record["settings"]
    name = settings["strip"] or next(iter(group.pictures), None)
    rows = [row for row in group.shown if row["image"] == name and has_file(folder, row)]
    sources = [each for each in record["images"] if each["name"] == name and has_file(folder, each)]
    if not (rows and sources):
        return None
    original = read_stored(folder / sources[0]["picture"])
    stored = [original, *(read_stored(folder / row["picture"], original) for row in rows)]
    top, left, side = _crop([each.image for each in stored], settings["crop"])
    images = [colouring.picture(each) for each in stored]
    labels = PSNR_LABELS[settings["psnr"]]
    psnrs = (" / ".join(format_metric(kind, row[kind]) for kind in labels) for row in rows)
    rate = group.true_rates.get(rows[0]["image"])
    texts = [(with_true_rate("original", rate), " /\n".join(labels.values()))]
    texts += [(r["method"], f"{p} dB".replace("-", "−")) for r, p in zip(rows, psnrs, strict=True)]

    lines = math.ceil(len(images) / _MOST_ACROSS)
    across = math.ceil(len(images) / lines)
    aspect = min(max(images[0].height / images[0].width, 0.2), 2)
    width = min(PAGE / across, _WIDEST_PANEL, max(_TALLEST / lines - 0.5, 0.4) / (1 + aspect))
    captions = [f"{textwrap.fill(drawable(a), round(16 * width))}\n{b}" for a, b in texts]
    below = 0.08 + 0.125 * max(1 + caption.count("\n") for caption in captions)
    figure = Figure((across * width, lines * (width * (1 + aspect) + below)))
    heights = [width * aspect, width, below] * lines
    grid = figure.add_gridspec(3 * lines, across, height_ratios=heights, wspace=0.03, hspace=0.02)
    grid.update(left=0.004, right=0.996, top=0.996, bottom=0)
    for index, (image, caption) in enumerate(zip(images, captions, strict=True)):
        line, column = divmod(index, across)
        whole, detail = (figure.add_subplot(grid[3 * line + part, column]) for part in (0, 1))
        _show(whole, image)
        _show(detail, image.crop((left, top, left + side, top + side)))
        across_box, down_box = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]]) * side
        whole.plot(
            left + across_box,
            top + down_box,
            color=_FRAME,
            linewidth=0.8,
            scalex=False,
            scaley=False,
        )
        detail.text(0.5, -0.04, caption, transform=detail.transAxes, ha="center", va="top", size=7)
    place = f"The crop has {side} x {side} pixels, from row {top} and column {left}"
    reason = "" if settings["crop"] else ", where the results differ most"
    scale = colouring.statement(original.scale)
    title = with_true_rate(group.nominal_title, rate)
    title += f", seed {group.seeds[0]} alone" * (len(group.seeds) > 1)
    return figure, f"{name}; {title}. {place}{reason}. {scale}".strip()


def _show(axes: Any, image: Image.Image) -> None:
    picture = image.copy()
    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    # Enlarged here, since some viewers would blur the pixels of a small crop.
    factor = max(LONGEST_SIDE // 2 // max(picture.size), 1)
    picture = picture.resize(
        (factor * picture.width, factor * picture.height), Image.Resampling.NEAREST
    )
    extent = 0, image.width, image.height, 0
    axes.imshow(np.asarray(picture.convert("RGB")), interpolation="none", extent=extent)
    axes.set_axis_off()


def _crop(images: list[Array], given: Sequence[int] | None) -> Sequence[int]:
    """Return the given crop if it fits, or else the square in which the results differ most."""
    from scipy.ndimage import uniform_filter

    size = images[0].shape[:2]
    if given is not None:
        if all(start + given[2] <= length for start, length in zip(given, size, strict=False)):
            return given
        warn(f"the crop does not fit a picture of {describe(size)}, so another was chosen")
    side = max(min(size) // _ENLARGEMENT, 1)
    rivals = images[1:] if len(images) > 2 else images
    spread = np.var([np.atleast_3d(image).mean(axis=2) for image in rivals], axis=0)
    sums = uniform_filter(spread, side, origin=-(side // 2))[
        : size[0] - side + 1, : size[1] - side + 1
    ]
    return *map(int, np.unravel_index(np.argmax(sums), sums.shape)), side
