"""Any linear operator, of which nothing is known but its products."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from csimage.operators.base import UNMEASURED_MEAN, Rows, Sensing
from csimage.operators.recipe import Recipe
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array, inner
from csimage.transforms import cosines

# The smooth estimate takes this many least-squares steps at most, and stops at this accuracy.
_SMOOTH_STEPS, _SMOOTH_TOLERANCE = 80, 1e-4
# The pseudoinverse of a nearly singular operator has no end, so it stops after this many steps.
_EXACT_STEPS = 2000


class GeneralSensing(Sensing):
    """The user's `LinearMap` as a real operator: complex values are their two parts, stacked."""

    def __init__(self, recipe: Recipe) -> None:
        assert recipe.linear_map is not None
        self._recipe, self._map = recipe, recipe.linear_map
        self.shape = recipe.planes
        self._has_two_parts = recipe.is_complex or self._map.is_complex
        self.values_shape = (1 + self._has_two_parts, 1, math.prod(self._map.values_shape))

    def forward(self, planes: Array) -> Array:
        if self._map.is_complex:
            values = self._map.forward(self._recipe.to_image(planes))
            parts = [values.real, values.imag]
        elif self._recipe.is_complex:
            parts = [self._map.forward(plane) for plane in planes]
        else:
            parts = [self._map.forward(self._recipe.to_image(planes))]
        return np.array(parts, planes.dtype).reshape(self.values_shape)

    def adjoint(self, values: Array) -> Array:
        parts = values.reshape(-1, *self._map.values_shape)
        if self._map.is_complex:
            image = self._map.adjoint(parts[0] + 1j * parts[1])
            planes = self._recipe.to_planes(image if self._recipe.is_complex else image.real)
        elif self._recipe.is_complex:
            planes = np.stack([self._map.adjoint(part) for part in parts])
        else:
            planes = self._recipe.to_planes(self._map.adjoint(parts[0]))
        return np.ascontiguousarray(planes, values.dtype)

    @cached_property
    def _is_measured(self) -> Array:
        """Which rows are not all zeros. A mask leaves such rows where it measures nothing."""
        return self.forward(np.random.RandomState(0).standard_normal(self.shape)) != 0

    def _energy_spectrum(self, values: Array, is_used: Array) -> Spectrum:
        return Spectrum.by_lanczos(
            lambda vector: is_used * self.forward(self.adjoint(vector)),
            np.where(is_used, values, 0).astype(np.float64),
        )

    def _direction_spectrum(self, is_used: Array) -> Spectrum:
        signs = np.random.RandomState(1).choice([-1.0, 1.0], self.values_shape)
        return self._energy_spectrum(signs, is_used)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return self._direction_spectrum(self._is_measured)

    def rows(self) -> Rows:
        return GeneralRows(self, self._spectrum, self._is_measured)

    def spectrum_of(self, values: Array) -> tuple[Spectrum, Spectrum] | None:
        is_lost = np.isnan(values)
        is_used = self._is_measured & ~is_lost
        directions = self._direction_spectrum(is_used) if is_lost.any() else self._spectrum
        return directions, self._energy_spectrum(values, is_used)


class GeneralRows(Rows):
    """The operator's own rows, scaled so that a well-measured direction has a strength of 1.

    Attributes:
        spectrum: The number of directions for each eigenvalue of the unscaled AAᵀ.
        scale: The factor from A to these rows.
    """

    def __init__(self, sensing: Sensing, spectrum: Spectrum, is_measured: Array) -> None:
        self._sensing, self._is_measured = sensing, is_measured
        self.shape, self.spectrum, self.scale = sensing.shape, spectrum, spectrum.strong**-0.5
        self.noise_gain = np.where(is_measured, self.scale, np.inf)
        self._factors = self.scale * is_measured

    def whiten(self, values: Array) -> Array:
        return values * self._factors

    def forward(self, planes: Array) -> Array:
        values = self._sensing.forward(planes.astype(np.float64, copy=False))
        return (values * self._factors).astype(planes.dtype, copy=False)

    def adjoint(self, whitened: Array) -> Array:
        return self._sensing.adjoint(whitened * self._factors).astype(whitened.dtype, copy=False)

    def normal(self, planes: Array) -> Array:
        """VᵀVx."""
        return self.adjoint(self.forward(planes))

    def pseudoinverse(self, whitened: Array) -> Array:
        return self._least_squares(whitened, _unchanged, _unchanged, 0, _EXACT_STEPS, 1e-12)

    def fit_means(self, whitened: Array) -> tuple[Array, Array]:
        constants = np.eye(self.shape[0])[:, :, None, None]
        responses = np.stack([self.forward(c * np.ones(self.shape)).ravel() for c in constants])
        energies, mixtures = np.linalg.eigh(responses @ responses.T)
        inverses = (energies > UNMEASURED_MEAN) / np.maximum(energies, UNMEASURED_MEAN)
        means = (mixtures * inverses) @ (mixtures.T @ (responses @ whitened.ravel()))
        return means, whitened - (means @ responses).reshape(whitened.shape)

    def estimate(self, whitened: Array, noise: float) -> Array:
        """The likeliest image with a typical picture's spectrum, by damped least squares."""
        deviations = cosines.typical_deviations(self.shape[1:])

        def synthesise(coefficients: Array) -> Array:
            return cosines.synthesise(coefficients * deviations)

        def analyse(planes: Array) -> Array:
            return cosines.analyse(planes) * deviations

        typical = self.forward(synthesise(np.random.RandomState(0).choice([-1.0, 1.0], self.shape)))
        contrast = (inner(whitened, whitened) / inner(typical, typical)) ** 0.5
        damping = noise * self.scale / (contrast or 1)
        return self._least_squares(
            whitened, synthesise, analyse, damping, _SMOOTH_STEPS, _SMOOTH_TOLERANCE
        )

    def _least_squares(
        self,
        whitened: Array,
        synthesise: Callable[[Array], Array],
        analyse: Callable[[Array], Array],
        damping: float,
        steps: int,
        tolerance: float,
    ) -> Array:
        """Sc, for the c that minimises ‖VSc − z‖² + damping²·‖c‖². `analyse` is Sᵀ."""
        from scipy.sparse.linalg import LinearOperator, lsqr

        operator = LinearOperator(
            (whitened.size, math.prod(self.shape)),
            lambda c: self.forward(synthesise(c.reshape(self.shape))).ravel(),
            lambda z: analyse(self.adjoint(z.reshape(whitened.shape))).ravel(),
            dtype=np.float64,
        )
        values = whitened.astype(np.float64).ravel()
        found = lsqr(operator, values, damping, 1e-12, tolerance, iter_lim=steps)[0]
        return synthesise(found.reshape(self.shape)).astype(whitened.dtype)

    def holding_back(self, held_back: Array) -> "GeneralRows":
        remaining = self._is_measured & ~held_back
        share = np.count_nonzero(remaining) / np.count_nonzero(self._is_measured)
        spectrum = Spectrum(self.spectrum.eigenvalues, share * self.spectrum.amounts)
        return GeneralRows(self._sensing, spectrum, remaining)


def _unchanged(planes: Array) -> Array:
    return planes
