"""The cosparse paper's comparison."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import csimage
from benchmarks.protocols import print_header, print_row
from papers.figures import curves
from papers.problems import cosparsity, piecewise_constant

# The paper does not state its six pairs. These are rates, and the shapes that set the cosparsity.
PAIRS = [(0.15, 3), (0.25, 3), (0.25, 6), (0.4, 6), (0.4, 10), (0.6, 10)]
NOISE = 1e-3
METHODS = {
    "caiht, adaptive": ("caiht", {"step": "adaptive"}),
    "caiht, constant": ("caiht", {"step": "constant"}),
    "aiht": ("aiht", {}),
    "gap": ("gap", {}),
    "al1": ("al1", {}),
}


def run(quick: bool) -> Figure:
    """64² piecewise-constant images: psnr_cosparse / psnr_standard in dB, and seconds"""
    side, pairs, trials = (32, PAIRS[3:4], 1) if quick else (64, PAIRS, 10)
    labels, table = [], []
    print_header("rate", "mean cosparsity", *METHODS)
    for rate, shapes in pairs:
        images = [piecewise_constant(seed, side, shapes) for seed in range(trials)]
        first = csimage.sample(images[0], rate, block=None, noise=NOISE)
        _trial(images[0], first, 0)  # compiles, and factorises the matrix
        table.append(np.mean([_trial(x, first, seed) for seed, x in enumerate(images)], axis=0))
        zeros = np.mean([cosparsity(image) for image in images])
        labels.append(f"{rate}\n{zeros:.0f}")
        print_row(rate, f"{zeros:.0f}", *map(_cell, table[-1]))
    means = np.mean(table, axis=0)
    print_row("mean", "", *map(_cell, means))
    print_row("adaptive's time over it", "", *(f"{means[0, 2] / s:.0%}" for s in means[:, 2]))
    psnr, _, seconds = (dict(zip(METHODS, f, strict=True)) for f in np.transpose(table))
    return curves(labels, "rate and cosparsity", {"psnr_cosparse, dB": psnr, "seconds": seconds})


def _cell(figures: np.ndarray) -> str:
    return "{:.1f} / {:.1f}, {:.3f} s".format(*figures)


def _trial(image: np.ndarray, like: csimage.Measurements, seed: int) -> list[tuple[float, ...]]:
    noise = NOISE * np.random.RandomState(seed).standard_normal(like.values.shape)
    measured, figures = replace(like, values=like.operator.forward(image) + noise), []
    for method, options in METHODS.values():
        known = {} if method == "al1" else {"cosparsity": cosparsity(image)}
        result = csimage.reconstruct(measured, method, **options, **known)
        score = csimage.score(image, result.image)
        figures.append((score.psnr_cosparse, score.psnr_standard, result.seconds))
    return figures
