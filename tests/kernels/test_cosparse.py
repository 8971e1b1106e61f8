"""Each kernel against a plain twin."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csimage.kernels import cosparse
from csimage.transforms import differences


@pytest.fixture(params=[(1, 9, 14), (3, 6, 5), (1, 1, 7), (2, 8, 1), (1, 35, 19)], ids=str)
def x(request, small_strips):
    return np.random.RandomState(0).standard_normal(request.param).astype(np.float32)


def omega(x):
    """(channels, 2, H, W), with zeros where a difference would leave the image."""
    return np.stack([np.diff(x, axis=1, append=x[:, -1:]), np.diff(x, append=x[..., -1:])], axis=1)


def inside(x):
    mask = np.ones((2, *x.shape[1:]), bool)
    mask[0, -1] = mask[1, :, -1] = False
    return mask


def adjacency(weights):
    index = np.arange(weights[0].size).reshape(weights[0].shape)
    rows, columns = (
        np.r_[index[:-1].flat, index[:, :-1].flat],
        np.r_[index[1:].flat, index[:, 1:].flat],
    )
    links = np.r_[weights[0, :-1].flat, weights[1, :, :-1].flat]
    matrix = sparse.coo_array((links, (rows, columns)), (index.size,) * 2).toarray()
    return matrix + matrix.T


def test_magnitudes(x):
    sizes, expected = differences.magnitudes(x), np.linalg.norm(omega(x), axis=0)
    np.testing.assert_allclose(sizes[inside(x)], expected[inside(x)], rtol=1e-5)
    assert (sizes[~inside(x)] == cosparse.OUTSIDE).all()


def test_pooled_magnitudes():
    x = np.random.RandomState(1).standard_normal((1, 6, 7)).astype(np.float32)
    out, (down, across) = np.empty((2, 6, 7), np.float32), omega(x)[0] ** 2
    cosparse.difference_magnitudes(x, (0.5, 0.25, 0.125), 0, 6, out)
    for size, a, b in ((out[0, 2, 3], down, across), (out[1, 3, 2], across.T, down.T)):
        expected = a[2, 3] + a[2, [2, 4]].sum() / 2 + a[[1, 3], 3].sum() / 4 + b[2:4, 2:4].sum() / 8
        assert size**2 == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("taper", [0, 1, 2])
def test_thresholding_and_cosupport_selection(x, taper):
    sizes = differences.magnitudes(x)
    ordered = np.sort(sizes[inside(x)])
    for count in (1, len(ordered) // 2, len(ordered)):
        limit = differences.threshold(sizes, count)
        assert limit == ordered[count - 1]
        expected = np.where(sizes <= limit, 1, (limit / sizes) ** taper * (taper > 0)) * inside(x)
        weights = differences.cosupport(sizes.copy(), limit, taper=taper)
        np.testing.assert_allclose(weights, expected, rtol=1e-5)


def test_relaxed_projection_is_red_black_gauss_seidel(x):
    weights = (np.random.RandomState(1).rand(2, *x.shape[1:]) * inside(x)).astype(np.float32)
    links, g = 0.7 * adjacency(weights), x[0].ravel()
    expected, colours = g.copy(), np.indices(x.shape[1:]).sum(axis=0).ravel() % 2
    for colour in (0, 1) * 3:
        best = (g + links @ expected) / (1 + links.sum(axis=1))
        expected[colours == colour] = best[colours == colour]
    strengths = np.full(len(x), 0.7)
    np.testing.assert_allclose(
        differences.relax(x, weights, strengths, 3)[0].ravel(), expected, atol=1e-5
    )
    limit = np.linalg.solve(np.diag(1 + links.sum(axis=1)) - links, g)
    np.testing.assert_allclose(
        differences.relax(x, weights, strengths, 60)[0].ravel(), limit, atol=1e-4
    )


def test_exact_projection_gives_each_region_its_mean(x):
    chosen = ((np.random.RandomState(2).rand(2, *x.shape[1:]) < 0.4) * inside(x)).astype(np.float32)
    labels = connected_components(adjacency(chosen))[1].reshape(x.shape[1:])
    expected = np.empty_like(x)
    for label in np.unique(labels):
        expected[:, labels == label] = x[:, labels == label].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(differences.project(x, chosen), expected, atol=1e-6)


@pytest.mark.parametrize("isotropic", [True, False])
def test_primal_dual_step(x, isotropic):
    dual = (np.random.RandomState(3).randn(len(x), 2, *x.shape[1:]) * inside(x)).astype(np.float32)
    q = dual + omega(x) / (8 * 0.5)
    q /= np.maximum(np.sqrt((q**2).sum((0, 1) if isotropic else 0, keepdims=True)) / 1.2, 1)
    ahead = 2 * q - dual
    divergence = np.diff(ahead[:, 0], axis=1, prepend=0) + np.diff(ahead[:, 1], prepend=0)
    relaxed, out = dual + 1.5 * (q - dual), np.empty_like(x)
    differences.primal_dual_step(x, dual, (0.5, 1.2, 1.5, isotropic), out)
    np.testing.assert_allclose(out, x + 0.5 * divergence, atol=1e-5)
    np.testing.assert_allclose(dual, relaxed, atol=1e-5)
