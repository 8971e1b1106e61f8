"""Groups of similar patches, only where an image has holes."""

import numpy as np

from csimage.kernels.patch_groups import add_corrections
from csimage.support.arrays import Array
from csimage.transforms.patches import _BORDER, Groups, Patches, _even_then_odd


class PatchesAtHoles(Patches):
    """Patch search and low-rank shrinkage, for one plane of which only the holes change.

    The values of the holes are a vector, row by row.
    """

    def __init__(self, plane: Array, is_hole: Array, pixels: int, members: int, reach: int) -> None:
        super().__init__(plane.shape, pixels, members, reach)
        self._holes = np.divmod(np.flatnonzero(is_hole), plane.shape[1])
        self._places = (self._margin + _BORDER + np.transpose(self._holes)) @ (self._pitch, 1)
        self._framed, self._sums = self.frame(plane), np.zeros(self._frame, np.float32).ravel()
        self._is_touching = self._patch_sums(self.frame(is_hole), self._match) > 0

    def fill(self, x: Array) -> None:
        """Set the holes to x, and also their images in the mirrored border."""
        self._framed[self._places] = x
        framed = self._framed.reshape(self._frame)
        for lines, (border, mirrored) in zip((framed, framed.T), self._mirrors, strict=True):
            lines[border] = lines[mirrored]

    def search(self, stride: float, turn: int) -> Groups:
        """Group the `references` that touch a hole. The result has only the holes' shares."""
        bands = [band[self._is_touching.take(band)] for band in self.references(stride, turn)]
        groups = self.group(self._crop(self._framed), bands)
        return groups._replace(shares=groups.shares[self._holes])

    def excess_in_holes(self, groups: Groups, sigma: float) -> Array:
        """Return `excess` in the holes, for groups from `search`."""
        ridge = sigma**2 * self._members
        rest = self._slots, self._mean_runs, self._emphasis, ridge, self._sums
        self._sums[self._places] = 0
        _even_then_odd(
            lambda members: add_corrections(self._framed, self._pitch, members, *rest), groups.bands
        )
        return np.asarray(ridge * self._sums[self._places] * groups.shares)
