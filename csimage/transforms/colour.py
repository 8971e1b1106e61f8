"""The channels that solvers work in: the mean of the user's, and an orthonormal complement."""

import numpy as np

from csimage.support.arrays import Array


class Channels:
    """An image's channels, and the conversion between the user's channels and the solver's.

    Several real channels go to the opponent space, which is the cosine transform across them. For
    three, its axes are (1, 1, 1), (1, 0, −1) and (1, −2, 1). The first is luminance, and the others
    are chroma, which is smoother. One channel, and the two parts of a complex image, stay as they
    are.

    Attributes:
        are_mixed: Whether the solver's channels are mixtures of the user's, the main one first.
        energy_gain: The energy in a plane of what all the channels share, relative to a colour
            picture's. The errors of the start are shared too, so a solver's schedule must begin
            higher.
    """

    def __init__(self, count: int, *, is_complex: bool) -> None:
        self.count = count
        self.is_complex = is_complex
        self.has_chroma = self.are_mixed = count > 1 and not is_complex
        self.energy_gain = max(count / 3, 1)
        order, channel = np.ogrid[:count, :count]
        cosines = np.cos(np.pi * order * (channel + 0.5) / count)
        self._matrix = cosines / np.linalg.norm(cosines, axis=1, keepdims=True)

    def weights(self, chroma: float) -> Array:
        """A factor for each channel: `chroma` for the chroma planes, and 1 for the others."""
        weights = np.full(self.count, chroma if self.has_chroma else 1, np.float32)
        weights[0] = 1
        return weights

    def to_opponent(self, planes: Array) -> Array:
        """Convert planes from the user's channels to the solver's."""
        return _mix(self._matrix, planes) if self.has_chroma else planes

    def from_opponent(self, planes: Array) -> Array:
        """Convert planes from the solver's channels to the user's."""
        return _mix(self._matrix.T, planes) if self.has_chroma else planes


def _mix(matrix: Array, planes: Array) -> Array:
    """Apply `matrix` to the channels of every pixel."""
    flat = planes.reshape(len(planes), -1)
    return (matrix.astype(planes.dtype) @ flat).reshape(planes.shape)
