"""Processing arrays in strips of rows, which run in parallel and keep temporary arrays small."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from csimage.support.arrays import Array
from csimage.support.threads import Result, side_by_side

# A strip has about this many pixels. Smaller strips keep more threads busy, but add work at their
# edges.
_STRIP = 2**18
# `blurred` computes this many pixels of each line in one matrix product. A longer run makes fewer
# products, but its banded matrix has more zeros.
_RUN = 32


def row_ranges(shape: tuple[int, ...]) -> list[slice]:
    """Split the first axis into strips.

    The strips depend on the shape alone, so no result depends on the number of threads.
    """
    count = min(max(round(math.prod(shape) / _STRIP), 1), max(shape[0] // 16, 1))
    count -= count % 2 if count > 1 else 0
    return [slice(*ends) for ends in pairwise(shape[0] * i // count for i in range(count + 1))]


def in_strips(work: Callable[[slice], Result], shape: tuple[int, ...]) -> list[Result]:
    """Call `work` with the rows of each strip, in parallel if allowed, and return the results."""
    if math.prod(shape) <= _STRIP:
        return [work(slice(0, shape[0]))]
    return side_by_side(work, row_ranges(shape))


def by_rows(
    kernel: Callable[..., None],
    inputs: tuple[object, ...],
    shape: tuple[int, ...],
    outputs: tuple[object, ...],
) -> None:
    """Call `kernel(*inputs, first, last, *outputs)` for the rows of each strip."""
    in_strips(lambda rows: kernel(*inputs, rows.start, rows.stop, *outputs), shape)


def for_each_plane(work: Callable[[int], Result], shape: tuple[int, ...]) -> list[Result]:
    """Call `work` with the index of each channel of a (C, H, W) array, and return the results.

    Small planes run in parallel. Large planes run in turn, so that the threads can share their
    strips.
    """
    if math.prod(shape[1:]) <= 2 * _STRIP:
        return side_by_side(work, range(shape[0]))
    return [work(channel) for channel in range(shape[0])]


def take(source: Array, places: Array) -> Array:
    """Return `source.flat[places]`, computed in strips."""
    flat, taken = source.ravel(), np.empty(len(places), source.dtype)
    in_strips(lambda part: flat.take(places[part], out=taken[part], mode="clip"), places.shape)
    return taken


def put(values: Array, places: Array, target: Array) -> Array:
    """Set `target.flat[places] = values`, and return `target`.

    `target` must be contiguous, and the places distinct.
    """
    flat = target.reshape(-1)

    def assign(part: slice) -> None:
        # NumPy's own `put` is slower, and gains nothing from threads.
        flat[places[part].astype(np.intp, copy=False)] = values[part]

    in_strips(assign, places.shape)
    return target


def add(target: Array, addend: Array) -> None:
    """Compute `target += addend` in strips."""
    in_strips(lambda rows: np.add(target[rows], addend[rows], out=target[rows]), target.shape)


def along(
    axis: int, function: Callable[[Array], Array], source: Array, target: Array | None = None
) -> Array:
    """Apply `function` to the lines of `source` along axis -1 or -2, in strips.

    The function gets a strip with the lines along its last axis. The result goes to `target`, which
    is by default `source`. SciPy's transforms can use threads of their own, but those threads gain
    little on work this short.
    """
    target = source if target is None else target
    lines, results = (each.swapaxes(axis, -1) for each in (source, target))
    # Entries that lie a multiple of 4 kB apart evict each other from the processor's caches.
    needs_copy = lines.strides[-1] % 4096 == 0

    def transform(rows: slice) -> None:
        strip = lines[..., rows, :]
        result = function(strip.copy("K") if needs_copy else strip)
        if not np.may_share_memory(result, target):
            results[..., rows, :] = result

    in_strips(transform, lines.shape[-2:])
    return target


def blurred(planes: Array, width: float) -> Array:
    """Blur each plane with a Gaussian of standard deviation `width`, with mirrored borders.

    The result equals SciPy's `gaussian_filter`. It is computed as a matrix product for each run of
    pixels, which is several times faster for a wide blur.
    """
    reach = int(4 * width + 0.5)
    distances = np.arange(-reach, _RUN + reach)[:, None] - np.arange(_RUN)
    weights = np.exp(-0.5 * (distances / width) ** 2) * (np.abs(distances) <= reach)
    weights = (weights / weights.sum(axis=0)).astype(planes.dtype)

    def blur(lines: Array) -> Array:
        length = lines.shape[-1]
        padded = np.pad(lines, [(0, 0), (reach, reach + -length % _RUN)], "symmetric")
        runs = [padded[:, first : first + len(weights)] for first in range(0, length, _RUN)]
        return np.hstack([run @ weights for run in runs])[:, :length]

    out = np.empty_like(planes)
    for plane, result in zip(planes, out, strict=True):
        along(-1, blur, along(-2, blur, plane, result))
    return out
