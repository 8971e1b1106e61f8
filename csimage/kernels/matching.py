"""Finding the patches that are most like a reference patch.

The distance from a reference a to a patch b is Σ w(a − b)² = Σ wa² − 2 Σ wab + Σ wb², with pixel
weights w. The middle term is a correlation with the template −2wa, in 16-bit integers.

The plane is flat, with `pitch` entries from one row to the next. A patch is identified by the
position of its top left pixel. Margins keep every search window inside the plane.
"""

from typing import Any

import numpy as np

from .compiler import Array, inlined, kernel
from .fours import add_products, load_four, store_four
from .lanes import WIDTH, aligned_zeros, bits_less, count_bits, if_less, load, splat, store
from .pairs import add_column, splat_word, to_singles

#: The energy given to a patch that is not wholly in the image, so that it never matches.
OUTSIDE = np.float32(1e30)
#: A search window is made of tiles of this height and width.
TILE = 8, 16
_TILE_SIZE = TILE[0] * TILE[1]


@kernel
def patch_sums(plane: Array, pitch: int, weights: Array, first: int, last: int, out: Array) -> None:
    """out[i] = Σ weights[row, column] · plane[i + row·pitch + column], for these rows."""
    height, width = weights.shape
    for start in range(first * pitch, last * pitch, 4 * WIDTH):
        at = min(start, last * pitch - 4 * WIDTH)
        sums = (splat(0), splat(0), splat(0), splat(0))
        for row in range(height):
            for column in range(width):
                pixels = load_four(plane, at + row * pitch + column, WIDTH)
                sums = add_products(sums, splat(weights[row, column]), pixels)
        store_four(out, at, WIDTH, sums)


@kernel
def round_to_pairs(plane: Array, scale: float, pairs: Array) -> None:
    """Scale and round the plane in place, and pack each pixel and the next one into `pairs`."""
    for i in range(len(plane)):
        plane[i] = np.rint(plane[i] * np.float32(scale))
    following = plane[1:]
    for i in range(len(following)):
        pairs[i] = (np.int32(plane[i]) & 0xFFFF) | np.int32(following[i]) << 16
    pairs[-1] = 0


@inlined
def _correlations(pairs: Array, at: int, pitch: int, template: Array) -> Any:
    """Correlate the template with the patches at `at`: eight rows of `WIDTH` positions each.

    A patch's side is 4, 6 or 8.
    """
    zero, side = splat_word(np.int32(0)), template.shape[1]
    sums = (zero, zero, zero, zero, zero, zero, zero, zero)
    for j in range(len(template)):
        four = template[j, 0], template[j, 1], template[j, 2], template[j, 3]
        if side == 4:
            sums = add_column(sums, pairs, at + 2 * j, pitch, four)
        elif side == 6:
            sums = add_column(
                sums, pairs, at + 2 * j, pitch, (*four, template[j, 4], template[j, 5])
            )
        else:
            sums = add_column(sums, pairs, at + 2 * j, pitch, four)
            four = template[j, 4], template[j, 5], template[j, 6], template[j, 7]
            sums = add_column(sums, pairs, at + 2 * j + 4 * pitch, pitch, four)
    return sums


@inlined
def _set_template(plane: Array, reference: int, pitch: int, weights: Array, template: Array) -> Any:
    """Write the rounded template −2wa by pairs of columns. Return Σ wa² for the rounded a."""
    energy = np.float32(0)
    for row in range(len(weights)):
        for column in range(len(weights)):
            weight = weights[row, column]
            factor = np.rint(
                np.float32(-2) * weight * plane[np.uint64(reference + row * pitch + column)]
            )
            template[column >> 1, 2 * row + (column & 1)] = np.int32(factor)
            energy += factor * factor / max(np.float32(4) * weight, np.float32(1e-6))
    return energy


@inlined
def _count_below(values: Array, length: int, limit: float) -> int:
    count, limits = 0, splat(limit)
    for at in range(0, length, WIDTH):
        count += count_bits(bits_less(load(values, at), limits))
    return count


@inlined
def _bound(values: Array, length: int, count: int) -> float:
    """Bisect for a limit that has `count` of these positive values below it, or a few more."""
    low, high = np.int32(127 << 23), np.int32(191 << 23)  # 1 and 2**64: floats sort as their bits
    for _ in range(10):
        middle = np.int32(low + (high - low) // 2)
        enough = _count_below(values, length, middle.view(np.float32)) >= count  # type: ignore[arg-type]
        low, high = (low, middle) if enough else (middle, high)
    return np.int32(high).view(np.float32)  # type: ignore[return-value]


@kernel
def find_groups(
    plane: Array,
    pairs: Array,
    energies: Array,
    pitch: int,
    weights: Array,
    references: Array,
    steps: Array,
    costs: Array,
    members: Array,
) -> None:
    """Set members[:, i] to the patches with the least Σ w(a − b)² + cost from reference i.

    The reference itself comes first, and the others follow by increasing distance. `plane` and
    `pairs` come from `round_to_pairs`, and `energies` is each patch's Σ wb². `steps` lists the
    offsets of the search window's patches, in blocks of eight rows of one vector. `costs` has the
    same order, and is large enough that every distance stays above 1 after rounding.
    """
    size, count = len(steps), len(members)
    distances, least = aligned_zeros(size), aligned_zeros(_TILE_SIZE)
    near, found = aligned_zeros(size), np.empty(size + 1, np.int64)
    template, ranked = (
        np.empty((len(weights) // 2, len(weights)), np.int32),
        np.empty(size + 1, np.int64),
    )
    halves = template.view(np.int16)
    for index in range(len(references)):
        reference = references[index]
        own = splat(_set_template(plane, reference, pitch, weights, halves))
        least[:_TILE_SIZE] = OUTSIDE
        for first in range(0, size, 8 * WIDTH):
            at, place = reference + steps[first], first % _TILE_SIZE
            sums = _correlations(pairs, at, pitch, template)
            for row in range(8):
                here, there = first + row * WIDTH, place + row * WIDTH
                total = to_singles(sums[row]) + load(energies, at + row * pitch)
                total = total + own + load(costs, here)
                store(distances, here, total)
                lowest = load(least, there)
                store(least, there, if_less(total, lowest, total, lowest))

        # `least` holds the minimum over the tiles for each position in a tile. A limit with `count`
        # of these minima below it admits enough candidates, and few more.
        limit, close = splat(_bound(least, _TILE_SIZE, count)), 0
        for first in range(0, size, 4 * WIDTH):
            bits = 0
            for i in range(0, 4 * WIDTH, WIDTH):
                bits |= bits_less(load(distances, first + i), limit) << i
            while bits:
                candidate = np.uint64(first + count_bits(~bits & (bits - 1)))
                found[close], near[close] = steps[candidate], distances[candidate]
                close += found[close] != 0
                bits &= bits - 1
        store(near, close, splat(OUTSIDE))
        ranked[: count + 1] = 0  # ties and tiny images leave gaps, which repeat the reference
        for i in range(close):
            ranked[np.uint64(min(1 + _count_below(near, close, near[i]), count))] = found[i]
        for k in range(count):
            members[k, index] = reference + ranked[k]
