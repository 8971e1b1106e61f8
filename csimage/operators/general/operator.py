"""The user's functions as a real operator, whose spectrum is estimated from random probes."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from csimage.operators.base import Operator, Tile
from csimage.operators.general.data_term import GeneralTerm
from csimage.operators.general.functions import Functions
from csimage.operators.general.noise_evidence import (
    damped_residual,
    is_weak_only_in_coarse_detail,
    refined_bound,
)
from csimage.operators.noise_bound import NoiseBound, bound_from_weak_directions
from csimage.operators.recipe import Recipe
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array, unit_of
from csimage.support.errors import InputError

# A frequency is erased if it keeps less than the first share of the mean power. The erased ones
# show the noise if they are at least the second share of all.
_ERASED, _ENOUGH = 1e-4, 0.1


class FunctionOperator(Operator):
    """Adapts `Functions` to planes. Complex values are stacked as real and imaginary parts."""

    is_costly = True

    def __init__(self, recipe: Recipe, functions: Functions) -> None:
        parts = 2 if recipe.is_complex or functions.is_complex else 1
        super().__init__(recipe, (parts, 1, math.prod(functions.values_shape)))
        self.functions = functions
        self.public_shape = (*([2] if parts == 2 else []), *functions.values_shape)

    def forward(self, planes: Array) -> Array:
        apply = self.functions.apply
        if self.recipe.is_complex and not self.functions.is_complex:
            parts = [apply(plane) for plane in planes]
        else:
            values = apply(self.recipe.to_image(planes))
            parts = [values.real, values.imag] if self.functions.is_complex else [values]
        return np.array(parts, planes.dtype).reshape(self.values_shape)

    def adjoint(self, values: Array) -> Array:
        apply_adjoint = self.functions.apply_adjoint
        parts = values.reshape(-1, *self.functions.values_shape)
        if self.recipe.is_complex and not self.functions.is_complex:
            planes = np.stack([apply_adjoint(part) for part in parts])
        else:
            image = apply_adjoint(parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0])
            planes = self.recipe.to_planes(image if self.recipe.is_complex else image.real)
        return np.ascontiguousarray(planes, values.dtype)

    def patterns(self, start: int, stop: int, channel: int) -> Array:
        if self.functions.is_complex:
            raise InputError("a complex operator has no patterns that an instrument could show")
        return super().patterns(start, stop, channel)


class GeneralOperator(FunctionOperator):
    """An operator of unknown structure, which is analysed by products with random vectors."""

    def __reduce__(self) -> tuple[Any, ...]:
        return GeneralOperator, (self.recipe, self.functions)

    def data_term(self, values: Array) -> GeneralTerm:
        eigenvalues, counts = self._spectrum
        scale = self._spectrum.strong**-0.5
        term = GeneralTerm(
            apply=self.forward,
            apply_adjoint=self.adjoint,
            shape=self.shape,
            values=np.float64(scale) * values,
            gains=scale,
            scale=scale,
            spectrum=Spectrum(eigenvalues, counts / np.count_nonzero(self.probe)),
        )
        return term.without(np.isnan(values) | (self.probe == 0))

    def noise_bound(self, values: Array, stated: float | None) -> NoiseBound:
        is_lost, unit = np.isnan(values), unit_of(values)
        is_used = (self.probe != 0) & ~is_lost
        directions = self._directions(is_used) if is_lost.any() else self._spectrum
        energies = self._energies(values / np.float64(unit), is_used)
        bound = bound_from_weak_directions(directions, energies, unit)
        if bound.is_reached or bound.is_amplified:
            given = self.data_term(values / np.float64(unit))
            if bound.is_reached:
                noise = np.random.RandomState(2).standard_normal(values.shape)
                pure_noise = self.data_term(np.where(is_lost, np.nan, noise))
                bound = refined_bound(bound, given, pure_noise, unit)
            if not bound.is_reached and is_weak_only_in_coarse_detail(given):
                bound = bound._replace(level=0.0)
        return bound

    def unexplained(self, values: Array) -> Array | None:
        if self.recipe.is_complex or not self.is_local:
            return None
        if self._weak_frequencies is None or np.isnan(values).any():
            return damped_residual(self.data_term(values))
        spectrum = scipy.fft.dctn(values.reshape(self._weak_frequencies.shape), norm="ortho")
        return scipy.fft.idctn(spectrum * self._weak_frequencies, norm="ortho").reshape(
            values.shape
        )

    @cached_property
    def _weak_frequencies(self) -> Array | None:
        """A smooth mask of the values' frequencies that a blur nearly erases; None if too few."""
        is_like_image = self.probe.size == math.prod(self.shape) and len(self.public_shape) == 1
        probe = self.probe.reshape(self.recipe.shape if is_like_image else self.public_shape)
        powers = scipy.ndimage.uniform_filter(scipy.fft.dctn(probe) ** 2, 7)
        is_weak = powers < _ERASED * powers.mean()
        return (
            is_weak * scipy.ndimage.uniform_filter(1.0 * is_weak, 7)
            if is_weak.mean() > _ENOUGH
            else None
        )

    @cached_property
    def is_local(self) -> bool:
        """Whether a point of light adds to a few values only, as under a blur or a projection."""
        point = np.zeros(self.shape)
        point[:, point.shape[1] // 2, point.shape[2] // 2] = 1
        response = self.forward(point)
        is_narrow = np.mean(response > response.max() / 10) < 0.25
        return bool(is_narrow and response.min() > -1e-3 * response.max())

    @property
    def has_separate_channels(self) -> bool:
        return self.shape[0] > 1 and not self.recipe.is_complex and self._indices is not None

    def of_channels(self, channels: list[int], values: Array) -> Tile:
        assert self._indices is not None
        places = self._indices[channels]
        return Tile(_SomeChannels(self, channels, places), _gathered(values, places))

    @cached_property
    def _indices(self) -> Array | None:
        """The flat indices of each channel's values, padded with −1; None if channels are mixed."""
        planes, found = np.zeros(self.shape), []
        is_taken = np.zeros(math.prod(self.values_shape), bool)
        for plane in planes:
            plane[:] = np.random.RandomState(0).standard_normal(plane.shape)
            found.append(np.flatnonzero(self.forward(planes)))
            if is_taken[found[-1]].any() or not len(found[-1]):
                return None
            plane[:], is_taken[found[-1]] = 0, True
        longest = max(map(len, found))
        return np.array([[np.pad(f, (0, longest - len(f)), constant_values=-1)] for f in found])

    @cached_property
    def probe(self) -> Array:
        """The values of a random image. They are zero only for rows of zeros, as in a mask."""
        return self.forward(np.random.RandomState(0).standard_normal(self.shape))

    @cached_property
    def _spectrum(self) -> Spectrum:
        return self._directions(self.probe != 0)

    def _directions(self, is_used: Array) -> Spectrum:
        """Estimate the eigenvalues of AAᵀ and their multiplicities, for the rows that are used."""
        signs = np.random.RandomState(1).choice([-1.0, 1.0], self.values_shape)
        return self._energies(signs, is_used)

    def _energies(self, values: Array, is_used: Array) -> Spectrum:
        """Estimate the energy of the used values at each eigenvalue of AAᵀ."""
        return Spectrum.by_lanczos(
            lambda vector: is_used * self.forward(self.adjoint(vector)),
            np.where(is_used, values, 0).astype(np.float64),
        )


class _SomeChannels(GeneralOperator):
    """A general operator restricted to some channels, whose values lie at the indices `places`."""

    def __init__(self, whole: GeneralOperator, channels: list[int], places: Array) -> None:
        Operator.__init__(self, whole.recipe.of_channels(channels, None), places.shape)
        self._whole, self._channels, self._kept = whole, channels, places

    def forward(self, planes: Array) -> Array:
        image = np.zeros(self._whole.shape, planes.dtype)
        image[self._channels] = planes
        return _gathered(self._whole.forward(image), self._kept)

    def adjoint(self, values: Array) -> Array:
        spread = np.zeros(math.prod(self._whole.values_shape) + 1, values.dtype)
        spread[self._kept] = values
        return self._whole.adjoint(spread[:-1].reshape(self._whole.values_shape))[self._channels]

    def of_channels(self, channels: list[int], values: Array) -> Tile:
        chosen = [self._channels[channel] for channel in channels]
        return Tile(_SomeChannels(self._whole, chosen, self._kept[channels]), values[channels])


def _gathered(values: Array, places: Array) -> Array:
    """Return the values at these flat indices, and zero where the index is −1."""
    return np.where(places < 0, 0, values.take(places))
