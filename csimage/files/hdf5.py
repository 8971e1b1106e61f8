"""The numeric datasets of HDF5 files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csimage.files.formats import check_unpacked, decoding
from csimage.support.arrays import Array
from csimage.support.errors import InputError

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"))


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file, for reading; whatever goes wrong in it becomes an `InputError`."""
    # Through a file of Python's, which no other program's lock concerns.
    with path.open("rb") as stream, decoding(path):
        try:
            file = h5py.File(stream, "r")
        except OSError as error:
            if "already open for write" not in str(error):
                raise
            raise InputError(
                f"{path} is being written by another program, or that program crashed; close it "
                "there, or clear the mark with `h5clear -s`"
            ) from error
        with file:
            yield file


def read_hdf5(path: Path, only: str | None = None) -> dict[str, Array]:
    """The numeric datasets by their paths; or just `only`."""
    with opened(path) as file:
        found: dict[str, Any] = {}
        # This follows no link, so it never leaves the file.
        file.visititems(found.__setitem__)
        chosen = {
            only or name: node
            for name, node in found.items()
            if (only or name).strip("/") == name and has_numbers(node)
        }
        check_unpacked(
            path, sum(stored_size(node, f"{name!r} in {path}") for name, node in chosen.items())
        )
        return {name: numbers(node) for name, node in chosen.items()}


def has_numbers(node: Any) -> bool:
    """Whether it is a dataset of real or complex numbers."""
    is_dataset = isinstance(node, h5py.Dataset) and node.shape is not None
    return is_dataset and (node.dtype.kind in "biufc" or node.dtype.names in _COMPLEX_FIELDS)


def stored_size(dataset: Any, label: str) -> int:
    """The bytes that reading it takes, after checking that it is safe to read."""
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{label} keeps its data in another file; save it as a plain array")
    # HDF5 does not check this, and reading such a dataset eats all the memory there is.
    if dataset.chunks and len(dataset.chunks) != dataset.ndim:
        raise ValueError("the chunks of a variable do not match its shape")
    return dataset.nbytes


def numbers(dataset: Any, part: Any = ()) -> Array:
    """The dataset, or the part that an index picks."""
    stored = np.asarray(dataset[part])
    if stored.dtype.names is None:
        return stored
    real, imaginary = stored.dtype.names
    values = stored[real].astype(np.result_type(stored.dtype[real], np.complex64))
    values.imag = stored[imaginary]
    return values
