"""Moving a plane into a larger periodic one, circularly shifted, and back."""

import numpy as np

from .compiler import Array, kernel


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
def embed(plane: Array, down: int, across: int, out: Array) -> None:
    """Put `plane` at (down, across) of `out`, wrapping round.

    The gap fades from one border's mirror image to the other's, so no edge arises where they meet.
    """
    (height, width), (rows, columns) = plane.shape, out.shape
    line = np.empty(columns, np.float32)
    near, far, share = _bridge(width, columns)
    for i in range(height):
        source, target = plane[i], out[(i + down) % rows]
        for j in range(width):
            line[j] = source[j]
        for j in range(columns - width):
            line[width + j] = source[near[j]] + share[j] * (source[far[j]] - source[near[j]])
        ahead, rest = target[across:], line[columns - across :]
        for j in range(columns - across):
            ahead[j] = line[j]
        for j in range(across):
            target[j] = rest[j]
    near, far, share = _bridge(height, rows)
    for i in range(rows - height):
        a, b, part = out[(near[i] + down) % rows], out[(far[i] + down) % rows], share[i]
        target = out[(height + i + down) % rows]
        for j in range(columns):
            target[j] = a[j] + part * (b[j] - a[j])


@kernel
def extract(source: Array, down: int, across: int, plane: Array) -> None:
    """Copy to `plane` what lies where `embed` put it."""
    straight = min(plane.shape[1], source.shape[1] - across)
    for i in range(len(plane)):
        row, target = source[(i + down) % len(source)], plane[i]
        ahead, rest = row[across:], target[straight:]
        for j in range(straight):
            target[j] = ahead[j]
        for j in range(len(rest)):
            rest[j] = row[j]
