"""ISMRMRD, the scanners' open format: a header, and one acquisition for each readout."""

from pathlib import Path
from typing import Any

import numpy as np

from csimage.files.formats import check_unpacked, decoding
from csimage.files.scan import Scan, choose_slice
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn

_NOT_THE_IMAGE = (
    "NOISE_MEASUREMENT",
    "NAVIGATION_DATA",
    "PHASECORR_DATA",
    "HPFEEDBACK_DATA",
    "DUMMYSCAN_DATA",
    "RTFEEDBACK_DATA",
    "SURFACECOILCORRECTIONSCAN_DATA",
)
# Each value of these counters is another image of the same slice.
_SERIES = ("contrast", "phase", "repetition", "set")


def read_ismrmrd(path: Path, group: str, chosen: int | None) -> Scan:
    """One slice of the first image in the file. Readouts that are repeated are averaged."""
    try:
        import ismrmrd
    except ImportError:
        raise InputError(
            f"{path} is an ISMRMRD file, which needs: pip install 'csimage[mri]'"
        ) from None
    passed_over = [getattr(ismrmrd, f"ACQ_IS_{name}") for name in _NOT_THE_IMAGE]
    with decoding(path), ismrmrd.File(str(path), "r") as file:
        encoding = file[group].header.encoding[0]
        readouts = [
            each
            for each in file[group].acquisitions[:]
            if not each.encoding_space_ref and not any(map(each.is_flag_set, passed_over))
        ]
        if not readouts:
            raise InputError(f"{path} has no readouts of an image")
        if len({each.idx.kspace_encode_step_2 for each in readouts}) > 1:
            raise InputError(f"{path} is a three-dimensional scan; only slices are handled")
        if any(each.is_flag_set(ismrmrd.ACQ_IS_REVERSE) for each in readouts):
            raise InputError(f"{path} has reversed readouts, as in EPI, which are not handled")
        readouts = _of_one_image(path, readouts, chosen)
        if encoding.trajectory.value == "cartesian":
            return Scan(_on_the_grid(path, readouts, encoding), 0, centred=True, origin="centre")
        return _off_the_grid(readouts, encoding)


def _of_one_image(path: Path, readouts: list[Any], chosen: int | None) -> list[Any]:
    slices = sorted({each.idx.slice for each in readouts})
    wanted = slices[choose_slice(path, len(slices), chosen)]
    readouts = [each for each in readouts if each.idx.slice == wanted]
    for counter in _SERIES:
        values = {getattr(each.idx, counter) for each in readouts}
        if len(values) > 1:
            warn(f"{path} has {len(values)} values of {counter}; taking the first")
            readouts = [each for each in readouts if getattr(each.idx, counter) == min(values)]
    return readouts


def _kept(readout: Any) -> slice:
    return slice(readout.discard_pre, readout.number_of_samples - readout.discard_post)


def _on_the_grid(path: Path, readouts: list[Any], encoding: Any) -> Array:
    """(coils, lines, samples), centred, and without the readout's oversampling if it is whole."""
    size, limits = encoding.encodedSpace.matrixSize, encoding.encodingLimits.kspace_encoding_step_1
    check_unpacked(path, 8, readouts[0].active_channels, size.y, size.x)
    kspace = np.zeros((readouts[0].active_channels, size.y, size.x), np.complex64)
    counts = np.zeros((size.y, size.x), np.float32)
    for readout in readouts:
        line = readout.idx.kspace_encode_step_1 + (size.y // 2 - limits.center if limits else 0)
        columns = np.arange(readout.number_of_samples)[_kept(readout)]
        columns += size.x // 2 - readout.center_sample if readout.number_of_samples < size.x else 0
        if min(line, columns[0]) < 0:
            raise ValueError("a readout lies outside the encoded space")
        kspace[:, line, columns] += readout.data[:, _kept(readout)]
        counts[line, columns] += 1
    kspace /= np.maximum(counts, 1)
    width = encoding.reconSpace.matrixSize.x
    if not 0 < width < size.x or not counts[counts.any(axis=1)].all():
        return kspace
    profiles = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(kspace, 2), norm="ortho"), 2)
    inside = profiles[..., size.x // 2 - width // 2 :][..., :width]
    return np.fft.fftshift(np.fft.fft(np.fft.ifftshift(inside, 2), norm="ortho"), 2)


def _off_the_grid(readouts: list[Any], encoding: Any) -> Scan:
    samples = np.hstack([each.data[:, _kept(each)] for each in readouts])
    # It has x before y, and a third column is the density, which is found anew.
    points = np.vstack([each.traj[_kept(each), 1::-1] for each in readouts])
    size = encoding.reconSpace.matrixSize
    return Scan(samples, 0, trajectory=points if points.size else None, shape=(size.y, size.x))
