"""Importing a k-space: finding its layout, and building the Fourier operator that it describes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from csimage.faults.receiver_offset import without_offsets
from csimage.files.scan import Scan
from csimage.operators.base import Operator
from csimage.operators.recipe import Recipe
from csimage.operators.whole.fourier import ComplexFourier, RealFourier
from csimage.operators.whole.frequencies import mirrored, radius
from csimage.scans import coils
from csimage.scans.layout import as_complex, coils_first, without_padding
from csimage.scans.masks import as_frequency_mask, is_centred, lined_up
from csimage.scans.origin import find_origin
from csimage.support.arrays import Array
from csimage.support.errors import InputError, warn, warn_of_unused
from csimage.support.notes import note_guess
from csimage.support.options import checked

# A real image's spectrum equals its mirrored conjugate, up to noise. If the two differ by more than
# this share of the spectrum's norm, the image is not real.
_ASYMMETRY = 0.5


def from_kspace(
    scan: Scan,
    mask: ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    units: str | None = None,
    real: bool = False,
) -> tuple[Array, Operator]:
    """Return the values and the operator for `Measurements.from_kspace`."""
    real, centred = checked("real", real, bool), checked("centred", scan.centred, bool | None)
    origin = checked("origin", scan.origin, Literal["centre", "corner"] | None)
    array = as_complex(scan.kspace, "the k-space", may_have_gaps=True)
    if scan.trajectory is not None:
        warn_of_unused("with a trajectory", mask=mask, centred=centred, origin=origin)
        return coils.off_the_grid(scan._replace(kspace=array), shape, units, real)
    warn_of_unused("without a trajectory", shape=shape, units=units)

    spectra, axis = coils_first(array, scan.coil_axis, "the k-space")
    is_lost = np.isnan(spectra).any(axis=0)
    if is_lost.any():
        warn(
            f"left out {np.count_nonzero(is_lost)} entries of the k-space that are NaN or infinite"
        )
        spectra[:, is_lost] = 0
    magnitudes = np.abs(spectra).max(axis=0)
    given = magnitudes != 0 if mask is None else as_frequency_mask(mask, magnitudes.shape)
    chosen = given if mask is None else lined_up(given, magnitudes)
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
    if len(spectra) == 1 and scan.maps is None:
        return _of_one_coil(spectra[0], chosen, real)
    if scan.coil_axis is None and axis is not None:
        note_guess("coil_axis", axis)
    return coils.on_the_grid(spectra, chosen, scan.maps, real)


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


def _recentred(spectrum: Array) -> Array:
    """Return the spectrum of the image with its quadrants swapped, as `fftshift` swaps them."""
    down, across = (np.exp(-2j * np.pi * (n // 2) * np.fft.fftfreq(n)) for n in spectrum.shape[1:])
    return (spectrum * np.outer(down, across)).astype(spectrum.dtype)
