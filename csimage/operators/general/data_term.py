"""The data step for operators that have no closed form: a few conjugate-gradient steps."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from csimage.operators.data_term import TOO_NOISY, UNMEASURED_MEAN, DataTerm
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array, inner
from csimage.support.conjugate_gradients import conjugate_gradients
from csimage.transforms import cosines

# The most conjugate-gradient steps for the smooth estimate.
_SMOOTH_STEPS = 80
# The most conjugate-gradient steps of a full solve, which never converges if the operator is nearly
# singular.
_EXACT_STEPS = 2000
# If the sampling rate is at least `_DETERMINED`, the data determines the image, and a run may end
# with a full solve to `_EXACT_TOLERANCE`. The solution is accepted if it leaves less than the share
# `_REACHED` of the misfit.
_DETERMINED, _EXACT_TOLERANCE, _REACHED = 0.95, 1e-8, 0.03
# The full solve is tried only if the misfit is over this many times the noise, and so mostly image.
_ABOVE_NOISE = 3.0
# Strong noise lowers the typical noise gain to no less than this multiple of the gain at this
# quantile of the eigenvalues. The multiple leaves well-conditioned operators as they are.
_STRONGEST_GAIN, _STRONGEST = 2.5, 0.999


@dataclass(frozen=True, eq=False, kw_only=True)
class IterativeTerm(DataTerm):
    """A data term whose step solves (AᵀA + εI)d = Aᵀ(y − Ax) by conjugate gradients.

    Successive updates d are similar, so each solve starts from the best combination of the last
    few. A solve stops on its error and not after a fixed count, because a method with momentum
    diverges if the step is too inexact.

    Attributes:
        scale: The factor from the user's operator to V. It gives V's well-measured directions a
            singular value of 1.
        spectrum: The eigenvalues of the user's AAᵀ, with their multiplicities divided by the number
            of measured values.
    """

    scale: float
    spectrum: Spectrum

    # Directions whose eigenvalue is below this share of a well-measured direction's are left to the
    # prior. The same number is the least damping, which keeps rounding errors from growing.
    LEAST_EIGENVALUE: ClassVar = 1e-5
    # A solve ends when its error is about the share `TOLERANCE` of the update, or after
    # `MOST_STEPS` steps.
    TOLERANCE: ClassVar = 0.1
    MOST_STEPS: ClassVar = 40
    # The number of earlier updates kept for the warm start. Each costs the memory of two images.
    REMEMBERED: ClassVar = 4

    def step(self, x: Array, damping: float = 0.0) -> Array:
        x += self.invert(self.residual(x.astype(np.float64)), damping)
        return x

    def invert(self, values: Array, damping: float = 0.0) -> Array:
        target = self.adjoint(values.astype(np.float64, copy=False))
        return self._solve(target, damping, self.MOST_STEPS).astype(values.dtype, copy=False)

    def project(self, planes: Array) -> Array:
        target = self.adjoint(self.residual(planes))
        floor = 1e-13 * float(np.linalg.norm(target))
        move, _ = conjugate_gradients(self._normal, target, _EXACT_STEPS, tolerance=0, floor=floor)
        return planes + move

    @cached_property
    def rate(self) -> float:
        count = self._usable.amounts.sum() * np.count_nonzero(self.is_measured)
        return min(float(count / math.prod(self.shape)), 1.0)

    @cached_property
    def noise_gain(self) -> float:
        """The median gain, lowered towards the strongest directions' if it is lost in the noise.

        Most directions of a disc-shaped blur lie in its weak side lobes. Solvers diverge if they
        take such directions for typical while these hold only noise.
        """
        least = _STRONGEST_GAIN * self.spectrum.quantile(_STRONGEST) ** -0.5
        most = max(TOO_NOISY / self.level, least) if self.level else math.inf
        return min(self._usable.quantile(0.5) ** -0.5, most)

    @cached_property
    def _usable(self) -> Spectrum:
        """The part of the spectrum that is neither negligible nor lost in the noise."""
        least = self.LEAST_EIGENVALUE * self.spectrum.strong
        return self._above_the_noise(self.spectrum.above(least))

    @cached_property
    def _weak_eigenvalue(self) -> float:
        """The eigenvalue that sets the stopping rule; the weakest tenth may have larger errors."""
        return self._usable.quantile(0.1) * self.noise_gain**2

    @cached_property
    def _earlier_updates(self) -> deque[tuple[Array, Array]]:
        """The last few updates d, each paired with AᵀAd."""
        return deque(maxlen=self.REMEMBERED)

    def _scaled(self, whitened: Array) -> Array:
        return self.noise_gain / self.scale * whitened

    def _normal(self, x: Array) -> Array:
        """Return AᵀAx."""
        return self.adjoint(self.forward(x))

    def _least_damping(self, damping: float) -> float:
        least = self.LEAST_EIGENVALUE * (self.noise_gain / self.scale) ** 2
        return max(damping if self.level else 0.0, least)

    def _solve(self, target: Array, damping: float, steps: int) -> Array:
        """Return about (AᵀA + εI)⁻¹ target, and remember the result for later warm starts."""
        damping = self._least_damping(damping)
        start, normal = self._warm_start(target, damping)
        move, residual = conjugate_gradients(
            lambda direction: self._normal(direction) + damping * direction,
            target - normal - damping * start,
            steps,
            start=start,
            tolerance=self.TOLERANCE * (self._weak_eigenvalue + damping),
        )
        if norm := inner(move, move) ** 0.5:
            self._earlier_updates.append((move / norm, (target - residual - damping * move) / norm))
        return move

    def _warm_start(self, target: Array, damping: float) -> tuple[Array, Array]:
        """Return the best update d among the combinations of earlier updates, and AᵀAd."""
        if not self._earlier_updates:
            return np.zeros_like(target), np.zeros_like(target)
        moves, normals = (
            np.reshape(arrays, (len(arrays), -1))
            for arrays in zip(*self._earlier_updates, strict=True)
        )
        system = moves @ (normals + damping * moves).T
        shares = np.linalg.lstsq(system, moves @ target.ravel(), rcond=1e-5)[0]
        return (shares @ moves).reshape(target.shape), (shares @ normals).reshape(target.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralTerm(IterativeTerm):
    """The data term of the user's own operator, which is always applied in double precision."""

    apply: Callable[[Array], Array]
    apply_adjoint: Callable[[Array], Array]

    def _product(self, planes: Array) -> Array:
        values = self.scale * self.apply(planes.astype(np.float64, copy=False))
        return values.astype(planes.dtype, copy=False)

    def _transposed_product(self, whitened: Array) -> Array:
        planes = self.apply_adjoint(np.float64(self.scale) * whitened)
        return planes.astype(whitened.dtype, copy=False)

    def finish(self, x: Array, residual: Array, damping: float) -> Array:
        """Solve exactly, if the data determines the image and conjugate gradients converge.

        On a nearly singular operator they do not converge, and would amplify any error, so an
        ordinary data step is taken instead.
        """
        if self.size_of(residual) > _ABOVE_NOISE * self.noise and self.rate >= _DETERMINED:
            exact = x.astype(np.float64)
            misfit = self.residual(exact)
            move, _ = conjugate_gradients(
                self._normal, self.adjoint(misfit), _EXACT_STEPS, tolerance=_EXACT_TOLERANCE
            )
            if self.size_of(misfit - self.forward(move)) < _REACHED * self.size_of(misfit):
                return np.asarray(exact + move, x.dtype)
        return super().finish(x, residual, damping)

    def fit_means(self) -> tuple[Array, Array]:
        constants = np.eye(self.shape[0])[:, :, None, None]
        responses = np.stack([self._measure(c * np.ones(self.shape)).ravel() for c in constants])
        energies, mixtures = np.linalg.eigh(responses @ responses.T)
        inverses = (energies > UNMEASURED_MEAN) / np.maximum(energies, UNMEASURED_MEAN)
        means = (mixtures * inverses) @ (mixtures.T @ (responses @ self.values.ravel()))
        return means, self.values - (means @ responses).reshape(self.values.shape)

    def estimate(self) -> Array:
        """Return the most probable image for a typical spectrum, by damped least squares."""
        deviations = cosines.typical_deviations(self.shape[1:])

        def synthesise(coefficients: Array) -> Array:
            return cosines.synthesise(coefficients * deviations)

        def analyse(planes: Array) -> Array:
            return cosines.analyse(planes) * deviations

        signs = np.random.RandomState(0).choice([-1.0, 1.0], self.shape)
        typical = self._measure(synthesise(signs))
        contrast = (inner(self.values, self.values) / inner(typical, typical)) ** 0.5
        damping = (self.level * self.scale / (contrast or 1)) ** 2
        coefficients, _ = conjugate_gradients(
            lambda c: analyse(self._back_project(self._measure(synthesise(c)))) + damping * c,
            analyse(self._back_project(self.values.astype(np.float64))),
            _SMOOTH_STEPS,
        )
        return synthesise(coefficients).astype(self.values.dtype)
