"""Applying a stencil at some of the pixels of a plane."""

import numpy as np

from .compiler import Array, kernel
from .lanes import WIDTH, aligned_zeros, load, splat, store

#: A stencil's rows and columns, which are whole vectors, and the entry that meets the pixel itself.
SHAPE, CENTRE = (9, 16), (4, 7)


@kernel
def correlate(plane: Array, places: Array, stencil: Array, out: Array) -> None:
    """Set out[i] to the inner product of the stencil with the pixels around flat places[i]."""
    lanes, pitch = aligned_zeros(WIDTH), plane.shape[1]
    for i in range(len(places)):
        sums = splat(0)
        for row in range(SHAPE[0]):
            for column in range(0, SHAPE[1], WIDTH):
                pixels = load(plane, places[i] + (row - CENTRE[0]) * pitch + column - CENTRE[1])
                sums = sums + pixels * load(stencil, SHAPE[1] * row + column)
        store(lanes, 0, sums)
        total = np.float32(0)
        for lane in range(WIDTH):
            total += lanes[lane]
        out[i] = total
