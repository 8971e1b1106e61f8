"""NumPy's .npy and .npz files, which are never unpickled."""

import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO

from numpy.lib import format as npy_format

from csimage.files.variable import Variable
from csimage.support.arrays import Array


def npy_variable(open_file: Callable[[], IO[bytes]]) -> Variable:
    """The array of a .npy file, which `open_file` opens for reading."""

    def read() -> Array:
        with open_file() as file:
            array = npy_format.read_array(file, allow_pickle=False)
            file.read()  # `zipfile` compares the checksum only at a member's end
        return array

    with open_file() as file:
        if npy_format.read_magic(file) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(file)
    return Variable(shape, dtype, read)


def npz_variables(archive: zipfile.ZipFile) -> dict[str, Variable]:
    """The arrays of an open .npz file, by name."""
    return {
        name.removesuffix(".npy"): npy_variable(partial(archive.open, name))
        for name in archive.namelist()
        if name.endswith(".npy")
    }
