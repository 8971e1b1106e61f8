"""Pattern pairs are used by their differences if, and only if, their sums disagree."""

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter
from skimage.transform import resize

import csimage
from benchmarks.instruments import patterns
from csimage import InputError, InputWarning, Measurements

COUNT = 256
FAMILIES = {family: patterns(family, 32, COUNT) * 1.0 for family in ("coins", "Walsh")}
NOISE = 0.1 * np.random.RandomState(1).standard_normal((COUNT, 2))
ROOM = np.random.RandomState(2).uniform(0, 30, (COUNT, 1))


@pytest.fixture(scope="module")
def scene(root):
    return resize(csimage.read_image(root / "images/camera.png").astype(float), (32, 32))


def table_of(shown, scene):
    return np.tensordot(np.stack([shown, 1 - shown], 1), scene) + NOISE


def camera(table, shown, axis=1, noise=None):
    stack = np.stack([shown, 1 - shown], axis).reshape(-1, 32, 32)
    return Measurements.from_patterns(table, stack, noise=noise)


def run(measured, **options):
    return csimage.reconstruct(measured, "tv", **options)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("cause", ["flicker", "dusk", "diffraction"])
def test_spoilt_sums_cost_nothing_against_subtracting_by_hand(scene, psnr, cause, family, axis):
    shown = FAMILIES[family]
    table = table_of(shown, scene) + (ROOM if cause == "flicker" else np.sort(ROOM, 0) / 30)
    if cause == "diffraction":
        blurred = gaussian_filter(np.stack([shown, 1 - shown], 1), (0, 0, 0.6, 0.6))
        table = np.tensordot(blurred**2, scene) + NOISE
    result = run(camera(table, shown, axis))
    by_hand = run(Measurements.from_patterns(table @ [1, -1], 2 * shown - 1))
    assert result.guesses["pairs"] == "differences" and not result.warnings
    assert psnr(by_hand.image, result.image) > 40


def test_stray_light_as_weak_as_the_finest_detail_is_found(scene):
    shown = FAMILIES["coins"]
    assert "pairs" in run(camera(table_of(shown, scene) + ROOM / 7, shown)).guesses


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("times", [0, 20])
def test_sound_sums_are_kept(scene, family, times):
    measured = camera(table_of(FAMILIES[family], scene) + times * NOISE, FAMILIES[family])
    result = run(measured)
    assert "pairs" not in result.guesses
    np.testing.assert_array_equal(result.image, run(measured, pairs="readings").image)


def test_the_guess_can_be_set_or_overridden(scene, psnr, command):
    shown = FAMILIES["coins"]
    spoilt = camera(table_of(shown, scene) + ROOM, shown)
    forced = run(camera(table_of(shown, scene), shown), pairs="differences", offset=15)
    assert "pairs" not in forced.guesses and psnr(forced.image, run(spoilt, offset=0).image) > 50
    spoilt.save("y.npz")
    assert "pairs: differences" in command("reconstruct y.npz -o a.npy --method tv")[1]
    command("reconstruct y.npz -o b.npy --method tv --pairs readings")
    assert psnr(scene, np.load("a.npy")) > psnr(scene, np.load("b.npy")) + 3
    with pytest.raises(InputError, match="negative of each pattern"):
        run(Measurements.from_patterns(NOISE[:, 0], shown), pairs="differences")


def test_a_lost_or_dimmed_reading_takes_its_partner_with_it(scene):
    table = table_of(FAMILIES["Walsh"], scene) + ROOM
    table[40, 1], table[90, 0] = np.nan, table[90, 0] / 5
    with pytest.warns(InputWarning, match="readings 40, 90, 296, 346 "):
        result = run(camera(table, FAMILIES["Walsh"], 0))
    assert result.rejected.tolist() == [40, 90, 296, 346]


def test_balanced_patterns_take_the_mean_from_the_sums(scene):
    rows = hadamard(1024)[1 : COUNT + 1, np.random.RandomState(3).permutation(1024)]
    shown = rows.reshape(-1, 32, 32).clip(0)
    result = run(camera(table_of(shown, scene) + ROOM + 100, shown), offset=115)
    assert "pairs" in result.guesses and not result.warnings
    assert result.image.mean() == pytest.approx(scene.mean(), rel=0.02)


def test_stated_noise_carries_over_to_the_differences(scene, psnr):
    shown, levels = FAMILIES["coins"], np.random.RandomState(4).choice([0.1, 3], (COUNT, 2))
    table = table_of(shown, scene) + 10 * levels * NOISE + 3 * ROOM
    by_hand = Measurements.from_patterns(table @ [1, -1], 2 * shown - 1, noise=np.hypot(*levels.T))
    assert psnr(run(by_hand).image, run(camera(table, shown, 0, levels)).image) > 40
    counted, plain = (run(camera(table, shown, noise=noise)) for noise in ("poisson", None))
    np.testing.assert_array_equal(counted.image, plain.image)


def test_a_check_says_that_it_counts_pairs(scene):
    table = table_of(FAMILIES["coins"], scene) + ROOM
    table[128:] = np.roll(table[128:], -1, axis=0)
    with pytest.warns(InputWarning, match="reading 128 on .* each pair's difference counts as one"):
        run(camera(table, FAMILIES["coins"]), pairs="differences")
