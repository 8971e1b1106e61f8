"""The tables of TTCG."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

import csimage
from benchmarks.protocols import print_header, print_row
from papers.figures import curves
from papers.problems import orthonormal, with_noise

POWERS, NOISE = (0.3, 0.4, 0.5, 0.6), 0.01


def run(quick: bool) -> Figure:
    """n/4 orthonormal rows: the largest relative error; with noise, over the oracle's"""
    variants = list(product(("phi1", "phi2"), (0, 1, 10, 100)))
    cases = [(2048, 10, variants), (4096, 3, variants[:1]), (8192, 3, variants[:1])]
    exact, noisy = {}, {}
    print_header("n", "smoothing", "ratio", *(f"p = {p}" for p in POWERS))
    for size, trials, chosen in [(512, 1, variants[::7])] if quick else cases:
        problems = [orthonormal(seed, size) for seed in range(trials)]
        spoilt = [with_noise(problem, seed, NOISE) for seed, problem in enumerate(problems)]
        oracles = np.array([problem.error(problem.oracle()) for problem in spoilt])
        for smoothing, ratio in chosen:
            name, options = (
                f"{size}, {smoothing}, {ratio}",
                {"smoothing": smoothing, "ratio": ratio},
            )
            exact[name] = [_errors(problems, p=p, **options).max() for p in POWERS]
            noisy[name] = [
                (_errors(spoilt, p=p, noise=NOISE, **options) / oracles).max() for p in POWERS
            ]
            cells = (f"{a:.0e}; {b:.2f}" for a, b in zip(exact[name], noisy[name], strict=True))
            print_row(size, smoothing, ratio, *cells)
    panels = {"relative error": exact, "with noise, over the oracle's": noisy}
    return curves(POWERS, "p", panels, log=["relative error"])


def _errors(problems: list, **options: object) -> np.ndarray:
    return np.array([p.error(csimage.solve(p.A, p.y, "ttcg", **options).x) for p in problems])
