"""A scan with receiver coils: each sees the image times its own map, in k-space."""

from collections.abc import Callable
from functools import cached_property
from typing import NoReturn

import numpy as np

from csimage.operators.general import GeneralRows, GeneralSensing
from csimage.operators.kspace import Sampling
from csimage.operators.linear_maps import LinearMap
from csimage.operators.recipe import Recipe
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array, inner
from csimage.support.errors import InputError
from csimage.support.threads import side_by_side


class _Tuning:
    # Coils are mixed into as few as keep this share of the maps' energy, and no more than so many.
    KEPT_ENERGY, MOST_COILS = 0.995, 12
    # Conjugate-gradient steps for the start, and for the estimate of the noise.
    START_STEPS = 8
    # The least damping of the start. Less unfolds more of the aliasing, and amplifies more noise.
    START_DAMPING = 0.003


def strongest_mixtures(by_coil: Array, kept_energy: float, most: int) -> Array:
    """Orthonormal rows that mix the coils into few, which keep most of this array's energy."""
    flat = by_coil.reshape(len(by_coil), -1)
    energies, mixtures = np.linalg.eigh((flat @ flat.conj().T).astype(np.complex128))
    count = 1 + np.searchsorted(np.cumsum(energies[::-1]), kept_energy * energies.sum())
    return mixtures[:, ::-1][:, : min(count, most)].conj().T.astype(by_coil.dtype)


def conjugate_gradients(normal: Callable[[Array], Array], target: Array, steps: int) -> Array:
    """So many steps from zero towards the x with normal(x) = target."""
    x, direction, gradient, size = np.zeros_like(target), target, target, inner(target, target)
    for _ in range(steps):
        if size <= 1e-10 * inner(x, x):
            break
        bent = normal(direction)
        length = size / inner(direction, bent)
        x, gradient = x + length * direction, gradient - length * bent
        previous, size = size, inner(gradient, gradient)
        direction = gradient + size / previous * direction
    return x


class CoilMap(LinearMap):
    """From an image to (coils, samples).

    Attributes:
        maps: (coils, height, width), complex in single precision.
        guesses: What was found from the data and not told, in words, by the option that sets it.
    """

    is_complex = True

    def __init__(
        self, maps: Array, sampling: Sampling, guesses: dict[str, str] | None = None
    ) -> None:
        self.maps, self.sampling, self.guesses = maps, sampling, guesses or {}
        maps.flags.writeable = False
        self.values_shape = len(maps), len(sampling.radii)

    def forward(self, image: Array) -> Array:
        return np.stack(side_by_side(lambda each: self.sampling.forward(each * image), self.maps))

    def adjoint(self, values: Array) -> Array:
        def back(coil: int) -> Array:
            return self.maps[coil].conj() * self.sampling.adjoint(values[coil])

        return np.sum(side_by_side(back, range(len(values))), axis=0)


class CoilSensing(GeneralSensing):
    """A `CoilMap`, whose structure spares the probing that any other general operator needs."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        assert isinstance(recipe.linear_map, CoilMap)
        self.coils = recipe.linear_map

    def rows(self) -> "CoilRows":
        return self._rows

    def spectrum_of(self, values: Array) -> None:
        """None, since probing it would take longer than the reconstruction."""

    @cached_property
    def _rows(self) -> "CoilRows":
        return CoilRows(self._recipe, self.coils)


class CoilRows(GeneralRows):
    """The coils mixed into a few, and the samples weighted so that dense ones count no more.

    Attributes:
        support: Where any coil sees the image. Elsewhere it is zero.
        unevenness: How much more strongly some pixels are seen than others.
    """

    is_scan = True

    def __init__(self, recipe: Recipe, coils: CoilMap) -> None:
        self._recipe, self._sampling = recipe, coils.sampling
        self._mixtures = strongest_mixtures(
            coils.maps[:, ::2, ::2], _Tuning.KEPT_ENERGY, _Tuning.MOST_COILS
        )
        maps = np.tensordot(self._mixtures, coils.maps, 1)
        strengths = np.linalg.norm(maps, axis=0)
        self.support = strengths > 0
        weak, strong = np.quantile(strengths[self.support], [0.1, 0.9]).tolist()
        self.unevenness, self.scale, self.shape = strong / weak, 1 / strong, recipe.planes
        self._mixed = CoilMap(maps * self.scale, coils.sampling)
        self._conjugates = self._mixed.maps.conj()
        self._roots = np.sqrt(coils.sampling.weights)
        # Further coils measure further directions, but weakly, so the schedules go by one coil's.
        directions = 2 * float(coils.sampling.weights.sum())
        self.spectrum = Spectrum(np.array([strong**2]), np.array([directions]))
        self.noise_gain = np.full((2, *self._mixed.values_shape), self.scale)

    def whiten(self, values: Array) -> Array:
        parts = values.reshape(2, self._mixtures.shape[1], -1)
        mixed = self._mixtures @ (parts[0] + 1j * parts[1]) * (self.scale * self._roots)
        return np.stack([mixed.real, mixed.imag])

    def forward(self, planes: Array) -> Array:
        samples = self._mixed.forward(self._as_complex(planes)) * self._roots
        return np.array([samples.real, samples.imag], planes.dtype)

    def adjoint(self, whitened: Array) -> Array:
        samples = ((whitened[0] + 1j * whitened[1]) * self._roots).astype(np.complex64)
        return self._as_planes(self._mixed.adjoint(samples), whitened)

    def normal(self, planes: Array) -> Array:
        image = self._as_complex(planes)

        def there_and_back(coil: int) -> Array:
            seen = self._sampling.normal(self._mixed.maps[coil] * image)
            return np.multiply(seen, self._conjugates[coil], out=seen)

        total, *others = side_by_side(there_and_back, range(len(self._conjugates)))
        for other in others:
            total += other
        return self._as_planes(total, planes)

    def fit_means(self, whitened: Array) -> tuple[Array, Array]:
        """Zeros: a scan's background is dark, and stays so."""
        return np.zeros(self.shape[0]), whitened.copy()

    def estimate(self, whitened: Array, noise: float) -> Array:
        """A few conjugate-gradient steps towards the least-squares image, as in SENSE."""
        return conjugate_gradients(
            lambda x: self.normal(x) + _Tuning.START_DAMPING * x,
            self.adjoint(whitened.astype(np.float32)),
            _Tuning.START_STEPS,
        )

    def holding_back(self, held_back: Array) -> NoReturn:
        raise InputError("a scan's values cannot have gaps; give the NaN entries to from_kspace")

    def _as_complex(self, planes: Array) -> Array:
        image = np.empty(self.shape[1:], np.complex64)
        image.real, image.imag = planes if len(planes) == 2 else (planes[0], 0)
        return image

    def _as_planes(self, image: Array, like: Array) -> Array:
        return np.array([image.real, image.imag][: self.shape[0]], like.dtype)
