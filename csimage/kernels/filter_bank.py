"""One level of the periodic orthogonal wavelet transform of a plane, in single precision.

The details are laid out in `coefficients` as `pywt.coeffs_to_array` lays them out. The
approximation is the top left corner of an array of its own. A kernel does the rows `first` to
`last` of the bands, whose `size` it is given; it filters the rows that those need into a ring.
"""

import numpy as np

from .compiler import Array, inlined, kernel
from .fours import add_products, load_four, store_four
from .lanes import WIDTH, aligned_zeros, copy, splat

Size = tuple[int, int]


@inlined
def _filter(
    source: Array, starts: Array, taps: Array, count: int, out: Array, a: int, b: int
) -> None:
    """(out[a + j], out[b + j]) = Σ_k taps[k] · source[starts[k] + j].

    It runs on to a multiple of four vectors.
    """
    zero = splat(0)
    for j in range(0, count, 4 * WIDTH):
        low = high = (zero, zero, zero, zero)
        for k in range(len(taps)):
            values = load_four(source, starts[k] + j, WIDTH)
            low = add_products(low, splat(taps[k, 0]), values)
            high = add_products(high, splat(taps[k, 1]), values)
        store_four(out, a + j, WIDTH, low)
        store_four(out, b + j, WIDTH, high)


@inlined
def _wrap(line: Array, start: int, margin: int, count: int) -> None:
    """Continue the `count` entries from `start` periodically, on both sides."""
    for j in range(margin):
        line[np.uint64(start + count + j)] = line[np.uint64(start + j)]
        line[np.uint64(start - 1 - j)] = line[np.uint64(start + count - 1 - j)]


@inlined
def _pitch(width: int, length: int) -> int:
    """Room for a band's row with its margins, and for what `_filter` writes past its end."""
    return ((width + length + 2) // (4 * WIDTH) + 1) * 4 * WIDTH + WIDTH


@kernel
def analyse(
    plane: Array, taps: Array, size: Size, first: int, last: int, coarse: Array, coefficients: Array
) -> None:
    """(low[i], high[i]) = Σ_k taps[k] · x[2i + k − shift] both ways, with the taps centred."""
    (height, width), length = size, len(taps)
    pitch, shift, margin = _pitch(width, length), length // 2 - 1, length // 4 + 1
    ring, line, bands = (
        aligned_zeros(2 * length * pitch),
        aligned_zeros(3 * pitch),
        aligned_zeros(2 * pitch),
    )
    phases = np.arange(length) - shift
    across, down = phases % 2 * pitch + margin + phases // 2, np.empty(length, np.int64)
    even, odd, full = line[margin:], line[pitch + margin :], coefficients.shape[1]
    for count in range(2 * (last - first) + length - 2):
        source = plane[(2 * first + count - shift) % (2 * height)]
        for j in range(width):
            even[j], odd[j] = source[2 * j], source[2 * j + 1]
        _wrap(line, margin, margin, width)
        _wrap(line, pitch + margin, margin, width)
        newest = count % length * 2 * pitch
        _filter(line, across, taps, width, ring, newest, newest + pitch)
        for k in range(length - 1):
            down[k] = down[k + 1]
        down[length - 1] = newest
        if count % 2 and count >= length - 1:
            i = first + (count - length + 1) // 2
            _filter(ring, down, taps, width, bands, 0, pitch)
            copy(bands, 0, coarse, i * coarse.shape[1], width)
            copy(bands, pitch, coefficients, (height + i) * full, width)
            _filter(ring[pitch:], down, taps, width, bands, 0, pitch)
            copy(bands, 0, coefficients, i * full + width, width)
            copy(bands, pitch, coefficients, (height + i) * full + width, width)


@kernel
def synthesise(
    coarse: Array, coefficients: Array, taps: Array, size: Size, first: int, last: int, plane: Array
) -> None:
    """The inverse, and transpose, of `analyse`."""
    (height, width), length = size, len(taps)
    pitch, shift, margin = _pitch(width, length), length // 2 - 1, length // 4 + 2
    ring, line, halves = (
        aligned_zeros(2 * length * pitch),
        aligned_zeros(3 * pitch),
        aligned_zeros(4 * pitch),
    )
    # Pixels 2i − shift and 2i − shift + 1 come from the coefficients i − lag of both bands.
    lags, bands = np.arange(length) // 2, np.arange(length) % 2
    paired, down = np.empty_like(taps), np.zeros(length, np.int64)
    for k in range(length):
        paired[k, 0], paired[k, 1] = taps[2 * lags[k], bands[k]], taps[2 * lags[k] + 1, bands[k]]
    across, full = bands * pitch + margin + shift // 2 - lags, coefficients.shape[1]
    even, odd = (halves[pitch:], halves[1:]) if shift % 2 else (halves[:], halves[pitch:])
    for count in range(last - first + shift):
        i = (first + count - shift) % height
        for k in range(length - 1, 1, -1):
            down[k] = down[k - 2]
        for band in range(2):
            row = (band * height + i) * full
            if band:
                copy(coefficients, row, line, margin, width)
            else:
                copy(coarse, i * coarse.shape[1], line, margin, width)
            copy(coefficients, row + width, line, pitch + margin, width)
            _wrap(line, margin, margin, width)
            _wrap(line, pitch + margin, margin, width)
            _filter(line, across, paired, width + shift % 2, halves, 0, pitch)
            down[band] = (2 * count + band) % length * 2 * pitch
            target = ring[down[band] :]
            for j in range(width):
                target[2 * j], target[2 * j + 1] = even[j], odd[j]
        if count >= shift:
            _filter(ring, down, paired, 2 * width, halves, 0, 2 * pitch)
            for phase in range(2):
                row = (2 * i - shift + phase) % (2 * height)
                copy(halves, 2 * phase * pitch, plane, row * plane.shape[1], 2 * width)
