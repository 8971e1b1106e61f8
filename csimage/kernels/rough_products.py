"""Fast approximate products of image blocks with a matrix of orthonormal rows, or its transpose.

The products use 16-bit integers, and their error is about 3·10⁻⁴ of a block's variation. A window
is a rectangle in the grid of blocks: (first row, first column, rows, columns). All blocks of a
window have the same `extent`, which is the size of their part inside the plane.
"""

from typing import Any

import numpy as np

from .compiler import Array, kernel, spliced, target_features
from .lanes import WIDTH, aligned_zeros, copy, load, splat, store
from .pairs import add_pairs, load_words, splat_word, to_singles

#: Whether 16-bit products are quicker than floats here. Without AVX2 they are not.
ARE_QUICKER = "+avx2" in target_features()
# The norms that a block and a row of the matrix are scaled to. Their product bounds every sum.
_BLOCK_NORM, _ROW_NORM = 32767, 60000
# A panel is this many columns of the matrix, which are multiplied together. A batch is this many
# blocks, which fit in the cache together.
_PANEL, _BATCH = 2 * WIDTH, 64
_UNUSED = np.empty(0, np.float32)

Window = tuple[int, int, int, int]
#: A packed matrix has three parts: its words, in the shape (panels, pairs of rows, columns); for
#: each panel, the range of pairs outside which the panel is zero; and the value of an integer 1.
Packed = tuple[Array, Array, float]


