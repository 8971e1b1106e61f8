"""Success, error and time against sparsity: the experiments of INCS and of FPB-DC."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from benchmarks.protocols import print_row
from papers.figures import curves
from papers.problems import gaussian
from papers.trials import Results, print_titles, solved, three_columns

TRIALS = 100
# The squared error, the SNR, the seconds and the RSS, from the paper's tables 1 to 4.
INCS_REPORTS = {
    "incs": {
        20: (1.31e-19, 223, 0.489, 1),
        50: (2.45e-18, 212, 0.609, 1),
        60: (7.60e-17, 211, 0.714, 1),
        70: (3.046, 157, 1.405, 0.875),
        80: (14.10, 35, 2.342, 0.572),
    },
    "nccs": {
        20: (5.79e-19, 226, 0.588, 1),
        50: (9.38e-18, 216, 0.668, 1),
        60: (0.793, 194, 1.072, 0.978),
        70: (7.342, 116, 2.037, 0.778),
        80: (17.69, 18, 2.416, 0.537),
    },
    "sl0": {
        20: (2.29e-8, 77, 0.00009, 1),
        50: (1.70e-8, 88, 0.00012, 1),
        60: (1.245, 84, 0.00012, 0.967),
        70: (14.79, 27, 0.0001, 0.623),
        80: (24.00, 6, 0.00009, 0.522),
    },
    "bp": {
        20: (5.48e-18, 205, 0.123, 1),
        50: (0.454, 112, 0.166, 0.796),
        60: (3.576, 20, 0.168, 0.541),
        70: (10.01, 7, 0.185, 0.507),
        80: (18.30, 4, 0.184, 0.501),
    },
}
# What the text says of its figures 1 to 4.
FPB_REPORTS = {
    "fpb": {11: "90 %", 12: "38 dB", 13: "43 dB, once", 15: "10 %", 17: "0 %", 20: "7 dB"},
    "fp": {11: "18 %", 12: "20 dB", 13: "29 dB, once", 15: "0 %", 20: "4 dB"},
    "lasso": {11: "70 %", 12: "20 dB", 13: "26 dB, once", 15: "0 %", 20: "7 dB"},
    "group-lasso": {15: "", 17: "", 20: ""},
}


def incs(quick: bool) -> Figure:
    """128 x 256, k non-zeros: the means of the squared error, the SNR, the time and the RSS"""
    layout = "{:.2g}, {:.0f} dB, {:.2g} s, {:.2f}".format

    def cell(results: Results) -> str:
        squares, right = results.differences**2, np.abs(results.differences) <= 1e-4
        return layout(squares.sum(axis=1).mean(), results.snr, results.seconds.mean(), right.mean())

    lines, sizes = defaultdict(list), [20] if quick else list(INCS_REPORTS["incs"])
    print_titles("method", "k")
    for method, reports in INCS_REPORTS.items():
        for k in sizes:
            problems = [gaussian(seed, 128, 256, k) for seed in range(1 if quick else TRIALS)]
            row = three_columns([f"`{method}`", k], layout(*reports[k]), problems, cell, method)
            for name, results in row.items():
                lines[name].append(results)
    panels = {
        "successes, %": {name: [r.successes for r in line] for name, line in lines.items()},
        "mean SNR, dB": {name: [r.snr for r in line] for name, line in lines.items()},
        "seconds": {name: [r.seconds.mean() for r in line] for name, line in lines.items()},
    }
    return curves(sizes, "sparsity k", panels, log=["seconds"])


def fpb(quick: bool) -> Figure:
    """256 x 512, k non-zero groups of 8, x of norm 1: successes, and the mean SNR"""

    def draw(k: int) -> list:
        problems = (gaussian(seed, 256, 512, k, 8) for seed in range(1 if quick else TRIALS))
        return [p._replace(x=p.x / (n := np.linalg.norm(p.x)), y=p.y / n) for p in problems]

    def cell(results: Results) -> str:
        return f"{results.successes:.0f} %, {results.snr:.0f} dB"

    sizes = [11, 15] if quick else list(FPB_REPORTS["fpb"])
    successes = defaultdict(lambda: np.full(len(sizes), np.nan))
    print_titles("method", "k")
    for method, reports in FPB_REPORTS.items():
        options = {"group_size": 8} if method in ("fpb", "group-lasso") else {}
        for k in (k for k in sizes if k in reports):
            row = three_columns([f"`{method}`", k], reports[k], draw(k), cell, method, **options)
            for name, results in row.items():
                successes[name][sizes.index(k)] = results.successes
    for label, k, method, options in (
        ("`fpb`, `printed_sign=True`", 11, "fpb", {"group_size": 8, "printed_sign": True}),
        ('`fpb`, `shrinkage="block"`', 17, "fpb", {"group_size": 8, "shrinkage": "block"}),
        ("`fp`, `a=1`", 11, "fp", {"a": 1}),
    ):
        print_row(label, k, "", cell(solved(draw(k), method, variant="published", **options)), "")
    return curves(sizes, "sparsity k", {"successes, %": successes})
