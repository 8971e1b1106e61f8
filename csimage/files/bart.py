"""BART's pair of files: NAME.hdr has the sizes, and NAME.cfl the complex numbers by column."""

import math
from pathlib import Path

import numpy as np

from csimage.files.atomic import write_atomically
from csimage.files.formats import check_unpacked, damaged, truncated
from csimage.files.paths import PathLike
from csimage.support.arrays import Array
from csimage.support.errors import InputError

#: BART keeps the coils on this axis.
COIL_AXIS = 3
_NUMBER = np.dtype("<c8")


def read_cfl(path: Path) -> Array:
    """The array of the pair that `path` is one of, without its trailing axes of length 1."""
    header, numbers = path.with_suffix(".hdr"), path.with_suffix(".cfl")
    for file in (header, numbers):
        if not file.is_file():
            raise InputError(f"{path} needs {file.name} beside it")
    lines = [line.strip() for line in header.read_text("utf-8-sig", "replace").splitlines()]
    sizes = next((line.split() for line in lines if line and not line.startswith("#")), [])
    if not sizes or not all(size.isdecimal() and int(size) for size in sizes):
        raise damaged(header, "it has no line of sizes")
    shape = [int(size) for size in sizes]
    while len(shape) > 2 and shape[-1] == 1:
        shape.pop()
    check_unpacked(path, _NUMBER.itemsize, *shape)
    spare = numbers.stat().st_size - _NUMBER.itemsize * math.prod(shape)
    if spare:
        raise (
            truncated(numbers) if spare < 0 else damaged(numbers, "it is longer than its sizes say")
        )
    return np.fromfile(numbers, _NUMBER).reshape(shape, order="F")


def write_cfl(path: PathLike, image: Array) -> None:
    """Write an image, with any channels on the axis of the coils."""
    array = image[:, :, None] if image.ndim == 3 else image
    with (
        write_atomically(Path(path).with_suffix(".hdr")) as header,
        write_atomically(path) as numbers,
    ):
        numbers.write(array.astype(_NUMBER).tobytes("F"))
        header.write(f"# Dimensions\n{' '.join(map(str, array.shape))}\n".encode())
