"""Reading one slice of an MRI scan from BART's files, whose axes have fixed meanings."""

from pathlib import Path

import numpy as np

from csimage.files.bart import read_cfl
from csimage.files.scan import Scan, choose_slice, three_dimensional
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn

# BART's axis numbers, and its number of axes. Axes 0 to 2 are spatial; in a trajectory they are the
# coordinates, the samples and the spokes.
_COILS, _TIME, _SLICES, _AVERAGES, _AXES = 3, 10, 13, 14, 16
# The axes on which an image is chosen, in the order in which --slice applies to them. Averages
# are not among them: any that are left have trajectories of their own, and are joined.
_EXTRA_AXES = _SLICES, 4, 5, 6, 7, 8, 9, 11, 12, 15, _TIME
_NAMES = {5: "echoes", _TIME: "frames", _SLICES: "slices"}


def read_bart_scan(
    path: Path, chosen: int | None, trajectory: Path | Array | None, maps: Path | Array | None
) -> Scan:
    """Read one slice of the k-space.

    A trajectory or coil maps given as a `Path` are BART files too, and the same slice is taken from
    them. Arrays are passed on unchanged.
    """
    kspace = _with_all_axes(path)
    points = _with_all_axes(trajectory).real if isinstance(trajectory, Path) else None
    if trajectory is None and min(kspace.shape[:3]) > 1:
        raise three_dimensional(path)
    if kspace.shape[_AVERAGES] > (1 if points is None else points.shape[_AVERAGES]):
        counts = np.maximum(np.count_nonzero(kspace, _AVERAGES, keepdims=True), 1)
        kspace = kspace.sum(_AVERAGES, keepdims=True) / counts.astype(np.float32)

    extra_axes = [axis for axis in _EXTRA_AXES if kspace.shape[axis] > 1]
    has_turns = points is not None and np.diff(points, axis=_TIME).any()
    if has_turns and _TIME in extra_axes and (chosen is None or len(extra_axes) > 1):
        extra_axes.remove(_TIME)
        warn(
            f"{path} has {kspace.shape[_TIME]} turns on axis {_TIME}, which are joined into one "
            "image" + ("" if extra_axes else "; if the subject moves, pick one with --slice")
        )
    if points is not None and points.shape[_SLICES] > 1:
        warn(
            f"the trajectory has {points.shape[_SLICES]} entries on axis {_SLICES}, as `bart traj "
            "-m` gives for simultaneous slices (multiband). Such slices are not separated: each "
            "entry shows them all, on top of each other"
        )
    index = _choose_indices(path, kspace.shape, extra_axes, chosen)
    kspace = _picked(kspace, index)
    if isinstance(maps, Path):
        maps = _by_coil(_picked(_with_all_axes(maps), index))
    if points is not None:
        trajectory = np.moveaxis(_picked(points, index), 0, -1) if len(points) == 3 else points
    assert not isinstance(trajectory, Path)
    scan = Scan(_by_coil(kspace), 0, trajectory=trajectory, maps=maps)
    # BART centres its k-space, except with `bart fft -n`. If the peak is far from the centre, the
    # layout is left unset, and is later found from the data.
    peak = np.unravel_index(np.nan_to_num(np.abs(scan.kspace)).argmax(), scan.kspace.shape)
    sides = np.array(scan.kspace.shape[1:])
    if trajectory is None and (np.abs(peak[1:] - sides // 2) <= sides / 4).all():
        return scan._replace(centred=True, origin="centre")
    return scan


def _with_all_axes(path: Path) -> Array:
    array = read_cfl(path)
    return array.reshape(array.shape + (1,) * (_AXES - array.ndim))


def _choose_indices(
    path: Path, shape: tuple[int, ...], axes: list[int], chosen: int | None
) -> dict[int, int]:
    """Return the index to take on each of `axes`: the user's on the first, and 0 on the rest."""
    if not axes:
        choose_slice(path, 1, chosen)
        return {}
    names = [f"{_NAMES.get(axis, 'entries')} on axis {axis}" for axis in axes]
    index = {axes[0]: choose_slice(path, shape[axes[0]], chosen, names[0])}
    for axis, name in zip(axes[1:], names[1:], strict=True):
        warn(f"{path} has {shape[axis]} {name}; taking the first")
    return dict.fromkeys(axes, 0) | index


def _picked(array: Array, index: dict[int, int]) -> Array:
    """Take the given index on each axis. As in BART, an axis of length 1 is broadcast."""
    for axis, place in index.items():
        if 1 < array.shape[axis] <= place:
            raise InputError(f"the trajectory or the maps lack entry {place} on axis {axis}")
        array = array.take([place], axis) if array.shape[axis] > 1 else array
    return array


def _by_coil(array: Array) -> Array:
    """Move the coil axis to the front, and drop the other axes of length 1."""
    coils = np.moveaxis(array, _COILS, 0)
    return coils.reshape(len(coils), *(side for side in coils.shape[1:] if side > 1))
