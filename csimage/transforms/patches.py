"""Groups of similar patches, in which an image has low rank."""

import numpy as np

from csimage.kernels import matching
from csimage.kernels.lanes import RUN, WIDTH
from csimage.kernels.patch_groups import add_corrections
from csimage.support.arrays import Array
from csimage.support.threads import side_by_side

# Mirrored pixels round the image, so that round patches cover its corners.
_BORDER = 2
# How fast a pixel's weight falls towards the patch's rim, in matching and in averaging.
_MATCH_TAPER, _MEAN_TAPER = 1.6, 1.2
# The cost of each pixel's distance, in squared standard units: near patches share more than looks.
_NEARNESS = 0.5
# The members that a group gives an estimate for, nearest first, and how fast their weight falls
# with their rank. The others describe the group, and are described badly by it.
_UPDATED, _RANK_POWER = 32, 0.25
# References are matched this many at a time, so that threads can share them.
_BATCH = 256
# They are repeated up to a multiple of this, which fills the lanes of any processor alike.
_WIDEST = 16


class Patches:
    """Round patches of `pixels` pixels, matched within a window of about 2·reach each way.

    A group has `members` of them. Both numbers are multiples of 4.
    """

    def __init__(self, size: tuple[int, ...], pixels: int, members: int, reach: int) -> None:
        self._members = members
        offsets = np.arange(RUN) - (RUN - 1) / 2
        squares = offsets[:, None] ** 2 + offsets**2
        rim = np.sort(squares, axis=None)[pixels - 1]
        used = squares.min(axis=0) <= rim
        squares = squares[used][:, used] / rim
        self._side, inside = len(squares), squares <= 1
        self._match = (np.exp(-_MATCH_TAPER * squares) * inside).astype(np.float32)
        self._mean = (np.exp(-_MEAN_TAPER * squares) * inside).astype(np.float32)
        self._slots = np.full((self._side, RUN), pixels)
        self._slots[:, : self._side][inside] = range(pixels)

        self._size, self._margin = size, reach + matching.STRIP
        # A narrow image is mirrored further, until a patch fits.
        self._extent = [max(side, self._side) + 2 * _BORDER for side in size]
        self._frame = [extent + 2 * self._margin for extent in self._extent]
        self._pitch = self._frame[1]
        breadth = matching.STRIP * max(round(2 * reach / matching.STRIP), 1)
        shape = (reach // 2, breadth // WIDTH, 4, WIDTH)
        block, vector, row, lane = np.indices(shape).reshape(4, -1)
        down = 4 * block + row - reach
        across = vector * WIDTH + lane - breadth // 2
        self._steps = down * self._pitch + across
        cost = _NEARNESS * self._match.sum() * np.hypot(down, across)
        self._costs = (1 + cost).astype(np.float32)

    def frame(self, planes: Array) -> Array:
        """The planes with their mirrored border and their margins, each one flat."""
        framed = np.zeros((len(planes), *self._frame), np.float32)
        gaps = [(_BORDER, e - _BORDER - s) for e, s in zip(self._extent, self._size, strict=True)]
        inner = slice(self._margin, -self._margin)
        framed[:, inner, inner] = np.pad(planes, [(0, 0), *gaps], "symmetric")
        return framed.reshape(len(planes), -1)

    def references(self, stride: int, offsets: Array) -> Array:
        """The patches on a grid, and along the borders."""
        lasts = [extent - self._side for extent in self._extent]
        down, across = (
            self._margin + np.unique(np.r_[0, np.arange(offset, last, stride), last])
            for offset, last in zip(offsets, lasts, strict=True)
        )
        return (down[:, None] * self._pitch + across).ravel()

    def group(self, plane: Array, references: Array) -> Array:
        """Each reference with the patches most like it in a framed plane, as a column."""
        sums = np.empty_like(plane)
        matching.patch_sums(plane * plane, self._pitch, self._match, sums)
        energies = np.full(self._frame, matching.OUTSIDE)
        whole = tuple(slice(self._margin, 1 - self._margin - self._side) for _ in range(2))
        energies[whole] = sums.reshape(self._frame)[whole]
        references = np.resize(references, -(-len(references) // _WIDEST) * _WIDEST)

        def find(some: Array) -> Array:
            members = np.empty((self._members, len(some)), np.int64)
            arguments = self._pitch, self._match, some, self._steps, self._costs
            matching.find_groups(plane, energies.ravel(), *arguments, members)
            return members

        cuts = range(_BATCH, len(references), _BATCH)
        return np.hstack(side_by_side(find, np.split(references, cuts)))

    def excess(self, plane: Array, members: Array, sigma: float) -> Array:
        """What low rank leaves out of a framed plane: the mean of t(ZZᵀ + tI)⁻¹Z, with t = σ²K.

        Taking it away shrinks each singular value s of a group to s³/(s² + t).
        """
        sums, counts, totals = np.zeros((3, len(plane)), np.float32)
        emphasis = np.arange(1, min(_UPDATED, len(members)) + 1, dtype=np.float32) ** -_RANK_POWER
        weights, ridge = (
            np.pad(self._mean, ((0, 0), (0, RUN - self._side))),
            sigma**2 * len(members),
        )
        add_corrections(
            plane, self._pitch, members, self._slots, weights, emphasis, ridge, sums, counts
        )
        # The weights are symmetric, so spreading each count over its patch is a shifted sum.
        matching.patch_sums(counts, self._pitch, self._mean, totals)
        mean = ridge / np.maximum(self._crop(totals, self._side - 1), 1e-6)
        return self._crop(sums) * mean

    def _crop(self, framed: Array, back: int = 0) -> Array:
        start, (height, width) = self._margin + _BORDER - back, self._size
        return framed.reshape(self._frame)[start : start + height, start : start + width]
