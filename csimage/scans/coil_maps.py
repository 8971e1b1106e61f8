"""Coil maps from the fully sampled centre of k-space, by ESPIRiT.

Uecker et al. 2014, doi 10.1002/mrm.24751. Small windows of the k-space of all coils lie in a
low-dimensional subspace. In the image domain, the projection onto that subspace is a small matrix
at each pixel. The maps are that matrix's eigenvector with the eigenvalue 1.

The matrix has a second such eigenvector where a subject that is wider than the field folds onto
itself. It also has one where the subject reaches the border, because estimated maps are periodic
and true maps are not. Those eigenvectors are a second set of maps.
"""

import math
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from csimage.operators.mri.data_term import coil_compression
from csimage.operators.mri.kspace import TrajectorySampling
from csimage.support.arrays import Array
from csimage.support.conjugate_gradients import conjugate_gradients

#: The side of the calibration region at the centre of k-space: the most that is used, and the least
#: that is accepted.
CENTRE, LEAST_CENTRE = 24, 8


class _Tuning:
    # The side of a window. Larger ones follow the maps more closely, and need a larger centre.
    WINDOW = 6
    # The subspace keeps the singular values above this share of the largest.
    THRESHOLD = 0.02
    # The maps are zero at pixels whose eigenvalue is below this, since no object is there.
    CROP = 0.8
    # A second set of maps is used if it sees the share `SECOND_SET` of a low-resolution image's
    # norm, within the share `BORDER` of the field from its edge. A subject that lies inside the
    # field gives less than 0.01. Further in, a second eigenvector shows streaks or motion.
    SECOND_SET, BORDER = 0.015, 0.125
    # If this share of the pixels may have a second eigenvector, the subspace includes the noise.
    ALL_NOISE = 0.75
    # The subspace misses faint objects. A low-resolution image reveals one where it exceeds both
    # `FAINT_NOISE` times its noise and the share `FAINT_SHARE` of its maximum. The side lobes of
    # the blur stay below that share.
    FAINT_NOISE, FAINT_SHARE = 2.2, 0.002
    # The β of the Kaiser window for the low-resolution image. A larger β lowers the side lobes, and
    # blurs more.
    KAISER = 5.0
    # The maps are smooth, so they are found on a grid of this side at most.
    GRID = 64
    # Each pixel's matrix is squared this many times, to isolate its leading eigenvector.
    SQUARINGS = 5
    # For a trajectory, small images are fitted to the central samples. These are the images' side,
    # the conjugate-gradient steps per round, and the number of reweighting rounds.
    SMALL_IMAGE, GRIDDING_STEPS, GRIDDING_ROUNDS = 32, 8, 3
    # The number of final steps without reweighting. More steps bring back more of the streaks.
    LAST_STEPS = 3
    # The final steps' update is kept where it is this many times its median, which is the level of
    # the streaks.
    ABOVE_STREAKS = 2.0
    # The coils are compressed to the fewest virtual coils that keep this share of the energy, and
    # to at most this many.
    KEPT_ENERGY, MOST_COILS = 0.9995, 12


