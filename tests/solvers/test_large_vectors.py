"""The routes that `solve` takes for a large matrix, on small matrices that are declared large."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import csimage
from csimage.api.inputs import vector_problem
from csimage.engine import vectors
from csimage.solvers.vector import system
from papers.problems import gaussian, with_noise

EASY = gaussian(0, 200, 400, 8, group_size=2)
PHASES = np.exp(1j * np.arange(400))


@pytest.fixture(autouse=True)
def all_large(monkeypatch):
    monkeypatch.setattr(vectors, "LARGE", 0)
    monkeypatch.setattr(vector_problem, "DENSE_ENTRIES", 0)


@pytest.fixture
def no_factorising(monkeypatch):
    monkeypatch.setattr(vectors, "factorise", lambda *_: pytest.fail("the matrix was factorised"))


@pytest.mark.usefixtures("no_factorising")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("method", ["bp", "incs", "fpb"])
def test_working_sets_find_a_planted_solution(method, imaginary, form):
    A = EASY.A + imaginary * EASY.A[::-1, ::-1] if imaginary else EASY.A
    x = EASY.x * PHASES if imaginary else EASY.x
    A = np.geomspace(1e3, 1e6, 210)[:, None] * np.r_[A, A[:10] + A[10:20]]
    result = csimage.solve(form(A), A @ x, method, **({"group_size": 2} if method == "fpb" else {}))
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-5)


@pytest.mark.parametrize("sparsity", [6, 15, 30, 45])
def test_weighted_bp_reaches_the_linear_programs_minimum(sparsity):
    A, _, y = gaussian(1, 100, 200, sparsity)
    weights = np.random.RandomState(0).uniform(0.5, 2, 200) * (np.arange(200) > 2)
    least = linprog(np.tile(weights, 2), A_eq=np.c_[A, -A], b_eq=y).fun
    x = csimage.solve(A, y, "bp", weights=weights.tolist()).x
    assert weights @ np.abs(x) == pytest.approx(least, rel=1e-6)
    assert np.linalg.norm(A @ x - y) < 1e-6 * np.linalg.norm(y)


@pytest.mark.parametrize(("weight", "support"), [(1.0, [399]), (3.0, range(10))])
def test_bp_takes_the_exact_fit_of_least_norm(weight, support):
    """Column 398 fits y at a cost of 1, ten columns at 10/12, and the last at weight·5/12."""
    A = EASY.A.copy()
    A[:, -2:] = A[:, :10].sum(axis=1, keepdims=True) / [12, 5]
    x = csimage.solve(A, A[:, -2], "bp", weights=[1.0] * 399 + [weight]).x
    assert np.flatnonzero(np.abs(x) > 1e-6).tolist() == list(support)


def test_bp_heeds_a_row_that_nearly_repeats_another():
    A = np.r_[EASY.A, EASY.A[:1] + 1e-5 * EASY.A[1, ::-1]]
    y = A @ EASY.x + 1e-5 * (np.eye(201)[0] - np.eye(201)[-1])
    assert np.linalg.norm(A @ csimage.solve(A, y, "bp").x - y) < 1e-6


def test_bp_fits_what_it_can_of_inconsistent_rows():
    A, y = np.r_[EASY.A, EASY.A[:5]], np.r_[EASY.y + 0.1 * (np.arange(200) < 5), EASY.y[:5] - 0.1]
    result = csimage.solve(A, y, "bp")
    assert result.converged and EASY.error(result.x) < 1e-6


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_values_that_no_column_explains_give_zero(form):
    A = np.r_[EASY.A, np.zeros((1, 400))]
    assert not csimage.solve(form(A), np.eye(201)[-1], "bp").x.any()


@pytest.mark.usefixtures("no_factorising")
@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("share", [0.5, 0.02])
def test_the_lassos_meet_their_optimality_conditions(size, share):
    A, _, y = with_noise(gaussian(0, 500, 1000, 30, group_size=4), 0, 0.01)
    weight = share * np.abs(A.T @ y).max()
    x = csimage.solve(A, y, "group-lasso", regularisation=weight, group_size=size).x
    groups, correlation = x.reshape(-1, size), (A.T @ (y - A @ x)).reshape(-1, size)
    norms = np.linalg.norm(groups, axis=1, keepdims=True)
    np.testing.assert_allclose(correlation * norms, weight * groups, atol=1e-7)
    assert x.any() and np.linalg.norm(correlation, axis=1).max() <= weight + 1e-7


@pytest.mark.usefixtures("no_factorising")
def test_fp_reaches_a_stationary_point_of_its_own_objective():
    A, y = EASY.A, EASY.y / np.linalg.norm(EASY.y)
    x = csimage.solve(A, y, "fp", regularisation=0.02, a=3, tolerance=1e-10).x
    slope = 0.02 * np.sign(x) / (1 + 3 * np.abs(x)) ** 2
    np.testing.assert_allclose((A.T @ (y - A @ x))[x != 0], slope[x != 0], atol=1e-7)


@pytest.mark.usefixtures("no_factorising")
@pytest.mark.parametrize(("method", "factor"), [("bp", 5), ("fp", 1.5), ("incs", 1.5)])
def test_working_sets_do_not_fit_noise(method, factor):
    noisy = with_noise(EASY, 0, 0.005)
    x = csimage.solve(noisy.A, noisy.y, method, noise=0.005).x
    assert noisy.error(x) < factor * noisy.error(noisy.oracle())


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("condition", [1, 1e3, 1e7])
def test_projections_converge_to_the_closed_form(condition, imaginary):
    """The three conditions take single precision, double precision and the SVD."""
    random = np.random.RandomState(0)
    wide = EASY.A[:40] + imaginary * EASY.A[40:80] if imaginary else EASY.A[:40]
    mixing = np.linalg.qr(random.standard_normal((40, 40)))[0] / np.geomspace(1, condition, 40)
    A, (x, z, away) = mixing @ wide, random.standard_normal((3, 400)).astype(wide.dtype)
    factorised = system.factorise(A, A @ z, 1e-16, [np.float32, np.float64])
    for damping in (0.0, 0.3, 0.01):
        stacked = np.r_[A, damping**0.5 * np.eye(400)] if damping else wide
        exact = (
            x
            + np.linalg.lstsq(stacked, np.r_[A @ (z - x), 0 * x] if damping else wide @ (z - x))[0]
        )
        for power in range(45):
            found = factorised.project(x + 0.3**power * away, damping)
            assert power != 12 or np.abs(found - exact).max() < 1e-4
        np.testing.assert_allclose(found, exact, atol=1e-7 if condition > 1 else 1e-11)


@pytest.mark.parametrize("method", ["sl0", "ttcg"])
def test_an_early_finish_changes_only_the_work(monkeypatch, method):
    problems = [gaussian(seed, 50, 400, k) for seed in range(2) for k in (4, 13, 16, 19)]
    early = [csimage.solve(p.A, p.y, method) for p in problems]
    monkeypatch.setattr(vectors, "LARGE", np.inf)
    full = [csimage.solve(p.A, p.y, method) for p in problems]
    successes = [
        [p.error(r.x) < 1e-5 for p, r in zip(problems, rs, strict=True)] for rs in (early, full)
    ]
    assert successes[0] == successes[1] and 0 < sum(successes[0]) < len(problems)
    assert early[0].iterations < full[0].iterations / 3


def test_noisy_incs_leaves_a_crowded_support_to_its_full_search(monkeypatch):
    A, _, y = with_noise(gaussian(0, 300, 1200, 75), 0, 0.03)
    factorised, factorise = [], vectors.factorise
    monkeypatch.setattr(vectors, "factorise", lambda *a: factorised.append(a) or factorise(*a))
    csimage.solve(A, y, "lasso", noise=0.03)
    assert not factorised
    csimage.solve(A, y, "incs", noise=0.03)
    assert factorised


def test_a_hard_problem_takes_no_more_iterations_than_with_the_svd(monkeypatch):
    A, _, y = gaussian(0, 100, 200, 55)
    large = csimage.solve(A, y, "bp", tolerance=1e-10)
    monkeypatch.setattr(vectors, "LARGE", np.inf)
    assert large.iterations <= csimage.solve(A, y, "bp", tolerance=1e-10).iterations + 40


def test_iht_settles_far_from_the_data():
    A, _, y = gaussian(0, 250, 600, 95)
    assert csimage.solve(A, y, "iht", sparsity=30, tolerance=1e-11).converged


def test_stopping_short_is_reported():
    result = csimage.solve(EASY.A, EASY.y, "bp", iterations=2)
    assert result.iterations == 2 and not result.converged
