"""BART's format: NAME.hdr holds the shape, and NAME.cfl the complex values, column-major."""

import math
from pathlib import Path

import numpy as np

from csimage.files.atomic import is_guarded, write_atomically
from csimage.files.formats import check_unpacked, damaged, truncated
from csimage.files.paths import PathLike
from csimage.files.variable import Variable
from csimage.support.arrays import Array
from csimage.support.errors import InputError

_DTYPE = np.dtype("<c8")


def _read_sizes(path: Path) -> tuple[int, ...]:
    """Read the shape, without trailing axes of length 1. `path` is the .cfl or the .hdr file."""
    header = path.with_suffix(".hdr")
    text = header.read_text("utf-8-sig", "replace")
    # Other sections, such as the command that made the file, may come first.
    lines = [line.strip() for line in text.split("# Dimensions", 1)[-1].splitlines()]
    sizes = next((line.split() for line in lines if line and not line.startswith("#")), [])
    if not sizes or not all(size.isdecimal() and int(size) for size in sizes):
        raise damaged(header, "it has no line of sizes")
    shape = [int(size) for size in sizes]
    while len(shape) > 2 and shape[-1] == 1:
        shape.pop()
    return tuple(shape)


def read_cfl(path: Path) -> Array:
    """Read the array, in the shape that its header gives. `path` is the .cfl or the .hdr file."""
    shape, numbers = _read_sizes(path), path.with_suffix(".cfl")
    check_unpacked(path, _DTYPE.itemsize, *shape)
    excess = numbers.stat().st_size - _DTYPE.itemsize * math.prod(shape)
    if excess:
        raise truncated(numbers) if excess < 0 else damaged(numbers, "it is longer than its sizes")
    return np.fromfile(numbers, _DTYPE).reshape(shape, order="F")


def bart_variable(path: Path) -> Variable:
    """The array as a plain one: without spare axes of length 1, and real if it can be."""

    def read() -> Array:
        array = read_cfl(path).reshape(shape, order="F")
        return array if array.imag.any() else array.real

    sizes = _read_sizes(path)
    shape = tuple(side for side in sizes if side > 1 or len(sizes) <= 2)
    return Variable(shape, _DTYPE, read)


def check_header(path: PathLike) -> None:
    """Refuse to write a .cfl file if its .hdr file would replace another program's, as ENVI's."""
    header = Path(path).with_suffix(".hdr")
    if header.is_file() and not is_guarded() and b"# Dimensions" not in header.read_bytes():
        raise InputError(
            f"writing {path} would overwrite {header}, which is not BART's; choose another name"
        )


def write_cfl(path: PathLike, image: Array) -> None:
    """Write an image as a .cfl and a .hdr file. Any channels go on BART's coil axis."""
    array = image[:, :, None] if image.ndim == 3 else image
    with (
        write_atomically(Path(path).with_suffix(".hdr")) as header,
        write_atomically(path) as numbers,
    ):
        numbers.write(array.astype(_DTYPE).tobytes("F"))
        header.write(f"# Dimensions\n{' '.join(map(str, array.shape))}\n".encode())
