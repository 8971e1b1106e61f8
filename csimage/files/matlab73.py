"""The numeric variables of MATLAB 7.3 files, which are HDF5 with the axes reversed."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from csimage.files.hdf5 import has_numbers, number_type, numbers, read_dataset
from csimage.files.matlab import CLASSES, to_dense
from csimage.files.variable import Variable
from csimage.support.arrays import Array


def _class(node: Any) -> str:
    # Programs other than MATLAB leave the class out.
    name = node.attrs.get("MATLAB_class", "double" if isinstance(node, h5py.Dataset) else "struct")
    return name.decode() if isinstance(name, bytes) else str(name)


def matlab73_variables(group: Any, owner: str = "") -> Iterator[tuple[str, Variable]]:
    """Yield each numeric array with its name. `group` is the open file, or the struct `owner`.

    Parts are named as in MATLAB: `s.field`, `s(2).field` and `cell{3}`.
    """
    for name in group:
        # Names that begin with # hold the contents of cells and objects. Links are skipped, since
        # they may lead to other files.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        if owner and "MATLAB_class" not in node.attrs:  # perhaps a field of an array of structs
            for number, element in _dereferenced(node):
                yield from _numeric_parts(f"{owner}({number}).{name}", element)
        yield from _numeric_parts(f"{owner}.{name}" if owner else name, node)


def _dereferenced(node: Any) -> Iterator[tuple[int, Any]]:
    """Yield the nodes that a dataset of references points to, numbered from 1."""
    if isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype):
        yield from enumerate((node.file[reference] for reference in read_dataset(node).flat), 1)


def _numeric_parts(name: str, node: Any) -> Iterator[tuple[str, Variable]]:
    if _class(node) == "struct" and isinstance(node, h5py.Group):
        yield from matlab73_variables(node, name)
    elif _class(node) == "cell":
        for number, content in _dereferenced(node):
            yield from _numeric_parts(f"{name}{{{number}}}", content)
    elif "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1
        yield name, Variable(shape, np.dtype(float), partial(_read, node, shape))
    elif _class(node) in CLASSES and has_numbers(node):
        # An empty array stores its shape in place of data.
        sides = (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]
        yield name, Variable(sides, number_type(node), partial(_read, node, sides))


def _read(node: Any, shape: tuple[int, ...]) -> Array:
    if isinstance(node, h5py.Group):
        # A sparse matrix of zeros stores neither values nor row indices.
        values, rows = (numbers(node[k]) if k in node else np.zeros(0) for k in ("data", "ir"))
        indices = rows.astype(np.int64), numbers(node["jc"]).astype(np.int64)
        array = to_dense(csc_array((values, *indices), shape))
    else:
        array = numbers(node).T if all(shape) else np.zeros(shape)
    return array.astype(bool) if _class(node) == "logical" else array
