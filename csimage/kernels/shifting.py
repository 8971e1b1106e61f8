"""Moving a plane into a larger periodic one, circularly shifted, and back."""

import numpy as np

from .compiler import Array, kernel
from .lanes import copy


@kernel
def _mirrored(position: int, length: int) -> int:
    position %= 2 * length
    return min(position, 2 * length - 1 - position)


@kernel
def _bridge(length: int, period: int) -> tuple[Array, Array, Array]:
    """For each place in the gap: its mirror image in either end, and the far end's share."""
    gap = period - length
    near, far, share = np.empty(gap, np.int64), np.empty(gap, np.int64), np.empty(gap, np.float32)
    for j in range(gap):
        near[j], far[j] = _mirrored(length + j, length), _mirrored(j - gap, length)
        along = (j + 0.5) / gap
        share[j] = along * along * (3 - 2 * along)
    return near, far, share


@kernel
def embed(plane: Array, down: int, across: int, first: int, last: int, out: Array) -> None:
    """Put the rows `first` to `last` of `plane` at (down, across) of `out`, wrapping round.

    The gap fades from one border's mirror image to the other's, so no edge arises where they meet.
    `fill_gap` does the same for the rows below.
    """
    width, (rows, columns) = plane.shape[1], out.shape
    line = np.empty(columns, np.float32)
    near, far, share = _bridge(width, columns)
    for i in range(first, last):
        copy(plane, i * width, line, 0, width)
        for j in range(columns - width):
            a, b = plane[i, near[j]], plane[i, far[j]]
            line[width + j] = a + share[j] * (b - a)
        target = (i + down) % rows * columns
        copy(line, 0, out, target + across, columns - across)
        copy(line, columns - across, out, target, across)


@kernel
def fill_gap(height: int, down: int, out: Array) -> None:
    """Fill the rows of `out` between the last and the first that `embed` put there."""
    rows, columns = out.shape
    near, far, share = _bridge(height, rows)
    for i in range(rows - height):
        a, b, part = out[(near[i] + down) % rows], out[(far[i] + down) % rows], share[i]
        target = out[(height + i + down) % rows]
        for j in range(columns):
            target[j] = a[j] + part * (b[j] - a[j])


@kernel
def extract(source: Array, down: int, across: int, first: int, last: int, plane: Array) -> None:
    """Copy to these rows of `plane` what lies where `embed` put them."""
    width, (rows, columns) = plane.shape[1], source.shape
    straight = min(width, columns - across)
    for i in range(first, last):
        row = (i + down) % rows * columns
        copy(source, row + across, plane, i * width, straight)
        copy(source, row, plane, i * width + straight, width - straight)
