"""Cutting one axis of an image into parts that may overlap."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple


class Span(NamedTuple):
    """A part of an axis.

    Attributes:
        blocks: The blocks that it covers, overlap included.
        length: Its length in pixels, overlap included.
        kept: Its pixels without the overlap.
        place: Where those pixels lie on the whole axis.
    """

    blocks: slice
    length: int
    kept: slice
    place: slice


def spans(length: int, block: int, side: int, overlap: int) -> Iterator[Span]:
    """Cut one axis into parts of about `side` pixels, with `overlap` more beyond each cut."""
    blocks, margin = -(-length // block), -(-overlap // block)
    count = min(max(round(length / side), 1), blocks)
    for first, last in pairwise(blocks * index // count for index in range(count + 1)):
        low, high = max(first - margin, 0), min(last + margin, blocks)
        origin, start, stop = low * block, first * block, min(last * block, length)
        size = min(high * block, length) - origin
        kept = slice(start - origin, stop - origin)
        yield Span(slice(low, high), size, kept, slice(start, stop))
