"""Groups of similar patches, only where an image has holes."""

import numpy as np

from csimage.support.arrays import Array
from csimage.transforms.patches import Groups, Patches


class PatchesAtHoles(Patches):
    """Patch search and low-rank shrinkage, for one plane of which only the holes change.

    The values of the holes are a vector, row by row.
    """

    def __init__(self, plane: Array, is_hole: Array, pixels: int, members: int, reach: int) -> None:
        super().__init__(plane.shape, pixels, members, reach)
        self._holes = np.divmod(np.flatnonzero(is_hole), plane.shape[1])
        self._places = (self._origin + np.transpose(self._holes)) @ (self._pitch, 1)
        self._framed, self._sums = self.frame(plane), np.zeros(self._frame, np.float32).ravel()
        self._is_touching = self._patch_sums(self.frame(is_hole), self._match) > 0

    def fill(self, x: Array) -> None:
        """Set the holes to x, and also their images in the mirrored border."""
        self._framed[self._places] = x
        self._fill_border(self._framed.reshape(self._frame))

    def search(self, stride: float, turn: int) -> Groups:
        """Group the `references` that touch a hole. The result has only the holes' shares."""
        bands = [band[self._is_touching.take(band)] for band in self.references(stride, turn)]
        groups = self.group(self._crop(self._framed), bands)
        return groups._replace(shares=groups.shares[self._holes])

    def excess_in_holes(self, groups: Groups, sigma: float) -> Array:
        """Return `excess` in the holes, for groups from `search`."""
        ridge = sigma**2 * self._members
        self._sums[self._places] = 0
        self._add_corrections(self._framed, groups, ridge, self._sums)
        return np.asarray(ridge * self._sums[self._places] * groups.shares)
