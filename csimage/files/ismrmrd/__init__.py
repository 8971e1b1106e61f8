"""Reading ISMRMRD, the open format for raw MRI data.

A file has an XML header, and one acquisition for each readout. An acquisition's fields are read by
name, so their padding in the file does not matter.
"""

from pathlib import Path
from typing import Any

import numpy as np

from csimage.files.formats import check_unpacked
from csimage.files.hdf5 import read_dataset
from csimage.files.ismrmrd import placing
from csimage.files.ismrmrd.header import Encoding, read_encodings
from csimage.files.ismrmrd.placing import Readout
from csimage.files.ismrmrd.readouts import REVERSE, has_flag, select
from csimage.files.scan import Reference, Scan, Space, Spaces
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn


def read_ismrmrd(path: Path, group: Any, chosen: int | None, trajectory: Array | None) -> Scan:
    """Read one slice of the first image in an HDF5 group. `trajectory` replaces the stored one."""
    encodings, dataset = read_encodings(group["xml"]), group["data"]
    check_unpacked(path, dataset.nbytes)
    heads = read_dataset(dataset, "head").ravel()
    image_at, reference_at, noise_at = select(path, heads, encodings, chosen)
    image, reference, noise = (
        _read_readouts(path, dataset, heads, indices)
        for indices in (image_at, reference_at, noise_at)
    )
    encoding = encodings[heads["encoding_space_ref"][image_at[0]]]
    _check_encoding(path, encoding, len(np.unique(heads["idx"]["slice"])))
    if "waveforms" in group:
        warn(f"{path} has waveforms, such as an ECG or the gradients, which are not used")

    spaces = _spaces(path, encoding)
    noise_samples = np.hstack([each.samples for each in noise]) if noise else None
    is_on_grid = trajectory is None and encoding.trajectory == "cartesian"
    if is_on_grid and not placing.are_grid_lines(image):
        warn(f"{path} is called Cartesian, but its trajectory is no grid; following the trajectory")
        is_on_grid = False
    if not is_on_grid:
        if reference and encoding.calibration != "interleaved":
            warn(f"{path} has separate calibration readouts, which are not used off the grid")
        kspace, trajectory = placing.along_trajectory(path, image, encoding, trajectory)
        spaces = _spaces_off_the_grid(spaces, image, encoding)
        return Scan(kspace, 0, trajectory=trajectory, spaces=spaces, noise_samples=noise_samples)

    centre = placing.centre_line(image, encoding)
    kspace = placing.on_the_grid(path, image, spaces.encoded.matrix, centre)
    placing.check_centre(path, kspace)
    scan = Scan(kspace, 0, True, "centre", spaces=spaces, noise_samples=noise_samples)
    if not reference:
        return scan
    own_heads = heads[reference_at]
    own = encodings[own_heads["encoding_space_ref"][0]]
    if own.trajectory != "cartesian" or np.ptp(own_heads["idx"]["kspace_encode_step_2"]):
        warn(f"{path} has calibration readouts that are not lines of one slice, and are not used")
        return scan
    matrix = np.maximum(spaces.encoded.matrix, own.encoded.matrix)
    lines = placing.on_the_grid(
        path, reference, matrix, placing.centre_of_reference(reference, own)
    )
    has_own_field = own is not encoding and own.encoded.field.all() and encoding.encoded.field.all()
    field = own.encoded.field if has_own_field else spaces.encoded.field
    return scan._replace(reference=Reference(lines, field))


def _read_readouts(path: Path, dataset: Any, heads: Array, indices: Array) -> list[Readout]:
    """Read the acquisitions at `indices`, without the samples that their headers discard."""
    sizes = heads["number_of_samples"][indices].astype(np.int64) * heads["active_channels"][indices]
    check_unpacked(path, 8, sizes.sum())
    readouts = []
    for index, is_reversed in zip(indices, has_flag(heads[indices], REVERSE), strict=True):
        head, stored = heads[index], dataset[np.unravel_index(index, dataset.shape)]
        count, coils = int(head["number_of_samples"]), int(head["active_channels"])
        samples = np.array(stored["data"], np.float32).view(np.complex64).reshape(coils, count)
        kept = np.zeros(count, bool)
        kept[head["discard_pre"] : max(count - int(head["discard_post"]), 0)] = True
        if kept.any():
            points = np.reshape(stored["traj"], (count, len(stored["traj"]) // count))
            line, centre = int(head["idx"]["kspace_encode_step_1"]), int(head["center_sample"])
            readouts.append(
                Readout(samples[:, kept], points[kept], kept, centre, line, bool(is_reversed))
            )
    return readouts


def _check_encoding(path: Path, encoding: Encoding, slices: int) -> None:
    if encoding.is_multiband:
        raise InputError(f"{path} is a multiband scan, whose slices lie on top of each other")
    # Some writers give the number of slices as the number of partitions.
    if encoding.partitions not in (1, slices):
        warn(
            f"{path} encodes {encoding.partitions} partitions but holds only one, so the picture "
            "may be a projection through the whole slab"
        )


def _spaces(path: Path, encoding: Encoding) -> Spaces:
    """Return the header's encoded and reconstructed spaces, with missing values filled in."""
    encoded, recon = encoding.encoded, encoding.recon
    if encoded.matrix.min() < 1:
        raise ValueError("its header has no encoded matrix")
    if (recon.matrix <= 1).any():
        recon = encoded
    if encoded.field.all() and recon.field.all():
        return Spaces(encoded, recon)
    if (recon.matrix != encoded.matrix).any():
        warn(
            f"{path} lacks a field of view; its recon matrix is taken to crop the encoded one "
            "where it is smaller, and to refine it where it is larger"
        )
    field = encoded.matrix.astype(float)
    return Spaces(
        Space(encoded.matrix, field), Space(recon.matrix, np.minimum(field, recon.matrix))
    )


def _spaces_off_the_grid(spaces: Spaces, readouts: list[Readout], encoding: Encoding) -> Spaces:
    """Correct the spaces of a non-Cartesian scan whose header does not count pixels.

    Many writers give the numbers of samples and readouts as the encoded matrix.
    """
    encoded, recon = spaces
    counts = 1, len(readouts), len({each.line for each in readouts}), encoding.last_line + 1
    if encoded.matrix[0] not in counts or _has_square_pixels(encoded):
        return spaces
    if recon.matrix[0] in counts and not _has_square_pixels(recon):
        recon = _square_of_width(recon)
    # The samples along a spoke are pixels of its field of view, if the header states that field.
    has_spokes = encoding.trajectory != "spiral" and encoded.field[1] > recon.field[1]
    return Spaces(_square_of_width(encoded) if has_spokes else recon, recon)


def _has_square_pixels(space: Space) -> bool:
    return bool(np.ptp(space.pixel) < 0.01 * space.pixel.max())


def _square_of_width(space: Space) -> Space:
    return Space(space.matrix[[1, 1]], space.field[[1, 1]])
