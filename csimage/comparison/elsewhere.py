"""Finding and reading the reconstructions that another program wrote to a folder."""

from pathlib import Path, PurePosixPath

from csimage.api.scans import read_picture_or_scan
from csimage.api.score import Luma
from csimage.comparison.conditions import SamplingCondition, name_of_condition
from csimage.comparison.estimates import channels_last
from csimage.comparison.names import slug, without_extension
from csimage.files.arrays import pick_variable
from csimage.files.images import find_images
from csimage.files.pictures.raster import is_grey, to_luma
from csimage.support.arrays import Array, as_exact_floats, as_image
from csimage.support.errors import InputError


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


def find_result(folder: Path, picture: str) -> Path:
    """Return the file in `folder` that has the picture's name, in any format and letter case."""
    name = PurePosixPath(without_extension(picture))
    for place, stem in ((folder / name.parent, name.name), (folder, slug(str(name)))):
        files = [*find_images(place), *place.glob("*.mat")] if place.is_dir() else []
        found = [file for file in files if file.stem.casefold() == stem.casefold()]
        if len(found) > 1:
            raise InputError(f"{place} has several results of that name; keep one")
        if found:
            return found[0]
    raise InputError(f"missing from {folder}")


def read_result(
    folder: Path,
    picture: str,
    shape: tuple[int, ...],
    keep_units: bool,
    grey: bool,
    luma: Luma | None,
) -> Array:
    """Read the reconstruction of a picture of this shape, and convert it to the picture's layout.

    The last three arguments are those of `compare`.
    """
    file, image = find_result(folder, picture), None
    if file.suffix.lower() == ".npy":
        array = pick_variable(file, "image", lambda _: True)
        if (moved := channels_last(array, shape)) is not array:
            image = as_image(as_exact_floats(moved) if keep_units else moved, str(file))
    if image is None:
        image = read_picture_or_scan(file, keep_units=keep_units).image
    is_colour = image.ndim == 3 and not is_grey(image)
    return to_luma(image, luma or "full") if grey and is_colour and len(shape) == 2 else image
