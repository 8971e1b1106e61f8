"""Array operations in strips, which threads share and which need no large temporary arrays."""

import numpy as np

from csimage.support.arrays import Array
from csimage.support.threads import in_strips


def take(source: Array, places: Array) -> Array:
    """The entries at these flat places."""
    flat, taken = source.ravel(), np.empty(len(places), source.dtype)
    in_strips(lambda part: flat.take(places[part], out=taken[part], mode="clip"), places.shape)
    return taken


def put(values: Array, places: Array, target: Array) -> None:
    """Set the entries of a contiguous array at these flat places, which all differ."""
    flat = target.reshape(-1)
    in_strips(lambda part: flat.put(places[part], values[part], mode="clip"), places.shape)


def add(target: Array, addend: Array) -> None:
    """target += addend, for planes."""
    in_strips(lambda rows: np.add(target[rows], addend[rows], out=target[rows]), target.shape)


def blurred(planes: Array, width: float) -> Array:
    """Each plane under a Gaussian blur of this deviation."""
    from scipy.ndimage import gaussian_filter1d

    out = np.empty_like(planes)

    def blur(source: Array, target: Array) -> None:
        in_strips(lambda s: gaussian_filter1d(source[s], width, output=target[s]), source.shape)

    for plane, result in zip(planes, out, strict=True):
        blur(plane.T, result.T)
        blur(result, result)
    return out
