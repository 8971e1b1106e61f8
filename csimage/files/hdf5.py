"""Reading the numeric datasets of HDF5 files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csimage.files.formats import decoding
from csimage.files.variable import Variable
from csimage.support.arrays import Array
from csimage.support.errors import InputError

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"))


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open an HDF5 file for reading. A decoding error in the block becomes an `InputError`."""
    # Given a Python file object, h5py can read a file that another program has locked.
    with path.open("rb") as stream, decoding(path), h5py.File(stream, "r") as file:
        yield file


def hdf5_variables(file: Any) -> dict[str, Variable]:
    """The numeric datasets of an open file, keyed by their paths."""
    nodes: dict[str, Any] = {}
    # `visititems` follows no soft or external links, so it never leaves the file.
    file.visititems(nodes.__setitem__)
    return {
        name: Variable(node.shape, number_type(node), partial(numbers, node))
        for name, node in nodes.items()
        if has_numbers(node)
    }


def number_type(dataset: Any) -> np.dtype[Any]:
    """The dtype that `numbers` returns for this dataset."""
    stored = dataset.dtype
    return stored if stored.names is None else np.result_type(stored[0], np.complex64)


def has_numbers(node: Any) -> bool:
    """Whether `node` is a dataset of real or complex numbers."""
    is_dataset = isinstance(node, h5py.Dataset) and node.shape is not None
    return is_dataset and (node.dtype.kind in "biufc" or node.dtype.names in _COMPLEX_FIELDS)


def read_dataset(dataset: Any, part: Any = ()) -> Array:
    """Read `dataset[part]`, unless the data is in another file, whose absence would give zeros."""
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name} keeps its data in another file; save it as a plain array")
    return np.asarray(dataset[part])


def numbers(dataset: Any, part: Any = ()) -> Array:
    """Read `dataset[part]`. Pairs of real and imaginary fields become complex numbers."""
    stored = read_dataset(dataset, part)
    if stored.dtype.names is None:
        return stored
    real, imaginary = stored.dtype.names
    values = stored[real].astype(number_type(dataset))
    values.imag = stored[imaginary]
    return values
