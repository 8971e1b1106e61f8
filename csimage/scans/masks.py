"""The user's masks of frequencies, and where a mask or a spectrum has its zero frequency."""

from typing import Any

import numpy as np

from csimage.operators.whole.frequencies import radius
from csimage.support.arrays import Array
from csimage.support.errors import warn
from csimage.support.notes import note_guess
from csimage.support.options import checked
from csimage.support.shapes import as_dense, as_mask

# Up to this many of a spectrum's largest entries may be spikes.
_SPIKES = 4
# In the broad average of `is_centred`, all entries within this radius have the same weight.
_CORE = 4
# `is_centred` compares the densities around the centre and around the corner. A ratio of `_CLEAR`
# in the broad average decides alone. A ratio of `_LIKELY` decides if the broad and the narrow
# average agree.
_CLEAR, _LIKELY = 1.5, 1.15
# This share of a full spectrum's entries may be zero by chance.
_STRAY_ZEROS = 0.01


def as_frequency_mask(data: Any, shape: tuple[int, ...]) -> Array:
    """Like `as_mask`, but a single row or column is repeated to fill the shape."""
    mask = as_dense(data, "the mask")
    if mask.size == max(mask.shape, default=0) and mask.size in shape and min(shape) > 1:
        if mask.ndim == 1 and shape[0] == shape[1]:
            warn("the mask is one line, and is taken to choose columns; for rows, make it H x 1")
        is_column = mask.shape[-2:] == (shape[0], 1) or mask.size != shape[1]
        mask = np.broadcast_to(mask.reshape((-1, 1) if is_column else (1, -1)), shape)
    return as_mask(mask.squeeze() if mask.ndim > 2 else mask, shape)


def uncentred(mask: Array, centred: bool | None) -> Array:
    """Return a Fourier mask with its zero frequency at [0, 0]. `centred=None` is guessed."""
    if checked("centred", centred, bool | None) is None:
        centred = note_guess("centred", is_centred(mask, "the mask"))
    return np.fft.ifftshift(mask) if centred else mask


def lined_up(mask: Array, spectrum: Array) -> Array:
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


def capped(sizes: Array) -> Array:
    """Clip the few largest magnitudes to the next largest, so that no spike outweighs the rest."""
    positive = sizes[sizes > 0]
    if len(positive) <= _SPIKES:
        return sizes
    return np.minimum(sizes, np.partition(positive, -1 - _SPIKES)[-1 - _SPIKES])


def is_centred(weights: Array, what: str) -> bool:
    """Whether a mask or a spectrum's magnitude is densest in the middle, and not the corner."""
    if np.array_equal(weights, np.fft.ifftshift(weights)):
        return False

    def centre_over_corner(sizes: Array, core: float) -> float:
        nearness = (1 + np.maximum(radius(sizes.shape), core)) ** -3
        return float((np.fft.ifftshift(sizes) * nearness).sum() / (sizes * nearness).sum())

    # The broad average is robust against single entries. The narrow average is for spectra that are
    # flat except at their zero frequency.
    broad, narrow = centre_over_corner(capped(weights), _CORE), centre_over_corner(weights, 0)
    if max(broad, 1 / broad) > _CLEAR:
        return broad > 1
    do_agree = min(broad, narrow) > _LIKELY or max(broad, narrow) < 1 / _LIKELY
    if not do_agree and max(narrow, 1 / narrow) < _CLEAR**2:
        warn(
            f"{what} does not show where its zero frequency is; taking the "
            f"{'centre' if narrow > 1 else 'corner'}. Settle it with centred=True or False "
            "(--centred or --uncentred)"
        )
    return narrow > 1
