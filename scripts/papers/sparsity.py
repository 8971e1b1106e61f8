"""Success, error and SNR against sparsity: the experiments of INCS and of FPB-DC."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

import csimage
from benchmarks.protocols import print_header, print_row
from papers.figures import curves
from papers.problems import SUCCESS, Problem, gaussian

TRIALS = 100


def incs(quick: bool) -> Figure:
    """128 x 256, k non-zeros: successes in %, and mean SNR in dB"""
    return _sweep(
        lambda seed, k: gaussian(seed, 128, 256, k),
        [20, 60] if quick else [20, 40, 50, 60, 70, 80],
        {"incs": {}, "nccs": {}, "sl0": {}, "bp": {}},
        2 if quick else TRIALS,
    )


def fpb(quick: bool) -> Figure:
    """256 x 512, k non-zero groups of 8: successes in %, and mean SNR in dB"""
    return _sweep(
        lambda seed, k: gaussian(seed, 256, 512, k, group_size=8),
        [8, 16] if quick else [8, 12, 15, 16, 20, 24],
        {"fpb": {"group_size": 8}, "group-lasso": {"group_size": 8}, "fp": {}, "lasso": {}},
        1 if quick else TRIALS,
    )


def _sweep(
    draw: Callable[[int, int], Problem], sizes: Sequence[int], methods: dict[str, dict], trials: int
) -> Figure:
    success, error, snr = ({method: [] for method in methods} for _ in range(3))
    print_header("k", *(f"`{method}`" for method in methods))
    for size in sizes:
        problems = [draw(seed, size) for seed in range(trials)]
        for method, options in methods.items():
            errors = np.array(
                [p.error(csimage.solve(p.A, p.y, method, **options).x) for p in problems]
            )
            success[method].append(100 * np.mean(errors <= SUCCESS))
            error[method].append(errors.mean())
            snr[method].append(np.mean(-20 * np.log10(errors.clip(1e-16))))
        print_row(size, *(f"{success[m][-1]:.0f} %, {snr[m][-1]:.0f} dB" for m in methods))
    panels = {"successes, %": success, "mean relative error": error, "mean SNR, dB": snr}
    return curves(sizes, "sparsity k", panels, log=["mean relative error"])
