"""Measurements that were made elsewhere: finding the operator that their arrays describe."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from csimage.arrays import MAX_PIXELS, Array, as_float, as_numbers, describe
from csimage.errors import InputError, InputWarning
from csimage.operators.base import Recipe
from csimage.operators.blocks import block_grid
from csimage.operators.fourier import RealFourier
from csimage.operators.frequencies import is_centred, mirrored
from csimage.operators.given import as_mask, as_matrix, block_of
from csimage.operators.operator import Operator
from csimage.options import checked, checked_choice

# A real image's spectrum equals its mirrored conjugate, up to noise. Beyond this share it does not.
_ASYMMETRY = 0.5
# The lines on either side of a border that are looked at, and the ratios of two borders' jumps and
# levels that settle which is the true one. Lower ratios would decide more often, and err.
_NEAR, _CLEAR_JUMP, _CLEAR_GLOW = 6, 1.8, 2.0


def from_blocks(
    values: ArrayLike, matrix: ArrayLike, shape: Sequence[int], order: str
) -> tuple[Array, Operator]:
    """The values and the operator for `Measurements.from_blocks`."""
    order = checked_choice("order", order, ("row", "column"))
    size = tuple(checked("shape", shape, Sequence[int], at_least=1))
    if len(size) not in (2, 3) or size[0] * size[1] > MAX_PIXELS:
        raise InputError(
            f"shape must be (height, width) or (height, width, channels), with at most "
            f"{MAX_PIXELS:,} pixels; got {describe(size)}"
        )
    data, patterns = as_float(as_numbers(values, "the array of values")), as_matrix(matrix)
    height, width = block = block_of(patterns, size[:2], whole_first=data.size == len(patterns))
    if order == "column":
        patterns = patterns.reshape(-1, width, height).swapaxes(1, 2).reshape(len(patterns), -1)
    down, across = block_grid(size, block)
    data = _block_rows(data, (*size[2:], down * across, len(patterns)), size, block)
    is_complex = np.iscomplexobj(data) and bool(data.imag.any())
    if is_complex and len(size) == 3:
        raise InputError("a complex image must have one channel; import each channel alone")
    operator = Operator(Recipe("matrix", size, is_complex, block, given=patterns[None]))
    return np.stack([data.real, data.imag]) if is_complex else data.real, operator


def _block_rows(
    data: Array, wanted: tuple[int, ...], size: tuple[int, ...], block: tuple[int, int]
) -> Array:
    """`data` as ([channels,] blocks, values), if its shape says how."""
    given, needed = data.squeeze(), tuple(side for side in wanted if side > 1)
    if given.shape == needed or (given.ndim == 1 and given.size == np.prod(wanted)):
        return given.reshape(wanted)
    if given.shape == needed[::-1]:
        return given.T.reshape(wanted)
    raise InputError(
        f"the values are {describe(data.shape)}, but {describe(size)} pixels in blocks of "
        f"{describe(block)} under this matrix give {describe(wanted)}, with a row for each block; "
        "check the shape and the matrix"
    )


def from_kspace(
    kspace: ArrayLike, mask: ArrayLike | None, centred: bool | None, real: bool, origin: str | None
) -> tuple[Array, Operator]:
    """The values and the operator for `Measurements.from_kspace`."""
    real, centred = checked("real", real, bool), checked("centred", centred, bool | None)
    spectrum = _one_coil(kspace)
    chosen = spectrum != 0 if mask is None else _lined_up(as_mask(mask, spectrum.shape), spectrum)
    spectrum = spectrum * chosen
    if not chosen.any():
        raise InputError("the k-space is all zeros; give a mask if those are its true values")
    if centred is None:
        centred = is_centred(np.abs(spectrum), "the k-space")
    if centred:
        spectrum, chosen = np.fft.ifftshift(spectrum), np.fft.ifftshift(chosen)
    origin = checked("origin", origin, Literal["centre", "corner"] | None)
    if (origin or _find_origin(spectrum, centred)) == "centre":
        spectrum = _recentred(spectrum)

    recipe = Recipe("fourier", spectrum.shape, not real, given=chosen[None])
    if not real:
        return np.stack([spectrum.real[chosen], spectrum.imag[chosen]]), Operator(recipe)
    both, conjugate = chosen & mirrored(chosen), mirrored(spectrum).conj()
    if np.linalg.norm((spectrum - conjugate)[both]) > _ASYMMETRY * np.linalg.norm(spectrum[both]):
        raise InputError("this k-space is not that of a real image; leave out real=True (--real)")
    whole = (spectrum + conjugate) / (1 + both).astype(spectrum.real.dtype)
    operator = Operator(replace(recipe, given=(chosen | mirrored(chosen))[None]))
    assert isinstance(operator._sensing, RealFourier)
    return operator._sensing.pick(whole[:, : whole.shape[1] // 2 + 1].copy()), operator


def _one_coil(kspace: Any) -> Array:
    spectrum = as_float(as_numbers(kspace, "the k-space"))
    spectrum = spectrum.squeeze() if spectrum.ndim > 2 else spectrum
    if spectrum.ndim > 2:
        raise InputError(
            f"the k-space is {describe(spectrum.shape)}, and only one coil and slice is handled; "
            "pick one, or combine the coils first"
        )
    if spectrum.ndim < 2:
        raise InputError(
            f"the k-space must be height x width, with zeros where nothing was measured, "
            f"not {describe(spectrum.shape)}"
        )
    return spectrum.astype(np.result_type(spectrum, np.complex64))


def _lined_up(mask: Array, spectrum: Array) -> Array:
    """The mask in the spectrum's own layout, if it came in the other."""
    layouts = [mask, np.fft.ifftshift(mask), np.fft.fftshift(mask)]
    power = np.abs(spectrum / (np.abs(spectrum).max() or 1)) ** 2
    filled = [np.count_nonzero(power[layout]) for layout in layouts]
    if max(filled) > min(filled):
        return layouts[int(np.argmax(filled))]
    # A full spectrum: the mask is meant to hold its peak.
    held = [float(power[layout].sum()) for layout in layouts]
    if max(held) <= 2 * held[0]:
        return mask
    return layouts[2] if is_centred(power, "the k-space") else layouts[1]


