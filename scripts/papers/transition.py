"""Where exhaustive search and ℓ1 minimisation stop recovering."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import csimage
from benchmarks.protocols import print_header, print_row
from papers.figures import curves
from papers.problems import SUCCESS, gaussian


def phases(quick: bool) -> Figure:
    """The ℓ1 phase transition at 200 x 500: successes in %"""
    sizes = [20, 100] if quick else [40, 60, 70, 80, 90, 100]
    return _sweep((200, 500), sizes, ["bp", "subgradient"], 1 if quick else 30)


def search(quick: bool) -> Figure:
    """Exhaustive search at 5 x 12: successes in %"""
    rank = csimage.kruskal_rank(gaussian(0, 5, 12, 1).A)
    print(f"The Kruskal rank is {rank}, so solutions of up to {rank // 2} non-zeros are unique.\n")
    return _sweep((5, 12), range(1, 6), ["l0", "bp"], 3 if quick else 100)


def _sweep(shape: tuple[int, int], sizes: Sequence[int], methods: list[str], trials: int) -> Figure:
    success = {method: [] for method in methods}
    print_header("k", *(f"`{method}`" for method in methods))
    for size in sizes:
        problems = [gaussian(seed, *shape, size) for seed in range(trials)]
        for method in methods:
            errors = np.array([p.error(csimage.solve(p.A, p.y, method).x) for p in problems])
            success[method].append(100 * np.mean(errors <= SUCCESS))
        print_row(size, *(f"{success[method][-1]:.0f}" for method in methods))
    return curves(sizes, "sparsity k", {"successes, %": success})
