"""The data term ½‖Ax − y‖², and the one step on it that every image method takes.

The step has a closed form where the rows are orthonormal. For any other operator it is a few
conjugate-gradient steps.
"""

from abc import ABC, abstractmethod
from collections import deque
from functools import cached_property

import numpy as np

from csimage.operators.base import OrthonormalRows, Products, Rows
from csimage.operators.coils import CoilRows
from csimage.operators.general import GeneralRows
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array, PrecisionCache, inner
from csimage.transforms.colour import Channels

# A direction counts as measured unless its noise is above this many standard units, which is more
# than a picture's detail, and also this many times that of a well-measured direction.
_DROWNED, _MUCH_NOISIER = 30.0, 3.0
# With noise, `descent` is damped by this much. Less follows the noisy directions further.
_DESCENT_DAMPING = 0.25


class DataTerm(ABC):
    """The measurements of one problem, in the solver's units and channels.

    A is scaled so that a typical direction is measured with a strength of 1.

    Attributes:
        is_measured: Which values carry information.
        rate: Independent, usable measurements for each pixel and channel.
        noise: The deviation of the noise along a typical direction; 0 for exact data.
        noise_gain: That deviation, for noise of deviation 1 in the user's values.
        amplification: How much noisier the image is than that, since some directions are weak.
        is_iterative: Whether `step` only approaches its result, for lack of a closed form.
        step_error: The error in each pixel that `step` leaves, where it does not shrink with time.
    """

    amplification, is_iterative, step_error = 1.0, False, 0.0
    is_measured: Array
    rate: float
    noise: float
    noise_gain: float

    @abstractmethod
    def step(self, x: Array, damping: float = 0.0, is_rough: bool = False) -> Array:
        """Move x, in place, to argmin ‖Az − y‖² + damping·‖z − x‖², and return it.

        With no damping that is the nearest image that agrees with the data. Otherwise a typical
        direction moves by 1/(1 + damping) of its residual, and a noisier one by less. After a prior
        step of strength T, a damping of λ/T makes the fixed point that of
        ½‖Ax − y‖² + (λ + T)·penalty. Exact data is never damped.

        A rough step is for one that others follow. It takes a contiguous single-precision x, and
        may be quicker, at the cost of errors of about 0.01 standard units.
        """

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Ax."""

    @abstractmethod
    def adjoint(self, values: Array) -> Array:
        """Aᵀy."""

    @abstractmethod
    def residual(self, x: Array, is_rough: bool = False) -> Array:
        """y − Ax. A rough one serves only for its size, with the errors of a rough step."""

    @abstractmethod
    def invert(self, values: Array, damping: float = 0.0) -> Array:
        """Aᵀ(AAᵀ + damping·I)⁻¹ values: the move that `step` makes for this residual."""

    def descent(self, residual: Array) -> Array:
        """The direction that removes this residual, for the methods that choose its length."""
        damping = _DESCENT_DAMPING if self.noise else 0.0
        return (1 + damping) * self.invert(residual, damping)

    def size_of(self, residual: Array) -> float:
        """A residual's root mean square, which `noise` would explain."""
        return float(np.linalg.norm(residual) / np.count_nonzero(self.is_measured) ** 0.5)


def data_term(rows: Rows, whitened: Array, noise: float, channels: Channels) -> DataTerm:
    """The term for these whitened values. `noise` is the user's level, over one standard unit."""
    if isinstance(rows, OrthonormalRows):
        return ClosedFormTerm(rows, whitened, noise, channels)
    if isinstance(rows, CoilRows):
        return CoilTerm(rows, whitened, noise, channels)
    assert isinstance(rows, GeneralRows)
    return IterativeTerm(rows, whitened, noise, channels)


def _usable(spectrum: Spectrum, noise: float) -> Spectrum:
    """The directions that the noise does not drown."""
    return spectrum.above(min((noise / _DROWNED) ** 2, spectrum.strong / _MUCH_NOISIER**2))


