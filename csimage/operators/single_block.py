"""A single-pixel camera's large matrix, which measures the whole image as one block."""

import numpy as np

from csimage.operators.base import OrthonormalRows
from csimage.operators.compact import times, times_transpose
from csimage.operators.factors import Factors
from csimage.operators.lost_readings import RowsWithGaps
from csimage.operators.readings_model import ReadingsModel
from csimage.support.arrays import Array


class _Whitening:
    """What `RowsWithGaps` needs to know of the block."""

    def __init__(self, factors: Factors, model: ReadingsModel) -> None:
        self.whiten, self.unwhiten = factors.whiten, factors.unwhiten
        self._factors, self._precision = factors, model.precision

    def times_precision(self, whitened: Array) -> Array:
        pulls = self.unwhiten(whitened) @ self._precision
        return self._factors.unwhiten_transposed(pulls)


class SingleBlockRows(OrthonormalRows):
    """The matrix and its whitener, applied in turn.

    Their product would take longer to form than the whole reconstruction of one block does.
    """

    def __init__(self, factors: Factors, model: ReadingsModel, shape: tuple[int, int, int]) -> None:
        self.shape, self._factors, self._model = shape, factors, model
        self.noise_gain = np.broadcast_to(factors.noise_gain, (shape[0], 1, factors.rank))

    def whiten(self, values: Array) -> Array:
        return self._factors.whiten(values.reshape(self.shape[0], -1))[:, None].astype(np.float64)

    def without(self, is_lost: Array) -> RowsWithGaps:
        channels, whitening = self.shape[0], _Whitening(self._factors, self._model)
        return RowsWithGaps(self, is_lost.reshape(channels, -1), [whitening] * channels)

    def of_ones(self) -> Array:
        return self.whiten(np.tile(self._model.of_ones, (self.shape[0], 1)))

    def forward(self, planes: Array) -> Array:
        matrix, whitener = self._factors.in_precision_of(planes)
        return np.stack([whitener @ times_transpose(plane.ravel(), matrix) for plane in planes])[
            :, None
        ]

    def adjoint(self, whitened: Array) -> Array:
        matrix, whitener = self._factors.in_precision_of(whitened)
        return np.reshape(
            [times(channel[0] @ whitener, matrix) for channel in whitened], self.shape
        )

    def estimate(self, whitened: Array, noise: float) -> Array:
        gain, values = self._factors.noise_gain, whitened[:, 0].astype(np.float64)
        # The model assumes little noise, so each value is first shrunk by its own share of it.
        weights = np.maximum(gain, np.quantile(gain, 0.1)) ** -2
        variance = np.mean(values**2 @ weights) / weights.sum()
        values *= variance / (variance + (noise * gain) ** 2 + 1e-300)
        return self._model.estimate(self._factors.unwhiten(values)).astype(whitened.dtype)
