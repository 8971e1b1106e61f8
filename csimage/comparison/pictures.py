"""Collecting the pictures of a comparison, and giving each a unique name."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csimage.api.scans import FullScan, as_full_scan, read_picture_or_scan
from csimage.comparison.names import printable
from csimage.files.images import Picture, pictures_in
from csimage.files.pictures.raster import to_luma
from csimage.support.arrays import as_exact_floats, as_numbers
from csimage.support.errors import InputError

# These test pictures ship with scikit-image. Most of its others would have to be downloaded.
_BUNDLED = ("camera", "astronaut", "chelsea", "coins", "brick", "text")

#: What a comparison samples, and scores the results against.
Original = Picture | FullScan
#: A function that reads each picture, by the picture's name.
Sources = dict[str, Callable[[], Original]]


def picture_sources(
    images: Any, *, grey: bool, luma: str | None = None, keep_units: bool = False
) -> Sources:
    """List the pictures in the `images` argument. With `grey`, each is read as its luma."""
    if images is None:
        import skimage.data

        images = {name: getattr(skimage.data, name)() for name in _BUNDLED}
    if isinstance(images, Mapping):
        named = [(str(name), image) for name, image in images.items()]
    else:
        is_array = isinstance(images, np.ndarray) or getattr(images, "ndim", 0) == 2
        single = is_array or isinstance(images, str) or not isinstance(images, Iterable)
        named = _named(_expanded([images] if single else images))
    if not named:
        raise InputError("there are no pictures to compare; name some, or None for the test set")
    options: dict[str, Any] = {"luma": (luma or "full") if grey else None, "keep_units": keep_units}
    return {printable(name): partial(_read, image, **options) for name, image in named}


def _read(source: Any, *, luma: str | None, keep_units: bool) -> Original:
    """The picture or the scan in a file or an array. With `luma`, a picture becomes that luma."""
    if _is_path(source):
        picture = read_picture_or_scan(source, keep_units=keep_units)
    else:
        picture = as_full_scan(source) or _from_array(source, keep_units)
    if np.ma.is_masked(picture.image):
        as_numbers(picture.image, str(source))  # refuses pixels that hold no data
    if luma and isinstance(picture, Picture):
        return picture._replace(image=to_luma(picture.image, luma))
    return picture


def _is_path(image: Any) -> bool:
    return isinstance(image, str | os.PathLike)


def _from_array(data: Any, keep_units: bool) -> Picture:
    array = as_numbers(data, "the image")
    picture = Picture.of(as_exact_floats(array) if keep_units else array, "the image")
    if picture.integers:
        picture.integers.announce("an image", "keep_units=True leaves them as they are")
    return picture


def _expanded(images: Iterable[Any]) -> list[Any]:
    """Replace each folder with its picture files, and drop repeated files."""
    found: dict[object, Any] = {}
    for image in images:
        if not _is_path(image):
            found[len(found)] = image
            continue
        for file in pictures_in(image) if Path(image).is_dir() else [Path(image)]:
            # Not resolved, so that links keep their names.
            found.setdefault(os.path.normcase(os.path.abspath(file)), file)  # noqa: PTH100
    return list(found.values())


def _named(images: list[Any]) -> list[tuple[str, Any]]:
    """Name each file by the shortest end of its path that is unique. Arrays get numbers."""
    parts = [
        Path(os.path.abspath(image)).parts if _is_path(image) else (f"image {number}",)  # noqa: PTH100
        for number, image in enumerate(images, 1)
    ]
    ends = [[path[-depth:] for depth in range(1, len(path) + 1)] for path in parts]
    uses = Counter(end for some in ends for end in some)
    unique = (next((end for end in some if uses[end] == 1), some[-1]) for some in ends)
    return [(Path(*end).as_posix(), image) for end, image in zip(unique, images, strict=True)]
