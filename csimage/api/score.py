"""`score`, which measures how close an estimate is to its reference."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from csimage.api import notebook
from csimage.api.scales import compare_scales
from csimage.api.scans import FullScan
from csimage.files.images import Picture
from csimage.files.pictures.raster import to_luma
from csimage.support.arrays import Array, as_array, describe
from csimage.support.errors import InputError, warn
from csimage.support.levels import Levels
from csimage.support.options import checked
from csimage.support.strips import row_ranges

COSPARSE_NOTE = (
    "psnr_cosparse = 20·log10(‖x‖∞/‖x̂ − x‖₂) is not divided by the pixel count, "
    "so it is often negative."
)

Luma = Literal["full", "matlab"]

# The side of SSIM's window, and its stabilising constants for a peak of 1.
_SSIM_WINDOW, _SSIM_C1, _SSIM_C2 = 7, 0.01**2, 0.03**2


@dataclass(frozen=True)
class Score:
    """The quality of an estimate x̂ of a reference x, where each has n samples.

    Attributes:
        psnr_cosparse: 20·log10(‖x‖∞ / ‖x̂ − x‖₂) in dB, as the cosparse paper defines it.
        psnr_standard: 20·log10(peak·√n / ‖x̂ − x‖₂) in dB.
        ssim: scikit-image's structural similarity; None for a picture under 7 x 7.
        snr: 20·log10(‖x‖₂ / ‖x̂ − x‖₂) in dB.
        relative_error: ‖x̂ − x‖₂ / ‖x‖₂.
        peak: The peak of `psnr_standard` and `ssim`, in the reference's own units. It is None if
            none was given and the reference is a picture, whose white is then the peak.
    """

    psnr_cosparse: float
    psnr_standard: float
    ssim: float | None
    snr: float
    relative_error: float
    peak: float | None = None

    def __str__(self) -> str:
        return "\n".join(
            [
                f"psnr_cosparse   {self.psnr_cosparse:.2f} dB",
                f"psnr_standard   {self.psnr_standard:.2f} dB",
                f"ssim            {'undefined' if self.ssim is None else f'{self.ssim:.4f}'}",
                f"snr             {self.snr:.2f} dB",
                f"relative_error  {self.relative_error:.4g}",
                *([] if self.peak is None else [f"peak            {self.peak:.6g}"]),
                COSPARSE_NOTE,
            ]
        )

    def _repr_html_(self) -> str:
        *lines, note = str(self).splitlines()
        return notebook.table(dict(line.split(maxsplit=1) for line in lines), note)


def score(
    reference: ArrayLike,
    estimate: ArrayLike,
    *,
    peak: float | None = None,
    luma: Luma | None = None,
) -> Score:
    """Measure how close an estimate is to its reference, by PSNR, SSIM and SNR.

    Nothing is clipped. Unsigned integers of 8 or 16 bits are first scaled so that white is 1. A
    complex image is compared with a real one by its magnitude. Pixels that are masked in either
    image are left out, and there is then no SSIM.

    Args:
        reference: The true image.
        estimate: An image of the same shape.
        peak: The value of white, in the reference's own units. The default depends on the
            reference. For unsigned integers of 8 or 16 bits, it is the type's largest value. For
            floats whose largest magnitude is from 1/255 to 1, it is 1, unless they go below zero by
            over a fifth of their greatest value. For floats or wide integers that are whole numbers
            from 0 to 255, it is 255. Otherwise it is the largest magnitude.
        luma: Score colour pictures on their luma alone. `full` luma runs from black to white.
            `matlab` luma runs from 16 to 235 of 255, as in most papers, which adds 1.32 dB to the
            standard PSNR.

    Returns:
        An object with `.psnr_cosparse`, `.psnr_standard`, `.ssim`, `.snr`, `.relative_error` and
            `.peak`. Printing it shows them as a table.

    Raises:
        InputError: The shapes differ, or a number is not finite.

    Examples:
        >>> result = csimage.score(np.ones((10, 10)), np.full((10, 10), 0.9))
        >>> round(abs(result.psnr_cosparse)), round(result.psnr_standard)
        (0, 20)
    """
    return score_pictures(
        _picture(reference, "the reference"), _picture(estimate, "the estimate"), peak, luma
    )


def _picture(data: ArrayLike, what: str) -> Picture:
    return Picture.of(as_array(data, what), what)


def check_shapes(reference: tuple[int, ...], estimate: tuple[int, ...]) -> None:
    """Refuse images whose sizes or numbers of channels differ."""
    if (*reference, 1)[:3] != (*estimate, 1)[:3]:
        raise InputError(
            f"the reference is {describe(reference)} and the estimate is {describe(estimate)}; "
            "they must have the same size and channels (--grey takes a picture's luma)"
        )


def score_pictures(
    reference: Picture | FullScan,
    estimate: Picture,
    peak: float | None,
    luma: Luma | None = None,
    *,
    is_iterate: bool = False,
) -> Score:
    """Implement `score`, for pictures that record the integers they were scaled from.

    `is_iterate` marks an intermediate estimate, which gets no SSIM and no check of its scale.
    """
    truth, guess = reference.image, estimate.image
    whites = tuple(each.white if each else None for each in (reference.integers, estimate.integers))
    peak = given = checked("peak", peak, float | None, above=0)
    luma = checked("luma", luma, Luma | None)
    if luma is None or truth.shape[:2] != guess.shape[:2]:
        check_shapes(truth.shape, guess.shape)
    truth, guess = np.atleast_3d(truth), np.atleast_3d(guess)
    if np.ma.is_masked(truth) or np.ma.is_masked(guess):
        is_valid = ~(np.ma.getmaskarray(truth).any(axis=2) | np.ma.getmaskarray(guess).any(axis=2))
        if not is_valid.any():
            raise InputError("no pixel has data in both the reference and the estimate")
        warn(f"scored on the {is_valid.sum()} of {is_valid.size} pixels that have data")
        truth, guess = (np.asarray(each)[is_valid][:, None] for each in (truth, guess))
    signed = None
    if np.iscomplexobj(truth) != np.iscomplexobj(guess):
        signed = Levels.of(truth, reference.integers)  # magnitudes would hide a swing about zero
        truth, guess = np.abs(truth), np.abs(guess)
    truth, guess, divisor = _on_one_scale(truth, guess, whites)
    if luma is not None:
        truth, guess = (np.atleast_3d(to_luma(image, luma)) for image in (truth, guess))
    if not is_iterate and (mismatch := compare_scales(truth, guess)) and mismatch.is_gross:
        warn(mismatch.message)
    if peak is not None:
        peak /= whites[0] or divisor

    levels = Levels.of(truth, reference.integers)
    largest = levels.largest
    unit = largest or Levels.of(guess).largest or 1.0  # keeps the squares within float range
    error = energy = 0.0
    for x, y in _strips(truth, guess, unit):
        error, energy = error + np.vdot(y - x, y - x).real, energy + np.vdot(x, x).real
    error, norm = unit * math.sqrt(error), unit * math.sqrt(energy)
    levels = signed if signed and signed.low < 0 else levels
    peak = peak or levels.peak
    return Score(
        psnr_cosparse=_decibels(largest, error),
        psnr_standard=_decibels(peak * math.sqrt(truth.size), error),
        ssim=None if is_iterate else _ssim(truth, guess, peak),
        snr=_decibels(norm, error),
        relative_error=error / norm if norm else math.inf if error else 0.0,
        peak=given or (levels.stated_peak and divisor * levels.stated_peak),
    )


def _on_one_scale(
    truth: Array, guess: Array, whites: tuple[int | None, ...]
) -> tuple[Array, Array, int]:
    """If one image was integers and the other is floats on their scale, divide by white.

    For example, floats from 0 to 255 are divided by 255 beside an 8-bit picture. The results are
    both images, and the number that `truth` was divided by.
    """
    if (whites[0] is None) == (whites[1] is None):
        return truth, guess, 1
    picture, floats = (truth, guess) if whites[0] else (guess, truth)
    white = whites[0] or whites[1] or 1
    if white == 1 or Levels.of(floats).largest <= max(2, Levels.of(picture).largest * white**0.5):
        return truth, guess, 1
    warn(
        f"the {'estimate' if whites[0] else 'reference'} holds numbers far above 1, "
        f"so it is taken to be on the other image's scale of 0 to {white}"
    )
    return (truth, guess / white, 1) if whites[0] else (truth / white, guess, white)


def _decibels(signal: float, error: float) -> float:
    if not error:
        return math.inf
    return 20 * (math.log10(signal) - math.log10(error)) if signal else -math.inf


def _strips(
    truth: Array, guess: Array, unit: float, overlap: int = 0
) -> Iterator[tuple[Array, Array]]:
    """Yield matching strips of both images, divided by `unit`. Strips keep the memory use low."""
    for rows in row_ranges((len(truth) - overlap, *truth.shape[1:])):
        strip = slice(rows.start, rows.stop + overlap)
        yield truth[strip] / np.float64(unit), guess[strip] / np.float64(unit)


def _ssim(truth: Array, guess: Array, peak: float) -> float | None:
    """The mean structural similarity of Wang et al. 2004, with scikit-image's default settings.

    scikit-image's own function gives the same number, and takes longer than a quick solver does.
    """
    if min(truth.shape[:2]) < _SSIM_WINDOW:
        return None
    total, overlap, unbiased = 0.0, _SSIM_WINDOW - 1, _SSIM_WINDOW**2 / (_SSIM_WINDOW**2 - 1)
    for x, y in _strips(truth, guess, peak, overlap):
        x, y = (np.abs(x), np.abs(y)) if np.iscomplexobj(x) else (x, y)
        mean_x, mean_y, power, product = map(_window_means, (x, y, x * x + y * y, x * y))
        squares, cross = mean_x**2 + mean_y**2, mean_x * mean_y
        luminance = (2 * cross + _SSIM_C1) / (squares + _SSIM_C1)
        structure = (product - cross) * (2 * unbiased) + _SSIM_C2
        structure /= (power - squares) * unbiased + _SSIM_C2
        total += len(luminance) * np.vdot(luminance, structure) / luminance.size
    return float(total / (len(truth) - overlap))


def _window_means(image: Array) -> Array:
    """Return the mean of each channel over every window that lies wholly within the image."""
    for _ in ("down", "across"):
        count = len(image) - _SSIM_WINDOW + 1
        image = np.swapaxes(sum(image[i : i + count] for i in range(_SSIM_WINDOW)), 0, 1)
    return image / _SSIM_WINDOW**2
