"""Removing the constant (DC offset) that each coil's receiver adds to its samples.

An offset looks like one bright pixel at the image's origin. A true pixel has the same proportions
between the coils as its surroundings have, but the offsets have other proportions. No image
explains such a pixel, so its aliases would spread over the picture.

The origin must be the image's centre. The surroundings of a corner wrap around to four distant
places, which have different proportions.
"""

import numpy as np

from csimage.support.arrays import Array
from csimage.support.errors import warn


class _Tuning:
    # The origin's surroundings are read from the image, low-passed to about this many cycles.
    CYCLES = 8
    # The offsets are removed if their part that is orthogonal to the surroundings' proportions
    # exceeds this many standard errors, and this share of their norm.
    SIGNIFICANCE, SHARE = 6.0, 0.4
    # The surroundings' proportions are trusted if their signal is this many times what fine detail
    # could give, and if this share of the central samples adds up in phase at the origin.
    CLEAR, COHERENT = 10.0, 0.03


def without_offsets(samples: Array, cycles: Array) -> Array:
    """Return samples of shape (coils, samples) without their offsets, if any are evident.

    `cycles` is each sample's distance from the zero frequency, in cycles per field of view.
    """
    outer = samples[:, cycles > np.median(cycles)]
    if len(samples) < 2 or not outer.any():
        return samples
    unit = np.abs(samples).max()
    offsets, spread = (outer / unit).mean(axis=1), np.linalg.norm((outer / unit).std(axis=1))
    window = np.exp(-((cycles / _Tuning.CYCLES) ** 2))
    rest = samples / unit - offsets[:, None]
    surroundings = rest @ window
    size = np.linalg.norm(surroundings)
    if size <= max(
        _Tuning.CLEAR * spread * np.linalg.norm(window),
        _Tuning.COHERENT * np.linalg.norm(rest, axis=0) @ window,
    ):
        return samples
    orthogonal = np.linalg.norm(offsets - surroundings * np.vdot(surroundings, offsets) / size**2)
    if orthogonal <= max(
        _Tuning.SIGNIFICANCE * spread / outer.shape[1] ** 0.5,
        _Tuning.SHARE * np.linalg.norm(offsets),
    ):
        return samples
    warn(
        f"each coil's samples hold a constant, of up to {unit * np.abs(offsets).max():.3g}, that "
        "no image explains; it was taken off as the receiver's offset"
    )
    return samples - unit * offsets[:, None]
