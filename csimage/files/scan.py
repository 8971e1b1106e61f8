"""One slice of a scan, as a file gives it."""

from pathlib import Path
from typing import NamedTuple

from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn


class Scan(NamedTuple):
    """A k-space, and what its file says of it. The names are those of `from_kspace`."""

    kspace: Array
    coil_axis: int | None = None
    centred: bool | None = None
    origin: str | None = None
    trajectory: Array | None = None
    shape: tuple[int, int] | None = None


def choose_slice(path: Path, count: int, chosen: int | None) -> int:
    """The slice to read, which the user must choose if there are several."""
    if chosen is None and count > 1:
        raise InputError(f"{path} has {count} slices; pick one with --slice, from 0 to {count - 1}")
    if chosen is not None and not 0 <= chosen < count:
        raise InputError(f"{path} has no slice {chosen}; it has {count}, counted from 0")
    if chosen is not None and count == 1:
        warn(f"--slice has no effect: {path} has only one")
    return chosen or 0
