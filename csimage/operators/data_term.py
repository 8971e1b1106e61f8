"""The data term ½‖Ax − y‖², and its proximal step (the data step), which image methods take."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array, PrecisionCache
from csimage.transforms import cosines
from csimage.transforms.colour import Channels

#: A constant image whose whitened values have less energy than this is not measured at all.
UNMEASURED_MEAN = 1e-6
#: A direction counts as unmeasured if its noise exceeds both limits: `TOO_NOISY` standard units,
#: which is more than a picture's detail, and `MUCH_NOISIER` times the noise of a well-measured
#: direction.
TOO_NOISY, MUCH_NOISIER = 30.0, 3.0
# A value is weak if its noise is this many times that of a well-measured one.
_WEAK = 30.0
# The damping of `descent` for noisy data. Less damping fits the noisy directions more closely.
_DESCENT_DAMPING = 0.25
# The number of random pictures that are measured to find the values of fine detail.
_DRAWS = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class DataTerm(ABC):
    """The measurements of one problem. `dataclasses.replace` changes its values, noise or channels.

    The term holds the whitened operator V = WA, whose values z = Wy have independent noise. In the
    methods that solvers use, A stands for V in the solver's channels, scaled so that a typical
    singular value is 1. A "direction" is a singular vector of the operator.

    Each call computes in the precision of its argument. A term keeps work arrays, so each thread
    needs its own term.

    Attributes:
        shape: The shape of the planes.
        values: The whitened values z.
        gains: The standard deviation of the noise in each whitened value, per unit of noise in y.
            It is infinite for a value that measures nothing.
        level: The standard deviation of the noise in y; 0 for exact data.
        channels: The transform between the user's channels and the solver's.
        is_kept: Which whitened values are known; None if all are.
        is_scan: Whether the image is an MRI scan, with a dark background and a smooth phase.
    """

    shape: tuple[int, int, int]
    values: Array
    gains: Array | float = 1.0
    level: float = 0.0
    channels: Channels = field(default_factory=lambda: Channels(1, is_complex=False))
    is_kept: Array | None = None
    is_scan: bool = False

    #: Weakly measured directions make the image this many times as noisy as a typical direction.
    AMPLIFICATION: ClassVar = 1.0

    # What solvers use.

    @abstractmethod
    def step(self, x: Array, damping: float = 0.0) -> Array:
        """Move x, in place, to the u that minimises ‖Au − y‖² + damping·‖u − x‖², and return x.

        With no damping, the result is the nearest image that agrees with the data. With damping,
        the step removes 1/(1 + damping) of the residual in a typical direction, and less in a
        noisier one. After a prior step of strength T, a damping of λ/T makes the fixed point the
        minimiser of ½‖Ax − y‖² + (λ + T)·penalty. Exact data is never damped.

        The step may be approximate, with an error that is small compared with the solver's
        progress.
        """

    @abstractmethod
    def invert(self, values: Array, damping: float = 0.0) -> Array:
        """Return Aᵀ(AAᵀ + damping·I)⁻¹ values, the update that `step` makes for such a residual."""

    def forward(self, x: Array) -> Array:
        """Return Ax."""
        return self._scaled(self._measure(x))

    def adjoint(self, values: Array) -> Array:
        """Return Aᵀy."""
        return self._back_project(self._scaled(values))

    def residual(self, x: Array) -> Array:
        """Return y − Ax."""
        return self._scaled(self._misfit(x))

    def descent(self, residual: Array) -> Array:
        """Return the update that cancels the residual, for methods that choose a step length."""
        damping = _DESCENT_DAMPING if self.level else 0.0
        return (1 + damping) * self.invert(residual, damping)

    def size_of(self, residual: Array) -> float:
        """Return the residual's root mean square, which is comparable with `noise`."""
        return float(np.linalg.norm(residual) / np.count_nonzero(self.is_measured) ** 0.5)

    @cached_property
    def is_measured(self) -> Array:
        """The mask of the values that carry information."""
        return np.broadcast_to(np.isfinite(self.gains), self.values.shape)

    @cached_property
    def is_weak(self) -> Array:
        """The mask of the values whose noise is so amplified that they may hold nothing else."""
        gains = np.asarray(self.gains)
        is_weak = gains > _WEAK * np.quantile(gains, 0.25, method="lower")
        return is_weak & self.is_measured

    @property
    @abstractmethod
    def rate(self) -> float:
        """The sampling rate: independent, usable measurements per pixel and channel."""

    @property
    @abstractmethod
    def noise_gain(self) -> float:
        """The standard deviation of the noise in a typical direction, per unit of noise in y."""

    @property
    def noise(self) -> float:
        """The standard deviation of the noise in a typical direction; 0 for exact data."""
        return self.level and self.level * self.noise_gain

    @property
    def image_noise(self) -> float:
        """The standard deviation of the noise in an image that fits the data."""
        return self.AMPLIFICATION * self.noise

    # What the engine uses.

    @abstractmethod
    def fit_means(self) -> tuple[Array, Array]:
        """Fit one constant per channel to z. Return the constants and the residual of the fit."""

    @abstractmethod
    def estimate(self) -> Array:
        """Return a smooth image that roughly explains the values, in the values' precision."""

    @abstractmethod
    def project(self, planes: Array) -> Array:
        """Return x + A⁺(y − Ax) to full accuracy, for exact data and planes in double precision."""

    def finish(self, x: Array, residual: Array, damping: float) -> Array:
        """Take the last data step of a run, given x and its residual, without 16-bit products."""
        return x + self.invert(residual, damping)

    def finest_detail(self, share: float) -> Array:
        """Mark the share of each channel's values that are smallest for a typical picture.

        The mask does not depend on the measured picture.
        """
        deviations = cosines.typical_deviations(self.shape[1:]).astype(np.float32)
        draws = np.random.default_rng(0).standard_normal((_DRAWS, *deviations.shape), np.float32)
        pictures = (
            np.array([each] * self.shape[0]) for each in cosines.synthesise(deviations * draws)
        )
        sizes = np.sum([self.forward(picture) ** 2 for picture in pictures], axis=0)
        return np.array(
            [
                row <= np.quantile(row[is_used], share) if is_used.any() else is_used
                for row, is_used in zip(sizes, self.is_measured, strict=True)
            ]
        )

    def without(self, is_unknown: Array) -> Self:
        """Return a copy of the term that ignores the whitened values which the mask marks."""
        if not is_unknown.any():
            return self
        return replace(
            self,
            values=np.where(is_unknown, 0, self.values),
            gains=np.where(is_unknown, np.inf, self.gains),
            is_kept=~is_unknown if self.is_kept is None else self.is_kept & ~is_unknown,
        )

    # What each family of operators supplies, and the helpers built on it.

    @abstractmethod
    def _product(self, planes: Array) -> Array:
        """Return Vx in a new array, for planes in the user's channels."""

    @abstractmethod
    def _transposed_product(self, whitened: Array) -> Array:
        """Return Vᵀz in a new array, in the user's channels."""

    @abstractmethod
    def _scaled(self, whitened: Array) -> Array:
        """Convert values of the whitened operator V to values of the solver's operator A."""

    def _known(self, whitened: Array) -> Array:
        """Return the whitened values with zero for the unknown ones."""
        return whitened if self.is_kept is None else whitened * self.is_kept

    def _measure(self, x: Array) -> Array:
        """Return Vx, for x in the solver's channels."""
        return self._known(self._product(self.channels.from_opponent(x)))

    def _back_project(self, whitened: Array) -> Array:
        """Return Vᵀz, in the solver's channels."""
        return self.channels.to_opponent(self._transposed_product(self._known(whitened)))

    def _misfit(self, x: Array) -> Array:
        """Return z − Vx, for x in the solver's channels."""
        measured = self._measure(x)
        return np.subtract(self._values.like(x), measured, out=measured)

    @cached_property
    def _values(self) -> PrecisionCache:
        return PrecisionCache(self.values)

    def _above_the_noise(self, spectrum: Spectrum) -> Spectrum:
        """Return the part of the spectrum whose directions are not lost in the noise."""
        return spectrum.above(min((self.level / TOO_NOISY) ** 2, spectrum.strong / MUCH_NOISIER**2))
