"""The grid of blocks that covers an image, which is padded with zeros at its right and bottom."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import DTypeLike

from csimage.support.arrays import Array

#: The channel, rows and columns of some blocks.
Region = tuple[int, slice, slice]


def block_grid(size: tuple[int, ...], block: tuple[int, int]) -> tuple[int, int]:
    """Return how many blocks, down and across, cover a picture of this height and width."""
    return -(-size[0] // block[0]), -(-size[1] // block[1])


def regions(
    channels: int, size: tuple[int, int], block: tuple[int, int]
) -> Iterator[tuple[Region, tuple[int, int]]]:
    """Yield each channel's regions of inner, edge and corner blocks, with their extents.

    A block's extent is the height and width of the part that lies inside the image.
    """
    for channel, (rows, height), (columns, width) in product(
        range(channels), _runs(size[0], block[0]), _runs(size[1], block[1])
    ):
        yield (channel, rows, columns), (height, width)


def _runs(length: int, side: int) -> list[tuple[slice, int]]:
    whole, rest = divmod(length, side)
    found = [(slice(0, whole), side)] if whole else []
    return found + ([(slice(whole, whole + 1), rest)] if rest else [])


def to_blocks(plane: Array, block: tuple[int, int], least: DTypeLike = np.float64) -> Array:
    """Cut the plane into one row per block, in raster order, in at least the precision `least`."""
    (down, across), (height, width) = block_grid(plane.shape, block), block
    padded = np.zeros((down * height, across * width), np.result_type(plane, least))
    padded[: plane.shape[0], : plane.shape[1]] = plane
    return padded.reshape(down, height, across, width).swapaxes(1, 2).reshape(down * across, -1)


def from_blocks(blocks: Array, block: tuple[int, int], size: tuple[int, ...]) -> Array:
    """Reassemble a plane of this height and width. This is the inverse of `to_blocks`."""
    down, across = block_grid(size, block)
    padded = blocks.reshape(down, across, *block).swapaxes(1, 2).reshape(down * block[0], -1)
    return padded[: size[0], : size[1]]