def _recentred(spectrum: Array) -> Array:
    """The spectrum of the same image with its quadrants swapped, as `fftshift` swaps them."""
    down, across = (np.exp(-2j * np.pi * (n // 2) * np.fft.fftfreq(n)) for n in spectrum.shape)
    return (spectrum * np.outer(down, across)).astype(spectrum.dtype)


def _find_origin(spectrum: Array, centred: bool) -> str:
    """Where the image's origin is. Taken the wrong way, its quadrants come out swapped.

    A scanner's k-space has it in the centre, and `fftshift(fft2(x))` in the corner. The true border
    is where the periodic image is dark, or else where it jumps.
    """
    image = np.abs(np.fft.ifft2(spectrum / (np.abs(spectrum).max() or 1)))
    if min(image.shape) >= 4 * _NEAR:
        (glow, jump), (other_glow, other_jump) = _border(image), _border(np.fft.fftshift(image))
        if max(jump, other_jump) > _CLEAR_JUMP * max(min(jump, other_jump), 1):
            return "corner" if jump > other_jump else "centre"
        if max(glow, other_glow) > (_CLEAR_GLOW if centred else _CLEAR_GLOW**2) * min(
            glow, other_glow
        ):
            return "corner" if glow < other_glow else "centre"
    if not centred:
        return "corner"
    warnings.warn(
        "the k-space does not show where the image's origin is; taking the centre. If the "
        'quadrants come out swapped, give origin="corner" (--origin corner)',
        InputWarning,
        stacklevel=4,
    )
    return "centre"


def _border(image: Array) -> tuple[float, float]:
    """The mean level along the border, and the step across it beside the steps nearby."""
    lines = np.arange(-_NEAR, _NEAR)
    band = np.hstack([image[lines], image.T[lines]])
    steps = np.abs(np.diff(band, axis=0)).mean(axis=1) + 1e-3 * image.mean() + 1e-300
    return float(band.mean()), float(steps[_NEAR - 1] / np.median(steps))
