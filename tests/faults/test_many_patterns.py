"""Ghost imaging: far more patterns than pixels, which are factorised on the side of the pixels."""

import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import csimage
from csimage import InputError, InputWarning, Measurements
from csimage.operators.blocks.readings_model import DenseModel, RedundantModel

RANDOM = np.random.RandomState(0)
COUNT = 2400
STACKS = {
    "coins": RANDOM.randint(2, size=(COUNT, 12, 16)),
    "speckle": gaussian_filter(RANDOM.standard_normal((COUNT, 12, 16)), (0, 0.8, 0.8)) ** 2,
    "signs": RANDOM.choice([-1, 1], size=(COUNT, 12, 16)),
}


@pytest.fixture
def scene(grey):
    return grey[:48:4, :64:4].astype(float)


def error(scene, result):
    return np.linalg.norm(result.image - scene) / np.linalg.norm(scene)


@pytest.mark.parametrize("name", STACKS)
def test_exact_readings_give_the_scene_with_no_large_factorisation(scene, name, monkeypatch):
    sizes = []
    for routine in (np.linalg.eigh, np.linalg.cholesky):
        counted = lambda matrix, *rest, f=routine: sizes.append(len(matrix)) or f(matrix, *rest)  # noqa: E731
        monkeypatch.setattr(np.linalg, routine.__name__, counted)
    stack = STACKS[name][1:]  # a matrix that no other test has factorised
    result = csimage.reconstruct(Measurements.from_patterns(np.tensordot(stack, scene), stack))
    assert error(scene, result) < 1e-4 and result.converged and not result.offset
    assert scene.size in sizes and max(sizes) < COUNT / 4


@pytest.mark.parametrize("name", STACKS)
def test_the_noise_the_offset_and_the_faults_are_found(scene, name):
    clean, random = np.tensordot(STACKS[name], scene), np.random.RandomState(1)
    noise, offset = 0.01 * clean.std(), 3 * clean.std()
    values = clean + offset + random.normal(0, noise, COUNT)
    ruined = np.sort(random.choice(COUNT, 120, replace=False))
    values[ruined] *= np.resize([0, 0.5, np.nan], 120)
    is_harmed = ~(np.abs(values - clean - offset) < 8 * noise)
    with pytest.warns(InputWarning, match="left out"):
        result = csimage.reconstruct(Measurements.from_patterns(values, STACKS[name]))
    assert set(np.flatnonzero(is_harmed)) <= set(result.rejected) <= set(ruined)
    assert result.noise == pytest.approx(noise, rel=0.1)
    assert result.offset == pytest.approx(offset, rel=0.02)
    least_squares = np.linalg.lstsq(
        STACKS[name].reshape(COUNT, -1), clean + random.normal(0, noise, COUNT)
    )[0]
    assert error(scene, result) < 1.5 * np.linalg.norm(
        least_squares - scene.ravel()
    ) / np.linalg.norm(scene)


def test_more_readings_may_be_lost_than_there_are_pixels(scene):
    values = np.tensordot(STACKS["coins"], scene)
    values[::8] = np.nan
    with pytest.warns(InputWarning, match="left out"):
        result = csimage.reconstruct(Measurements.from_patterns(values, STACKS["coins"]))
    assert error(scene, result) < 1e-4


def test_blocks_at_the_edge_and_pixels_that_no_pattern_sees(grey):
    matrix, image = STACKS["coins"][:1100, :6, :6].reshape(-1, 36).copy(), grey[:15, :20]
    matrix[:, 7] = 0
    values = csimage.sample(image, matrix=matrix).values
    result = csimage.reconstruct(Measurements.from_blocks(values, matrix, image.shape))
    is_seen = np.ones(image.shape, bool)
    is_seen[1::6, 1::6] = False
    np.testing.assert_allclose(result.image[is_seen], image[is_seen], atol=1e-3)
    assert np.abs(result.image - image).max() < 0.3


def test_the_model_is_the_dense_one_where_all_patterns_have_one_energy():
    stack = np.reshape([RANDOM.permutation(48) < 20 for _ in range(200)], (200, 6, 8)) * 1.0
    matrix, readings = stack.reshape(200, -1), RANDOM.standard_normal((2, 200))
    dense, redundant = DenseModel(stack), RedundantModel(stack, matrix.T @ matrix)
    expected = dense.precision.among(np.arange(200))
    close = {"atol": 0.03 * expected.max()}
    np.testing.assert_allclose(redundant.precision.among(np.arange(200)), expected, **close)
    np.testing.assert_allclose(redundant.precision.times(np.eye(200)), expected, **close)
    np.testing.assert_allclose(redundant.precision.diagonal, np.diag(expected), **close)
    np.testing.assert_allclose(redundant.estimate(readings), dense.estimate(readings), atol=2e-3)


def test_the_memory_follows_the_patterns(scene):
    stack = np.random.RandomState(0).randint(2, size=(20000, 12, 16), dtype=np.uint8)
    values = np.tensordot(stack, scene)
    csimage.reconstruct(Measurements.from_patterns(values[:COUNT], stack[:COUNT]))  # compiles
    tracemalloc.start()
    result = csimage.reconstruct(Measurements.from_patterns(values, stack))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error(scene, result) < 1e-4 and peak < 2 * 4 * stack.size


def test_the_limit_is_on_the_entries():
    stack = np.broadcast_to(np.uint8(1), (300_000, 32, 32))
    with pytest.raises(InputError, match=r"307,200,000 entries.* limit of 268,435,456"):
        Measurements.from_patterns(np.ones(300_000), stack)
