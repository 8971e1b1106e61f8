"""Moving pixels between a plane and its blocks, and smoothing the seams."""

import numpy as np

from .compiler import Array, kernel


@kernel
def gather_blocks(plane: Array, height: int, width: int, blocks: Array) -> None:
    """Copy each block of `plane`, padded with zeros, to a row of `blocks`."""
    across = -(-plane.shape[1] // width)
    for index in range(len(blocks)):
        top, left = index // across * height, index % across * width
        rows, columns = min(height, plane.shape[0] - top), min(width, plane.shape[1] - left)
        if rows < height or columns < width:
            blocks[index] = 0
        for row in range(rows):
            source, target = plane[top + row, left:], blocks[index, row * width :]
            for column in range(columns):
                target[column] = source[column]


@kernel
def add_blocks(blocks: Array, height: int, width: int, plane: Array) -> None:
    """Add each row of `blocks` to its block of `plane`: the adjoint of `gather_blocks`."""
    across = -(-plane.shape[1] // width)
    for index in range(len(blocks)):
        top, left = index // across * height, index % across * width
        rows, columns = min(height, plane.shape[0] - top), min(width, plane.shape[1] - left)
        for row in range(rows):
            source, target = blocks[index, row * width :], plane[top + row, left:]
            for column in range(columns):
                target[column] += source[column]


@kernel
def blur(plane: Array) -> None:
    """Filter in place with (1, 4, 6, 4, 1)/16 both ways, a blur of one pixel. Borders repeat."""
    height, width = plane.shape
    four, six, share = np.float32(4), np.float32(6), np.float32(1 / 256)
    source, line = plane.copy(), np.empty(width + 4, plane.dtype)
    for row in range(height):
        a, b, c = source[max(row - 2, 0)], source[max(row - 1, 0)], source[row]
        d, e = source[min(row + 1, height - 1)], source[min(row + 2, height - 1)]
        for j in range(width):
            line[j + 2] = a[j] + e[j] + four * (b[j] + d[j]) + six * c[j]
        line[0] = line[1] = line[2]
        line[width + 3] = line[width + 2] = line[width + 1]
        target = plane[row]
        for j in range(width):
            total = line[j] + line[j + 4] + four * (line[j + 1] + line[j + 3]) + six * line[j + 2]
            target[j] = share * total
