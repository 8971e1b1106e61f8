"""Applying a stencil at some of the pixels of a plane."""

from .compiler import Array, kernel
from .lanes import WIDTH, aligned_zeros, load, splat, store


@kernel
def correlate(plane: Array, corners: Array, stencil: Array, out: Array) -> None:
    """Set out[i] to the inner product of the stencil with the plane's window at corners[i].

    A corner is the flat position of a window's top left pixel. The stencil has 16 columns.
    """
    lanes = aligned_zeros(WIDTH)
    for i in range(len(corners)):
        sums = splat(0)
        for row in range(len(stencil)):
            for column in range(0, 16, WIDTH):
                pixels = load(plane, corners[i] + row * plane.shape[1] + column)
                sums = sums + pixels * load(stencil, 16 * row + column)
        store(lanes, 0, sums)
        out[i] = lanes[:WIDTH].sum()
