"""What an image solver is given: the data, in standard units and in the opponent space."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csimage.arrays import Array
from csimage.operators.base import Rows
from csimage.operators.factors import Cast
from csimage.transforms import differences
from csimage.transforms.colour import mix, opponent_matrix

#: The range of the smooth estimate in standard units. The solvers' constants are for this scale.
SPAN = 255.0
# How far the smooth estimate of a photograph typically is from it.
_LINEAR_ERROR = 10.0
_GUESSES = 6
_QUANTILES = np.linspace(0.01, 0.99, 50)
# The best weight of total variation on photographs is about this · rate · noise ** power.
_PENALTY, _NOISE_POWER = 0.36, 1.45


class Survey(NamedTuple):
    """What a tile must know of the whole image to treat its part alike, in the user's units.

    Attributes:
        extremes: The least and the greatest value of each channel's smooth estimate.
        roughness: Evenly spaced quantiles of the size of its differences.
    """

    extremes: Array
    roughness: Array

    @classmethod
    def of_all(cls, tiles: Sequence["Survey"]) -> "Survey":
        """The survey of an image, from those of its tiles."""
        extremes = np.concatenate([tile.extremes for tile in tiles])
        roughness = np.quantile([tile.roughness for tile in tiles], _QUANTILES)
        return cls(np.stack([extremes.min(axis=0), extremes.max(axis=0)]), roughness)


class Problem:
    """Find x, of shape (channels, height, width), with a small `residual(x)`.

    The rows are orthonormal, whatever the operator. Each channel's mean is taken out and the range
    is `SPAN`. Several real channels are in the opponent space, luminance first; a complex image is
    its real and imaginary part. Every method computes in the precision of its argument.
    """

    def __init__(
        self,
        rows: Rows,
        values: Array,
        noise: float,
        *,
        is_complex: bool = False,
        whole: Survey | None = None,
        held: Array | None = None,
    ) -> None:
        """`whole` describes the image, if this is only a tile of it.

        `held` marks whitened values that the solver must not see, so that they can test its result.
        """
        self.shape = rows.shape
        #: Whether the channels after the first are chroma, which is smoother than luminance.
        self.has_chroma = self.shape[0] > 1 and not is_complex
        self.is_complex = is_complex
        self._rows = rows
        self._opponent = opponent_matrix(self.shape[0]) if self.has_chroma else None

        unit = float(np.abs(values).max()) or 1.0
        whitened = rows.whiten(values / np.float64(unit))
        gain = np.broadcast_to(rows.noise_gain, whitened.shape)
        seen = gain if held is None else np.where(held, np.inf, gain)
        means, varying = _split_means(rows, whitened, seen)
        self._seen = None if held is None else Cast(~held)
        rounding = 4 * max(float(np.finfo(values.dtype).eps), 1e-14)
        #: Whether each channel is constant, so that nothing is left to solve.
        self.is_flat = np.linalg.norm(varying / gain) <= rounding * np.linalg.norm(whitened / gain)
        size = 1.0 if self.is_flat else float(np.abs(varying).max())
        varying *= 0 if self.is_flat else 1 / size
        unit, self._means = unit * size, means * unit

        smooth = _smooth_estimate(rows, varying.astype(np.float32), noise / unit, held)
        low, high = smooth.min(axis=(1, 2)), smooth.max(axis=(1, 2))
        self._extremes = self._means + np.float64(unit) * np.stack([low, high])
        self._whole, span = whole, whole and float(np.ptp(whole.extremes, axis=0).max())
        #: One standard unit, in the user's units.
        self.scale = (span or unit * max(float((high - low).max()), 1e-6)) / SPAN
        self._smooth = self.to_opponent(smooth * (unit / self.scale))
        self._values = Cast(varying * (unit / self.scale))
        self._unit_noise = noise / self.scale

        #: Which values carry information; a block at the edge may have fewer pixels than values.
        self.alive = alive = np.isfinite(seen)
        #: Independent measurements for each pixel and channel.
        self.rate = float(np.count_nonzero(alive) / smooth.size)
        self._gains = seen
        #: The typical standard deviation of the noise in the values; 0 for exact data.
        self.noise = self._unit_noise * self.gain if noise else 0.0
        #: The damping that suits an estimate as rough as the linear one.
        self.start_damping = (self.noise / _LINEAR_ERROR) ** 2
        #: The weight that a penalty of unit slope needs against this noise; solvers scale it.
        self.penalty = _PENALTY * self.rate * self.noise**_NOISE_POWER

    @cached_property
    def gain(self) -> float:
        """The typical noise in a whitened value, for noise of deviation 1 in the data."""
        return float(np.median(self._gains[self.alive]))

    @property
    def contrast(self) -> float:
        """The noise level, in the user's units, that would explain all the data's variation."""
        size = np.linalg.norm(self._values.exact / self._gains)
        return self.scale * float(size / np.sqrt(np.count_nonzero(self.alive)))

    @cached_property
    def _variances(self) -> Cast:
        """Each value's noise variance, as a multiple of the typical one."""
        gain = np.atleast_1d(self._rows.noise_gain) * (self._unit_noise / self.noise)
        return Cast(np.minimum(gain**2, 1e12))

    @cached_property
    def survey(self) -> Survey:
        """This problem's own."""
        sizes = differences.magnitudes(self._smooth, pooled=True)[:, :-1:3, :-1:3]
        roughness = np.quantile(sizes, _QUANTILES) if sizes.size else 0 * _QUANTILES
        return Survey(self._extremes, self.scale * roughness.astype(np.float64))

    def local_shares(self, shares: Array) -> Array:
        """The shares of this tile's differences among those smallest shares of the image's."""
        if self._whole is None:
            return shares
        sizes = np.interp(shares, _QUANTILES, self._whole.roughness)
        return np.interp(sizes, self.survey.roughness, _QUANTILES)

    def start(self) -> Array:
        """The linear start, in a new single-precision array."""
        return self.project(self._smooth.copy(), self.start_damping)

    def zero(self) -> Array:
        """The image that is zero in the user's units."""
        return self.to_opponent(np.ones(self.shape) * (-self._means / self.scale)[:, None, None])

    def channel_weights(self, chroma: float) -> Array:
        """A factor for each channel: `chroma` for the chroma planes, and 1 for the others."""
        weights = np.full(self.shape[0], chroma if self.has_chroma else 1, np.float32)
        weights[0] = 1
        return weights

    def forward(self, x: Array) -> Array:
        """Ax."""
        return self._hide(self._rows.forward(self.to_channels(x)))

    def adjoint(self, values: Array) -> Array:
        """Aᵀy."""
        return self.to_opponent(self._rows.adjoint(values))

    def residual(self, x: Array) -> Array:
        """y − Ax."""
        return self._hide(self.full_residual(x))

    def full_residual(self, x: Array) -> Array:
        """y − Ax, for the values that are held back too."""
        measured = self._rows.forward(self.to_channels(x))
        return np.subtract(self._values.like(x), measured, out=measured)

    def _hide(self, values: Array) -> Array:
        return values if self._seen is None else values * self._seen.like(values)

    def even(self, residual: Array) -> Array:
        """The residual, scaled down where a value is noisier than the typical one."""
        if not self.noise:
            return residual
        return residual / np.sqrt(np.maximum(self._variances.like(residual), 1))

    def project(self, x: Array, damping: float = 0.0) -> Array:
        """Move x, in place, to the nearest image that agrees with the data, and return it.

        Noisy data is followed only part of the way: x + Aᵀ(AAᵀ + εI)⁻¹(y − Ax), so that a value of
        typical noise moves by 1/(1 + damping) of its residual. After a prior step of strength T,
        a damping of λ/T makes the fixed point that of ½‖Ax − y‖² + (λ + T)·penalty.
        """
        return self._correct(x, self.residual(x), damping)

    def confine(self, x: Array, misfit: float) -> Array:
        """Move x, in place, until the residual's root mean square is at most `misfit`."""
        residual = self.residual(x)
        excess = np.linalg.norm(self.even(residual)) / np.count_nonzero(self.alive) ** 0.5 - misfit
        return self._correct(x, residual, float(misfit / excess)) if excess > 0 else x

    def _correct(self, x: Array, residual: Array, damping: float) -> Array:
        if self.noise and damping:
            residual /= 1 + damping * self._variances.like(x)
        if self._opponent is None:
            self._rows.add_adjoint(residual, x)
        else:
            x += self.adjoint(residual)
        return x

    def restore(self, x: Array) -> Array:
        """x as the user's channels, in the user's units."""
        planes = self.to_channels(x) * np.float64(self.scale)
        planes += self._means[:, None, None]
        return planes

    def to_opponent(self, planes: Array) -> Array:
        """From the user's channels to the solver's."""
        return planes if self._opponent is None else mix(self._opponent, planes)

    def to_channels(self, x: Array) -> Array:
        """From the solver's channels to the user's."""
        return x if self._opponent is None else mix(self._opponent.T, x)


def _smooth_estimate(rows: Rows, whitened: Array, noise: float, held: Array | None) -> Array:
    """The linear estimate. Values that are held back are guessed from it, in a few rounds."""
    if held is None:
        return rows.estimate(whitened, noise)
    smooth = np.zeros(rows.shape, np.float32)
    for _ in range(_GUESSES):
        smooth = rows.estimate(np.where(held, rows.forward(smooth), whitened), noise)
    return smooth


def _split_means(rows: Rows, whitened: Array, gain: Array) -> tuple[Array, Array]:
    """The constant for each channel that best explains the data, and what it leaves."""
    ones, axes = rows.of_ones(), tuple(range(1, whitened.ndim))
    weighted = ones / gain**2
    measured = (ones**2 * np.isfinite(gain)).sum(axes, keepdims=True) > 1e-6  # or it is unknown
    energy = np.where(measured, (weighted * ones).sum(axes, keepdims=True), np.inf)
    means = (weighted * whitened).sum(axes, keepdims=True) / energy
    return means.ravel(), whitened - means * ones
