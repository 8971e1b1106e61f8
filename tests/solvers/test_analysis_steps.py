"""The defining step of each analysis method, against a plain twin on dense matrices."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

import csimage
from papers.problems import cosparsity, piecewise_constant

SIDE = 16
IMAGE = piecewise_constant(3, SIDE, 3)
MEASURED = csimage.sample(IMAGE, 0.35)
A, Y = MEASURED.operator.patterns().reshape(-1, SIDE**2), MEASURED.values.ravel()
DIFFERENCE = np.diff(np.eye(SIDE), axis=0)
OMEGA = np.vstack([np.kron(DIFFERENCE, np.eye(SIDE)), np.kron(np.eye(SIDE), DIFFERENCE)])
# While the regions form, twice the stated non-zero differences are allowed.
ZEROS = len(OMEGA) - 2 * (len(OMEGA) - cosparsity(IMAGE))


def iterates(method, **options):
    seen = []
    csimage.reconstruct(
        MEASURED, method, callback=lambda progress: seen.append(progress.image.ravel()), **options
    )
    return seen


def cosupport(x):
    sizes = np.abs(OMEGA @ x)
    return sizes <= np.sort(sizes)[ZEROS - 1]


def project(x, rows):
    basis = null_space(OMEGA[rows])
    return basis @ (basis.T @ x)


def misfit(x):
    return np.linalg.norm(Y - A @ x)


def thresholded(x):
    return project(x, cosupport(x))


def constant_length(x, gradient, rows):
    return 1.0


def adaptive_length(x, gradient, rows):
    moved = A @ project(gradient, cosupport(gradient) & rows)
    length = max((Y - A @ x) @ moved / (moved @ moved), 1)
    while length > 1 and misfit(thresholded(x + length * gradient)) >= misfit(x):
        length = max(length / 2, 1)
    return length


def searched_length(x, gradient, rows):
    def cost(log_length):
        return misfit(thresholded(x + np.exp(log_length) * gradient))

    low, high, golden = np.log(0.5), np.log(4 * SIDE**2 / len(A)), (5**0.5 - 1) / 2
    for _ in range(5):
        left, right = high - golden * (high - low), low + golden * (high - low)
        low, high, best = (low, right, left) if cost(left) < cost(right) else (left, high, right)
    return np.exp(best)


@pytest.mark.parametrize(
    ("method", "options", "rule"),
    [
        ("caiht", {"step": "constant"}, constant_length),
        ("caiht", {"step": "adaptive"}, adaptive_length),
        ("aiht", {}, searched_length),
    ],
)
def test_the_exact_phase_is_a_gradient_step_and_a_projection(method, options, rule):
    relaxed, *exact = iterates(method, cosparsity=cosparsity(IMAGE), iterations=1, **options)
    relaxed = relaxed + A.T @ (Y - A @ relaxed)  # that phase ends on the data
    x, rows, lengths = thresholded(relaxed), cosupport(relaxed), []
    for found in exact[:3]:
        gradient = A.T @ (Y - A @ x)
        lengths.append(rule(x, gradient, rows))
        moved = x + lengths[-1] * gradient
        x, rows = thresholded(moved), cosupport(moved)
        np.testing.assert_allclose(found, x, atol=1e-5)
    assert len(lengths) == 3 and (rule is constant_length or max(lengths) > 1.2)


def test_gap_drops_the_large_rows_and_minimises_the_rest():
    unseen, rows = null_space(A), np.ones(len(OMEGA), bool)
    for previous, x in pairwise([None, *iterates("gap")[:3]]):
        if previous is not None:
            sizes = np.abs(OMEGA @ previous) * rows
            rows &= sizes <= 0.5 * sizes.max()
        best = x - unseen @ np.linalg.lstsq(OMEGA[rows] @ unseen, OMEGA[rows] @ x)[0]
        assert misfit(x) < 1e-5
        assert np.linalg.norm(OMEGA[rows] @ x) < 1.01 * np.linalg.norm(OMEGA[rows] @ best)


def test_al1_reaches_the_linear_programs_minimum(grey):
    measured, count = csimage.sample(grey[:SIDE, 40 : 40 + SIDE], 0.35), len(OMEGA)
    least = linprog(
        np.r_[np.zeros(SIDE**2), np.ones(count)],
        A_ub=np.block([[OMEGA, -np.eye(count)], [-OMEGA, -np.eye(count)]]),
        b_ub=np.zeros(2 * count),
        A_eq=np.pad(A, ((0, 0), (0, count))),
        b_eq=measured.values.ravel(),
        bounds=(None, None),
    ).fun
    found = csimage.reconstruct(measured, "al1", tolerance=1e-5).image.ravel()
    assert np.abs(OMEGA @ found).sum() == pytest.approx(least, rel=1e-3)
