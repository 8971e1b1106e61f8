"""Reading an array from a file of any format, choosing among variables, and writing an array."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import BinaryIO
from zipfile import ZipFile

import numpy as np

from csimage.files.bart import bart_variable
from csimage.files.formats import (
    PICTURE_FORMATS,
    check_pixels,
    check_unpacked,
    decoding,
    identify,
    within_memory,
)
from csimage.files.npy import npy_variable, npz_variables
from csimage.files.paths import PathLike, split_spec
from csimage.files.pictures import decode
from csimage.files.pictures.raster import in_own_units, is_grey
from csimage.files.text import read_text
from csimage.files.variable import Variable
from csimage.support.arrays import Array, as_float, as_numbers, describe
from csimage.support.errors import InputError, listed
from csimage.support.limits import MAX_MATRIX_ENTRIES, check_matrix_size

Fits = Callable[[Array], bool]

ARRAY_EXTENSIONS = (".npy", ".mat", ".csv")
_MATLAB_INDEX = re.compile(r"\{\d+\}|\(\d+\)\.")


def read_array(
    spec: PathLike, *, what: str = "array", fits: Fits | None = None, may_have_gaps: bool = False
) -> Array:
    """Read the array in FILE or FILE:VAR as dense, finite floats, without scaling its values.

    If the file has several variables, the only one for which `fits` is true is taken. A named
    variable, or a file's only variable, is returned without that test, so that the caller can say
    what is wrong with it. `what` names the array in errors. With `may_have_gaps`, NaN is allowed.
    """
    with within_memory(str(spec)):
        array = pick_variable(spec, what, fits)
        return as_float(as_numbers(array, f"the {what} in {spec}", may_have_gaps=may_have_gaps))


def pick_variable(
    spec: PathLike, what: str, fits: Fits | None, *, is_matrix: bool = False
) -> Array:
    """Return the variable that `read_array` chooses, in its stored type and with unchecked values.

    The variable must be within the limit on pixels. With `is_matrix`, it must also be within the
    limit on the entries of a matrix.
    """
    path, name = split_spec(spec)
    with open_variables(path, name) as stored:
        variables = {key: each for key, each in stored.items() if each.dtype.kind in "biufc"}
        chosen = (
            _choose(path, variables, what, fits) if name is None else _named(path, variables, name)
        )
        check_unpacked(path, chosen.nbytes)
        if is_matrix and chosen.shape:
            check_matrix_size(chosen.shape[0], math.prod(chosen.shape[1:]))
        check_pixels(path, *sorted((1, 1, *chosen.shape))[-2:])
        array = chosen.read()
        return array.astype(array.dtype.newbyteorder("="), copy=False)


def _named(path: Path, variables: dict[str, Variable], name: str) -> Variable:
    if "" in variables:
        raise InputError(f"{path} has no named variables; leave out ':{name}'")
    if name.strip("/") not in variables:
        listing = _listing(variables) or "none at all"
        raise InputError(f"{path} has no array of numbers called {name!r}; it has {listing}")
    return variables[name.strip("/")]


def _choose(path: Path, variables: dict[str, Variable], what: str, fits: Fits | None) -> Variable:
    """Return the only variable, or the only one that fits."""
    if not variables:
        raise InputError(
            f"{path} holds no array of numbers; save the {what} as a plain array, not as text or "
            "as pickled objects"
        )
    if len(variables) == 1:
        return variables.popitem()[1]
    # What is read for the test is kept, so that the chosen variable is not read twice.
    variables = {name: each._replace(read=cache(each.read)) for name, each in variables.items()}
    check_unpacked(path, sum(v.nbytes for v in variables.values() if v.size <= MAX_MATRIX_ENTRIES))
    fitting = {
        name: each
        for name, each in variables.items()
        if each.size > 1 and (fits is None or fits(_preview(each)))
    }
    # A part of a MATLAB cell or struct array is taken only if no other variable fits.
    plain = [name for name in variables if not _MATLAB_INDEX.search(name)]
    fitting = {name: fitting[name] for name in plain if name in fitting} or fitting
    if len(fitting) == 1:
        return fitting.popitem()[1]
    if not fitting and len(plain) == 1:
        return variables[plain[0]]
    raise InputError(
        f"{len(fitting) or 'none'} of the variables in {path} could be the {what}: "
        f"{_listing(fitting or variables)}; choose one with {path}:NAME"
    )


def _preview(variable: Variable) -> Array:
    """The variable's array. If it may be past a limit, zeros that take no memory stand for it."""
    if variable.size > MAX_MATRIX_ENTRIES:  # the lowest of the limits
        return np.broadcast_to(np.zeros((), variable.dtype), variable.shape)
    return variable.read()


def _listing(variables: dict[str, Variable]) -> str:
    return listed(
        f"{name if name.isprintable() else repr(name)} ({describe(each.shape)})"
        for name, each in variables.items()
    )


@contextmanager
def open_variables(path: Path, only: str | None = None) -> Iterator[dict[str, Variable]]:
    """Open a file, and give its variables by name. They can be read until the block ends.

    An array with no name has the name "". If the file has the variable `only`, the others may be
    left out.
    """
    file_format = identify(path)
    # SciPy and h5py are imported when they are needed, to keep start-up short.
    with decoding(path):
        if file_format in PICTURE_FORMATS:
            yield {"": Variable.of(_picture_levels(path, file_format))}
        elif file_format == ".npy":
            yield {"": npy_variable(lambda: path.open("rb"))}
        elif file_format == ".npz":
            with ZipFile(path) as archive:
                yield npz_variables(archive)
        elif file_format in ("MATLAB 4", "MATLAB 5"):
            from csimage.files.matlab import matlab_variables

            yield matlab_variables(path, only)
        elif file_format == "MATLAB 7.3":
            from csimage.files.hdf5 import opened
            from csimage.files.matlab73 import matlab73_variables

            with opened(path) as file:
                yield dict(matlab73_variables(file))
        elif file_format == "HDF5":
            from csimage.files.hdf5 import hdf5_variables, opened

            with opened(path) as file:
                yield hdf5_variables(file)
        elif file_format == "BART":
            yield {"": bart_variable(path)}
        else:
            yield {"": Variable.of(read_text(path).numbers)}


def _picture_levels(path: Path, file_format: str) -> Array:
    """Read a picture unscaled (0 to 255 for 8 bits), with one channel if it is grey."""
    raster = decode(path, file_format, None)
    image = in_own_units(raster, str(path))
    image = image[..., 0] if image.ndim == 3 and is_grey(image) else image
    return image if raster.white is None else image.astype(raster.samples.dtype)


def encode_array(file: BinaryIO, array: Array, extension: str, name: str) -> None:
    """Write `array` without loss in one of `ARRAY_EXTENSIONS`. `name` names the MATLAB variable."""
    if extension == ".mat":
        from scipy.io import savemat

        savemat(file, {name: array}, do_compression=True)
    elif extension == ".csv":
        rows = array.reshape(len(array), -1)
        digits = 9 if rows.real.dtype == np.float32 else 17
        cell = f"%.{digits}g%+.{digits}gi" if np.iscomplexobj(rows) else f"%.{digits}g"
        np.savetxt(file, rows, ",".join([cell] * rows.shape[1]))
    else:
        np.save(file, array, allow_pickle=False)
