"""fastMRI's HDF5 files, whose `kspace` is slices x [coils x] height x width."""

from pathlib import Path
from typing import Any

import numpy as np

from csimage.files import hdf5
from csimage.files.formats import check_pixels, check_unpacked
from csimage.files.scan import Scan, choose_slice
from csimage.support.arrays import describe
from csimage.support.errors import InputError, warn

_FASTMRI_KEYS = ("ismrmrd_header", "reconstruction_esc", "reconstruction_rss", "acquisition")


def is_fastmri(file: Any) -> bool:
    """Whether an open HDF5 file has `kspace` and another of fastMRI's datasets or attributes."""
    is_marked = any(mark in file or mark in file.attrs for mark in _FASTMRI_KEYS)
    return is_marked and hdf5.has_numbers(file.get("kspace"))


def read_fastmri(path: Path, file: Any, chosen: int | None) -> Scan:
    """Read one slice of the k-space, without cropping it."""
    dataset = file["kspace"]
    has_pairs = dataset.dtype.kind in "iuf" and dataset.shape[-1:] == (2,)
    shape = dataset.shape[:-1] if has_pairs else dataset.shape
    if len(shape) not in (3, 4):
        raise InputError(
            f"the k-space in {path} is {describe(shape)}, but only fastMRI's layout of slices x "
            "[coils x] height x width is handled; save one slice as a plain array"
        )
    index = choose_slice(path, shape[0], chosen)
    check_pixels(path, *shape[-2:])
    check_unpacked(path, dataset.nbytes // shape[0])
    kspace = hdf5.numbers(dataset, index)
    kspace = kspace[..., 0] + 1j * kspace[..., 1] if has_pairs else kspace
    kspace = kspace.reshape(-1, *shape[-2:])
    if hdf5.has_numbers(mask := file.get("mask")) and mask.shape == shape[-1:]:
        is_outside = hdf5.numbers(mask) == 0
        if np.any(kspace[..., is_outside]):
            warn(f"{path} has samples outside its own mask; --mask {path}:mask leaves them out")
    return Scan(kspace, 0, centred=True, origin="centre")
