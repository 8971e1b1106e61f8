"""Whether every set of so many columns is linearly independent.

Unit columns that span the volume v have a least singular value of at least v/√e. So only sets of a
small volume need a closer look, and volumes are cheap: sets that begin with the same columns share
the work of a QR factorisation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from csimage.support.arrays import Array

#: Unit columns that come this near to dependence count as dependent.
DEPENDENT = 1e-10
# Above this many entries, the sets that are under way are continued in two halves.
_MOST_ENTRIES = 2**19
# Doubtful sets are factorised this many at a time.
_BATCH = 2048


class _Beginnings(NamedTuple):
    """Sets of equally many columns, which later columns will complete. The last axis counts them.

    Attributes:
        columns: The numbers of each one's columns.
        volumes: What each spans.
        rest: The later columns, in an orthonormal basis of what it does not span.
    """

    columns: Array
    volumes: Array
    rest: Array

    def extended(self, column: int) -> "_Beginnings":
        """The same sets with the first of the later columns, by a Householder reflection."""
        normal, later = self.rest[:, 0].copy(), self.rest[:, 1:]
        length = np.linalg.norm(normal, axis=0)
        normal[0] += np.where(normal[0] == 0, 1, np.sign(normal[0])) * length
        normal /= np.maximum(np.linalg.norm(normal, axis=0), np.finfo(float).tiny)
        along = np.einsum("rs,rcs->cs", 2 * normal.conj(), later)
        columns = np.pad(self.columns, ((0, 1), (0, 0)), constant_values=column)
        return _Beginnings(columns, self.volumes * length, later[1:] - normal[1:, None] * along)


def all_independent(matrix: Array, size: int, precision: float) -> bool:
    """Whether every `size` of these unit columns are linearly independent."""
    matrix, least = np.linalg.qr(matrix).R, max(DEPENDENT, precision)
    empty = _Beginnings(np.zeros((0, 1), np.int32), np.ones(1), matrix[:, :, None])
    return all(
        np.linalg.svdvals(matrix.T[sets[first : first + _BATCH]])[:, -1].min() > least
        for sets in _thin_sets([empty], 0, size, 2 * least)
        for first in range(0, len(sets), _BATCH)
    )


def _thin_sets(groups: list[_Beginnings], column: int, size: int, least: float) -> Iterator[Array]:
    """The completed sets whose volume is at most `least`, one to a row. `column` is the next."""
    while groups:
        if sum(group.rest.size for group in groups if len(group.volumes) > 1) > _MOST_ENTRIES:
            for half in (slice(0, None, 2), slice(1, None, 2)):
                halves = [_Beginnings(*(part[..., half] for part in group)) for group in groups]
                yield from _thin_sets([h for h in halves if len(h.volumes)], column, size, least)
            return
        by_count: dict[int, list[_Beginnings]] = {}
        for group in groups:
            count = len(group.columns)
            if count == size - 1:
                last, which = np.nonzero(
                    group.volumes * np.linalg.norm(group.rest, axis=0) <= least
                )
                yield np.vstack([group.columns[:, which], column + last]).T
                continue
            by_count.setdefault(count + 1, []).append(group.extended(column))
            if group.rest.shape[1] > size - count:
                by_count.setdefault(count, []).append(group._replace(rest=group.rest[:, 1:]))
        groups = [
            _Beginnings(*(np.concatenate(parts, axis=-1) for parts in zip(*alike, strict=True)))
            for alike in by_count.values()
        ]
        column += 1
