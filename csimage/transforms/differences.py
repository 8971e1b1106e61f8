"""Ω, the differences of neighbouring pixels without wrap-around, and its cosupports.

A cosupport Λ is a set of differences that are taken to be zero. Cosupports and the magnitudes |Ωx|
are arrays of shape (2, H, W), laid out as `kernels.cosparse` describes.
"""

import math

import numpy as np

from csimage.kernels import cosparse, relaxation, variation
from csimage.support.arrays import Array
from csimage.support.strips import by_rows, for_each_plane, in_strips, row_ranges
from csimage.support.threads import side_by_side

# An inexact threshold is estimated from a sample of about this many differences.
_SAMPLE = 3000
# The weights of a difference's neighbours: along its edge, in line with it, and at right angles. A
# true edge continues into its neighbours and an error does not, so pooling tells them apart. More
# pooling thickens the edges.
_POOLING = (0.7, 0.2, 0.1)


def row_count(shape: tuple[int, ...]) -> int:
    """The number of rows of Ω for planes of this shape."""
    height, width = shape[-2:]
    return 2 * height * width - height - width


def magnitudes(x: Array, *, pooled: bool = False) -> Array:
    """Return |Ωx|, as the norm over the channels. If `pooled`, neighbours add to each norm."""
    out = np.empty((2, *x.shape[1:]), np.float32)
    pooling = _POOLING if pooled else (0.0, 0.0, 0.0)
    by_rows(cosparse.difference_magnitudes, (x, pooling), x.shape[1:], (out,))
    return out


def threshold(sizes: Array, cosparsity: float, *, exact: bool = True) -> float:
    """Return the largest of the `cosparsity` smallest magnitudes in `sizes`."""
    stride = 1 if exact else max(sizes.size // _SAMPLE, 1)
    while math.gcd(stride, sizes.shape[2]) > 1:  # or the sample would miss whole columns
        stride += 1
    sample = sizes.reshape(-1)[::stride].copy()
    inside = int(np.count_nonzero(sample < cosparse.OUTSIDE))
    rank = round(cosparsity / max(row_count(sizes.shape), 1) * inside)
    if (rank := min(rank, inside)) <= 0:
        return 0.0
    sample.view(np.int32).partition(rank - 1)  # floats ≥ 0 sort faster as integers
    return float(sample[rank - 1])


def cosupport(sizes: Array, limit: float, *, taper: int = 0) -> Array:
    """Overwrite |Ωx| with weights: 1 up to `limit`; above it 0, or (limit/|Ωx|)^taper."""
    flat = sizes.reshape(-1)
    in_strips(lambda part: cosparse.select_cosupport(limit, taper, flat[part]), flat.shape)
    return flat.reshape(sizes.shape)


def smallest(
    x: Array, cosparsity: float, *, pooled: bool = False, exact: bool = True, taper: int = 0
) -> Array:
    """Return the `cosupport` of the `cosparsity` smallest differences of x."""
    sizes = magnitudes(x, pooled=pooled)
    return cosupport(sizes, threshold(sizes, cosparsity, exact=exact), taper=taper)


def laplacian(x: Array, chosen: Array) -> Array:
    """Return Ω_Λᵀ Ω_Λ x, where `chosen` is the cosupport Λ."""
    down, across = np.diff(x, axis=1) * chosen[0, :-1], np.diff(x, axis=2) * chosen[1, :, :-1]
    out = np.zeros_like(x)
    out[:, :-1] -= down
    out[:, 1:] += down
    out[:, :, :-1] -= across
    out[:, :, 1:] += across
    return out


def project(x: Array, chosen: Array) -> Array:
    """Return Q_Λ x, the nearest image whose differences are zero on the cosupport `chosen`."""
    return cosparse.exact_projection(x, cosparse.label_regions(chosen))


def relax(x: Array, chosen: Array, strengths: Array, sweeps: int) -> Array:
    """Approximate the relaxed projection argmin ‖z − x‖² + λ Σ w(Ωz)² by Gauss-Seidel sweeps.

    `chosen` holds the weights w, and `strengths` holds a λ for each channel. As λ grows, the
    minimiser tends to Q_Λ x.
    """
    x, out = np.ascontiguousarray(x, np.float32), np.empty(x.shape, np.float32)

    def relax_plane(channel: int) -> None:
        given = x[channel], chosen, float(strengths[channel]), sweeps
        by_rows(relaxation.relaxed_projection, given, x.shape[1:], (out[channel],))

    for_each_plane(relax_plane, x.shape)
    return out


def primal_dual_step(x: Array, dual: Array, settings: variation.Settings, out: Array) -> None:
    """Run the kernel `variation.primal_dual_step` on all rows, in parallel strips."""

    def with_row_above(rows: slice) -> tuple[slice, Array]:
        """Pair a strip with 2q − p for the row above it, before any thread changes p."""
        above = np.zeros((len(x), x.shape[2]), np.float32)
        if rows.start:
            seam = slice(rows.start - 1, rows.start + 1)
            pixels, duals = x[:, seam].copy(), dual[:, :, seam].copy()
            variation.primal_dual_step(pixels, duals, settings, 0, 1, above, pixels.copy())
        return rows, above

    def step(strip: tuple[slice, Array]) -> None:
        rows, above = strip
        variation.primal_dual_step(x, dual, settings, rows.start, rows.stop, above, out)

    side_by_side(step, [with_row_above(rows) for rows in row_ranges(x.shape[1:])])
