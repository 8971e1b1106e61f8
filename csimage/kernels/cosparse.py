"""The per-pixel loops of cosparse hard thresholding.

Quantities on the rows of Ω are (2, H, W) single-precision arrays: the difference to the pixel
below, then to the pixel on the right. The last row of the first and the last column of the second
are no rows of Ω.
"""

import numpy as np

from .compiler import Array, kernel

#: The magnitude of a difference that would leave the image: never among the smallest.
OUTSIDE = np.float32(1e30)


@kernel
def difference_magnitudes(x: Array, pooling: tuple[float, float, float], out: Array) -> None:
    """|Ωx|: the norm of each difference over the channels, and over its neighbours.

    `pooling` weighs the squares of the two neighbours along the edge that the difference crosses,
    of the two in line with it, and of the four at right angles to it.
    """
    channels, height, width = x.shape
    along, in_line, crossing = (
        np.float32(pooling[0]),
        np.float32(pooling[1]),
        np.float32(pooling[2]),
    )
    down, across = np.zeros((3, width + 2), np.float32), np.zeros((3, width + 2), np.float32)
    for row in range(height + 1):  # squares go into a ring of three rows, one row ahead
        below, here, above = row % 3, (row + 2) % 3, (row + 1) % 3
        for j in range(width):
            down[below, j + 1] = across[below, j + 1] = 0
        for c in range(channels if row < height else 0):
            lower = min(row + 1, height - 1)
            for j in range(width):
                down[below, j + 1] += np.float32(x[c, lower, j] - x[c, row, j]) ** 2
            for j in range(width - 1):
                across[below, j + 1] += np.float32(x[c, row, j + 1] - x[c, row, j]) ** 2
        if row == 0:
            continue
        d0, d1, d2 = down[above], down[here], down[below]
        a0, a1, a2 = across[above], across[here], across[below]
        first, second = out[0, row - 1], out[1, row - 1]
        for j in range(width):
            total = d1[j + 1] + along * (d1[j] + d1[j + 2]) + in_line * (d0[j + 1] + d2[j + 1])
            first[j] = np.sqrt(total + crossing * (a1[j] + a1[j + 1] + a2[j] + a2[j + 1]))
        for j in range(width):
            total = a1[j + 1] + along * (a0[j + 1] + a2[j + 1]) + in_line * (a1[j] + a1[j + 2])
            second[j] = np.sqrt(total + crossing * (d0[j + 1] + d0[j + 2] + d1[j + 1] + d1[j + 2]))
        second[width - 1] = OUTSIDE
    for j in range(width):
        out[0, height - 1, j] = OUTSIDE


@kernel
def kth_smallest(magnitudes: Array, rank: int) -> float:
    """The entry of that rank, from 0, in a flat array of single-precision numbers ≥ 0.

    Such numbers sort as their bits do, so three histograms settle the bits in linear time.
    """
    bits = magnitudes.view(np.uint32).copy()
    counts, size = np.empty(2048, np.int64), len(bits)
    for shift in (21, 10, 0):
        counts[:] = 0
        for i in range(size):
            counts[(bits[i] >> shift) & 2047] += 1
        digit = 0
        while rank >= counts[digit]:
            rank -= counts[digit]
            digit += 1
        kept = 0
        for i in range(size):
            if (bits[i] >> shift) & 2047 == digit:
                bits[kept] = bits[i]
                kept += 1
        size = kept
    return float(bits.view(np.float32)[0])


@kernel
def select_cosupport(magnitudes: Array, threshold: float, taper: int) -> None:
    """Turn |Ωx| into weights, in place: 1 up to the threshold t, and (t/|Ωx|)^taper above it.

    `taper` is 1 or 2, or 0 for the hard threshold, which leaves no weight above t.
    """
    limit, one = np.float32(threshold), np.float32(1)
    linear, square = np.float32(taper == 1), np.float32(taper == 2)
    flat = magnitudes.reshape(-1)
    magnitudes[0, -1] = 0  # dividing by OUTSIDE would give slow denormals
    magnitudes[1, :, -1] = 0
    for i in range(len(flat)):
        ratio = limit / max(flat[i], np.float32(1e-20))
        flat[i] = one if flat[i] <= limit else ratio * (linear + square * ratio)
    magnitudes[0, -1] = 0
    magnitudes[1, :, -1] = 0


@kernel
def relaxed_projection(g: Array, weights: Array, strength: float, sweeps: int, out: Array) -> None:
    """Red-black Gauss-Seidel sweeps from g towards argmin ‖x − g‖² + λ Σ w (Ωx)², on one plane.

    Whole rows are computed and every second result is kept, because that vectorises.
    """
    height, width = g.shape
    softness = np.float32(1 / strength)
    x = np.zeros((height + 2, width + 2), np.float32)
    for i in range(height):
        for j in range(width):
            x[i + 1, j + 1] = g[i, j]
    parity = np.zeros(width + 1, np.float32)
    parity[::2] = 1
    left, moves = np.zeros(width + 1, np.float32), np.empty(width, np.float32)
    for front in range(height + 2 * sweeps - 1):  # the half sweeps follow each other in the cache
        for half in range(max(front - height + 1, 0), min(front + 1, 2 * sweeps)):
            i = front - half
            upper = i - 1 if i else height - 1  # the last row's weights are zero
            chosen = parity[(i + half) % 2 :]
            for j in range(width):
                left[j + 1] = weights[1, i, j]
            for j in range(width):
                north, south = weights[0, upper, j], weights[0, i, j]
                west, east = left[j], left[j + 1]
                pull = north * x[i, j + 1] + south * x[i + 2, j + 1]
                pull += west * x[i + 1, j] + east * x[i + 1, j + 2]
                best = (softness * g[i, j] + pull) / (softness + north + south + west + east)
                moves[j] = chosen[j] * (best - x[i + 1, j + 1])
            for j in range(width):
                x[i + 1, j + 1] += moves[j]
    for i in range(height):
        for j in range(width):
            out[i, j] = x[i + 1, j + 1]


@kernel
def label_regions(cosupport: Array) -> Array:
    """Number from 0 the regions that the differences of non-zero weight join, by union-find."""
    _, height, width = cosupport.shape
    parent = np.arange(height * width)
    for direction in range(2):
        joined, offset = cosupport[direction].reshape(-1), 1 if direction else width
        for pixel in range(len(parent) - offset):
            if joined[pixel]:
                a, b = pixel, pixel + offset
                while parent[a] != a:
                    parent[a] = parent[parent[a]]
                    a = parent[a]
                while parent[b] != b:
                    parent[b] = parent[parent[b]]
                    b = parent[b]
                parent[max(a, b)] = min(a, b)
    labels, count = np.empty_like(parent), 0
    for pixel in range(len(parent)):  # a parent always comes before its child
        if parent[pixel] == pixel:
            labels[pixel] = count
            count += 1
        else:
            labels[pixel] = labels[parent[pixel]]
    return labels


@kernel
def exact_projection(g: Array, labels: Array) -> Array:
    """The nearest image to g that is constant on each region: every region at its mean."""
    out = np.empty_like(g)
    regions = labels.max() + 1
    for c in range(len(g)):
        source, target = g[c].reshape(-1), out[c].reshape(-1)
        sums, sizes = np.zeros(regions), np.zeros(regions)
        for pixel in range(len(labels)):
            sums[labels[pixel]] += source[pixel]
            sizes[labels[pixel]] += 1
        for pixel in range(len(labels)):
            target[pixel] = sums[labels[pixel]] / sizes[labels[pixel]]
    return out
