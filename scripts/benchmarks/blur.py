"""Deblurring a crop of a larger scene, beside scikit-image's `unsupervised_wiener`"""

import time
from functools import partial

import numpy as np
from scipy.signal import fftconvolve
from scipy.signal.windows import gaussian
from skimage import data as bundled
from skimage.color import rgb2gray
from skimage.restoration import unsupervised_wiener

import csimage
from benchmarks.protocols import Data, print_header, print_row
from benchmarks.timing import race

NOISES = 0.002, 0.03
PSFS = {
    "Gaussian, σ = 2": np.outer(gaussian(15, 2), gaussian(15, 2)),
    "disc, radius 5": np.clip(5.5 - np.hypot(*np.mgrid[-5:6, -5:6]), 0, 1),
    "motion, 13 x 13": np.fliplr(np.diag(np.linspace(1, 3, 13))),
}


def blurred_crop(scene: np.ndarray, psf: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The part of the scene whose blur is known, and that blur with noise."""
    blurred = fftconvolve(scene, psf, "valid")
    top, left = (side // 2 for side in psf.shape)
    truth = scene[top : top + blurred.shape[0], left : left + blurred.shape[1]]
    return truth, blurred + np.random.RandomState(0).normal(0, noise, blurred.shape)


def padded_wiener(blurred: np.ndarray, psf: np.ndarray, mode: str = "symmetric") -> np.ndarray:
    """The peer takes the picture for periodic, so it gets a margin that fades to the mean."""
    margin, mean = 2 * len(psf), blurred.mean()
    fades = (np.pad(np.ones(side), margin, "linear_ramp") for side in blurred.shape)
    padded = mean + np.pad(blurred - mean, margin, mode) * np.outer(*fades)
    return unsupervised_wiener(padded, psf, clip=False, rng=0)[0][margin:-margin, margin:-margin]


def ours(blurred: np.ndarray, psf: np.ndarray) -> np.ndarray:
    """The default, on one thread."""
    return csimage.reconstruct(csimage.Measurements.from_blur(blurred, psf), threads=1).image


def run(data: Data, methods: list[str] | None) -> None:
    scenes = rgb2gray(bundled.immunohistochemistry()), bundled.brick() / 255
    columns = (f"noise {noise}" for noise in NOISES)
    print_header("PSNR in dB: blurred / peer / default", *columns, "seconds: peer / default")
    for name, weights in PSFS.items():
        psf, cells, seconds = weights / weights.sum(), [], []
        for noise in NOISES:
            scores = []
            for scene in scenes:
                truth, blurred = blurred_crop(scene, psf, noise)
                jobs = {job.__name__: partial(job, blurred, psf) for job in (padded_wiener, ours)}
                timed = race(jobs, 1, time.process_time).values()
                (peer_time, peer), (our_time, image) = timed
                images = blurred, peer, padded_wiener(blurred, psf, "edge"), image
                before, *peers, after = (-10 * np.log10(np.mean((x - truth) ** 2)) for x in images)
                scores.append((before, max(peers), after))  # the peer's better padding counts
                seconds.append((peer_time, our_time))
            cells.append(" / ".join(f"{mean:.1f}" for mean in np.mean(scores, axis=0)))
        print_row(name, *cells, " / ".join(f"{mean:.2f}" for mean in np.mean(seconds, axis=0)))
