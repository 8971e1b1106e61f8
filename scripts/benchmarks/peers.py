"""Other tools' solvers for the same problems. Install them with the `benchmark` extra."""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np


def pylops_tv(values: np.ndarray, matrix: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Total variation by PyProximal's primal-dual solver: 100 iterations, on a scale of 0..255."""
    import pylops
    import pyproximal

    side, single = int(matrix.shape[1] ** 0.5), np.float32
    down, across = (-(-length // side) for length in shape)
    padded, doubled = (down * side, across * side), 2 * matrix.astype(single)

    def forward(x: np.ndarray) -> np.ndarray:
        blocks = x.reshape(down, side, across, side).swapaxes(1, 2).reshape(down * across, -1)
        return (blocks.astype(single, copy=False) @ doubled.T).ravel()

    def adjoint(y: np.ndarray) -> np.ndarray:
        blocks = y.astype(single, copy=False).reshape(down * across, -1) @ doubled
        return blocks.reshape(down, across, side, side).swapaxes(1, 2).ravel()

    data, pixels = (2 * 255 * values).astype(single).ravel(), padded[0] * padded[1]
    sensing = pylops.FunctionOperator(forward, adjoint, data.size, pixels, dtype=single)
    gradient = pylops.Gradient(padded, kind="forward", dtype=single)
    terms = [pyproximal.L2(b=data, sigma=10.0), pyproximal.L21(ndim=2)]
    x = pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Box(0, 255),
        pyproximal.VStack(terms, nn=[data.size, 2 * pixels]),
        pylops.VStack([sensing, gradient], dtype=single),
        adjoint(data) / 4,
        tau=5.0,
        mu=0.99 / (12 * 5.0),
        niter=100,
    )
    return x.reshape(padded)[: shape[0], : shape[1]] / 255


def pylops_tomography(values: np.ndarray, matrix: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Total variation under a sparse matrix: 100 primal-dual steps, at the best of 4 weights."""
    import pylops
    import pyproximal

    pixels = matrix.shape[1]
    norm = np.sqrt(np.mean(matrix.T @ (matrix @ np.ones(pixels)))) / 6
    terms = [pyproximal.L2(b=values / norm), pyproximal.L21(ndim=2, sigma=0.003)]
    sensing = pylops.MatrixMult((matrix / norm).tocsc())
    x = pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Box(0, 1),
        pyproximal.VStack(terms, nn=[len(values), 2 * pixels]),
        pylops.VStack([sensing, pylops.Gradient(shape, kind="forward")]),
        np.zeros(pixels),
        tau=1.0,
        mu=1 / 50,
        niter=100,
    )
    return x.reshape(shape)


def centred_kspace(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The masked spectrum with both origins in the centre, as BART and SigPy take it."""
    spectrum = np.fft.fft2(np.fft.ifftshift(image), norm="ortho") * mask
    return np.fft.fftshift(spectrum).astype(np.complex64)


def bart_wavelet(kspace: np.ndarray, folder: Path) -> np.ndarray:
    """BART's `pics` with an ℓ1 wavelet penalty. Its files go to `folder`."""
    for name, array in (("kspace", kspace), ("coil", np.ones_like(kspace))):
        (folder / f"{name}.hdr").write_text("# Dimensions\n{} {}\n".format(*array.shape))
        array.T.tofile(folder / f"{name}.cfl")
    command = "bart pics -R W:3:0:0.002 -i 50 -c -w 1 kspace coil image"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return np.fromfile(folder / "image.cfl", np.complex64).reshape(kspace.shape[::-1]).T.real


def sigpy_wavelet(kspace: np.ndarray) -> np.ndarray:
    """SigPy's `L1WaveletRecon`, with BART's weight and count. It cannot be told x is real."""
    from sigpy.mri.app import L1WaveletRecon

    coils = np.ones_like(kspace)[None]
    return np.abs(L1WaveletRecon(kspace[None], coils, 0.002, max_iter=50, show_pbar=False).run())
