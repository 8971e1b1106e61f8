"""The cosparse paper's comparison."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import csimage
from benchmarks.protocols import print_header, print_row
from papers.figures import curves
from papers.problems import cosparsity, piecewise_constant, random_cosupport

# The paper does not state its six pairs. These are its δ = m/d and ρ = (d − ℓ)/m; and rates with
# the number of shapes.
PAIRS = [(0.6, 0.1), (0.6, 0.2), (0.75, 0.1), (0.75, 0.3), (0.9, 0.1), (0.9, 0.3)]
SHAPES = [(0.15, 3), (0.25, 3), (0.25, 6), (0.4, 6), (0.4, 10), (0.6, 10)]
NOISE, TRIALS = 1e-3, 17
# A row's method and options, what the paper reports, and whether there is a published variant.
ROWS = {
    "CAIHT, adaptive": ("caiht", {"step": "adaptive"}, "23.83, 5.32 s", True),
    "CAIHT, constant": ("caiht", {"step": "constant"}, "23.15, 4.55 s", True),
    "AIHT": ("aiht", {}, "22.60, 25.72 s", True),
    "GAP, with the refit": ("gap", {}, "above CAIHT, 44.72 s", False),
    "AL1": ("al1", {"cosparsity": None}, "above CAIHT, 49.10 s", False),
    "AL1, with the refit": ("al1", {}, "", False),
    "CAIHT, not told ℓ": ("caiht", {"cosparsity": "auto"}, "", False),
}
RUNS = [(row, variant) for row in ROWS for variant in ("default", "published")[: 1 + ROWS[row][3]]]


def own_model(quick: bool) -> Figure:
    """The paper's signals, of 4096 unknowns: psnr_cosparse / psnr_standard in dB, and seconds"""

    def draw(seed: int, side: int, rate: float, rho: float) -> np.ndarray:
        return random_cosupport(seed, side, round(side**2 * (1 - rho * rate)))

    return _compare(draw, PAIRS, "δ and ρ", quick)


def shapes(quick: bool) -> Figure:
    """64² rectangles and discs: psnr_cosparse / psnr_standard in dB, and seconds"""
    return _compare(
        lambda seed, side, _, count: piecewise_constant(seed, side, count),
        SHAPES,
        "rate and shapes",
        quick,
    )


def _compare(draw: Callable, pairs: list[tuple], label: str, quick: bool) -> Figure:
    side, pairs, trials = (24, pairs[-1:], 1) if quick else (64, pairs, TRIALS)
    table = []
    for pair in pairs:
        images = [draw(seed, side, *pair) for seed in range(trials)]
        first = csimage.sample(images[0], pair[0], block=None, noise=NOISE)
        if not table:
            _trial(images[0], first, 0)  # compiles
        csimage.reconstruct(first, "linear")  # factorises the matrix, which all methods share
        table.append(np.mean([_trial(x, first, seed) for seed, x in enumerate(images)], axis=0))
    means = dict(zip(RUNS, np.mean(table, axis=0), strict=True))
    print_header("method", "the paper", "published variant", "default")
    for row, (_, _, reported, _) in ROWS.items():
        cells = (means.get((row, variant)) for variant in ("published", "default"))
        print_row(
            row,
            reported,
            *("" if c is None else "{:.1f} / {:.1f}, {:.2f} s".format(*c) for c in cells),
        )
    names = [row if variant == "default" else f"{row}, published" for row, variant in RUNS]
    psnr, _, seconds = (dict(zip(names, f, strict=True)) for f in np.transpose(table))
    labels = ["{}\n{}".format(*pair) for pair in pairs]
    return curves(labels, label, {"psnr_cosparse, dB": psnr, "seconds": seconds})


def _trial(image: np.ndarray, like: csimage.Measurements, seed: int) -> list[tuple[float, ...]]:
    noise = NOISE * np.random.RandomState(seed).standard_normal(like.values.shape)
    measured, figures = replace(like, values=like.operator.forward(image) + noise), []
    for row, variant in RUNS:
        method, options, *_ = ROWS[row]
        options = {"cosparsity": cosparsity(image), "variant": variant} | options
        result = csimage.reconstruct(measured, method, **options)
        score = csimage.score(image, result.image)
        figures.append((score.psnr_cosparse, score.psnr_standard, result.seconds))
    return figures