def pack(matrix: Array) -> Packed:
    """Round a matrix to 16 bits, in `_multiply`'s layout. Its columns' norms are at most 1."""
    scale = _BLOCK_NORM / max(float(np.abs(matrix).max()), _BLOCK_NORM / _ROW_NORM)
    gaps = (0, len(matrix) % 2), (0, -matrix.shape[1] % _PANEL)
    whole = np.pad(np.rint(matrix * scale).astype(np.int16), gaps)
    pairs = whole.reshape(len(whole) // 2, 2, -1, _PANEL).transpose(2, 0, 3, 1)
    packed = aligned_zeros(whole.size // 2)[: whole.size // 2].view(np.int16)
    packed.reshape(pairs.shape)[:] = pairs
    is_used = np.count_nonzero(pairs, axis=(2, 3)) > 0
    spans = np.c_[is_used.argmax(axis=1), is_used.shape[1] - is_used[:, ::-1].argmax(axis=1)]
    return packed.view(np.int32).reshape(pairs.shape[:3]), spans.astype(np.uint32), 1 / scale


@spliced
def _round(values: Array, count: int, mean: Any, out: Array, row: int) -> Any:
    """Write the values minus `mean` to a row of `out` as integers. Return the value of a 1."""
    energy = np.float32(1e-20)
    for i in range(count):
        energy += (values[i] - mean) * (values[i] - mean)
    scale = np.float32(_BLOCK_NORM - 1) / np.sqrt(energy)
    for i in range(count):
        out[row, i] = np.int32(np.rint((values[i] - mean) * scale))
    return 1 / scale


@spliced
def _multiply(
    rows: Array, units: Array, count: int, matrix: Array, spans: Array, out: Array
) -> None:
    """out[i] = units[i] · rows[i] · matrix, for the first `count` rows of words."""
    (panels, depth, _), zero = matrix.shape, splat_word(np.int32(0))
    pitch = panels * _PANEL
    for panel in range(panels):
        start, place = panel * depth * _PANEL, panel * _PANEL
        first, last = np.int64(spans[panel, 0]), np.int64(spans[panel, 1])
        for i in range(0, count - 3, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            for k in range(first, last):
                at = start + k * _PANEL
                a, b = load_words(matrix, at), load_words(matrix, at + WIDTH)
                word = splat_word(rows[np.uint64(i), k])
                a0, b0 = add_pairs(a0, word, a), add_pairs(b0, word, b)
                word = splat_word(rows[np.uint64(i + 1), k])
                a1, b1 = add_pairs(a1, word, a), add_pairs(b1, word, b)
                word = splat_word(rows[np.uint64(i + 2), k])
                a2, b2 = add_pairs(a2, word, a), add_pairs(b2, word, b)
                word = splat_word(rows[np.uint64(i + 3), k])
                a3, b3 = add_pairs(a3, word, a), add_pairs(b3, word, b)
            for row, (a, b) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
                unit, at = splat(units[i + row]), (i + row) * pitch + place
                store(out, at, unit * to_singles(a))
                store(out, at + WIDTH, unit * to_singles(b))
        for i in range(count - count % 4, count):
            a0 = b0 = zero
            for k in range(first, last):
                word = splat_word(rows[np.uint64(i), k])
                a0 = add_pairs(a0, word, load_words(matrix, start + k * _PANEL))
                b0 = add_pairs(b0, word, load_words(matrix, start + k * _PANEL + WIDTH))
            store(out, i * pitch + place, splat(units[i]) * to_singles(a0))
            store(out, i * pitch + place + WIDTH, splat(units[i]) * to_singles(b0))


@kernel
def _apply(
    plane: Array,
    values: Array,
    layout: tuple[int, ...],
    matrix: Packed,
    of_ones: Array,
    is_adjoint: bool,
    integers: Array,
    rows: Array,
) -> None:
    """Do the work of `measure`, or of `add_adjoint` if `is_adjoint`.

    With one kernel for both, the matrix product is compiled only once. `integers` is a buffer for a
    batch of rounded blocks, and `rows` is the same memory viewed as words.
    """
    block_height, block_width, height, width, top, left, down, across = layout
    (words, spans, unit), stride, length = matrix, plane.shape[1], values.shape[2]
    size, pitch = length if is_adjoint else height * width, len(words) * _PANEL
    source, products = np.empty(size, np.float32), np.empty(_BATCH * pitch, np.float32)
    units, means = np.empty(_BATCH, np.float32), np.empty(_BATCH, np.float32)
    for first in range(0, down * across, _BATCH):
        count = min(down * across - first, _BATCH)
        for i in range(count):
            y, x, mean = top + (first + i) // across, left + (first + i) % across, np.float32(0)
            if is_adjoint:
                copy(values, (y * values.shape[1] + x) * length, source, 0, length)
            else:
                corner = y * block_height * stride + x * block_width
                for row in range(height):
                    copy(plane, corner + row * stride, source, row * width, width)
                for j in range(size):
                    mean += source[j]
            means[i] = mean / size
            units[i] = unit * _round(source, size, means[i], integers, i)
        _multiply(rows, units, count, words, spans, products)
        for i in range(count):
            y, x, mean = top + (first + i) // across, left + (first + i) % across, means[i]
            if not is_adjoint:
                for j in range(length):
                    values[y, x, j] = products[np.uint64(i * pitch + j)] + mean * of_ones[j]
                continue
            corner, whole = y * block_height * stride + x * block_width, width - width % WIDTH
            for row in range(height):
                at, start = corner + row * stride, i * pitch + row * width
                for j in range(0, whole, WIDTH):
                    store(plane, at + j, load(plane, at + j) + load(products, start + j))
                for j in range(whole, width):
                    plane.flat[at + j] += products[start + j]


def _buffers(matrix: Packed) -> tuple[Array, Array]:
    """Return `integers` and `rows` for `_apply`.

    They need no clearing, since any entry past a block's end is multiplied by a zero of the matrix.
    """
    rows = np.empty((_BATCH, matrix[0].shape[1]), np.int32)
    return rows.view(np.int16), rows


def measure(
    plane: Array,
    block: tuple[int, int],
    extent: tuple[int, int],
    window: Window,
    matrix: Packed,
    of_ones: Array,
    out: Array,
) -> None:
    """Set out[row, column] = block · matrix, for each block of the window.

    A block's mean is measured exactly, through `of_ones`: the measurements of a block of ones.
    """
    _apply(plane, out, block + extent + window, matrix, of_ones, False, *_buffers(matrix))


def add_adjoint(
    values: Array,
    block: tuple[int, int],
    extent: tuple[int, int],
    window: Window,
    matrix: Packed,
    plane: Array,
) -> None:
    """Add values[row, column] · matrix to each block of the window in `plane`."""
    _apply(plane, values, block + extent + window, matrix, _UNUSED, True, *_buffers(matrix))
