"""Reading a k-space from any file: ISMRMRD, fastMRI's HDF5, BART's .cfl, or a plain array."""

from pathlib import Path

import numpy as np

from csimage.files.arrays import read_array
from csimage.files.bart import read_cfl
from csimage.files.bart_scan import read_bart_scan
from csimage.files.formats import identify
from csimage.files.paths import PathLike, split_spec
from csimage.files.scan import Scan, Spaces, choose_slice
from csimage.support.arrays import Array, describe
from csimage.support.errors import InputError, warn


def read_scan(
    spec: PathLike,
    chosen: int | None,
    coil_axis: int | None,
    trajectory: PathLike | None,
    maps: PathLike | None,
) -> Scan:
    """Read the slice `chosen` of a k-space, with the user's trajectory and coil maps.

    `coil_axis` counts the axes of the array as the file stores it.
    """
    path, name = split_spec(spec)
    kind = identify(path)
    is_bart = kind == "BART" and name is None
    if is_bart and coil_axis in (None, 3):
        return read_bart_scan(
            path, chosen, _for_bart(trajectory, "trajectory"), _for_bart(maps, "maps")
        )
    points, given_maps = _optional(trajectory, "trajectory"), _optional(maps, "maps")
    if kind == "HDF5" and (scan := _from_known_layout(path, name, chosen, points)) is not None:
        if coil_axis is not None:
            warn(f"--coil-axis has no effect: the format of {path} settles it")
        # BART's first axis is the readout, which is an ISMRMRD scan's last. A trajectory from BART
        # gives the scan BART's axes too.
        if scan.spaces and given_maps is not None and _is_bart(maps) and not _is_bart(trajectory):
            given_maps = _turned(given_maps, scan.spaces)
        return scan._replace(maps=given_maps)
    if is_bart:
        array = read_cfl(path)
    else:
        array = read_array(spec, what="k-space", fits=_could_be_kspace, may_have_gaps=True)
    if coil_axis is not None and not -array.ndim <= coil_axis < array.ndim:
        raise InputError(f"the k-space is {describe(array.shape)}, and has no axis {coil_axis}")
    if np.isrealobj(array) and array.ndim > 2 and array.shape[-1] == 2:
        array = array[..., 0] + 1j * array[..., 1]
    kspace = _one_slice(path, array, chosen, coil_axis, is_on_grid=points is None)
    return Scan(kspace, coil_axis, trajectory=points, maps=given_maps)


def _optional(spec: PathLike | None, what: str) -> Array | None:
    return read_array(spec, what=what) if spec else None


def _for_bart(spec: PathLike | None, what: str) -> Path | Array | None:
    """Return the path of a BART file, whose axes must be kept, or the array of any other file."""
    return split_spec(spec)[0] if spec and _is_bart(spec) else _optional(spec, what)


def _is_bart(spec: PathLike | None) -> bool:
    return bool(spec and (found := split_spec(spec))[1] is None and identify(found[0]) == "BART")


def _turned(maps: Array, spaces: Spaces) -> Array:
    """Swap the first two axes of the maps, if the header has the sizes that this gives them."""
    sizes = [space.matrix for space in spaces]
    fits = maps.ndim > 1 and np.equal(maps.shape[1::-1], sizes).any(axis=0).all()
    return maps.swapaxes(0, 1) if fits else maps


def _could_be_kspace(array: Array) -> bool:
    return array.dtype.kind == "c" or (array.ndim > 2 and array.shape[-1] == 2)


def _one_slice(
    path: Path, array: Array, chosen: int | None, coil_axis: int | None, is_on_grid: bool
) -> Array:
    """Cut the slice axis to length 1. The two longest axes other than the coils' are the image."""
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


def _from_known_layout(
    path: Path, name: str | None, chosen: int | None, trajectory: Array | None
) -> Scan | None:
    """Read an HDF5 file as fastMRI or ISMRMRD. Return None if it has neither layout."""
    from csimage.files import hdf5
    from csimage.files.fastmri import is_fastmri, read_fastmri
    from csimage.files.ismrmrd import read_ismrmrd

    name = name and name.strip("/")
    with hdf5.opened(path) as file:
        if name in (None, "kspace") and is_fastmri(file):
            return read_fastmri(path, file, chosen)._replace(trajectory=trajectory)
        groups = [key for key in ([name] if name else file) if f"{key}/xml" in file]
        groups = [key for key in groups if "data" in file[key]]
        if len(groups) > 1:
            raise InputError(
                f"{path} has the scans {', '.join(groups)}; choose one with {path}:NAME"
            )
        return read_ismrmrd(path, file[groups[0]], chosen, trajectory) if groups else None
