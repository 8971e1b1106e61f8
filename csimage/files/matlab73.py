"""The numeric variables of MATLAB 7.3 files, which are HDF5 with the axes reversed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from csimage.files.formats import check_unpacked, truncated
from csimage.files.hdf5 import has_numbers, numbers, opened, stored_size
from csimage.files.sparse import check_dense_size, to_dense
from csimage.support.arrays import Array

# MATLAB's own header, and the shortest superblock of HDF5.
_SHORTEST_FILE = 512 + 48
_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_matlab73(path: Path, only: str | None = None) -> dict[str, Array]:
    """The numeric variables, with a struct's fields as `struct.field`; or just `only`."""
    if path.stat().st_size < _SHORTEST_FILE:
        raise truncated(path)
    with opened(path) as file:
        nodes = {name: node for name, node in _numeric_nodes(file, "") if only in (None, name)}
        check_unpacked(
            path, sum(_size(node, f"{name!r} in {path}") for name, node in nodes.items())
        )
        return {name: _read_node(node) for name, node in nodes.items()}


def _class(node: Any) -> str:
    # Programs other than MATLAB leave the class out.
    name = node.attrs.get("MATLAB_class", "double" if isinstance(node, h5py.Dataset) else "struct")
    return name.decode() if isinstance(name, bytes) else str(name)


def _numeric_nodes(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in group:
        # Names with # are the insides of cells and objects. Links may lead to other files.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        if _class(node) == "struct" and isinstance(node, h5py.Group):
            yield from _numeric_nodes(node, f"{prefix}{name}.")
        elif _class(node) in _NUMERIC and (isinstance(node, h5py.Group) or has_numbers(node)):
            yield prefix + name, node


def _sparse_shape(group: Any) -> tuple[int, int]:
    return int(group.attrs["MATLAB_sparse"]), group["jc"].size - 1


def _size(node: Any, label: str) -> int:
    """The bytes that reading `node` takes."""
    if isinstance(node, h5py.Dataset):
        return stored_size(node, label)
    rows, columns = _sparse_shape(node)
    check_dense_size(label, (rows, columns))
    return 8 * rows * columns + sum(_size(part, label) for part in node.values())


def _read_node(node: Any) -> Array:
    if isinstance(node, h5py.Group):
        # A matrix of zeros has neither values nor rows.
        values, rows = (numbers(node[k]) if k in node else np.zeros(0) for k in ("data", "ir"))
        array = to_dense(_sparse_shape(node), values, rows, numbers(node["jc"]))
    elif node.attrs.get("MATLAB_empty"):
        # An empty array stores its shape in place of data.
        array = np.zeros((0, 0))
    else:
        array = numbers(node).T
    return array.astype(bool) if _class(node) == "logical" else array
