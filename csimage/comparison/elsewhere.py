"""Finding and reading the reconstructions that another program wrote to a folder."""

from collections.abc import Sequence
from pathlib import Path
from posixpath import basename, dirname

import numpy as np

from csimage.api.scans import read_picture_or_scan
from csimage.api.score import Luma
from csimage.comparison.conditions import SamplingCondition, name_of_condition
from csimage.comparison.estimates import channels_last
from csimage.comparison.names import printable, slug, without_extension
from csimage.files.arrays import pick_variable
from csimage.files.images import find_images
from csimage.files.pictures.raster import is_grey, to_luma
from csimage.support.arrays import Array, as_exact_floats, as_image
from csimage.support.errors import InputError, listed

# How a result may be named after its picture, from the least to the most certain.
_PREFIXED, _SUFFIXED, _EXACT = range(3)


def folders_by_condition(folder: Path, conditions: list[SamplingCondition]) -> list[Path]:
    """Return the folder in which each condition's reconstructions are expected.

    A condition's subfolder has the condition's name. It may be named by the rate instead, if no
    other condition has that rate. A single condition needs no subfolder.
    """
    names = [name_of_condition(each.columns) for each in conditions]
    rates = [each.columns["nominal_rate"] for each in conditions]
    found = []
    for name, rate in zip(names, rates, strict=True):
        number = f"{100 * rate:.6g}"
        others = [number, f"{number}%", f"{number}pct", f"{rate:g}", f"{rate:.2f}"]
        choices = [name, *others] if rates.count(rate) == 1 else [name]
        found.append(next((folder / c for c in choices if (folder / c).is_dir()), folder / name))
    if any(each.is_dir() for each in found):
        return found
    if len(conditions) > 1:
        raise InputError(
            f"{folder} needs a subfolder for each way of sampling, or nothing says which one its "
            f"pictures belong to: {', '.join(names)}"
        )
    return [folder]


def find_result(folder: Path, picture: str, pictures: Sequence[str]) -> Path:
    """Return the file in `folder` that is named after the picture, in any format and letter case.

    The file's name may add a suffix or a prefix, unless it then fits another of `pictures` better.
    """
    for place, spelled in ((folder / dirname(picture), basename), (folder, _flattened)):
        files = [*find_images(place), *place.glob("*.mat")] if place.is_dir() else []
        fits = {
            file: fit
            for file in files
            if (fit := _fit(file, spelled(picture)))
            and (fit[0] == _EXACT or all(_fit(file, spelled(other)) <= fit for other in pictures))
        }
        found = [file for file, fit in fits.items() if fit == max(fits.values())]
        if len(found) > 1:
            names = listed([file.name for file in found], 3)
            raise InputError(f"{place} has several results of that name: {names}; keep one")
        if found:
            return found[0]
    raise InputError(f"missing from {folder}")


def _flattened(picture: str) -> str:
    """Return the name that the picture has in `measurements/`, with the picture's extension."""
    stem = without_extension(picture)
    return slug(stem) + picture.removeprefix(stem)


def _fit(file: Path, picture: str) -> tuple[int, ...]:
    """Return how well a file's name fits a picture's. More is better, and () is no fit."""
    stem, names = file.stem.casefold(), (picture.casefold(), without_extension(picture).casefold())
    if stem in names:
        return _EXACT, -len(stem)  # `a.png` goes before `a.tif.png`
    for name in names:
        if stem.startswith(name) and not stem[len(name)].isalnum():
            return _SUFFIXED, len(name)
        if stem.endswith(name) and not stem[-len(name) - 1].isalnum():
            return _PREFIXED, len(name)
    return ()


def is_named_exactly(file: Path, picture: str) -> bool:
    """Whether the result's name is the picture's, so that the match is no guess."""
    return any(_EXACT in _fit(file, each(picture))[:1] for each in (basename, _flattened))


def with_channels_of(truth: Array, result: Array) -> Array:
    """Give a grey result the channels of a grey original. Either may have been saved as RGB."""
    if truth.ndim == 2 and result.shape[2:] == (3,) and is_grey(result):
        return result[..., 0]
    if result.ndim == 2 and truth.shape[2:] == (3,) and is_grey(truth):
        return np.dstack([result] * 3)
    return result


def read_result(
    folder: Path,
    picture: str,
    pictures: Sequence[str],
    truth: Array,
    keep_units: bool,
    grey: bool,
    luma: Luma | None,
) -> tuple[Array, str | None]:
    """Read the reconstruction of `truth`, and convert it to the same layout.

    The second result is the file's name, if it is not simply the picture's. The first three
    arguments are those of `find_result`, and the last three are those of `compare`.
    """
    file, image = find_result(folder, picture, pictures), None
    if file.suffix.lower() == ".npy":
        array = pick_variable(file, "image", lambda _: True)
        if (moved := channels_last(array, truth.shape)) is not array:
            image = as_image(as_exact_floats(moved) if keep_units else moved, str(file))
    if image is None:
        image = read_picture_or_scan(file, keep_units=keep_units).image
    if grey and truth.ndim == 2 and image.ndim == 3 and not is_grey(image):
        image = to_luma(image, luma or "full")
    guessed = None if is_named_exactly(file, picture) else printable(file.name)
    return with_channels_of(truth, image), guessed
