"""Sound readings of unusual kinds: tables of pairs, counts, clipped ones, and unequal blocks."""

import numpy as np
import pytest
from skimage.transform import resize

import csimage
from csimage import InputError, InputWarning, Measurements

COINS = np.random.RandomState(0).randint(2, size=(400, 32, 32))


@pytest.fixture(scope="module")
def scene(root):
    return resize(csimage.read_image(root / "images/camera.png").astype(float), (32, 32))


def pairs(count, axis):
    """Patterns of 8 x 12 whose negatives come last (axis 0) or alternate (1), and their table."""
    both = np.stack([COINS[:count, :8, :12], 1 - COINS[:count, :8, :12]])
    table = np.tensordot(both, np.random.RandomState(1).rand(8, 12)).T
    return np.moveaxis(both, 0, axis).reshape(-1, 8, 12), table, np.moveaxis(table, 1, axis).ravel()


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("count", [20, 12])  # 12 pairs could also be two channels of 24 x 8
def test_a_table_of_pairs_and_its_noise_follow_the_order_of_the_patterns(count, axis):
    stack, table, readings = pairs(count, axis)
    for values, patterns in ((table, stack), (table.T, np.moveaxis(stack, 0, 2))):
        measured = Measurements.from_patterns(values, patterns, noise=values / 100)
        assert measured.shape == (8, 12)
        np.testing.assert_allclose(measured.values.ravel(), readings)
        np.testing.assert_allclose(measured.noise.ravel(), readings / 100)


def test_two_columns_are_channels_or_refused_if_the_patterns_are_not_pairs():
    table, stack = pairs(12, 0)[1], COINS[:24, :8, :12]
    assert Measurements.from_patterns(table, stack).shape == (24, 8, 2)
    with pytest.raises(InputError, match="12 pairs, but the negatives"):
        Measurements.from_patterns(table, stack[..., :10])


@pytest.mark.parametrize("name", ["y.npy", "rows.npy", "y.csv", "log.csv"])
def test_a_table_of_pairs_is_read_from_a_file(command, name):
    stack, table, readings = pairs(20, 0)
    np.save("patterns.npy", stack)
    np.save("y.npy", table)
    np.save("rows.npy", table.T)
    np.savetxt("y.csv", table, delimiter=",")
    np.savetxt("log.csv", np.c_[np.arange(20) / 50, table], delimiter=",", header="time,on,off")
    status, _, said = command(f"import {name} --patterns patterns.npy -o y.npz")
    assert not status and not said
    np.testing.assert_allclose(csimage.load("y.npz").values.ravel(), readings)


def test_a_log_of_pairs_that_lacks_a_column_is_refused(command):
    stack, table, _ = pairs(20, 0)
    np.save("patterns.npy", stack)
    np.savetxt("log.csv", np.c_[np.arange(20) / 50, table[:, 0]], delimiter=",")
    status, _, said = command("import log.csv --patterns patterns.npy -o y.npz")
    assert status and "two columns" in said


@pytest.mark.parametrize(("mean", "gain"), [(3, 1), (20, 1), (200, 0.37)])
def test_counts_from_beads_raise_no_alarm(mean, gain):
    random = np.random.RandomState(2)
    distances = np.indices((32, 32)) - random.uniform(4, 28, (8, 2, 1, 1))
    exact = np.tensordot(COINS, np.exp(-np.sum(distances**2, axis=1) / 3).sum(axis=0))
    counts = gain * random.poisson(mean * exact / exact.mean())
    assert not csimage.reconstruct(Measurements.from_patterns(counts, COINS), "tv").warnings


@pytest.mark.parametrize("is_symmetric", [True, False])
def test_signed_readings_that_clip_are_left_out_at_both_ends(scene, is_symmetric):
    exact = np.tensordot(2 * COINS - 1, scene - is_symmetric * 0.5)
    exact += np.random.RandomState(3).normal(0, 0.05, 400)
    # The symmetric range clips a single reading at its lower end.
    low, high = np.sort(exact)[[1, -9] if is_symmetric else [8, -9]] - 1e-3
    exact = exact - is_symmetric * (low + high) / 2
    low, high = np.array([low, high]) - is_symmetric * (low + high) / 2
    measured = Measurements.from_patterns(exact.clip(low, high), 2 * COINS - 1)
    with pytest.warns(InputWarning, match="left out"):
        result = csimage.reconstruct(measured, "tv")
    assert result.rejected.tolist() == np.flatnonzero((exact < low) | (exact > high)).tolist()


def test_blocks_with_unequal_numbers_of_readings_are_sound(root, psnr):
    picture = resize(csimage.read_image(root / "images/camera.png").astype(float), (128, 128))
    random = np.random.RandomState(4)
    matrix = random.standard_normal((128, 256))
    values = picture.reshape(8, 16, 8, 16).swapaxes(1, 2).reshape(64, -1) @ matrix.T
    counts = random.randint(24, 128, (64, 1))
    values[np.arange(128) >= counts] = np.nan
    result = csimage.reconstruct(Measurements.from_blocks(values, matrix, (128, 128)), "tv")
    assert result.converged and not result.warnings and psnr(picture, result.image) > 25
    values[0, 5] = np.nan
    with pytest.warns(InputWarning, match=r"lost or faulty: reading 5 \("):
        csimage.reconstruct(Measurements.from_blocks(values, matrix, (128, 128)), "linear")