class ClosedFormTerm(DataTerm):
    """For orthonormal rows V. With noise, A is V with its noisier rows scaled down."""

    def __init__(
        self, rows: OrthonormalRows, whitened: Array, noise: float, channels: Channels
    ) -> None:
        self._rows, self._values, self._channels = rows, PrecisionCache(whitened), channels
        gains = np.atleast_1d(rows.noise_gain)
        self.is_measured = np.broadcast_to(np.isfinite(gains), whitened.shape)
        count, usable = int(np.count_nonzero(self.is_measured)), gains[np.isfinite(gains)]
        if noise and usable.max() > _MUCH_NOISIER * usable.min():
            usable = _usable(Spectrum(usable**-2, np.ones_like(usable)), noise).eigenvalues ** -0.5
            count = len(usable)
        self.rate = float(max(count - rows.lost_directions, 1) / np.prod(rows.shape))
        self.noise_gain = float(np.median(usable))
        self.noise = noise * self.noise_gain
        if noise:
            variances = np.minimum((gains / self.noise_gain) ** 2, 1e12)
            self._variances = PrecisionCache(variances)
            self._row_scales = PrecisionCache(np.maximum(variances, 1) ** -0.5)

    def step(self, x: Array, damping: float = 0.0, is_rough: bool = False) -> Array:
        rows, residual = self._unscaled_residual(x, is_rough)
        residual = self._damped(residual, damping)
        if self._channels.are_mixed:
            x += self._channels.to_opponent(rows.adjoint(residual))
        else:
            rows.add_adjoint(residual, x)
        return x

    def forward(self, x: Array) -> Array:
        return self._scaled(self._rows.forward(self._channels.from_opponent(x)))

    def adjoint(self, values: Array) -> Array:
        return self._channels.to_opponent(self._rows.adjoint(self._scaled(values)))

    def residual(self, x: Array, is_rough: bool = False) -> Array:
        return self._scaled(self._unscaled_residual(x, is_rough)[1])

    def invert(self, values: Array, damping: float = 0.0) -> Array:
        if self.noise:
            values = self._damped(values / self._row_scales.like(values), damping)
        return self._channels.to_opponent(self._rows.adjoint(values))

    @cached_property
    def _rough(self) -> tuple[Products, Array] | None:
        return self._rows.rough(self._values.original, may_rotate=not self.noise)

    def _unscaled_residual(self, x: Array, is_rough: bool) -> tuple[Products, Array]:
        """The rows that serve this step, and z − Vx for them."""
        rows, values = (is_rough and self._rough) or (self._rows, self._values.like(x))
        measured = rows.forward(self._channels.from_opponent(x))
        return rows, np.subtract(values, measured, out=measured)

    def _scaled(self, values: Array) -> Array:
        return values * self._row_scales.like(values) if self.noise else values

    def _damped(self, residual: Array, damping: float) -> Array:
        if self.noise and damping:
            residual /= 1 + damping * self._variances.like(residual)
        return residual


