"""A camera's blocks, in groups that share their patterns and how far they reach into the image."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from csimage.operators.base import OrthonormalRows
from csimage.operators.blocks import BlockSensing
from csimage.operators.grid import runs
from csimage.operators.readings_model import ReadingsModel
from csimage.support.arrays import Array


@dataclass(frozen=True, eq=False)
class BlockGroup:
    """The blocks of one channel with one extent. `blocks` has their numbers, in raster order."""

    sensing: BlockSensing
    channel: int
    extent: tuple[int, int]
    blocks: Array

    @property
    def where(self) -> tuple[int, Array]:
        """The index of these blocks in an array of values."""
        return self.channel, self.blocks

    @property
    def patterns(self) -> Array:
        """The patterns as pictures, without the part that lies outside the image."""
        return self.sensing.patterns_inside(self.channel, self.extent)

    @property
    def model(self) -> ReadingsModel:
        """What the readings of such a block look like."""
        return self.sensing.model(self.channel, self.extent)

    def rows(self) -> OrthonormalRows:
        """The rows of one such block."""
        return self.sensing.window_rows(*self.extent, self.channel)


def block_groups(sensing: BlockSensing) -> list[list[BlockGroup]]:
    """Each channel's groups. The first holds the whole blocks, if there are any."""
    numbers = np.arange(sensing.values_shape[1]).reshape(sensing.grid)
    spans = [
        runs(length, side) for length, side in zip(sensing.shape[1:], sensing.block, strict=True)
    ]
    return [
        [
            BlockGroup(sensing, channel, (height, width), numbers[rows, columns].ravel())
            for (rows, height), (columns, width) in product(*spans)
        ]
        for channel in range(sensing.shape[0])
    ]
