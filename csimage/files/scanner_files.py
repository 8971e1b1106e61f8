"""A k-space from any file: ISMRMRD, fastMRI's HDF5, BART's pair, or a plain array."""

from pathlib import Path

import numpy as np

from csimage.files import bart
from csimage.files.arrays import read_array
from csimage.files.formats import check_unpacked, identify
from csimage.files.paths import PathLike, split_spec
from csimage.files.scan import Scan, choose_slice
from csimage.support.arrays import Array, describe
from csimage.support.errors import InputError, warn

_FASTMRI_MARKS = ("ismrmrd_header", "reconstruction_esc", "reconstruction_rss", "acquisition")


def read_scan(
    spec: PathLike, chosen: int | None, coil_axis: int | None, *, is_on_grid: bool
) -> Scan:
    """The slice `chosen`. `coil_axis` is the user's, among the axes that the file has."""
    path, name = split_spec(spec)
    kind = identify(path)
    if kind == "HDF5" and (scan := _from_known_layout(path, name, chosen)) is not None:
        if coil_axis is not None:
            warn(f"--coil-axis has no effect: the format of {path} settles it")
        return scan
    if kind == "BART" and name is None:
        array = bart.read_cfl(path)
        if coil_axis is None and array.ndim > bart.COIL_AXIS and array.shape[bart.COIL_AXIS] > 1:
            coil_axis = bart.COIL_AXIS
    else:
        array = read_array(spec, what="k-space", fits=_could_be_kspace, may_have_gaps=True)
    if coil_axis is not None and not -array.ndim <= coil_axis < array.ndim:
        raise InputError(f"the k-space is {describe(array.shape)}, and has no axis {coil_axis}")
    if np.isrealobj(array) and array.ndim > 2 and array.shape[-1] == 2:
        array = array[..., 0] + 1j * array[..., 1]
    if kind == "BART" and is_on_grid and min((*array.shape, 1)[:3]) > 1:
        raise InputError(f"{path} is a three-dimensional scan; only slices are handled")
    return Scan(_one_slice(path, array, chosen, coil_axis, is_on_grid), coil_axis)


def _could_be_kspace(array: Array) -> bool:
    return array.dtype.kind == "c" or (array.ndim > 2 and array.shape[-1] == 2)


def _one_slice(
    path: Path, array: Array, chosen: int | None, coil_axis: int | None, is_on_grid: bool
) -> Array:
    """The array with its axis of slices cut to length 1. The two longest axes are the slice's."""
    coils = None if coil_axis is None else coil_axis % array.ndim
    long = [axis for axis, side in enumerate(array.shape) if side > 1 and axis != coils]
    spare = sorted(sorted(long, key=array.shape.__getitem__)[:-2])
    if chosen is None and (not is_on_grid or len(spare) == (coils is None)):
        return array
    if not spare:
        choose_slice(path, 1, chosen)
        return array
    index = choose_slice(path, array.shape[spare[0]], chosen)
    if len(spare) > 1:
        warn(
            f"{path} is {describe(array.shape)}; taking axis {spare[0]} for the slices. If that is "
            "the axis of the coils, say so with --coil-axis"
        )
    return array.take([index], spare[0])


def _from_known_layout(path: Path, name: str | None, chosen: int | None) -> Scan | None:
    from csimage.files import hdf5

    name = name and name.strip("/")
    with hdf5.opened(path) as file:
        groups = [key for key in file if f"{key}/xml" in file and f"{key}/data" in file]
        is_marked = any(mark in file or mark in file.attrs for mark in _FASTMRI_MARKS)
        if name in (None, "kspace") and is_marked and hdf5.has_numbers(file.get("kspace")):
            dataset = file["kspace"]
            index = choose_slice(path, len(dataset), chosen)
            check_unpacked(path, hdf5.stored_size(dataset, str(path)) // len(dataset))
            kspace = hdf5.numbers(dataset, index)
            return Scan(kspace, 0 if kspace.ndim == 3 else None, centred=True, origin="centre")
    if name not in groups and (name is not None or not groups):
        return None
    if name is None and len(groups) > 1:
        raise InputError(f"{path} has the scans {', '.join(groups)}; choose one with {path}:NAME")
    from csimage.files.ismrmrd_file import read_ismrmrd

    return read_ismrmrd(path, name or groups[0], chosen)
