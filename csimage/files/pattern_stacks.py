"""Reading an instrument's patterns from a stack in an array file, or from a folder of pictures."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from csimage.files.arrays import pick_variable
from csimage.files.images import find_images, read_image, read_picture
from csimage.files.paths import PathLike
from csimage.support.arrays import Array, describe
from csimage.support.errors import InputError, warn
from csimage.support.limits import check_matrix_size


def read_patterns(
    spec: PathLike, others: Collection[Path] = (), *, keep_units: bool = False
) -> Array:
    """Read the stack in FILE[:VAR], or stack a folder's pictures in the order of their names.

    Pictures are read in grey, and scaled to [0, 1] unless `keep_units` is set. `others` are files
    to leave out if they are in the folder, such as the readings.
    """
    if not Path(spec).is_dir():
        if keep_units:
            warn("--keep-units has no effect: a stack of patterns in one file is never scaled")
        return pick_variable(spec, "patterns", lambda array: array.ndim == 3, is_matrix=True)
    excluded = {path.resolve() for path in others}
    files = [file for file in find_images(spec) if file.resolve() not in excluded]
    if not files:
        raise InputError(f"there are no pictures in {spec}; folders in it are not searched")
    shape = read_image(files[0], grey=True, keep_units=keep_units).shape
    check_matrix_size(len(files), shape[0] * shape[1])
    stack = np.empty((len(files), *shape), np.float32)
    for index, file in enumerate(files):
        picture = read_picture(file, grey=True, keep_units=keep_units, warn_of_scaling=False).image
        if picture.shape != shape:
            raise InputError(
                f"{file} is {describe(picture.shape)}, but {files[0].name} is {describe(shape)}; "
                "the folder must hold the patterns and no other pictures"
            )
        stack[index] = picture
    return stack
