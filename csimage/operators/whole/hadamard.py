"""Walsh-Hadamard sampling: patterns of two levels, as a mirror array shows them.

A side that is not a power of two is cut into powers of two (100 = 64 + 32 + 4), and each piece has
its own transform. The rows stay orthonormal and nothing is padded.
"""

from functools import cache
from itertools import product

import numpy as np

from csimage.operators.recipe import Recipe, stream
from csimage.operators.whole.frequencies import weighted_order
from csimage.operators.whole.operator import PlaneByPlane
from csimage.support import strips
from csimage.support.arrays import Array

PATTERNS = ("sequency", "scrambled", "variable-density")

_RADIX = 32  # the butterflies of five bits are one small matrix product
# Blur widths in pixels for the linear estimate. The wide ones settle the large shapes first.
_BLURS = np.geomspace(6, 1, 8)


@cache
def _sylvester(size: int) -> Array:
    """Return the orthonormal Hadamard matrix in natural (Sylvester) order."""
    index = np.arange(size)
    return np.where(np.bitwise_count(index[:, None] & index) % 2, -1.0, 1.0) / np.sqrt(size)


def _pieces(length: int) -> list[slice]:
    """Cut a length into powers of two, the largest first."""
    sizes = [1 << bit for bit in reversed(range(length.bit_length())) if length >> bit & 1]
    return [slice(sum(sizes[:k]), sum(sizes[: k + 1])) for k in range(len(sizes))]


def _butterflies(rows: Array) -> Array:
    """Return the Hadamard transform of each row, as one product with a small matrix."""
    out, matrix = np.empty(rows.shape, rows.dtype), _sylvester(rows.shape[1]).astype(rows.dtype)
    strips.in_strips(lambda part: np.matmul(rows[part], matrix, out=out[part]), rows.shape)
    return out


def transform(plane: Array) -> Array:
    """Return the orthonormal Hadamard transform in natural order. It is its own inverse."""
    out = np.empty(plane.shape, plane.dtype)
    for piece in product(*map(_pieces, plane.shape)):
        data, remaining = plane[piece], plane[piece].size
        while remaining > 1:
            radix = min(remaining, _RADIX)
            data = _butterflies(data.reshape(radix, -1).T)
            remaining //= radix
        if data.size == plane.size > 1:
            return data.reshape(plane.shape)
        out[piece] = data.reshape(out[piece].shape)
    return out


def _sequencies(length: int) -> Array:
    """Return each Walsh function's sequency (its sign changes), scaled to the whole length."""
    result = np.empty(length)
    for piece in _pieces(length):
        size = piece.stop - piece.start
        changes = np.zeros(1)
        while len(changes) < size:  # (f, f) and (f, −f), which join smoothly or not by f's parity
            changes = np.concatenate([2 * changes + changes % 2, 2 * changes + 1 - changes % 2])
        result[piece] = changes * (length / size)
    return result


class Hadamard(PlaneByPlane):
    """Walsh-Hadamard sampling of the whole image.

    The pattern `sequency` takes the functions with the fewest sign changes. `variable-density`
    draws functions at random, with a preference for few sign changes. `scrambled` shuffles the
    pixels and draws functions uniformly.
    """

    def __init__(self, recipe: Recipe) -> None:
        _, height, width = recipe.planes
        self._shuffles, drawn = [], []
        sequency = np.sqrt(_sequencies(height)[:, None] ** 2 + _sequencies(width) ** 2)
        for pattern in range(recipe.pattern_count):
            random = stream(recipe.seed, pattern)
            if recipe.pattern == "scrambled":
                self._shuffles.append(random.permutation(height * width))
                keys = random.random_sample(sequency.shape) * (sequency > 0)
            elif recipe.pattern == "variable-density":
                keys = weighted_order((1 + sequency) ** -4, random)
            else:
                keys = sequency
            drawn.append(np.zeros((height, width), bool))
            drawn[-1].flat[np.argsort(keys, axis=None, kind="stable")[: recipe.count]] = True
        masks = np.stack(drawn) if recipe.given is None else recipe.given
        order = np.argsort(sequency, axis=None, kind="stable")
        super().__init__(recipe, masks, np.stack([order[mask.flat[order]] for mask in masks]))
        self.has_random_patterns = recipe.pattern == "scrambled"

    def take(self, plane: Array, pattern: int) -> Array:
        if self._shuffles:
            plane = strips.take(plane, self._shuffles[pattern]).reshape(plane.shape)
        return strips.take(transform(plane), self._slots[pattern])

    def put(self, values: Array, pattern: int) -> Array:
        coefficients = np.zeros(self.shape[1:], values.dtype)
        plane = transform(strips.put(values, self._slots[pattern], coefficients))
        if not self._shuffles:
            return plane
        return strips.put(plane.ravel(), self._shuffles[pattern], coefficients)

    def estimate(self, values: Array) -> Array:
        """Take steps along the blurred gradient, coarse to fine, each with exact line search."""
        planes, residual = np.zeros(self.shape, values.dtype), values.copy()
        for width in _BLURS:
            direction = strips.blurred(self.adjoint(residual), width)
            moved = self.forward(direction)
            length = float(np.vdot(residual, moved) / (np.vdot(moved, moved) or 1))
            planes += length * direction
            residual -= length * moved
        return planes
