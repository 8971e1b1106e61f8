"""A matrix with orthonormal rows, and its transpose, applied to blocks in 16-bit integers.

The error is about 3·10⁻⁴ of a block's variation. A window is the first row and column of some
blocks in their grid, and how many there are down and across; all of them reach equally far into
the plane.
"""

from typing import Any

import numpy as np

from .compiler import Array, inlined, kernel, target_features
from .fours import store_four
from .lanes import WIDTH, aligned_zeros, copy, load, splat, store
from .pairs import add_pairs, splat_word, to_singles

#: Other processors multiply floats as quickly.
ARE_QUICKER = "+avx2" in target_features()
# The norms that a block and a row of the matrix are scaled to. Their product bounds every sum.
_BLOCK_NORM, _ROW_NORM = 32767, 60000
# The columns of the matrix that are worked on together, and the blocks that share the cache.
_PANEL, _BATCH = 2 * WIDTH, 64

Window = tuple[int, int, int, int]
#: A matrix as words of (panels, pairs of rows, columns); for each panel, the range of pairs outside
#: which it is zero; and what an integer's 1 stands for.
Packed = tuple[Array, Array, float]


def pack(matrix: Array) -> Packed:
    """A matrix whose columns' norms are at most 1, as `_multiply` reads it."""
    scale = _BLOCK_NORM / max(float(np.abs(matrix).max()), _BLOCK_NORM / _ROW_NORM)
    gaps = (0, len(matrix) % 2), (0, -matrix.shape[1] % _PANEL)
    whole = np.pad(np.rint(matrix * scale).astype(np.int16), gaps)
    pairs = whole.reshape(len(whole) // 2, 2, -1, _PANEL).transpose(2, 0, 3, 1)
    room = aligned_zeros(whole.size // 2)[: whole.size // 2].view(np.int16)
    room.reshape(pairs.shape)[:] = pairs
    is_used = np.count_nonzero(pairs, axis=(2, 3)) > 0
    spans = np.c_[is_used.argmax(axis=1), is_used.shape[1] - is_used[:, ::-1].argmax(axis=1)]
    return room.view(np.int32).reshape(pairs.shape[:3]), spans.astype(np.uint32), 1 / scale


@inlined
def _round(values: Array, mean: Any, out: Array) -> Any:
    """Put the values less `mean` into `out` as integers, and return what a 1 stands for."""
    energy = np.float32(1e-20)
    for i in range(len(values)):
        energy += (values[i] - mean) ** 2
    scale = np.float32(_BLOCK_NORM - 1) / np.sqrt(energy)
    for i in range(len(values)):
        out[i] = np.int32(np.rint((values[i] - mean) * scale))
    return 1 / scale


@inlined
def _multiply(
    rows: Array, units: Array, count: int, matrix: Array, spans: Array, out: Array
) -> None:
    """out[i] = units[i] · rows[i] · matrix, for the first `count` rows of words."""
    (panels, depth, _), pitch, zero = matrix.shape, out.shape[1], splat_word(np.int32(0))
    for panel in range(panels):
        start, place = panel * depth * _PANEL, panel * _PANEL
        first, last = np.int64(spans[panel, 0]), np.int64(spans[panel, 1])
        for i in range(0, count - 3, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            for k in range(first, last):
                a, b = load(matrix, start + k * _PANEL), load(matrix, start + k * _PANEL + WIDTH)
                word = splat_word(rows[np.uint64(i), k])
                a0, b0 = add_pairs(a0, word, a), add_pairs(b0, word, b)
                word = splat_word(rows[np.uint64(i + 1), k])
                a1, b1 = add_pairs(a1, word, a), add_pairs(b1, word, b)
                word = splat_word(rows[np.uint64(i + 2), k])
                a2, b2 = add_pairs(a2, word, a), add_pairs(b2, word, b)
                word = splat_word(rows[np.uint64(i + 3), k])
                a3, b3 = add_pairs(a3, word, a), add_pairs(b3, word, b)
            u = splat(units[i]), splat(units[i + 1]), splat(units[i + 2]), splat(units[i + 3])
            for side, s in enumerate(((a0, a1, a2, a3), (b0, b1, b2, b3))):
                scaled = (
                    u[0] * to_singles(s[0]),
                    u[1] * to_singles(s[1]),
                    u[2] * to_singles(s[2]),
                    u[3] * to_singles(s[3]),
                )
                store_four(out, i * pitch + place + side * WIDTH, pitch, scaled)
        for i in range(count - count % 4, count):
            a0 = b0 = zero
            for k in range(first, last):
                word = splat_word(rows[np.uint64(i), k])
                a0 = add_pairs(a0, word, load(matrix, start + k * _PANEL))
                b0 = add_pairs(b0, word, load(matrix, start + k * _PANEL + WIDTH))
            store(out, i * pitch + place, splat(units[i]) * to_singles(a0))
            store(out, i * pitch + place + WIDTH, splat(units[i]) * to_singles(b0))


@inlined
def _buffers(matrix: Array) -> tuple[Array, Array, Array]:
    """A batch of rows as words, their units, and their products."""
    rows = np.zeros((_BATCH, matrix.shape[1]), np.int32)
    return rows, np.empty(_BATCH, np.float32), np.empty((_BATCH, len(matrix) * _PANEL), np.float32)


@inlined
def _place(window: Window, index: int) -> tuple[int, int]:
    return window[0] + index // window[3], window[1] + index % window[3]


@kernel
def measure(
    plane: Array,
    block: tuple[int, int],
    extent: tuple[int, int],
    window: Window,
    matrix: Packed,
    of_ones: Array,
    out: Array,
) -> None:
    """out[row, column] = block · matrix. A block's mean is measured exactly, by `of_ones`."""
    (height, width), total, (words, spans, unit) = extent, window[2] * window[3], matrix
    rows, units, products = _buffers(words)
    pixels, means = np.empty(height * width, np.float32), np.empty(_BATCH, np.float32)
    for first in range(0, total, _BATCH):
        count = min(total - first, _BATCH)
        for i in range(count):
            down, across = _place(window, first + i)
            corner = down * block[0] * plane.shape[1] + across * block[1]
            for row in range(height):
                copy(plane, corner + row * plane.shape[1], pixels, row * width, width)
            mean = np.float32(0)
            for j in range(len(pixels)):
                mean += pixels[j]
            means[i] = mean / len(pixels)
            units[i] = unit * _round(pixels, means[i], rows[i].view(np.int16))
        _multiply(rows, units, count, words, spans, products)
        for i in range(count):
            source, target, mean = products[i], out[_place(window, first + i)], means[i]
            for j in range(len(target)):
                target[j] = source[j] + mean * of_ones[j]


@kernel
def add_adjoint(
    values: Array,
    block: tuple[int, int],
    extent: tuple[int, int],
    window: Window,
    matrix: Packed,
    plane: Array,
) -> None:
    """block += values[row, column] · matrix."""
    (height, width), total, (words, spans, unit) = extent, window[2] * window[3], matrix
    rows, units, products = _buffers(words)
    whole = width - width % WIDTH
    for first in range(0, total, _BATCH):
        count = min(total - first, _BATCH)
        for i in range(count):
            source = values[_place(window, first + i)]
            units[i] = unit * _round(source, np.float32(0), rows[i].view(np.int16))
        _multiply(rows, units, count, words, spans, products)
        for i in range(count):
            down, across = _place(window, first + i)
            corner = down * block[0] * plane.shape[1] + across * block[1]
            for row in range(height):
                at, start = corner + row * plane.shape[1], i * products.shape[1] + row * width
                for j in range(0, whole, WIDTH):
                    store(plane, at + j, load(plane, at + j) + load(products, start + j))
                for j in range(whole, width):
                    plane.flat[at + j] += products.flat[start + j]
