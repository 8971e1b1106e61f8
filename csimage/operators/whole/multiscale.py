"""Multiscale sampling: coarse detail is measured in full, and fine detail ever more thinly.

The cosine coefficients are sorted by frequency. The lowest ones, called the core, are kept as they
are. The others are cut into rings of similar frequency. The coefficients of a ring are mixed by a
random orthonormal transform, and only some of these mixtures are kept. The share that is kept falls
exponentially with the ring's frequency. The operator's rows are orthonormal.

Stored files hold only the seed, so the patterns that this module draws must never change.
"""

from itertools import pairwise

import numpy as np
import scipy

from csimage.operators.recipe import Recipe, stream
from csimage.operators.whole.operator import PlaneByPlane
from csimage.support import strips
from csimage.support.arrays import Array
from csimage.support.threads import side_by_side
from csimage.transforms import cosines

#: The percentage of the values that each pattern spends on the core, in a grey image.
CORE_PERCENT = {"standard": 22, "gentle": 10, "steep": 60, "low-pass": 100}
PATTERNS = tuple(CORE_PERCENT)
_SMALLEST_RING = 16
# A fingerprint has about this many entries of a pattern, enough to tell it from another pattern.
_SAMPLE_LENGTH = 4096


def _by_frequency(height: int, width: int) -> tuple[Array, Array]:
    """Return the coefficients' flat indices by rising frequency, and their squared frequencies.

    The squared frequencies are integers, so that the order is the same on every machine.
    """
    down, across = np.arange(height, dtype=np.int64), np.arange(width, dtype=np.int64)
    squares = ((down[:, None] * width) ** 2 + (across * height) ** 2).ravel()
    return np.argsort(squares, kind="stable").astype(np.int32), squares


def _core_size(recipe: Recipe) -> int:
    """Return the number of low-frequency coefficients that are kept unmixed.

    A colour image gets a smaller core. Its channels are similar, so different mixtures in each
    channel tell more than the same core in all of them.
    """
    assert recipe.pattern is not None
    percent = CORE_PERCENT[recipe.pattern]
    channels = 1 if recipe.is_complex or percent == 100 else min(recipe.planes[0], 3)
    return -(-recipe.count * percent // (100 * (2 * channels - 1)))


def _ring_edges(core: int, size: int) -> list[int]:
    """Return the rings' edges among the sorted coefficients.

    Each ring is about the outer third of the remaining coefficients, rounded to a length that the
    cosine transform handles quickly.
    """
    edges = [size]
    while True:
        third = edges[0] // 3
        spare_bits = max(third.bit_length() - 3, 0)
        length = max(third >> spare_bits << spare_bits, _SMALLEST_RING)
        if edges[0] - length - core < max(length // 3, _SMALLEST_RING):
            return [core, *edges]
        edges.insert(0, edges[0] - length)


def _rings(order: Array, squares: Array, core: int, count: int) -> list[tuple[slice, slice]]:
    """Return where each ring lies among the sorted coefficients, and among the `count` values.

    Rings that keep no mixture are left out.
    """
    if count == core:
        return []
    edges = np.array(_ring_edges(core, len(order)))
    lengths, middles = np.diff(edges), (edges[:-1] + edges[1:]) // 2
    beyond = (np.sqrt(squares[order[middles]]) - np.sqrt(squares[order[core - 1]])) / len(order)
    slow, fast = 0.0, float(len(order))
    for _ in range(80):  # bisect for the decay rate
        fall = (slow + fast) / 2
        totals = np.cumsum(lengths * np.exp(-fall * beyond))
        slow, fast = (fall, fast) if totals[-1] > count - core else (slow, fall)
    reached = np.floor(totals * (count - core) / totals[-1] + 0.499).astype(int)
    pairs = zip(pairwise(edges.tolist()), pairwise([core, *(core + reached).tolist()]), strict=True)
    return [(slice(*place), slice(first, last)) for place, (first, last) in pairs if first < last]


class Multiscale(PlaneByPlane):
    """Multiscale sampling. The values are the core's coefficients, then each ring's mixtures.

    The adjoint gives the most probable image, since a ring's coefficients have similar variances.
    """

    def __init__(self, recipe: Recipe) -> None:
        order, squares = _by_frequency(*recipe.planes[1:])
        core = self._core = _core_size(recipe)
        self._rings = _rings(order, squares, core, recipe.count)
        used = self._rings[-1][0].stop if self._rings else core
        self._orders, self._signs, slots, samples = [], [], [], []
        for pattern in range(recipe.pattern_count):
            random, shuffled = stream(recipe.seed, pattern), order[:used].copy()
            chosen = [np.arange(core)]
            for place, kept in self._rings:
                random.shuffle(shuffled[place])
                picks = random.permutation(place.stop - place.start)[: kept.stop - kept.start]
                chosen.append(place.start + np.sort(picks))
            signs = np.ones(used, np.int8)
            signs[core:] -= 2 * (random.random_sample(used - core) < 0.5)
            self._orders.append(shuffled)
            self._signs.append(signs)
            slots.append(np.concatenate(chosen).astype(np.int32))
            step = 1 + used // _SAMPLE_LENGTH
            samples.append(np.r_[shuffled[::step] * signs[::step], slots[-1][::step]])
        self._samples = np.stack(samples)[:, None] / len(order)
        super().__init__(recipe, None, np.stack(slots))

    def fingerprint(self) -> Array:
        return self._samples

    def of_ones(self) -> Array:
        """Return the values of an image of ones, of which only the first is not zero.

        A transform in double precision would make SciPy keep large tables in memory.
        """
        values = np.zeros(self.values_shape)
        values[:, :, 0] = (self.shape[1] * self.shape[2]) ** 0.5
        return values

    def take(self, plane: Array, pattern: int) -> Array:
        coefficients, slots = cosines.analyse(plane), self._slots[pattern]
        values = np.empty(len(slots), coefficients.dtype)
        values[: self._core] = strips.take(coefficients, self._orders[pattern][: self._core])

        def mix(ring: tuple[slice, slice]) -> None:
            place, kept = ring
            mixed = strips.take(coefficients, self._orders[pattern][place])
            mixed *= self._signs[pattern][place]
            values[kept] = scipy.fft.dct(mixed, norm="ortho", overwrite_x=True)[
                slots[kept] - place.start
            ]

        side_by_side(mix, reversed(self._rings))  # the largest first
        return values

    def put(self, values: Array, pattern: int) -> Array:
        coefficients, slots = np.zeros(self.shape[1:], values.dtype), self._slots[pattern]
        strips.put(values[: self._core], self._orders[pattern][: self._core], coefficients)

        def unmix(ring: tuple[slice, slice]) -> None:
            place, kept = ring
            mixed = np.zeros(place.stop - place.start, values.dtype)
            mixed[slots[kept] - place.start] = values[kept]
            mixed = scipy.fft.idct(mixed, norm="ortho", overwrite_x=True)
            mixed *= self._signs[pattern][place]
            strips.put(mixed, self._orders[pattern][place], coefficients)

        side_by_side(unmix, reversed(self._rings))
        return cosines.synthesise(coefficients, overwrite=True)
