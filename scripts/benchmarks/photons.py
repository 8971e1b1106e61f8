"""Photon counts under a Gaussian blur, beside Richardson-Lucy stopped at its best iteration"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import data as pictures
from skimage.transform import resize

import csimage
from benchmarks.protocols import Data, print_header, print_row

PEAKS = (5, 50, 500, 5000)


def scenes(side: int, seed: int) -> dict[str, np.ndarray]:
    """A photograph, and three scenes of a microscope or a telescope on a nearly black ground."""
    random, (down, across) = np.random.RandomState(seed), np.indices((side, side))

    def spots(count: int, narrowest: float, widest: float) -> np.ndarray:
        rows, columns = random.uniform(4, side - 4, (2, count, 1, 1))
        widths, heights = random.uniform([narrowest, 0.1], [widest, 1], (count, 2)).T[
            ..., None, None
        ]
        squares = ((down - rows) ** 2 + (across - columns) ** 2) / widths**2
        return np.sum(heights * np.exp(-squares / 2), axis=0)

    field = gaussian_filter(random.standard_normal((side, side)), 7, mode="wrap")
    return {
        "photograph": resize(pictures.camera(), (side, side)),
        "spots": 0.003 + spots(side**2 // 1500 + 2, 1.5, 3),
        "beads": 0.001 + spots(side**2 // 300, 0.9, 1.4),
        "filaments": 0.01 + gaussian_filter(1.0 * (np.abs(field) < 0.002), 0.7),
    }


def snr(truth: np.ndarray, image: np.ndarray) -> float:
    """The signal-to-noise ratio in dB."""
    return 10 * np.log10(np.sum(truth**2) / np.sum((image - truth) ** 2))


def best_richardson_lucy(truth: np.ndarray, counts: np.ndarray, blur: Callable) -> float:
    """The best SNR in 500 iterations. Only the truth could tell a user when to stop."""
    image, scores = np.full(counts.shape, counts.mean()), []
    for _ in range(500):
        image = image * blur(counts / np.maximum(blur(image), 1e-12))
        scores.append(snr(truth, image))
    return max(scores)


def run(data: Data, methods: list[str] | None) -> None:
    blur, random = partial(gaussian_filter, sigma=1.8, mode="wrap"), np.random.RandomState(1)
    print_header("SNR in dB: Richardson-Lucy / default", *(f"{peak} counts" for peak in PEAKS))
    for name, scene in scenes(160, seed=1).items():
        cells = []
        for peak in PEAKS:
            truth = peak * scene / blur(scene).max()
            counts = 1.0 * random.poisson(blur(truth))
            measured = csimage.Measurements.from_operator(counts, (blur, blur), truth.shape)
            ours = snr(truth, csimage.reconstruct(measured).image)
            cells.append(f"{best_richardson_lucy(truth, counts, blur):.1f} / {ours:.1f}")
        print_row(name, *cells)
