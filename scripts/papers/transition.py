"""Where exhaustive search and ℓ1 minimisation stop recovering."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

import csimage
from benchmarks.protocols import print_header, print_row
from papers.figures import curves
from papers.problems import Problem, gaussian
from papers.trials import Results, print_titles, solved, three_columns


def phases(quick: bool) -> Figure:
    """The ℓ1 phase transition at 200 x 500, with uniform non-zeros: no entry is off by 0.001"""

    def draw(seed: int, k: int) -> Problem:
        random = np.random.RandomState([seed, k])
        matrix, x = random.standard_normal((200, 500)), np.zeros(500)
        x[random.choice(500, k, replace=False)] = random.rand(k)
        return Problem(matrix, x, matrix @ x)

    def successes(results: Results) -> float:
        return 100 * float(np.mean(np.abs(results.differences).max(axis=1) < 1e-3))

    sizes, lines = [40] if quick else [40, 60, 70, 80], defaultdict(list)
    print_titles("method", "k")
    for method in ("subgradient", "bp"):
        for k in sizes:
            problems = [draw(seed, k) for seed in range(1 if quick else 60)]
            reported = "taken as 100 %" if k < 50 and method == "subgradient" else ""
            row = three_columns(
                [f"`{method}`", k], reported, problems, lambda r: f"{successes(r):.0f} %", method
            )
            for name, results in row.items():
                lines[name].append(successes(results))
    return curves(sizes, "sparsity k", {"successes, %": lines})


def search(quick: bool) -> Figure:
    """Exhaustive search at 5 x 12: successes in %"""
    rank = csimage.kruskal_rank(gaussian(0, 5, 12, 1).A)
    print(f"The Kruskal rank is {rank}, so solutions of up to {rank // 2} non-zeros are unique.\n")
    lines: Mapping[str, list[float]] = {"l0": [], "bp": []}
    print_header("k", *(f"`{method}`" for method in lines))
    for k in range(1, 6):
        problems = [gaussian(seed, 5, 12, k) for seed in range(3 if quick else 100)]
        for method, line in lines.items():
            line.append(solved(problems, method).successes)
        print_row(k, *(f"{line[-1]:.0f}" for line in lines.values()))
    return curves(range(1, 6), "sparsity k", {"successes, %": lines})
