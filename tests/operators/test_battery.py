"""What every operator must do."""

import pickle

import numpy as np
import pytest

import csimage

RANDOM = np.random.RandomState(0)
KINDS = [
    {"operator": "gaussian", "block": 4},
    {"operator": "gaussian", "block": None},
    *(
        {"operator": operator, "pattern": pattern, "block": block}
        for operator, patterns in {
            "fourier": ("variable-density", "radial", "cartesian"),
            "hadamard": ("sequency", "scrambled", "variable-density"),
            "multiscale": ("standard", "gentle", "steep", "low-pass"),
        }.items()
        for pattern in patterns
        for block in (6, None)
    ),
    {"operator": "pixels"},
    {"matrix": RANDOM.standard_normal((7, 25))},
    {"matrix": np.repeat(RANDOM.randint(2, size=(4, 16)), 2, axis=0)},
]
SHAPES = [(8, 12), (7, 9), (1, 13), (6, 5, 3), "complex"]


def draw(shape, seed):
    random = np.random.RandomState(seed)
    if shape == "complex":
        return random.standard_normal((7, 10)) + 1j * random.standard_normal((7, 10))
    return random.standard_normal(shape)


@pytest.fixture(params=SHAPES, ids=str)
def shape(request):
    return request.param


@pytest.fixture(params=KINDS, ids=lambda kind: "-".join(str(v)[:9] for v in kind.values()))
def measured(request, shape):
    return csimage.sample(draw(shape, 1), 0.4, **request.param)


def test_adjoint_and_projection_against_the_dense_matrix(measured, shape):
    operator, x = measured.operator, draw(shape, 2)
    y = np.random.RandomState(3).standard_normal(measured.values.shape)
    assert np.vdot(operator.forward(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)).real)

    units = np.eye(x.view(float).size).view(x.dtype).reshape(-1, *x.shape)
    dense = np.stack([operator.forward(unit).ravel() for unit in units], axis=1)
    flat = x.view(float).ravel()
    np.testing.assert_allclose(operator.forward(x).ravel(), dense @ flat, atol=1e-12)

    nearest = flat + np.linalg.pinv(dense, 1e-9) @ (measured.values.ravel() - dense @ flat)
    projected = np.ascontiguousarray(operator.project(x, measured.values))
    np.testing.assert_allclose(projected.view(float).ravel(), nearest, atol=1e-7)
    np.testing.assert_allclose(operator.forward(projected), measured.values, atol=1e-8)
    np.testing.assert_allclose(operator.project(projected, measured.values), projected, atol=1e-8)
    assert np.array_equal(pickle.loads(pickle.dumps(operator)).forward(x), operator.forward(x))


def test_exported_patterns_give_the_values(measured, shape):
    if shape == "complex":
        shape, measured = (7, 10), csimage.sample(draw((7, 10), 1), 0.4, operator="hadamard")
    patterns, plane = measured.operator.patterns(), np.atleast_3d(draw(shape, 1))[..., 0]
    height, width = patterns.shape[1:]
    block = np.pad(plane, ((0, height), (0, width)))[:height, :width]
    expected = measured.values.ravel()[: len(patterns)]
    np.testing.assert_allclose(np.tensordot(patterns, block), expected, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS[2:-2], ids=str)
@pytest.mark.parametrize("rate", [0.1, 0.25, 0.6, 1.0])
def test_patterns_hit_the_rate(kind, rate):
    kind = kind | ({"block": 32} if kind.get("block") else {})
    assert csimage.sample(np.zeros((64, 96)), rate, **kind).rate == pytest.approx(rate, abs=1e-3)
