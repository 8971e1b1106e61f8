"""The data step of a scan with coils."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd
from typing import ClassVar

import numpy as np

from csimage.operators.general.data_term import IterativeTerm
from csimage.operators.mri.kspace import Sampling
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array
from csimage.support.conjugate_gradients import conjugate_gradients
from csimage.support.threads import side_by_side


class _Tuning:
    # The coils are compressed to the fewest virtual coils that keep this share of the maps' energy,
    # and to at most this many.
    KEPT_ENERGY, MOST_COILS = 0.995, 12
    # Conjugate-gradient steps for the start, and for the estimate of the noise.
    START_STEPS = 8
    # The least damping of the start. Less unfolds more of the aliasing, and amplifies more noise.
    START_DAMPING = 0.003
    # A data step takes `STEPS` / √damping conjugate-gradient steps, but at most `MOST_PER_STEP`.
    # The count is then multiplied by the unevenness of the coil maps.
    STEPS, MOST_PER_STEP = 0.2, 6


def folded(image: Array, size: tuple[int, int]) -> Array:
    """Add up the parts of an image that has one field of this size for each set of maps."""
    return reduce(np.add, image.reshape(-1, *size))


def sample_coils(maps: Array, sampling: Sampling, image: Array) -> Array:
    """Return each coil's k-space samples of the image."""
    return np.stack(
        side_by_side(lambda each: sampling.to_samples(folded(each * image, sampling.size)), maps)
    )


def combine_coils(maps: Array, sampling: Sampling, samples: Array) -> Array:
    """The adjoint of `sample_coils`."""

    def of_coil(coil: int) -> Array:
        return maps[coil].reshape(-1, *sampling.size).conj() * sampling.to_pixels(samples[coil])

    return np.sum(side_by_side(of_coil, range(len(samples))), axis=0).reshape(maps.shape[1:])


def coil_compression(by_coil: Array, kept_energy: float, most: int) -> Array:
    """Return the orthonormal rows that compress the coils to their principal components."""
    flat = by_coil.reshape(len(by_coil), -1)
    energies, mixtures = np.linalg.eigh((flat @ flat.conj().T).astype(np.complex128))
    count = 1 + np.searchsorted(np.cumsum(energies[::-1]), kept_energy * energies.sum())
    return mixtures[:, ::-1][:, : min(count, most)].conj().T.astype(by_coil.dtype)


