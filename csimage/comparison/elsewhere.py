"""Finding and reading the reconstructions that another program wrote to a folder."""

from collections import defaultdict
from collections.abc import Collection
from itertools import groupby
from pathlib import Path
from posixpath import basename, dirname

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


class ResultFolder:
    """A folder whose files are matched to `pictures` by name, in any format and letter case.

    A file's name may add a suffix or a prefix. It belongs to the picture whose name it fits best.
    """

    def __init__(self, folder: Path, pictures: Collection[str]) -> None:
        self._folder = folder
        self._matches = _matches(folder, {each: _flattened(each) for each in pictures})
        for parent, some in groupby(sorted(pictures, key=dirname), dirname):
            self._matches |= _matches(folder / parent, {each: basename(each) for each in some})

    def find(self, picture: str) -> tuple[Path, str | None]:
        """Return the picture's result, and the file's name if that is not simply the picture's."""
        if not (fits := self._matches.get(picture)):
            raise InputError(f"missing from {self._folder}")
        (kind, _), (file, *rivals) = max(fits.items())
        if rivals:
            names = listed([each.name for each in (file, *rivals)], 3)
            raise InputError(f"{file.parent} has several results of that name: {names}; keep one")
        return file, None if kind == _EXACT else printable(file.name)

    def read(
        self, picture: str, truth: Array, *, keep_units: bool, grey: bool, luma: Luma | None
    ) -> tuple[Array, str | None]:
        """Read what `find` gives, as an image like `truth`. The options are those of `compare`."""
        (file, guessed), image = self.find(picture), None
        if file.suffix.lower() == ".npy":
            array = pick_variable(file, "image", lambda _: True)
            if (moved := channels_last(array, truth.shape)) is not array:
                image = as_image(as_exact_floats(moved) if keep_units else moved, str(file))
        if image is None:
            image = read_picture_or_scan(file, keep_units=keep_units).image
        if grey and truth.ndim == 2 and image.ndim == 3 and not is_grey(image):
            image = to_luma(image, luma or "full")
        return image, guessed


def _flattened(picture: str) -> str:
    """Return the name that the picture has in `measurements/`, with the picture's extension."""
    stem = without_extension(picture)
    return slug(stem) + picture.removeprefix(stem)


def _matches(folder: Path, names: dict[str, str]) -> dict[str, dict[tuple[int, int], list[Path]]]:
    """Return each picture's files by how well they fit. `names` spells the pictures' names."""
    pictures: dict[str, set[str]] = defaultdict(set)
    for picture, name in names.items():
        for spelling in (name, without_extension(name)):
            pictures[spelling.casefold()].add(picture)
    matches: dict[str, dict[tuple[int, int], list[Path]]] = defaultdict(dict)
    for file in [*find_images(folder), *folder.glob("*.mat")] if folder.is_dir() else []:
        stem = file.stem.casefold()
        breaks = [index for index, letter in enumerate(stem) if not letter.isalnum()]
        fits = {stem[i + 1 :]: (_PREFIXED, len(stem) - i) for i in breaks}
        fits |= {stem[:i]: (_SUFFIXED, i) for i in breaks}
        fits[stem] = _EXACT, -len(stem)  # `a.png` goes before `a.tif.png`
        best = max(fits, key=lambda name: (name in pictures, fits[name]))
        for picture in pictures.get(best, ()):
            matches[picture].setdefault(fits[best], []).append(file)
    return matches
