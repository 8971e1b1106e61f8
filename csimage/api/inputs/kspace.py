"""Importing a k-space: finding its layout, and building the Fourier operator that it describes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from csimage.api.inputs import coils
from csimage.api.inputs.matrix_and_mask import as_frequency_mask
from csimage.api.inputs.origin import find_origin
from csimage.api.inputs.scan_layout import as_complex, coils_first, without_padding
from csimage.faults.receiver_offset import without_offsets
from csimage.operators.base import Operator
from csimage.operators.recipe import Recipe
from csimage.operators.whole.fourier import ComplexFourier, RealFourier
from csimage.operators.whole.frequencies import capped, is_centred, mirrored, radius
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn
from csimage.support.notes import note_guess
from csimage.support.options import checked

# A real image's spectrum equals its mirrored conjugate, up to noise. If the two differ by more than
# this share of the spectrum's norm, the image is not real.
_ASYMMETRY = 0.5
# This share of a full spectrum's entries may be zero by chance.
_STRAY_ZEROS = 0.01


def from_kspace(
    kspace: ArrayLike,
    mask: ArrayLike | None,
    *,
    centred: bool | None,
    real: bool,
    origin: str | None,
    coil_axis: int | None,
    maps: ArrayLike | None,
    trajectory: ArrayLike | None,
    shape: Sequence[int] | None,
    units: str | None,
) -> tuple[Array, Operator]:
    """Return the values and the operator for `Measurements.from_kspace`."""
    real, centred = checked("real", real, bool), checked("centred", centred, bool | None)
    origin = checked("origin", origin, Literal["centre", "corner"] | None)
    array = as_complex(kspace, "the k-space", may_have_gaps=True)
    if trajectory is not None:
        _warn_of_unused("with a trajectory", mask=mask, centred=centred, origin=origin)
        found = coils.off_the_grid(array, trajectory, shape, units, coil_axis, maps, real=real)
        if shape is None and maps is None:
            note_guess("shape", found[1].recipe.shape)
        return found
    _warn_of_unused("without a trajectory", shape=shape, units=units)

    spectra, axis = coils_first(array, coil_axis, "the k-space")
    is_lost = np.isnan(spectra).any(axis=0)
    if is_lost.any():
        warn(
            f"left out {np.count_nonzero(is_lost)} entries of the k-space that are NaN or infinite"
        )
        spectra[:, is_lost] = 0
    magnitudes = np.abs(spectra).max(axis=0)
    given = magnitudes != 0 if mask is None else as_frequency_mask(mask, magnitudes.shape)
    chosen = given if mask is None else _lined_up(given, magnitudes)
    if not np.array_equal(chosen, given):
        note_guess("mask", "shifted by half, to line up with the k-space")
    chosen = chosen & ~is_lost
    spectra *= chosen
    if not chosen.any():
        raise InputError("the k-space is all zeros; give a mask if those are its true values")
    if mask is None and not chosen.all():
        note_guess("mask", "the entries that are not zero")
    if centred is None:
        centred = note_guess("centred", is_centred(magnitudes * chosen, "the k-space"))
    if centred:
        spectra, chosen = np.fft.ifftshift(spectra, (1, 2)), np.fft.ifftshift(chosen)
    if not np.array_equal(unpadded := without_padding(chosen, spectra), chosen):
        chosen = unpadded
        note_guess("mask", "without the lines of zeros that pad the k-space")
    if (origin or note_guess("origin", find_origin(spectra, chosen, centred=centred))) == "centre":
        spectra[:, chosen] = without_offsets(spectra[:, chosen], radius(chosen.shape)[chosen])
        spectra = _recentred(spectra)
    if len(spectra) == 1 and maps is None:
        return _of_one_coil(spectra[0], chosen, real)
    is_guessed = coil_axis is None and axis is not None
    guesses = {"coil_axis": str(note_guess("coil_axis", axis))} if is_guessed else {}
    return coils.on_the_grid(spectra, chosen, maps, real=real, guesses=guesses)


def _warn_of_unused(circumstance: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            warn(f"{name} has no effect {circumstance}")


def _of_one_coil(spectrum: Array, chosen: Array, real: bool) -> tuple[Array, Operator]:
    """Return the values and the Fourier operator for one coil's spectrum and its mask."""
    recipe = Recipe("fourier", spectrum.shape, not real, given=chosen[None])
    if not real:
        return np.stack([spectrum.real[chosen], spectrum.imag[chosen]]), ComplexFourier(recipe)
    both, conjugate = chosen & mirrored(chosen), mirrored(spectrum).conj()
    if np.linalg.norm((spectrum - conjugate)[both]) > _ASYMMETRY * np.linalg.norm(spectrum[both]):
        raise InputError("this k-space is not that of a real image; leave out real=True (--real)")
    whole = (spectrum + conjugate) / (1 + both).astype(spectrum.real.dtype)
    operator = RealFourier(replace(recipe, given=(chosen | mirrored(chosen))[None]))
    return operator.pick(whole[:, : whole.shape[1] // 2 + 1].copy()), operator


def _lined_up(mask: Array, spectrum: Array) -> Array:
    """Return the mask, shifted by half if only one of it and the spectrum is centred."""
    layouts = [mask, np.fft.ifftshift(mask), np.fft.fftshift(mask)]
    magnitudes = capped(np.abs(spectrum))
    power = (magnitudes / (magnitudes.max() or 1)) ** 2
    filled = [np.count_nonzero(magnitudes[layout]) for layout in layouts]
    if max(filled) > min(filled) + _STRAY_ZEROS * max(filled) + 1:
        return layouts[int(np.argmax(filled))]
    # The spectrum is fully sampled, so its zeros tell nothing. The mask should cover its peak.
    held = [float(power[layout].sum()) for layout in layouts]
    if max(held) <= 2 * held[0]:
        return mask
    return layouts[2] if is_centred(power, "the k-space") else layouts[1]


def _recentred(spectrum: Array) -> Array:
    """Return the spectrum of the image with its quadrants swapped, as `fftshift` swaps them."""
    down, across = (np.exp(-2j * np.pi * (n // 2) * np.fft.fftfreq(n)) for n in spectrum.shape[1:])
    return (spectrum * np.outer(down, across)).astype(spectrum.dtype)