class VirtualCoils:
    """A few virtual coils in place of the real ones, with density compensation of the samples.

    Attributes:
        support: 1 where any coil sees the image. Elsewhere the image is zero.
        unevenness: The ratio of the coils' sensitivity at strongly and at weakly seen pixels (the
            90th and the 10th percentile).
    """

    def __init__(self, maps: Array, sampling: Sampling) -> None:
        self._mixtures = coil_compression(
            maps[:, ::2, ::2], _Tuning.KEPT_ENERGY, _Tuning.MOST_COILS
        )
        maps = np.tensordot(self._mixtures, maps, 1)
        strengths = np.linalg.norm(maps, axis=0)
        weak, self._strong = np.quantile(strengths[strengths > 0], [0.1, 0.9]).tolist()
        self.support, self.unevenness = (strengths > 0).astype(np.float32), self._strong / weak
        self.maps, self.sampling = maps / self._strong, sampling
        self.conjugates = self.maps.conj().reshape(len(maps), -1, *sampling.size)
        self.root_weights = np.sqrt(sampling.weights)

    def data_term(self, values: Array, shape: tuple[int, int, int]) -> "CoilTerm":
        """Return the data term for the values of the original coils."""
        parts, scale = values.reshape(2, self._mixtures.shape[1], -1), 1 / self._strong
        mixed = self._mixtures @ (parts[0] + 1j * parts[1]) * (scale * self.root_weights)
        # Further coils measure further directions, but only weakly. So the sampling rate, which
        # sets the solvers' schedules, counts the samples of one coil for each set of maps.
        directions = self.conjugates.shape[1] * float(self.sampling.weights.sum()) / mixed.size
        return CoilTerm(
            coils=self,
            shape=shape,
            values=np.stack([mixed.real, mixed.imag]),
            gains=scale,
            scale=scale,
            spectrum=Spectrum(np.array([self._strong**2]), np.array([directions])),
            is_scan=True,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CoilTerm(IterativeTerm):
    """The data term of a scan with coils.

    The product with AᵀA is fast, and no eigenvalue is far above the typical one, which is 1. So a
    step needs only that product, in single precision, and a number of iterations that depends on
    the damping.
    """

    coils: VirtualCoils

    AMPLIFICATION: ClassVar = 1.6
    LEAST_EIGENVALUE: ClassVar = 1e-4
    REMEMBERED: ClassVar = 2
    _weak_eigenvalue: ClassVar = 0.0

    def step(self, x: Array, damping: float = 0.0) -> Array:
        steps = _Tuning.STEPS / self._least_damping(damping) ** 0.5
        count = round(self.coils.unevenness * min(max(steps, 1), _Tuning.MOST_PER_STEP))
        x *= self.coils.support
        x += self._solve(
            self._adjoint_image - self._normal(x), damping, min(count, self.MOST_STEPS)
        )
        return x

    def finish(self, x: Array, residual: Array, damping: float) -> Array:
        """Return x unchanged: no maps are exact, and a closer fit would amplify their errors."""
        return x

    def fit_means(self) -> tuple[Array, Array]:
        """Return means of zero, since a scan's background is dark and must stay so."""
        return np.zeros(self.shape[0]), self.values.copy()

    def estimate(self) -> Array:
        """Take a few conjugate-gradient steps towards the least-squares image, as in SENSE."""
        return conjugate_gradients(
            lambda x: self._normal(x) + _Tuning.START_DAMPING * x,
            self._adjoint_image,
            _Tuning.START_STEPS,
        )[0]

    def least_squares_residual(self, residual: Array, steps: int) -> Array:
        """Return the part of a residual that remains after this many least-squares steps."""
        move, _ = conjugate_gradients(
            self._normal, self.adjoint(residual.astype(np.float32)), steps
        )
        return np.asarray(residual - self.forward(move))

    @cached_property
    def _adjoint_image(self) -> Array:
        return self.adjoint(self.values.astype(np.float32))

    def _product(self, planes: Array) -> Array:
        coils = self.coils
        image = self._as_complex(planes)
        samples = sample_coils(coils.maps, coils.sampling, image) * coils.root_weights
        return np.array([samples.real, samples.imag], planes.dtype)

    def _transposed_product(self, whitened: Array) -> Array:
        samples = ((whitened[0] + 1j * whitened[1]) * self.coils.root_weights).astype(np.complex64)
        image = combine_coils(self.coils.maps, self.coils.sampling, samples)
        return self._as_planes(image, whitened)

    def _normal(self, x: Array) -> Array:
        if self.is_kept is not None:
            return super()._normal(x)
        coils, image = self.coils, self._as_complex(self.channels.from_opponent(x))

        def normal_of_coil(coil: int) -> Array:
            parts = (coils.maps[coil] * image).reshape(-1, *coils.sampling.size)
            seen = coils.sampling.normal(folded(parts, coils.sampling.size))
            return np.multiply(seen, coils.conjugates[coil], out=parts).reshape(image.shape)

        total = reduce(iadd, side_by_side(normal_of_coil, range(len(coils.maps))))
        return self.channels.to_opponent(self._as_planes(total, x))

    def _as_complex(self, planes: Array) -> Array:
        image = np.empty(self.shape[1:], np.complex64)
        image.real, image.imag = planes if len(planes) == 2 else (planes[0], 0)
        return image

    def _as_planes(self, image: Array, like: Array) -> Array:
        return np.array([image.real, image.imag][: self.shape[0]], like.dtype)
