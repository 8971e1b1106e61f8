"""The products in 16-bit integers, against those in double precision."""

import numpy as np
import pytest

import csimage
from csimage.api.operator import built_operator

RANDOM = np.random.RandomState(0)
PICTURES = {
    "noise": RANDOM.standard_normal((75, 101)),
    "a bright, flat field": 1000 + RANDOM.standard_normal((75, 101)),
    "one star": 1e4 * np.eye(1, 75 * 101, 3000).reshape(75, 101),
    "colour": RANDOM.standard_normal((40, 37, 3)),
    "black": np.zeros((75, 101)),
}


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize(
    "settings",
    [
        {"rate": 0.3, "block": 33},
        {"rate": 0.5, "block": 5},
        {"rate": 0.25, "block": 16, "operator": "hadamard"},
        {"matrix": np.eye(64)[::3]},
    ],
    ids=["odd", "many small", "hadamard", "single pixels"],
)
@pytest.mark.parametrize("may_rotate", [False, True])
def test_the_error_is_a_small_share_of_the_variation(monkeypatch, name, settings, may_rotate):
    monkeypatch.setattr("csimage.operators.block_rows.ARE_QUICKER", True)
    built = built_operator(csimage.sample(PICTURES[name], **settings).operator)
    rows, planes = built.sensing.rows(), built.recipe.to_planes(PICTURES[name])
    exact = rows.forward(np.ascontiguousarray(planes))
    rough, values = rows.rough(exact, may_rotate=may_rotate)
    assert may_rotate or np.array_equal(values, exact.astype(np.float32))
    assert np.std(rough.forward(planes) - values) <= 1e-3 * np.std(planes)
    back = rows.adjoint(exact)
    error = rough.adjoint(values) - back
    assert np.linalg.norm(error) <= 1e-3 * np.linalg.norm(back)


@pytest.mark.parametrize("method", ["caiht", "tv", "tv:iterations=3", "fp", "linear"])
def test_the_last_step_is_exact(grey, method):
    name, _, count = method.partition(":iterations=")
    options = {"iterations": int(count)} if count else {}
    assert csimage.reconstruct(csimage.sample(grey, 0.25), name, **options).residual < 1e-6
