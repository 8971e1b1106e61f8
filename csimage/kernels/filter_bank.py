"""The periodic orthogonal wavelet transform of a plane, in place and in single precision.

The coefficients are laid out as `pywt.coeffs_to_array` lays them out. Both sides of the plane are
multiples of 2**levels.
"""

import numpy as np

from .compiler import Array, kernel
from .lanes import WIDTH, aligned_zeros, load, splat, store


@kernel
def _filter(source: Array, starts: Array, taps: Array, count: int, a: Array, b: Array) -> None:
    """(a[j], b[j]) = Σ_k taps[k] · source[starts[k] + j]. It runs on to a multiple of 32."""
    for j in range(0, count, 2 * WIDTH):
        a0 = a1 = b0 = b1 = splat(0)
        for k in range(len(taps)):
            first, second = load(source, starts[k] + j), load(source, starts[k] + j + WIDTH)
            to_a, to_b = splat(taps[k, 0]), splat(taps[k, 1])
            a0, a1 = a0 + to_a * first, a1 + to_a * second
            b0, b1 = b0 + to_b * first, b1 + to_b * second
        store(a, j, a0)
        store(b, j, b0)
        store(a, j + WIDTH, a1)
        store(b, j + WIDTH, b1)


@kernel
def _copy(source: Array, target: Array, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@kernel
def _wrap(line: Array, margin: int, count: int) -> None:
    """Continue the `count` entries after the first `margin` periodically, on both sides."""
    for j in range(margin):
        line[margin + count + j] = line[margin + j]
        line[margin - 1 - j] = line[margin + count - 1 - j]


@kernel
def analyse(plane: Array, taps: Array, shift: int, levels: int) -> None:
    """Pixels to coefficients: (low[i], high[i]) = Σ_k taps[k] · x[2i + k − shift], both ways."""
    length, pitch = len(taps), (plane.shape[1] // 64 + 1) * 64 + WIDTH
    halves, half = aligned_zeros(plane.shape[0] * pitch), pitch // 2 + 2 * length
    line, low, high = aligned_zeros(2 * half), aligned_zeros(pitch), aligned_zeros(pitch)
    phases = np.arange(length) - shift
    across, down = phases % 2 * half + length + phases // 2, np.empty(length, np.int64)
    for level in range(1, levels + 1):
        height, width = plane.shape[0] >> level, plane.shape[1] >> level
        for i in range(2 * height):
            source, even, odd = plane[i], line[length:], line[half + length :]
            for j in range(width):
                even[j], odd[j] = source[2 * j], source[2 * j + 1]
            _wrap(line, length, width)
            _wrap(line[half:], length, width)
            _filter(line, across, taps, width, halves[i * pitch :], high)
            _copy(high, halves[i * pitch + width :], width)
        for i in range(height):
            for k in range(length):
                down[k] = (2 * i + phases[k]) % (2 * height) * pitch
            _filter(halves, down, taps, 2 * width, low, high)
            _copy(low, plane[i], 2 * width)
            _copy(high, plane[height + i], 2 * width)


@kernel
def synthesise(plane: Array, taps: Array, shift: int, levels: int) -> None:
    """The inverse, and transpose, of `analyse` with the same arguments."""
    length, pitch = len(taps), (plane.shape[1] // 64 + 1) * 64 + WIDTH
    halves, half = aligned_zeros(plane.shape[0] * pitch), pitch // 2 + 2 * length
    line, first, second = aligned_zeros(2 * half), aligned_zeros(pitch), aligned_zeros(pitch)
    # Pixels 2i − shift and 2i − shift + 1 come from the coefficients i − lag of both bands.
    lags, bands = np.arange(length) // 2, np.arange(length) % 2
    paired, down = np.empty_like(taps), np.empty(length, np.int64)
    for k in range(length):
        paired[k, 0], paired[k, 1] = taps[2 * lags[k], bands[k]], taps[2 * lags[k] + 1, bands[k]]
    across = bands * half + length + shift // 2 - lags
    for level in range(levels, 0, -1):
        height, width = plane.shape[0] >> level, plane.shape[1] >> level
        for i in range(2 * height):
            _copy(plane[i], line[length:], width)
            _copy(plane[i, width:], line[half + length :], width)
            _wrap(line, length, width)
            _wrap(line[half:], length, width)
            _filter(line, across, paired, width + 1, first, second)
            even, odd = (second, first[1:]) if shift % 2 else (first, second)
            target = halves[i * pitch :]
            for j in range(width):
                target[2 * j], target[2 * j + 1] = even[j], odd[j]
        for i in range(height):
            for k in range(length):
                down[k] = (bands[k] * height + (i - lags[k]) % height) * pitch
            _filter(halves, down, paired, 2 * width, first, second)
            _copy(first, plane[(2 * i - shift) % (2 * height)], 2 * width)
            _copy(second, plane[(2 * i - shift + 1) % (2 * height)], 2 * width)
