"""Ω, the differences of neighbouring pixels without wrap-around, and the cosupports it defines."""

import numpy as np

from csimage.kernels import cosparse
from csimage.support.arrays import Array

# A threshold is taken from about this many differences, unless it must be exact.
_SAMPLE = 3000
# Edges go on and errors do not, so neighbours tell them apart. More pooling thickens the edges.
_POOLING = (0.7, 0.2, 0.1)


def row_count(shape: tuple[int, ...]) -> int:
    """The number of rows of Ω for planes of this shape."""
    height, width = shape[-2:]
    return 2 * height * width - height - width


def magnitudes(x: Array, *, pooled: bool = False) -> Array:
    """|Ωx| over all channels together; if `pooled`, with a share of each one's neighbours."""
    out = np.empty((2, *x.shape[1:]), np.float32)
    cosparse.difference_magnitudes(x, _POOLING if pooled else (0.0, 0.0, 0.0), out)
    return out


def threshold(sizes: Array, cosparsity: float, *, exact: bool = True) -> float:
    """The size of the largest among the `cosparsity` smallest differences."""
    stride = 1 if exact else max(sizes.size // _SAMPLE, 1)
    while np.gcd(stride, sizes.shape[2]) > 1:  # or the sample would miss whole columns
        stride += 1
    sample = np.ascontiguousarray(sizes.reshape(-1)[::stride])
    inside = int(np.count_nonzero(sample < cosparse.OUTSIDE))
    rank = round(cosparsity / max(row_count(sizes.shape), 1) * inside)
    return cosparse.kth_smallest(sample, min(rank, inside) - 1) if rank > 0 else 0.0


def cosupport(sizes: Array, limit: float, *, taper: int = 0) -> Array:
    """Overwrite |Ωx| with weights: 1 up to `limit`; above it 0, or (limit/|Ωx|)^taper."""
    cosparse.select_cosupport(sizes, limit, taper)
    return sizes


def laplacian(x: Array, chosen: Array) -> Array:
    """Ω_Λᵀ Ω_Λ x."""
    down, across = np.diff(x, axis=1) * chosen[0, :-1], np.diff(x, axis=2) * chosen[1, :, :-1]
    out = np.zeros_like(x)
    out[:, :-1] -= down
    out[:, 1:] += down
    out[:, :, :-1] -= across
    out[:, :, 1:] += across
    return out


def project(x: Array, chosen: Array) -> Array:
    """Q_Λ x: the nearest image whose differences on the cosupport Λ are zero."""
    return cosparse.exact_projection(x, cosparse.label_regions(chosen))


def relax(x: Array, chosen: Array, strengths: Array, sweeps: int) -> Array:
    """The relaxed projection, with a strength for each channel. It tends to Q_Λ as they grow."""
    out = np.empty_like(x)
    for plane, strength, target in zip(x, strengths, out, strict=True):
        cosparse.relaxed_projection(plane, chosen, float(strength), sweeps, target)
    return out
