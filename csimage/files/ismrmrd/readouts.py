"""Selecting the readouts of one image from an ISMRMRD file, by their headers."""

from pathlib import Path

import numpy as np

from csimage.files.ismrmrd.header import Encoding
from csimage.files.scan import choose_slice, three_dimensional
from csimage.support.arrays import Array
from csimage.support.errors import InputError, listed, warn

# Flags are numbered from 1. Those up to 18, and 25, only mark the ends of loops.
_NOISE, _CALIBRATION, _CALIBRATION_AND_IMAGING, REVERSE = 19, 20, 21, 22
_COMPRESSION, _USER = range(53, 57), range(57, 65)
_UNUSED = {
    "navigation": [23],
    "phase correction": [24],
    "feedback": [26, 28],
    "dummy scans": [27],
    "surface coil correction": [29],
    "phase stabilisation": [30, 31],
    "an unknown flag": [*range(32, 53)],
}
# Each value of these counters is another image of the same slice.
_SERIES = ("contrast", "phase", "repetition", "set")
# The header fields that should be constant throughout one image, each with its tolerance.
_CONSTANT_FIELDS = {
    "position": 1.0,
    "patient_table_position": 1.0,
    "read_dir": 0.02,
    "phase_dir": 0.02,
    "slice_dir": 0.02,
    "sample_time_us": 0.01,
    "channel_mask": 0,
}


def has_flag(heads: Array, *flags: int) -> Array:
    """Which of the readouts have any of these flags."""
    return _flag_bits(heads, *flags) != 0


def _flag_bits(heads: Array, *flags: int) -> Array:
    return heads["flags"].astype(np.uint64) & np.uint64(sum(1 << flag - 1 for flag in flags))


def select(
    path: Path, heads: Array, encodings: list[Encoding], chosen: int | None
) -> tuple[Array, Array, Array]:
    """Return the indices of the image, calibration and noise readouts of a slice's first image.

    A warning names whatever is left out.
    """
    is_noise = has_flag(heads, _NOISE)
    is_signal, unused = ~is_noise & (heads["number_of_samples"] > 0), {}
    for name, flags in _UNUSED.items():
        unused[name] = is_signal & has_flag(heads, *flags)
        is_signal &= ~unused[name]
    is_both = has_flag(heads, _CALIBRATION_AND_IMAGING)
    is_calibration = is_signal & has_flag(heads, _CALIBRATION) & ~is_both
    is_image = is_signal & ~is_calibration
    if not is_image.any():  # a reference scan in a file of its own is an image too
        is_image, is_calibration = is_calibration, is_image
    if not is_image.any():
        found = ["noise"] * int(is_noise.any()) + [name for name in unused if unused[name].any()]
        raise InputError(f"{path} has no readouts of an image; it has {listed(found) or 'none'}")

    space, counters = heads["encoding_space_ref"], heads["idx"]
    first = space[is_image].min()
    unused["another encoding"] = is_image & (space != first)
    is_image &= space == first
    if np.ptp(counters["kspace_encode_step_2"][is_image]):
        raise three_dimensional(path)
    slices = np.unique(counters["slice"][is_image])
    in_slice = counters["slice"] == slices[choose_slice(path, len(slices), chosen)]
    image = _first_image(path, heads, np.flatnonzero(is_image & in_slice))

    reference = np.flatnonzero(is_calibration & in_slice)
    for values in _labels(heads):
        is_alike = values[reference] == values[image[0]]
        reference = reference[is_alike if is_alike.any() else _is_least(values[reference])]
    if _is_embedded(heads, image, reference, encodings[first]):
        image, reference = np.union1d(image, reference), reference[:0]
    if len(reference) and space[reference[0]] == first:
        reference = np.union1d(reference, image[is_both[image]])
    elif not len(reference) and encodings[first].calibration == "interleaved":
        is_alike = counters["contrast"] == counters["contrast"][image[0]]
        reference = np.flatnonzero(is_image & in_slice & is_alike)

    coils, noise = heads["active_channels"], np.flatnonzero(is_noise)
    if np.ptp(coils[image]):
        raise InputError(f"the readouts of the image in {path} have different numbers of coils")
    has_other_coils = coils != coils[image[0]]
    unused["other coils"] = has_other_coils & (is_noise | is_calibration & in_slice)
    if counts := [f"{name} ({np.sum(each)})" for name, each in unused.items() if each.any()]:
        warn(f"{path} has readouts that are not used: {listed(counts)}")
    if has_flag(heads[np.r_[image, reference, noise]], *_COMPRESSION).any():
        raise InputError(f"{path} has compressed readouts; write it again without compression")
    return image, reference[~has_other_coils[reference]], noise[~has_other_coils[noise]]


def _labels(heads: Array) -> list[Array]:
    """The fields that say which image of a slice a readout belongs to."""
    return [heads["encoding_space_ref"], *(heads["idx"][name] for name in _SERIES)]


def _is_least(values: Array) -> Array:
    return values == values.min(initial=np.iinfo(values.dtype).max)


def _is_embedded(heads: Array, image: Array, calibration: Array, encoding: Encoding) -> bool:
    """Whether the calibration lines are lines of the image itself, which fill its gaps."""
    lines = heads["idx"]["kspace_encode_step_1"]
    return (
        encoding.calibration not in ("separate", "external")
        and all((each[calibration] == each[image[0]]).all() for each in _labels(heads))
        and not np.isin(lines[calibration], lines[image]).any()
    )


def _first_image(path: Path, heads: Array, indices: Array) -> Array:
    """Given the indices of one slice's readouts, return those of the slice's first image."""
    counters = heads["idx"]
    for name in _SERIES:
        if (count := len(np.unique(counters[name][indices]))) > 1:
            warn(f"{path} has {count} values of {name}; taking the first")
            indices = indices[_is_least(counters[name][indices])]

    # User-defined fields may mean anything. They separate images only if the same lines occur again
    # with another value of the field.
    marks = {f"user counter {index}": user for index, user in enumerate(counters["user"].T)}
    marks |= {"user flags": _flag_bits(heads, *_USER), "measurement_uid": heads["measurement_uid"]}
    for name, values in marks.items():
        if _repeats_lines(counters[indices], is_first := _is_least(values[indices])):
            warn(f"{path} has the same lines with different values of {name}; taking the lowest")
            indices = indices[is_first]
    if has_flag(heads[indices], *_USER).any():
        warn(f"{path} has readouts with user flags, which are taken for ordinary readouts")

    for name, tolerance in _CONSTANT_FIELDS.items():
        values = heads[name][indices].reshape(len(indices), -1)
        strays = np.abs(values - values[0]) > tolerance if tolerance else values != values[0]
        if _repeats_lines(counters[indices], is_first := ~strays.any(axis=1)):
            warn(f"{path} has the same lines with different values of {name}; taking the first")
            indices = indices[is_first]
        elif not is_first.all():
            warn(f"the readouts in {path} differ in {name}, which is not corrected for")
    return indices


def _repeats_lines(counters: Array, is_first: Array) -> bool:
    """Whether the readouts in `is_first` cover several lines, and the rest repeat some of them."""
    keys = counters["kspace_encode_step_1"] + 2**16 * counters["average"].astype(np.int64)
    return len(np.unique(keys[is_first])) > 1 and bool(
        np.isin(keys[~is_first], keys[is_first]).any()
    )
