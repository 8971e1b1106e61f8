"""`solve` beside SPGL1 and scikit-learn: our speed over the peer's, and the relative errors"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import spgl1
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.linear_model import Lasso
from threadpoolctl import threadpool_limits

import csimage
from benchmarks.protocols import Data, print_header, print_row
from benchmarks.timing import race
from csimage.comparison.vectors.problems import sparse_vector

METHODS = ["bp", "fp", "incs", "sl0", "ttcg"]


def gaussian(random: np.random.RandomState, rows: int, columns: int) -> np.ndarray:
    return random.standard_normal((rows, columns)) / np.sqrt(rows)


def partial_dct(random: np.random.RandomState, rows: int, columns: int) -> LinearOperator:
    kept = np.sort(random.choice(columns, rows, replace=False))

    def adjoint(values: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(columns)
        spectrum[kept] = values.ravel()
        return fft.idct(spectrum, norm="ortho")

    return LinearOperator(
        (rows, columns), lambda x: fft.dct(x.ravel(), norm="ortho")[kept], adjoint, dtype=float
    )


def sparse_signs(random: np.random.RandomState, rows: int, columns: int) -> sparse.csr_array:
    """Sixteen entries of ±1/4 in each column."""
    places = random.randint(rows, size=16 * columns), np.arange(columns).repeat(16)
    return sparse.csr_array((random.choice([-0.25, 0.25], 16 * columns), places), (rows, columns))


# The matrix, its rows and columns, the non-zeros, their group size, and the noise's share of y.
CASES = {
    "1500 x 6000, 200 non-zeros": (gaussian, 1500, 6000, 200, 1, 0.0),
    "the same, 1 % noise": (gaussian, 1500, 6000, 200, 1, 0.01),
    "the same, in groups of 8": (gaussian, 1500, 6000, 200, 8, 0.0),
    "2000 x 5000, 400": (gaussian, 2000, 5000, 400, 1, 0.0),
    "600 x 9000, 50": (gaussian, 600, 9000, 50, 1, 0.0),
    "700 x 2000, 215, near the limit of ℓ1": (gaussian, 700, 2000, 215, 1, 0.0),
    "100 x 300, 15": (gaussian, 100, 300, 15, 1, 0.0),
    "DCT operator, 8192 x 32768, 1000": (partial_dct, 8192, 32768, 1000, 1, 0.0),
    "sparse matrix, 4000 x 16000, 400": (sparse_signs, 4000, 16000, 400, 1, 0.0),
}


def run(data: Data, methods: list[str] | None) -> None:
    with threadpool_limits(1):
        print_header("problem", "SPGL1", *(f"`{method}`" for method in methods or METHODS))
        for name, case in CASES.items():
            print_row(name, *_recovery(methods or METHODS, *case))
        print()
        _lasso()


def _recovery(
    methods: list[str],
    matrix: Callable[..., Any],
    rows: int,
    columns: int,
    sparsity: int,
    group_size: int,
    noise_share: float,
) -> list[str]:
    random = np.random.RandomState(11)
    A = matrix(random, rows, columns)
    x = sparse_vector(random, columns, sparsity // group_size, group_size)
    noise = noise_share * np.linalg.norm(A @ x) / np.sqrt(rows)
    y = A @ x + noise * random.standard_normal(rows)
    jobs = {"SPGL1": partial(_spgl1, A, y, noise * np.sqrt(rows), group_size)}
    for method in methods:
        if group_size == 1:
            jobs[method] = partial(_solve, A, y, method, noise=noise)
        elif grouped := {"bp": "group-lasso", "fp": "fpb"}.get(method):
            jobs[method] = partial(_solve, A, y, grouped, group_size=group_size)
    results = race(jobs, rounds=2, clock=time.process_time)
    peer, cells = results["SPGL1"][0], {}
    for name, (seconds, found) in results.items():
        speed = f"{seconds:.2g} s" if name == "SPGL1" else f"{peer / seconds:.2g}"
        cells[name] = f"{speed} ({np.linalg.norm(found - x) / np.linalg.norm(x):.0e})"
    return [cells.get(name, "") for name in ("SPGL1", *methods)]


def _solve(A: Any, y: np.ndarray, method: str, **options: Any) -> np.ndarray:
    return csimage.solve(A, y, method, **options).x


def _spgl1(A: Any, y: np.ndarray, radius: float, group_size: int) -> np.ndarray:
    """SPGL1 with its defaults. For groups it takes the norm, its dual and the projection."""
    if group_size == 1:
        return spgl1.spgl1(A, y, sigma=radius)[0]

    def norms(x: np.ndarray) -> np.ndarray:
        return np.linalg.norm(x.reshape(-1, group_size), axis=1)

    def project(x: np.ndarray, weights: float, tau: float) -> np.ndarray:
        old = np.maximum(norms(x), 1e-300)
        return x * (spgl1.oneprojector(old, weights, tau) / old).repeat(group_size)

    return spgl1.spgl1(
        A,
        y,
        sigma=radius,
        project=project,
        primal_norm=lambda x, _: norms(x).sum(),
        dual_norm=lambda x, _: norms(x).max(),
    )[0]


def _lasso() -> None:
    """Each gets the matrix in the memory order that it prefers, and its default tolerance."""
    print_header("lasso", "λ / max Aᵀy", "scikit-learn", "`lasso`", "our objective / its − 1")
    for rows, columns, sparsity in ((1500, 6000, 200), (600, 9000, 50), (4000, 1000, 100)):
        random = np.random.RandomState(12)
        A = gaussian(random, rows, columns)
        y = A @ sparse_vector(random, columns, sparsity) + 0.004 * random.standard_normal(rows)
        for share in (0.1, 0.01, 0.001):
            weight = share * np.abs(A.T @ y).max()
            model = Lasso(weight / rows, fit_intercept=False, copy_X=False, max_iter=10_000)
            jobs = {
                "peer": partial(model.fit, np.asfortranarray(A), y),
                "ours": partial(_solve, A, y, "lasso", regularisation=weight),
            }
            (peer, _), (seconds, found) = race(jobs, clock=time.process_time).values()
            theirs, ours = (
                np.sum((A @ x - y) ** 2) / 2 + weight * np.abs(x).sum()
                for x in (model.coef_, found)
            )
            cells = f"{peer:.2g} s", f"{peer / seconds:.2g}", f"{ours / theirs - 1:.0e}"
            print_row(f"{rows} x {columns}, {sparsity}", str(share), *cells)