class IterativeTerm(DataTerm):
    """For any operator: conjugate gradients on (AᵀA + εI)d = Aᵀ(y − Ax).

    Successive moves d are alike, so each solve starts from the best combination of the last few.
    It stops on its error and not on a count, because a method with momentum diverges on a step that
    is too inexact.
    """

    # Directions weaker than this share of a well-measured one, in eigenvalue, are left to the
    # prior. It is also the least damping, which keeps rounding errors from growing.
    LEAST_EIGENVALUE = 1e-5
    # A solve ends when its error is about this share of the move, or after this many steps.
    TOLERANCE, MOST_STEPS = 0.1, 40
    # The share of the usable directions whose error may be larger than that.
    WEAKEST_SHARE = 0.1
    # The number of earlier moves that are kept. Each costs the memory of two images.
    REMEMBERED = 4
    is_iterative = True

    def __init__(
        self, rows: GeneralRows, whitened: Array, noise: float, channels: Channels
    ) -> None:
        self._rows, self._channels = rows, channels
        least = self.LEAST_EIGENVALUE * rows.spectrum.strong
        usable = _usable(rows.spectrum.above(least), noise)
        typical = usable.quantile(0.5)
        self.is_measured = np.isfinite(np.asarray(rows.noise_gain))
        self.rate = min(float(usable.amounts.sum() / np.prod(rows.shape)), 1.0)
        self.noise_gain = typical**-0.5
        self.noise = noise * self.noise_gain
        self._scale = self.noise_gain / rows.scale
        self._values = self._scale * whitened
        self._least_damping = least / typical
        self._weak_eigenvalue = usable.quantile(self.WEAKEST_SHARE) / typical
        self._earlier: deque[tuple[Array, Array]] = deque(maxlen=self.REMEMBERED)

    def step(self, x: Array, damping: float = 0.0, is_rough: bool = False) -> Array:
        x += self.invert(self.residual(x.astype(np.float64)), damping)
        return x

    def forward(self, x: Array) -> Array:
        return self._scale * self._rows.forward(self._channels.from_opponent(x))

    def residual(self, x: Array, is_rough: bool = False) -> Array:
        return (self._values - self.forward(x)).astype(x.dtype, copy=False)

    def invert(self, values: Array, damping: float = 0.0) -> Array:
        target = self.adjoint(values.astype(np.float64, copy=False))
        return self._solve(target, damping, self.MOST_STEPS).astype(values.dtype, copy=False)

    def _solve(self, target: Array, damping: float, most_steps: int) -> Array:
        """(AᵀA + εI)⁻¹ target."""
        damping = max(damping if self.noise else 0.0, self._least_damping)
        move, normal_of_move = self._warm_start(target, damping)
        direction = gradient = target - normal_of_move - damping * move
        size = inner(gradient, gradient)
        allowed = (self.TOLERANCE * (self._weak_eigenvalue + damping)) ** 2
        for _ in range(most_steps):
            if size <= allowed * inner(move, move):
                break
            normal = self._normal(direction)
            bent = normal + damping * direction
            length = size / inner(direction, bent)
            move += length * direction
            normal_of_move += length * normal
            gradient = gradient - length * bent
            previous, size = size, inner(gradient, gradient)
            direction = gradient + size / previous * direction
        if norm := inner(move, move) ** 0.5:
            self._earlier.append((move / norm, normal_of_move / norm))
        return move

    def _normal(self, x: Array) -> Array:
        """AᵀAx."""
        product = self._rows.normal(self._channels.from_opponent(x))
        return self._channels.to_opponent(np.multiply(product, self._scale**2, out=product))

    def adjoint(self, values: Array) -> Array:
        return self._channels.to_opponent(self._rows.adjoint(self._scale * values))

    def _warm_start(self, target: Array, damping: float) -> tuple[Array, Array]:
        """The best move d among the combinations of earlier ones, and AᵀAd."""
        if not self._earlier:
            return np.zeros_like(target), np.zeros_like(target)
        moves, normals = (
            np.reshape(arrays, (len(arrays), -1)) for arrays in zip(*self._earlier, strict=True)
        )
        system = moves @ (normals + damping * moves).T
        shares = np.linalg.lstsq(system, moves @ target.ravel(), rcond=1e-5)[0]
        return (shares @ moves).reshape(target.shape), (shares @ normals).reshape(target.shape)


class CoilTerm(IterativeTerm):
    """For a scan, whose AᵀA is quick and has no eigenvalue far above the typical one.

    So a step needs only that product, in single precision, and a count that follows the damping.
    """

    LEAST_EIGENVALUE, REMEMBERED = 1e-4, 2
    # The conjugate-gradient steps are this number over the root of the damping, up to a most.
    STEPS, MOST_PER_STEP = 0.2, 6
    # A prior that adapts to the image takes the noise of the weak directions for detail.
    amplification = 1.6

    def __init__(self, rows: CoilRows, whitened: Array, noise: float, channels: Channels) -> None:
        super().__init__(rows, whitened, noise, channels)
        self._support, self._unevenness = rows.support.astype(np.float32), rows.unevenness
        self._weak_eigenvalue, self.step_error = 0.0, self.TOLERANCE * self.noise
        self._back_projection = self.adjoint(self._values.astype(np.float32))

    def step(self, x: Array, damping: float = 0.0, is_rough: bool = False) -> Array:
        steps = self.STEPS / max(damping if self.noise else 0.0, self._least_damping) ** 0.5
        count = round(self._unevenness * min(max(steps, 1), self.MOST_PER_STEP))
        x *= self._support
        target = self._back_projection - self._normal(x)
        x += self._solve(target, damping, min(count, self.MOST_STEPS))
        return x
