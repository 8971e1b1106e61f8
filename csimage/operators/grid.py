"""The grid of blocks that covers an image, which is padded with zeros at its right and bottom."""

import numpy as np
from numpy.typing import DTypeLike

from csimage.support.arrays import Array


def block_grid(size: tuple[int, ...], block: tuple[int, int]) -> tuple[int, int]:
    """How many blocks cover a picture of this height and width, down and across."""
    return -(-size[0] // block[0]), -(-size[1] // block[1])


def runs(length: int, side: int) -> list[tuple[slice, int]]:
    """Along one axis: the whole blocks and the cut one, each with how far it reaches inside."""
    whole, rest = divmod(length, side)
    found = [(slice(0, whole), side)] if whole else []
    return found + ([(slice(whole, whole + 1), rest)] if rest else [])


def to_blocks(plane: Array, block: tuple[int, int], least: DTypeLike = np.float64) -> Array:
    """A row for each block of the plane, in raster order, in at least this precision."""
    (down, across), (height, width) = block_grid(plane.shape, block), block
    padded = np.zeros((down * height, across * width), np.result_type(plane, least))
    padded[: plane.shape[0], : plane.shape[1]] = plane
    return padded.reshape(down, height, across, width).swapaxes(1, 2).reshape(down * across, -1)


def from_blocks(blocks: Array, block: tuple[int, int], size: tuple[int, ...]) -> Array:
    """The plane of this height and width that `to_blocks` would cut into these blocks."""
    down, across = block_grid(size, block)
    padded = blocks.reshape(down, across, *block).swapaxes(1, 2).reshape(down * block[0], -1)
    return padded[: size[0], : size[1]]
