"""The numeric variables of MATLAB 4 and 5 files (`save -v4`, `-v6` and `-v7`), through SciPy.

Parts of a variable are named as in MATLAB: `s.field`, `s(2).field` and `cell{3}`.
"""

import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from csimage.files.formats import check_unpacked
from csimage.files.variable import Variable
from csimage.support.arrays import Array
from csimage.support.limits import MAX_MATRIX_ENTRIES, check_matrix_size

#: The dtype of each of MATLAB's numeric classes.
CLASSES = {"double": "f8", "single": "f4", "logical": "?"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def matlab_variables(path: Path, only: str | None) -> dict[str, Variable]:
    """The numeric variables, fields and cells. If `only` is in the file, the rest are left out.

    SciPy searches the file again at each call, so all but the vast variables are read at once.
    """
    try:
        listing = io.whosmat(str(path), appendmat=False)
    except TypeError:  # SciPy cannot list a file with an object in it, such as a string or a table
        return _read(path, None)
    headers = {
        name: Variable(shape, np.dtype(CLASSES.get(kind, "u1")), partial(_read_one, path, name))
        for name, shape, kind in listing
        if kind != "char"
    }
    if only and (outermost := re.split(r"[.({]", only)[0]) in headers:
        headers = {outermost: headers[outermost]}
    vast = {name: each for name, each in headers.items() if each.size > MAX_MATRIX_ENTRIES}
    names = [name for name in headers if name not in vast]
    check_unpacked(path, sum(headers[name].nbytes for name in names))
    return _read(path, names) | vast


def to_dense(matrix: Any) -> Array:
    """Make a sparse matrix dense, after checking its indices, which SciPy would otherwise trust."""
    check_matrix_size(*matrix.shape)
    matrix = matrix.tocsc()
    matrix.check_format()
    if matrix.dtype.kind in "iu":  # only the storage: MATLAB's class is logical or double
        matrix = matrix.astype(bool if (matrix.data == 1).all() else np.float64)
    return matrix.toarray()


def _read_one(path: Path, name: str) -> Array:
    return _read(path, [name])[name].read()


def _read(path: Path, names: list[str] | None) -> dict[str, Variable]:
    parts = _load(path, names, by_class=False)
    # MATLAB stores whole numbers in the narrowest type that holds them. SciPy can restore their
    # class, but then drops imaginary parts. So integers come from a second load.
    if integers := [name for name, part in parts.items() if part.dtype.kind in "iu"]:
        restored = _load(path, names, by_class=True)
        parts |= {name: restored[name] for name in integers}
    return parts


def _load(path: Path, names: list[str] | None, *, by_class: bool) -> dict[str, Variable]:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        loaded = io.loadmat(file, mat_dtype=by_class, variable_names=names)
    return {
        name: part
        for variable, value in loaded.items()
        if not variable.startswith("__")
        for name, part in _numeric_parts(variable, value)
    }


def _numeric_parts(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    """Yield each numeric array in a variable with its name, through structs and cells."""
    if sparse.issparse(value):
        yield (
            name,
            Variable(value.shape, np.result_type(value.dtype, float), partial(to_dense, value)),
        )
    elif type(value) is not np.ndarray:  # functions and objects of classes
        return
    elif value.dtype.names:
        for number, element in enumerate(value.ravel(order="F"), 1):
            owner = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _numeric_parts(f"{owner}.{field}", element[field])
    elif value.dtype == object:
        for number, content in enumerate(value.ravel(order="F"), 1):
            yield from _numeric_parts(f"{name}{{{number}}}", content)
    else:
        yield name, Variable.of(value)
