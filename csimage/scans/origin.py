"""Finding the image's origin: the pixel that a k-space's phases refer to.

A scanner's k-space has the origin in the image's centre, and `fftshift(fft2(x))` has it in the
corner. With the wrong choice, the image's quadrants come out swapped. The inverse transform is
periodic, so each choice puts the image's border on different rows and columns, which are compared.
"""

import numpy as np
import scipy

from csimage.operators.whole.frequencies import radius
from csimage.scans.masks import capped
from csimage.support.arrays import Array
from csimage.support.errors import warn


class _Tuning:
    # The number of lines that are examined on each side of a border.
    NEAR = 6
    # A choice is clear if the two borders' jumps, or their contrasts, differ by these factors.
    # Lower factors would decide more often, but make mistakes.
    CLEAR_JUMP, CLEAR_CONTRAST = 1.8, 2.0
    # Bright peaks may lie anywhere, even on the true border. If the brightest 1 % of the pixels
    # hold more than this share of the energy, both factors are raised in proportion.
    PEAKS = 0.15
    # A subject lies on a dark ground if one border is this many times as bright as the other. The
    # image is first smoothed to about this many cycles, which scans sample without aliasing.
    CLEAR_BRIGHTNESS, SMOOTH = 3.0, 10.0
    # A border cuts through no subject if it is nearly everywhere below this share of the subject's
    # brightness. Undersampling leaves aliases of about that size on a dark ground.
    EMPTY = 0.25


def find_origin(spectra: Array, mask: Array, *, centred: bool) -> str:
    """Return the image's origin: "centre" or "corner".

    `spectra` is (coils, height, width), with the zero frequency moved to [0, 0]. By convention the
    origin lies where the user's k-space had its zero frequency: in the centre if it was `centred`.
    There is a warning if the image overrules the convention, or does not confirm it.
    """
    usual, other = ("centre", "corner") if centred else ("corner", "centre")
    remedy = 'If the quadrants come out swapped, give origin="{0}" (--origin {0})'
    if min(mask.shape) >= 4 * _Tuning.NEAR:
        images = _without_outliers(spectra / (np.abs(spectra).max() or 1), mask)
        if (found := _clear_origin(images, centred)) == usual:
            return usual
        if found and _border_cuts_the_subject(images, usual):
            warn(
                f"the image's borders suggest that its origin is in the {other}, although the zero "
                f"frequency is in the {usual}; taking the {other}. {remedy.format(usual)}"
            )
            return other
    warn(
        f"the k-space does not show where the image's origin is; taking the {usual}. "
        + remedy.format(other)
    )
    return usual


def _border_cuts_the_subject(images: Array, origin: str) -> bool:
    """Whether this origin's border runs through anything. It misses a ring, or separate vials."""
    image = np.linalg.norm(
        images if origin == "corner" else np.fft.fftshift(images, (1, 2)), axis=0
    )
    on_border = np.quantile(np.r_[image[0], image[:, 0]], 0.95)
    return bool(on_border > _Tuning.EMPTY * np.quantile(image, 0.98))


def _clear_origin(images: Array, centred: bool) -> str | None:
    """Return the origin that the image clearly favours, or None.

    A subject on a dark ground lies in the middle, so the choice with a far darker border wins. A
    photograph's opposite edges differ, so next the choice with the larger jump across its border
    wins. If neither jumps, the choice with the plainer border wins.
    """
    energies = np.sum(np.abs(images - images.mean(axis=(1, 2), keepdims=True)) ** 2, axis=0)
    in_peaks = energies[energies > np.quantile(energies, 0.99)].sum() / (energies.sum() or 1)
    doubt = max(in_peaks / _Tuning.PEAKS, 1)
    if darker := _darker_border(images, doubt * _Tuning.CLEAR_BRIGHTNESS):
        return darker
    corner_jump, corner_contrast = _border(images)
    centre_jump, centre_contrast = _border(np.fft.fftshift(images, (1, 2)))
    # Few programs put the origin in the centre and the zero frequency in the corner.
    for_corner, for_centre = (1, 1) if centred else (0.5, 2)
    if corner_jump > doubt * _Tuning.CLEAR_JUMP**for_corner * max(centre_jump, 1):
        return "corner"
    if centre_jump > doubt * _Tuning.CLEAR_JUMP * max(corner_jump, 1):
        return "centre"
    if centre_contrast > doubt * _Tuning.CLEAR_CONTRAST**for_corner * corner_contrast:
        return "corner"
    if corner_contrast > doubt * _Tuning.CLEAR_CONTRAST**for_centre * centre_contrast:
        return "centre"
    return None


def _without_outliers(spectra: Array, mask: Array) -> Array:
    """Return the coils' images, without the stripes of k-space spikes or the sharpest pixel.

    A receiver's offset shows as one sharp pixel. The pixel is removed together with the aliases
    that the mask gives it.
    """
    # A picture's spectrum falls roughly as 1 / frequency, so these weights flatten it.
    weights = (radius(mask.shape) * mask).astype(np.float32)
    magnitudes = np.linalg.norm(spectra, axis=0) * weights
    spectra = spectra * np.divide(
        capped(magnitudes), magnitudes, out=np.ones_like(magnitudes), where=magnitudes > 0
    )
    spectra = spectra.astype(np.complex64)
    sharpened = scipy.fft.ifft2(spectra * weights)
    row, column = np.unravel_index(np.linalg.norm(sharpened, axis=0).argmax(), mask.shape)
    heights = sharpened[:, row, column, None, None] / (weights.mean() or 1)
    point = np.roll(scipy.fft.ifft2(mask.astype(np.float32)), (row, column), (0, 1))
    return np.asarray(scipy.fft.ifft2(spectra) - heights * point)


def _darker_border(images: Array, factor: float) -> str | None:
    """Return the origin whose border is darker than the other's by this factor, or None."""
    window = np.exp(-((radius(images.shape[1:]) / _Tuning.SMOOTH) ** 2)).astype(np.float32)
    smooth = np.linalg.norm(scipy.fft.ifft2(scipy.fft.fft2(images) * window), axis=0)
    corner, centre = (
        np.median(np.r_[image[0], image[:, 0]]) + 1e-3 * image.max()
        for image in (smooth, np.fft.fftshift(smooth))
    )
    return "corner" if centre > factor * corner else "centre" if corner > factor * centre else None


def _border(images: Array) -> tuple[float, float]:
    """Measure the border where the periodic images wrap around, along both axes.

    Returns:
        The jump, which is the step in magnitude across the border divided by the median step
        nearby, and the contrast, which is how much the image varies in a band along the border.
    """
    lines = np.arange(-_Tuning.NEAR, _Tuning.NEAR)
    bands = np.concatenate([images[:, lines], images.swapaxes(1, 2)[:, lines]], axis=2)
    magnitudes = np.linalg.norm(bands, axis=0)
    steps = np.abs(np.diff(magnitudes, axis=0)).mean(axis=1) + 1e-3 * magnitudes.mean() + 1e-30
    contrast = np.linalg.norm(bands - bands.mean(axis=(1, 2), keepdims=True), axis=0).mean()
    return float(steps[_Tuning.NEAR - 1] / np.median(steps)), float(contrast)
