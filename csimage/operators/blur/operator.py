"""The operator that blurs a field, and keeps the part of it that the picture shows."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import product
from statistics import median_low
from typing import Any

import numpy as np
import scipy

from csimage.operators.base import Operator, Tile
from csimage.operators.blur.data_term import BlurTerm
from csimage.operators.blur.filters import (
    filtered,
    noise_by_frequency,
    noise_filter,
    transfer_function,
)
from csimage.operators.general.data_term import GeneralTerm, IterativeTerm
from csimage.operators.noise_bound import NoiseBound
from csimage.operators.recipe import Recipe
from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array, resized, unit_of


class _Tuning:
    # This many evenly ranked eigenvalues stand for the whole spectrum.
    EIGENVALUES = 1000
    # The sides of the noise filter. A larger one separates the frequencies better. A smaller one is
    # taken if the borders and the holes spoil all but the share `CLEAR` of the known values.
    SIDES, CLEAR = (13, 9, 5, 3), 0.2
    # With fewer filtered values than this, their energy varies too much to estimate the noise.
    FEWEST = 100
    # The filtered values are noise if they have this many times the energy that could leak.
    PROOF = 5.0
    # Filtered values are spread evenly if their level in the quietest tenth of the squares of side
    # `NEARBY` is above the share `EVEN` of the median level.
    NEARBY, EVEN = 21, 0.72
    # Fitting the values amplifies the noise if some eigenvalue is below this share of the largest.
    AMPLIFYING = 1e-2
    # Noise is not white if its level in coarse detail is this many times that in fine detail.
    COLOURED = 1.35


def field_for(size: tuple[int, ...], psf: Array) -> tuple[int, ...]:
    """Return a size that holds all the light which reaches the picture, and suits the FFT."""
    return tuple(
        scipy.fft.next_fast_len(a + b, real=True) for a, b in zip(size, psf.shape, strict=True)
    )


class BlurOperator(Operator):
    """Convolves each plane with `psf`, and keeps the central `size` pixels as the values.

    The planes are a field that is larger than the picture, so the light from beyond the borders is
    solved for too, and nothing wraps round.
    """

    expects_gaps = is_local = keeps_planes_apart = True

    def __init__(self, recipe: Recipe, psf: Array, size: tuple[int, ...]) -> None:
        super().__init__(recipe, (recipe.planes[0], 1, math.prod(size)))
        self.psf, self._size = psf, size
        self.public_shape = (*self.public_shape[:-1], *size)

    def __reduce__(self) -> tuple[Any, ...]:
        return BlurOperator, (self.recipe, self.psf, self._size)

    def forward(self, planes: Array) -> Array:
        return resized(filtered(planes, self._response), self._size).reshape(self.values_shape)

    def adjoint(self, values: Array) -> Array:
        return filtered(self._in_field(values), self._response.conj())

    def data_term(self, values: Array) -> IterativeTerm:
        """Return the term whose step is by FFT; with holes, the slower one of any operator.

        The step by FFT has to fill in the holes, which does not converge where they are crowded.
        """
        scale, is_hole = self._spectrum.strong**-0.5, np.isnan(values)
        scaled = np.float64(scale) * values
        shared: Any = {
            "shape": self.shape,
            "gains": scale,
            "scale": scale,
            "spectrum": self._spectrum,
        }
        if is_hole.any():
            term = GeneralTerm(
                apply=self.forward, apply_adjoint=self.adjoint, values=scaled, **shared
            )
            return term.without(is_hole)
        response = (scale * self._response).astype(np.complex64)
        return BlurTerm(
            response=response, size=self._size, values=self._in_field(scaled), **shared
        ).without(~self._in_field(~is_hole))

    def noise_bound(self, values: Array, stated: float | None) -> NoiseBound:
        """Bound the noise by what the noise filter keeps.

        A motion blur erases bands that are too thin for the filter, so some detail leaks. What is
        kept is then taken for noise if it is spread evenly, as a picture's detail seldom is. This
        sign is too weak to overrule a stated level.
        """
        scaled = values / np.float64(unit := unit_of(values))
        if stated is None and (level := self._coloured_noise(scaled)):
            return NoiseBound(unit * level, True, True)
        kept, is_clear, leak = self._through_noise_filter(scaled)
        if is_clear.sum() < _Tuning.FEWEST:
            return NoiseBound()
        level, eigenvalues = float(kept[is_clear].std()), self._spectrum.eigenvalues
        is_amplified = eigenvalues[0] < _Tuning.AMPLIFYING * eigenvalues[-1]
        if level**2 > _Tuning.PROOF * leak * np.nanvar(scaled):
            return NoiseBound(unit * level, True, is_amplified)
        energies, counts = (
            scipy.ndimage.uniform_filter(each, _Tuning.NEARBY, axes=(1, 2))[is_clear]
            for each in (kept**2, 1.0 * is_clear)
        )
        quiet, usual = np.sqrt(np.abs(np.quantile(energies / counts, [0.1, 0.5]))).tolist()
        if stated is None and is_amplified and quiet > _Tuning.EVEN * usual:
            return NoiseBound(unit * usual, True, True)
        return NoiseBound(unit * level)

    def unexplained(self, values: Array) -> Array:
        return self._through_noise_filter(values)[0].reshape(values.shape)

    def windows(self, values: Array, side: int) -> list[Tile]:
        """Return the windows that are mostly known. Only their margins overlap."""
        sides = np.maximum(side - np.array(self.psf.shape), np.multiply(self.psf.shape, 2))
        field = np.minimum(field_for(tuple(sides), self.psf), self.shape[1:])
        size = np.minimum(field - self.psf.shape, self._size)
        recipe = replace(self.recipe, shape=(*field.tolist(), *self.recipe.shape[2:]))
        window, tiles = BlurOperator(recipe, self.psf, tuple(size.tolist())), []
        whole, planes = np.array(self.shape[1:]), values.reshape(-1, *self._size)
        shift = whole // 2 - np.array(self._size) // 2 - (field // 2 - size // 2)
        starts = (
            np.linspace(0, total - length, total // length, dtype=int)
            for total, length in zip(self._size, size, strict=True)
        )
        for start in product(*starts):
            part = planes[:, *map(slice, start, start + size)].reshape(window.values_shape)
            top, left = np.clip(start + shift, 0, whole - field).tolist()
            place = slice(top, top + window.shape[1]), slice(left, left + window.shape[2])
            if (np.isnan(part).mean(axis=2) < 0.5).all():
                tiles.append(Tile(window, part, place=place))
        return tiles if tiles[1:] else super().windows(values, side)

    def of_channels(self, channels: list[int], values: Array) -> Tile:
        recipe = self.recipe.of_channels(channels, None)
        return Tile(BlurOperator(recipe, self.psf, self._size), values[channels])

    def _in_field(self, values: Array) -> Array:
        """Return the values as planes of the field, with zeros around them."""
        return resized(values.reshape(-1, *self._size), self.shape[1:])

    @cached_property
    def _response(self) -> Array:
        return transfer_function(self.psf, self.shape[1:])

    @cached_property
    def _spectrum(self) -> Spectrum:
        ranked = np.sort(np.abs(self._response), axis=None) ** 2
        eigenvalues = ranked[np.linspace(0, len(ranked) - 1, _Tuning.EIGENVALUES, dtype=int)]
        return Spectrum(eigenvalues, np.full(len(eigenvalues), 1 / len(eigenvalues)))

    def _coloured_noise(self, values: Array) -> float:
        """Return the noise's highest level if it falls with the frequency, and otherwise 0.

        JPEG and a camera's own denoising leave little noise in the finest detail, which is where
        the noise filter looks. The noise that a reconstruction amplifies is coarser.
        """
        levels = noise_by_frequency(values.reshape(-1, *self._size), self.psf) or [0.0]
        coarse, fine = levels[: 1 + len(levels) // 3], levels[len(levels) // 2 :]
        return max(coarse) if median_low(coarse) > _Tuning.COLOURED * np.median(fine) else 0.0

    def _through_noise_filter(self, values: Array) -> tuple[Array, Array, float]:
        """Return the filtered planes, where the filter meets no border or hole, and its leak."""
        is_known = ~np.isnan(planes := values.reshape(-1, *self._size))
        for side in _Tuning.SIDES:
            is_clear = scipy.ndimage.minimum_filter(is_known, side, mode="constant", axes=(1, 2))
            if is_clear.sum() >= _Tuning.CLEAR * is_known.sum():
                break
        weights, leak = noise_filter(self.psf, side)
        kept = scipy.signal.fftconvolve(np.nan_to_num(planes), weights[None], "same", (1, 2))
        return is_clear * kept, is_clear, leak
