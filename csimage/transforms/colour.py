"""The opponent space: the channels' mean, and an orthonormal complement."""

import numpy as np

from csimage.arrays import Array


def opponent_matrix(channels: int) -> Array:
    """The cosine transform across channels; for three, (1,1,1), (1,0,−1) and (1,−2,1), as units."""
    order, channel = np.ogrid[:channels, :channels]
    matrix = np.cos(np.pi * order * (channel + 0.5) / channels)
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def mix(matrix: Array, planes: Array) -> Array:
    """Apply `matrix` to the channels of every pixel."""
    flat = planes.reshape(len(planes), -1)
    return (matrix.astype(planes.dtype) @ flat).reshape(planes.shape)