def centre_of_grid(spectra: Array, mask: Array) -> Array:
    """Return the largest fully sampled window around the zero frequency, which is at [0, 0]."""

    def window(height: int, width: int) -> tuple[Array, ...]:
        return np.ix_(np.arange(height) - height // 2, np.arange(width) - width // 2)

    sizes = product(*(range(min(CENTRE, side) + 1) for side in mask.shape))
    full = (size for size in sizes if mask[window(*size)].all())
    rows, columns = window(*max(full, key=lambda size: (min(size), max(size))))
    return spectra[:, rows, columns]


def centre_of_trajectory(samples: Array, sampling: TrajectorySampling) -> tuple[Array, float]:
    """Grid the centre of k-space, by a least-squares fit of a small image for each coil.

    Too few spokes leave streaks, which would pass for an object. So the fit is reweighted: each
    round favours the pixels that were bright in the previous round. Reweighting suppresses faint
    objects too, so an unweighted fit of the residual restores those that stand out from the
    streaks.

    Returns:
        The centre, and the level of the streaks as a share of the brightest pixel.
    """
    sides = np.minimum(sampling.size, _Tuning.SMALL_IMAGE)
    points = sampling.trajectory * sampling.size / sides
    is_near = np.abs(points).max(axis=1) < 0.5
    if not (np.abs(points * sides).max(axis=1) < 1).any():
        return np.zeros((len(samples), 0, 0)), 0.0
    small = TrajectorySampling(points[is_near], (int(sides[0]), int(sides[1])))

    weighted = samples[:, is_near] * (small.weights / np.abs(samples).max())
    targets = np.stack([small.to_pixels(values) for values in weighted.astype(np.complex64)])
    emphasis = np.ones(small.size, np.float32)

    def normal(images: Array) -> Array:
        return emphasis * small.normal(emphasis * images)

    for _ in range(_Tuning.GRIDDING_ROUNDS):
        images, _ = conjugate_gradients(normal, emphasis * targets, _Tuning.GRIDDING_STEPS)
        images *= emphasis
        emphasis = np.linalg.norm(images, axis=0)
        emphasis /= emphasis.max() or 1
    left = targets - small.normal(images)
    rest, _ = conjugate_gradients(small.normal, left, _Tuning.LAST_STEPS)
    sizes = np.linalg.norm(rest, axis=0)
    streaks = float(np.median(sizes))
    images += rest * (sizes > _Tuning.ABOVE_STREAKS * streaks)
    centre = centre_of_grid(np.fft.fft2(images), np.ones(small.size, bool))
    return centre, streaks / (float(np.linalg.norm(images, axis=0).max()) or 1)


def espirit(centre: Array, size: tuple[int, int], streaks: float = 0.0) -> Array:
    """Estimate one or two sets of maps, as (sets, coils, height, width), from k-space's centre.

    The k-space's phases refer to the image's corner. The maps have a root sum of squares of 1 on
    the object and 0 off it, and a phase that leaves the image nearly real. No faint object is
    sought below `streaks`, which is a share of the brightest pixel.
    """
    centre = (centre / np.abs(centre).max()).astype(np.complex64)
    mixtures = coil_compression(centre, _Tuning.KEPT_ENERGY, _Tuning.MOST_COILS)
    centre = np.tensordot(mixtures, centre, 1)
    grid = min(size[0], _Tuning.GRID), min(size[1], _Tuning.GRID)
    projections, noise = _projections(centre, grid)

    powers = projections
    for _ in range(_Tuning.SQUARINGS):
        powers = powers @ powers
        powers /= np.maximum(np.linalg.norm(powers, axis=(2, 3), keepdims=True), 1e-12)
    vectors = _unit(np.einsum("hwab,bhw->ahw", powers, _blurred_images(centre, grid)))
    eigenvalues = np.einsum("ahw,hwab,bhw->hw", vectors.conj(), projections, vectors).real
    down, across = (np.kaiser(n | 1, _Tuning.KAISER)[:n] for n in centre.shape[1:])
    window = np.outer(down, across).astype(np.float32)
    images = _to_pixels(centre * window, grid)
    is_seen = _has_signal(images, noise * float(np.linalg.norm(window)), streaks)
    vectors = np.where(is_seen & (eigenvalues < _Tuning.CROP), _unit(images), vectors)
    sets = [_cropped(vectors, np.maximum(eigenvalues, is_seen), size)]
    if len(centre) > 1 and _needs_second_set(projections, images):
        sets.append(_cropped(*_second_set(projections, vectors), size))
    return np.array([np.tensordot(mixtures.conj().T, maps, 1) for maps in sets])


def _cropped(vectors: Array, eigenvalues: Array, size: tuple[int, int]) -> Array:
    """Return eigenvectors as maps of the image's size, with zeros where no object is."""
    return _unit(_enlarged(vectors, size)) * (_enlarged(eigenvalues[None], size) > _Tuning.CROP)


def _has_signal(images: Array, noise: float, streaks: float) -> Array:
    """Mark the pixels at which the coils' low-resolution images show an object, however faint."""
    sizes, of_noise = np.linalg.norm(images, axis=0), noise * len(images) ** 0.5
    least = max(_Tuning.FAINT_NOISE * of_noise, max(_Tuning.FAINT_SHARE, streaks) * sizes.max())
    return np.asarray(sizes > least)


def _needs_second_set(projections: Array, images: Array) -> bool:
    """Whether second eigenvectors see much of the coils' low-resolution images near the border."""
    # Only a matrix with a large norm can have two large eigenvalues, so only those are decomposed.
    is_tried = np.linalg.norm(projections, axis=(2, 3)) > 2**0.5 * _Tuning.CROP
    if is_tried.mean() > _Tuning.ALL_NOISE:
        return False
    down, across = (math.ceil(_Tuning.BORDER * side) for side in is_tried.shape)
    is_tried[down:-down, across:-across] = False
    eigenvalues, vectors = np.linalg.eigh(projections[is_tried])
    seen = np.vecdot(vectors[..., -2], images[:, is_tried].T)[eigenvalues[:, -2] > _Tuning.CROP]
    return bool(np.linalg.norm(seen) > _Tuning.SECOND_SET * np.linalg.norm(images))


def _second_set(projections: Array, first: Array) -> tuple[Array, Array]:
    """Return the leading eigenvectors that are orthogonal to `first`, and their eigenvalues.

    An eigenvector's phase is arbitrary. To be smooth, it is aligned with the most usual direction.
    """
    others = np.eye(len(first), dtype=first.dtype) - np.einsum("ahw,bhw->hwab", first, first.conj())
    eigenvalues, vectors = (each[..., -1] for each in np.linalg.eigh(others @ projections @ others))
    inside = vectors[eigenvalues > _Tuning.CROP]
    usual = np.linalg.eigh(inside.T @ inside.conj())[1][:, -1]
    return np.moveaxis(vectors, 2, 0) * np.sign(np.vecdot(vectors, usual)), eigenvalues


def _projections(centre: Array, grid: tuple[int, int]) -> tuple[Array, float]:
    """Return a coils × coils matrix for each pixel of the grid, and the noise level of a sample."""
    coils, (tall, wide) = (
        len(centre),
        (min(_Tuning.WINDOW, side // 3 + 1) for side in centre.shape[1:]),
    )
    windows = sliding_window_view(centre, (tall, wide), (1, 2)).transpose(0, 3, 4, 1, 2)
    windows = windows.reshape(coils * tall * wide, -1).astype(np.complex128)
    energies, basis = np.linalg.eigh(windows @ windows.conj().T)
    noise = math.sqrt(max(np.median(energies[-min(windows.shape) :]), 0) / max(windows.shape))
    basis = basis[:, energies > _Tuning.THRESHOLD**2 * energies[-1]]
    projection = (basis @ basis.conj().T).reshape(coils, tall, wide, coils, tall, wide)
    lags = np.zeros((coils, 2 * tall - 1, 2 * wide - 1, coils), np.complex64)
    for row, column in np.ndindex(tall, wide):
        place = (
            slice(tall - 1 - row, 2 * tall - 1 - row),
            slice(wide - 1 - column, 2 * wide - 1 - column),
        )
        lags[:, *place] += projection[..., row, column] / (tall * wide)
    matrices = _to_pixels(lags.transpose(0, 3, 1, 2), grid).transpose(2, 3, 0, 1)
    return np.ascontiguousarray(matrices), noise


def _to_pixels(spectra: Array, grid: tuple[int, int]) -> Array:
    """Return the inverse Fourier transform of small, centred spectra, on a grid over the image."""
    down, across = (
        np.exp(2j * np.pi * np.outer(np.arange(pixels) / pixels, np.arange(side) - side // 2))
        for pixels, side in zip(grid, spectra.shape[-2:], strict=True)
    )
    return down.astype(np.complex64) @ spectra @ across.T.astype(np.complex64)


def _blurred_images(centre: Array, grid: tuple[int, int]) -> Array:
    """Return each coil's low-resolution image. A triangular window blurs without sign changes."""
    down, across = (1 - np.abs(np.arange(n) - n // 2) / ((n + 1) // 2) for n in centre.shape[1:])
    return _to_pixels(centre * np.outer(down, across).astype(np.float32), grid)


def _enlarged(planes: Array, size: tuple[int, int]) -> Array:
    """Resample periodic planes to a finer grid, by cubic interpolation."""

    def weights(fine: int, coarse: int) -> Array:
        places = np.arange(fine)[:, None] * coarse / fine - np.arange(coarse)
        d = np.abs((places + coarse / 2) % coarse - coarse / 2)
        near, far = (1.5 * d - 2.5) * d**2 + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2
        return np.select([d < 1, d < 2], [near, far]).astype(planes.dtype)

    return weights(size[0], planes.shape[1]) @ planes @ weights(size[1], planes.shape[2]).T


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-30)
