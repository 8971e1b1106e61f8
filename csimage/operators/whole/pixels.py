"""Sampling single pixels: recovery is inpainting."""

from dataclasses import replace
from itertools import product

import numpy as np
import scipy

from csimage.operators.base import Tile
from csimage.operators.recipe import Recipe, stream
from csimage.operators.whole.operator import PlaneByPlane
from csimage.support import strips
from csimage.support.arrays import Array
from csimage.support.spans import spans

# A hole is wide if it covers a square of this side.
_WIDE_HOLE = 12
# A mask is a grid if its spectrum has a peak of this share of its sum, for a step of less than
# `_MOST_STEP` pixels. The spectrum is that of a square of `_SAMPLE_SIDE` pixels.
_REGULAR, _MOST_STEP, _SAMPLE_SIDE = 0.72, 16, 256


class Pixels(PlaneByPlane):
    """Samples the pixels in a mask, row by row. A generated mask covers the whole image."""

    # NaN is expected, since a pixel may be known in only some of the channels.
    has_random_patterns = expects_gaps = samples_pixels = True
    stored_patterns: Array

    def __init__(self, recipe: Recipe) -> None:
        masks, (_, height, width) = recipe.given, recipe.planes
        if masks is None:
            orders = [
                stream(recipe.seed, k).permutation(height * width)
                for k in range(recipe.pattern_count)
            ]
            masks = np.stack(orders).reshape(-1, height, width) < recipe.count
        super().__init__(recipe, masks, np.stack([np.flatnonzero(mask) for mask in masks]))

    def take(self, plane: Array, pattern: int) -> Array:
        return strips.take(plane, self._slots[pattern])

    def put(self, values: Array, pattern: int) -> Array:
        return strips.put(values, self._slots[pattern], np.zeros(self.shape[1:], values.dtype))

    def restore_known(self, planes: Array, values: Array) -> None:
        for plane, (known,), pattern in zip(planes, values, self._patterns, strict=True):
            mask, gaps = self.stored_patterns[pattern], np.isnan(known)
            plane[mask] = np.where(gaps, plane[mask], known) if gaps.any() else known

    def windows(self, values: Array, side: int) -> list[Tile]:
        """Return the windows that have gaps. Around wide holes, they have twice the side."""
        planes = np.full(self.shape, np.nan, values.dtype)
        for plane, some, pattern in zip(planes, values, self._patterns, strict=True):
            strips.put(some[0], self._slots[pattern], plane)
        is_missing = np.isnan(planes)
        rows, columns = (np.arange(0, length, _WIDE_HOLE) for length in self.shape[1:])
        is_hole = np.logical_and.reduceat(np.logical_and.reduceat(is_missing, rows, 1), columns, 2)
        side, tiles = 2 * side if is_hole[:, :-1, :-1].any() else side, []
        for down, across in product(*(spans(length, 1, side, 0) for length in self.shape[1:])):
            part, is_known = (
                planes[:, down.place, across.place],
                ~is_missing[:, down.place, across.place],
            )
            if is_known.any(axis=(1, 2)).all() and not is_known.all():
                mask = np.asarray(is_known.any(axis=0))
                shape = (*mask.shape, *self.recipe.shape[2:])
                window = Pixels(replace(self.recipe, shape=shape, given=mask[None]))
                tiles.append(Tile(window, part[:, None, mask], place=(down.place, across.place)))
        return tiles or super().windows(values, side)

    @property
    def is_on_a_grid(self) -> bool:
        is_known = self.stored_patterns[0, :_SAMPLE_SIDE, :_SAMPLE_SIDE]
        # Padding lets the spectrum show the full height of a peak between two frequencies.
        peaks = np.abs(np.fft.rfft2(is_known, [2 * side for side in is_known.shape], (0, 1)))
        down, across = np.fft.fftfreq(len(peaks))[:, None], np.linspace(0, 0.5, peaks.shape[1])
        # Along a short side, even a full mask has a wide peak around the zero frequency.
        is_long = np.greater(is_known.shape, _MOST_STEP)
        is_fine = np.hypot(down * is_long[0], across * is_long[1]) > 1 / _MOST_STEP
        return bool(peaks.max(initial=0, where=is_fine) > _REGULAR * peaks[0, 0])

    def like_the_gaps(self, share: float, seed: int) -> Array | None:
        """Return connected pieces of a shifted copy of the gaps, which have the gaps' shapes."""
        random, chosen = np.random.RandomState(seed), []
        for is_known in self.stored_patterns:
            # Under a regular mask, some shifts move the gaps onto themselves.
            shifts = random.randint(is_known.shape, size=(4, 2))
            copies = (is_known & ~np.roll(is_known, shift, (0, 1)) for shift in shifts)
            pieces = scipy.ndimage.label(max(copies, key=np.count_nonzero))[0][is_known]
            sizes = np.bincount(pieces)
            order = 1 + random.permutation(len(sizes) - 1)
            before = np.cumsum(sizes[order]) - sizes[order]
            chosen.append(np.isin(pieces, order[before < share * len(pieces)]))
        is_usable = all(0 < each.mean() < 3 * share for each in chosen)
        return np.array(chosen)[self._patterns, None] if is_usable else None

    def estimate(self, values: Array) -> Array:
        """Fill in each pixel with a weighted mean of the nearest known pixels."""
        known, where = self.adjoint(values), self.adjoint(np.ones_like(values))
        planes = np.zeros_like(known)
        for width in (16, 4, 1):
            sums, counts = strips.blurred(known, width), strips.blurred(where, width)
            prior = 0.01 / width**2  # the wider mean counts as much as a pixel two widths away
            planes = (sums + prior * planes) / (counts + prior)
        return planes
