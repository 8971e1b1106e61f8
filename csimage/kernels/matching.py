"""Finding the patches that are most like a reference patch.

The plane is flat, with `pitch` entries from one row to the next, and a patch is known by the
position of its top left pixel. Margins keep every window inside the plane.
"""

import numpy as np

from .compiler import Array, inlined, kernel
from .fours import add_products, load_four, store_four
from .lanes import WIDTH, aligned_zeros, bits_less, count_bits, if_less, load, splat, store

#: The energy of a patch that is not wholly in the image.
OUTSIDE = np.float32(1e30)
#: A window's width is a multiple of this, and its height of 4.
STRIP = 32
_BLOCK = 4 * STRIP


@kernel
def patch_sums(plane: Array, pitch: int, weights: Array, out: Array) -> None:
    """out[i] = Σ weights[row, column] · plane[i + row·pitch + column], where that fits."""
    height, width = weights.shape
    for at in range(0, len(plane) - height * pitch - 4 * WIDTH, 4 * WIDTH):
        sums = (splat(0), splat(0), splat(0), splat(0))
        for row in range(height):
            for column in range(width):
                pixels = load_four(plane, at + row * pitch + column, WIDTH)
                sums = add_products(sums, splat(weights[row, column]), pixels)
        store_four(out, at, WIDTH, sums)


@inlined
def _block_distances(
    plane: Array, energies: Array, at: int, pitch: int, pull: Array, out: Array, first: int
) -> None:
    """‖b‖² − 2⟨a, b⟩ for the patches b in four rows of two vectors. `pull` is −2a, weighted."""
    left, right = load_four(energies, at, pitch), load_four(energies, at + WIDTH, pitch)
    for column in range(pull.shape[1]):
        p = load_four(plane, at + column, pitch)
        q = load_four(plane, at + column + WIDTH, pitch)
        for row in range(len(pull)):  # three of the four rows are in registers already
            factor, below = splat(pull[row, column]), at + column + (row + 4) * pitch
            left, right = add_products(left, factor, p), add_products(right, factor, q)
            p = (p[1], p[2], p[3], load(plane, below))
            q = (q[1], q[2], q[3], load(plane, below + WIDTH))
    store_four(out, first, WIDTH, left)
    store_four(out, first + 4 * WIDTH, WIDTH, right)


@inlined
def _count_below(values: Array, length: int, limit: float) -> int:
    count, limits = 0, splat(limit)
    for at in range(0, length, WIDTH):
        count += count_bits(bits_less(load(values, at), limits))
    return count


@inlined
def _bound(values: Array, length: int, count: int) -> float:
    """A limit with `count` of these positive values below it, or a few more."""
    low, high = np.int32(127 << 23), np.int32(191 << 23)  # 1 and 2**64: floats sort as their bits
    for _ in range(10):
        middle = np.int32(low + (high - low) // 2)
        enough = _count_below(values, length, middle.view(np.float32)) >= count  # type: ignore[arg-type]
        low, high = (low, middle) if enough else (middle, high)
    return np.int32(high).view(np.float32)  # type: ignore[return-value]


@kernel
def find_groups(
    plane: Array,
    energies: Array,
    pitch: int,
    weights: Array,
    references: Array,
    steps: Array,
    costs: Array,
    members: Array,
) -> None:
    """members[k, i]: the patches with the least Σ w(a − b)² + cost from reference i, in order.

    `energies` is each patch's Σ wb². `steps` leads to the window's patches, in blocks of four rows
    of two vectors, and `costs` (all at least 1) is in that order too.
    """
    size, count = len(steps), len(members)
    distances, least = aligned_zeros(size), aligned_zeros(_BLOCK)
    near, found = aligned_zeros(size), np.empty(size + 1, np.int64)
    pull, ranked = np.empty_like(weights), np.empty(size + 1, np.int64)
    for index in range(len(references)):
        reference = references[index]
        for row in range(len(pull)):
            for column in range(pull.shape[1]):
                pixel = plane[np.uint64(reference + row * pitch + column)]
                pull[row, column] = np.float32(-2) * weights[row, column] * pixel
        least[:_BLOCK] = OUTSIDE
        own = splat(energies[reference])
        for first in range(0, size, _BLOCK):
            for part in range(first, first + _BLOCK, 8 * WIDTH):
                at = reference + steps[part]
                _block_distances(plane, energies, at, pitch, pull, distances, part)
            for i in range(0, _BLOCK, WIDTH):
                total = load(distances, first + i) + own + load(costs, first + i)
                store(distances, first + i, total)
                store(least, i, if_less(total, load(least, i), total, load(least, i)))

        # Enough of the blocks' minima lie below this limit, and few other patches do.
        limit, close = splat(_bound(least, _BLOCK, count)), 0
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
