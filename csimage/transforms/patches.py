"""Groups of similar patches, in which an image has low rank."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from csimage.kernels import matching
from csimage.kernels.lanes import WIDTH
from csimage.kernels.patch_groups import add_corrections, count_members
from csimage.kernels.runs import RUN
from csimage.support.arrays import Array
from csimage.support.strips import by_rows
from csimage.support.threads import side_by_side

# The width of a mirrored border around the image, which lets circular patches cover its corners.
_BORDER = 2
# How fast a pixel's weight falls towards the patch's rim, in matching and in averaging.
_MATCH_TAPER, _MEAN_TAPER = 1.8, 1.4
# The matching cost per pixel of distance from the reference, in squared standard units. A nearby
# patch is more likely to be truly similar than a distant one that matches equally well.
_DISTANCE_COST = 1.0
# Patches are matched as integers. A plane is scaled as if its largest magnitude were at least
# _LEAST_RANGE. _ROUNDING is added to each distance, so that rounding errors leave it positive.
_LEAST_RANGE, _ROUNDING = 64.0, 512.0
# Only a group's best _UPDATED matches are updated, with weights that fall as this power of their
# rank. The other members help to estimate the group's subspace, but fit it badly.
_UPDATED, _RANK_POWER = 32, 0.25
# Each search shifts the grid of reference patches by these shares of its spacing. They are the
# inverse powers of the plastic number, whose multiples cover a square most evenly.
_GRID_STEPS = 0.7548777, 0.5698403
# Reference patches are processed in bands of this many rows. A group reaches less than half a band
# beyond its own, so threads can work on every second band at once.
_BAND = 64
# A band's references are repeated up to a multiple of this, which fills any processor's lanes.
_MOST_LANES = 16


class Groups(NamedTuple):
    """The result of a patch search.

    Attributes:
        bands: For each band, the positions of the patches, with one column for each group.
        shares: For each pixel, the reciprocal of the total weight of the patches that cover it.
    """

    bands: list[Array]
    shares: Array


class Patches:
    """Patch search and low-rank shrinkage, for planes of one size.

    A patch is circular, with `pixels` pixels, and a group has `members` patches. Both numbers are
    multiples of 4. Matches are sought up to `reach` pixels away, which is 8, 16 or 24.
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
        self._mean_runs = np.pad(self._mean, ((0, 0), (0, RUN - self._side)))
        self._emphasis = np.arange(1, min(_UPDATED, members) + 1, dtype=np.float32) ** -_RANK_POWER
        self._slots = np.full((self._side, RUN), pixels)
        self._slots[:, : self._side][inside] = range(pixels)

        self._size, self._margin = size, reach + 2 * RUN
        self._origin = self._margin + _BORDER  # the plane's first row and column in the frame
        # A narrow image is mirrored further, until a patch fits.
        self._extent = [max(side, self._side) + 2 * _BORDER for side in size]
        self._frame = [extent + 2 * self._margin for extent in self._extent]
        self._pitch = self._frame[1]
        self._mirrors = [self._mirror(*sides) for sides in zip(size, self._extent, strict=True)]
        shape = (2 * reach // matching.TILE[0], 2 * reach // WIDTH, matching.TILE[0], WIDTH)
        tile, vector, row, lane = np.indices(shape).reshape(4, -1)
        down, across = matching.TILE[0] * tile + row - reach, vector * WIDTH + lane - reach
        self._steps = down * self._pitch + across
        cost = _DISTANCE_COST * self._match.sum() * np.hypot(down, across)
        self._costs = (1 + cost).astype(np.float32)
        # Pixels up to this size keep a sum of their products within 32 bits.
        self._largest = 0.99 * float(2**30 / self._match.sum()) ** 0.5

    def frame(self, plane: Array) -> Array:
        """Return the plane as a flat array, with a mirrored border and then a margin of zeros."""
        framed = np.zeros(self._frame, np.float32)
        self._crop(framed)[:] = plane
        self._fill_border(framed)
        return framed.ravel()

    def _fill_border(self, framed: Array) -> None:
        """Copy the mirror images of the plane's edges to the border of a 2D frame."""
        for lines, (border, mirrored) in zip((framed, framed.T), self._mirrors, strict=True):
            lines[border] = lines[mirrored]

    def _mirror(self, side: int, extent: int) -> tuple[Array, Array]:
        """Return the indices of the border along one axis, and the indices that they mirror."""
        sources = np.pad(_BORDER + np.arange(side), (_BORDER, extent - _BORDER - side), "symmetric")
        border = np.flatnonzero(sources != np.arange(extent))
        return self._margin + border, self._margin + sources[border]

    def references(self, stride: float, turn: int) -> list[Array]:
        """Return each band's reference patches: a grid with staggered rows, and the borders.

        Each `turn` shifts the grid into the gaps that the previous turns left. A stride that is not
        a whole number is the mean spacing.
        """
        down, across = (turn * step for step in _GRID_STEPS)

        def places(axis: int, shift: float) -> Array:
            last = self._extent[axis] - self._side
            grid = np.arange(shift % 1 * stride, last, stride).astype(int)
            return self._margin + np.array([0, *grid[grid > 0], last])

        rows, columns = places(0, down), (places(1, across), places(1, across + 0.5))
        bands: list[list[Array]] = [[] for _ in range(max(self._size[0] // _BAND, 1))]
        for index, row in enumerate(rows.tolist()):
            band = min((row - self._margin) // _BAND, len(bands) - 1)
            bands[band].append(row * self._pitch + columns[index % 2])
        return [np.concatenate(band) for band in bands]

    def group(self, plane: Array, references: list[Array]) -> Groups:
        """Group each reference patch with the patches of the plane that are most like it."""
        framed = self.frame(plane)
        scale = self._largest / max(float(plane.max()), -float(plane.min()), _LEAST_RANGE)
        pairs, costs = np.empty(len(framed), np.int32), self._costs * scale**2 + _ROUNDING
        matching.round_to_pairs(framed, scale, pairs)
        energies = self._patch_sums(framed * framed, self._match)
        beyond = 1 - self._margin - self._side
        energies[: self._margin] = energies[beyond:] = matching.OUTSIDE
        energies[:, : self._margin] = energies[:, beyond:] = matching.OUTSIDE

        def find(band: Array) -> Array:
            band = np.resize(band, -(-len(band) // _MOST_LANES) * _MOST_LANES)
            # Neighbours in the same lanes would add to the same pixels, and wait for each other.
            band = band.reshape(-1, 4).T.ravel()
            members = np.empty((self._members, len(band)), np.int32)
            arguments = self._pitch, self._match, band, self._steps, costs
            matching.find_groups(framed, pairs, energies.ravel(), *arguments, members)
            return members

        bands, counts = side_by_side(find, references), np.zeros_like(framed)
        _even_then_odd(lambda members: count_members(members, self._emphasis, counts), bands)
        # The weights are symmetric, so spreading each count over its patch is a shifted sum.
        totals = self._crop(self._patch_sums(counts, self._mean), self._side - 1)
        return Groups(bands, 1 / np.maximum(totals, 1e-6))

    def excess(self, plane: Array, groups: Groups, sigma: float) -> Array:
        """Return the part of a plane that low-rank shrinkage removes.

        For a group Z of K patches that part is t(ZZᵀ + tI)⁻¹Z, with t = σ²K. Subtracting it shrinks
        each singular value s to s³/(s² + t). Overlapping patches are averaged.
        """
        framed, ridge = self.frame(plane), sigma**2 * self._members
        self._add_corrections(framed, groups, ridge, sums := np.zeros_like(framed))
        excess = self._crop(sums) * groups.shares
        excess *= ridge
        return excess

    def _add_corrections(self, framed: Array, groups: Groups, ridge: float, sums: Array) -> None:
        """Add the weighted patches of each group's (ZZᵀ + ridge·I)⁻¹Z to the frame `sums`."""
        rest = self._slots, self._mean_runs, self._emphasis, ridge, sums
        _even_then_odd(
            lambda members: add_corrections(framed, self._pitch, members, *rest), groups.bands
        )

    def _patch_sums(self, framed: Array, weights: Array) -> Array:
        sums = np.empty(self._frame, np.float32)
        inner = self._frame[0] - RUN - 1, self._pitch  # the last rows are margin, and stay unset
        by_rows(matching.patch_sums, (framed, self._pitch, weights), inner, (sums,))
        return sums

    def _crop(self, framed: Array, back: int = 0) -> Array:
        start, (height, width) = self._origin - back, self._size
        return framed.reshape(self._frame)[start : start + height, start : start + width]


def _even_then_odd(work: Callable[[Array], None], bands: list[Array]) -> None:
    """Work on the even bands and then on the odd ones, so that no two threads add to one pixel."""
    side_by_side(work, bands[::2])
    side_by_side(work, bands[1::2])
