"""Every result is checked: a fault is mended or warned of, and sound data passes in silence."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.ndimage import gaussian_filter
from skimage.transform import resize

import csimage
from benchmarks import checks, faults, rigs, scenes
from benchmarks.coils import cartesian_cases, centred_fft, coil_images, radial_case
from benchmarks.instruments import patterns, readings
from csimage import InputWarning, Measurements

COINS = patterns("coins", 32, 400)
CLOCK = np.linspace(0, 1, 400)


@pytest.fixture(scope="module")
def scene(root):
    return resize(csimage.read_image(root / "images/camera.png").astype(float), (32, 32))


def run(measured, method="linear", **options):
    """The result, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        result = csimage.reconstruct(measured, method, threads=1, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def on_a_rig(name, fault, scene="camera"):
    rig = rigs.rig(name)
    return rig.load(checks.recorded(rig, checks.scene_for(rig, scene), fault, 0))


@pytest.mark.parametrize("name", rigs.NAMES)
@pytest.mark.parametrize("scene", ["astronaut", "phantom"])
def test_a_sound_instrument_is_not_warned_of(name, scene):
    measured = on_a_rig(name, None, scene)
    result, said = run(measured, noise=rigs.rig(name).noise * float(measured.values.std()))
    assert not said and result.converged


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("random 0/1 patterns", faults.mains_hum, "Mains hum"),
        ("random ±1 patterns", faults.slow_detector, "too slow"),
        ("random ±1 patterns", faults.compressing_amplifier, "not be linear"),
        ("random ±1 patterns", faults.burst_of_interference, "times as far"),
        ("random ±1 patterns", faults.cable_echo, "have an echo"),
        ("random 0/1 patterns", faults.flickering_lamp, "errors drift"),
        ("Walsh patterns", faults.wandering_baseline, "drift"),
        ("scrambled Hadamard", faults.mains_hum, "Mains hum"),
        ("block camera", faults.crossed_cables, "blocks do not join"),
        ("tomography", faults.off_centre_readout, "what no picture explains"),
        ("blur", faults.periodic_reset, "a pattern that repeats"),
        ("MRI, six coils", faults.subject_moves, "samples disagree at some frequencies"),
        ("MRI, radial", faults.passing_shadow, "in the direction of"),
    ],
    ids=lambda each: getattr(each, "__name__", None),
)
def test_a_warning_names_what_was_seen(name, fault, words):
    result, said = run(on_a_rig(name, fault), noise=0)
    assert words in said and not result.converged


def test_the_quick_part_of_the_battery():
    found = dict(checks.verdicts("more patterns than pixels", faults.KNOWN))
    assert len(found) > 20
    assert {fault for fault in found if found[fault] == "missed"} <= {"focus_slips"}
    assert not any(checks.sound_run("more patterns than pixels", s).said for s in scenes.USUAL)


@pytest.mark.parametrize(
    ("name", "scene"),
    [
        ("more patterns than pixels", "one point"),
        ("block camera", "chessboard"),
        ("block camera", "stars on a glow"),
        ("MRI, one coil", "waves"),
    ],
)
def test_an_unusual_scene_is_no_fault(name, scene):
    assert not checks.sound_run(name, scene).said


@pytest.mark.parametrize(
    "stack",
    [
        np.stack([COINS[:200], 1 - COINS[:200]], axis=1).reshape(-1, 32, 32),
        np.repeat(COINS[:200], 2, axis=0),
        np.array([np.roll(COINS[0], step) for step in range(400)]),
    ],
    ids=["complementary pairs", "repeats", "a sliding mask"],
)
def test_patterns_that_depend_on_each_other_are_no_fault(scene, stack):
    for picture in (scene, np.indices((32, 32))[1] // 4 % 2):
        assert not run(Measurements.from_patterns(readings(picture, stack), stack), noise=0)[1]


@pytest.mark.parametrize(
    ("gain", "baseline", "cause"),
    [
        (1 + 0.1 * CLOCK, 0, "by (9|10|11) %"),
        (0.8 + 0.2 * np.exp(-3 * CLOCK), 0, "lamp"),
        (1, 20 * CLOCK**2, "drift"),
    ],
    ids=["rising lamp", "warming lamp", "baseline"],
)
@pytest.mark.parametrize("stack", [COINS, 2.0 * COINS - 1], ids=["0/1", "±1"])
def test_a_smooth_drift_is_taken_out(scene, psnr, stack, gain, baseline, cause):
    clean = readings(scene, stack)
    values = gain * clean + baseline
    values[[30, 200]] = np.nan, 2 * np.abs(values).max()
    sound, _ = run(Measurements.from_patterns(clean, stack), noise=0)
    mended, said = run(Measurements.from_patterns(values, stack), noise=0)
    assert psnr(scene, mended.image) > psnr(scene, sound.image) - 1
    assert mended.rejected.tolist() == [30, 200] and mended.converged
    assert re.search(cause, said) and "taken out" in said


def test_a_given_offset_keeps_the_drift_and_it_is_warned_of(scene):
    values = (1 + 0.1 * CLOCK) * readings(scene, COINS)
    result, said = run(Measurements.from_patterns(values, COINS), noise=0, offset=0)
    assert "errors drift" in said and "taken out" not in said and not result.converged


@pytest.mark.parametrize(("first", "step", "word"), [(320, 1, "missed"), (200, -1, "twice")])
def test_a_slip_of_the_trigger_is_placed(scene, first, step, word):
    values = readings(scene, COINS)
    values[first:] = np.roll(values, -step)[first:]
    said = run(Measurements.from_patterns(values, COINS), noise=0)[1]
    assert abs(int(re.search(r"from about reading (\d+) on", said)[1]) - first) <= 25
    assert word in said


@pytest.mark.parametrize("coils", [1, 4])
def test_a_spike_in_k_space_is_left_out(psnr, coils):
    kspace = cartesian_cases(coil_images((64, 64), coils, 0.003)[2])["lines"].kspace
    spoilt = kspace.copy()
    spoilt[:, 12, 48] += 0.3 * np.abs(kspace).max()
    clean, hit = (Measurements.from_kspace(k.squeeze(), origin="centre") for k in (kspace, spoilt))
    (sound, usual), (mended, said) = run(clean, noise=0.003), run(hit, noise=0.003, outliers="auto")
    kept, _ = run(hit, noise=0.003, outliers=False)
    assert not usual and "spikes" in said and "no effect" not in said
    assert len(mended.rejected) == 2 * coils and not len(kept.rejected)
    assert psnr(sound.image, mended.image) > max(psnr(sound.image, kept.image) + 10, 50)


def test_stripes_over_the_whole_image_are_no_spike(grey):
    image = grey + 0.3 * np.cos(2 * np.pi * np.tensordot([11, 17], np.indices((96, 96)), 1) / 96)
    result, said = run(Measurements.from_kspace(np.fft.fft2(image), origin="corner"), noise=0)
    assert not said and not len(result.rejected)


def test_the_peak_of_a_displaced_echo_is_no_spike(grey):
    kspace = np.roll(np.fft.fft2(grey), (5, 2), (0, 1))
    result, said = run(Measurements.from_kspace(kspace, centred=False, origin="corner"), noise=0)
    assert not said and not len(result.rejected)


@pytest.mark.parametrize("shift", [0, 0.5])
def test_samples_that_were_weighted_by_their_density_are_noticed(shift):
    import finufft

    _, _, images = coil_images((64, 64), 4, 0)
    points = radial_case(images, None).trajectory
    points = points + shift * (points[1] - points[0])
    radians = (2 * np.pi * part.ravel() for part in (points.real, points.imag))
    samples = finufft.nufft2d2(*radians, images).reshape(4, *points.shape) / 64
    samples += np.random.RandomState(0).normal(0, 0.02, (*samples.shape, 2)) @ [1, 1j]
    for weights, is_sound in ((1, True), (np.abs(points) + 1e-3, False)):
        measured = Measurements.from_kspace(weights * samples, trajectory=points, shape=(64, 64))
        said = run(measured)[1]
        assert not said if is_sound else "weighted by their density" in said


def test_one_set_of_maps_for_an_object_wider_than_the_field_is_noticed(grey):
    _, maps, _ = coil_images((96, 96), 6, 0)
    folded = centred_fft(maps * (0.3 + grey))[..., ::2]
    measured = Measurements.from_kspace(folded, origin="centre", maps=maps[..., 24:72])
    assert "larger than the field" in run(measured)[1]


def test_a_blur_that_is_wrong_at_the_borders_is_noticed(grey):
    def blur(image):
        return gaussian_filter(image, 1.6, mode="wrap")

    noise = np.random.RandomState(0).normal(0, 0.002, (48, 48))
    values = gaussian_filter(grey[::2, ::2].astype(float), 1.6) + noise
    assert "gathers in index" in run(Measurements.from_operator(values, (blur, blur), (48, 48)))[1]


def test_an_operator_that_blurs_too_much_is_noticed(grey):
    blur, picture = partial(gaussian_filter, sigma=1.6), 0.1 + grey[::2, ::2].astype(float)
    measured = Measurements.from_operator(gaussian_filter(picture, 1.1), (blur, blur), (48, 48))
    assert "far below zero" in run(measured, "tv")[1]


def test_the_noise_of_counts_is_no_fault():
    rig = rigs.rig("tomography")
    exact = rig.record(checks.scene_for(rig, "phantom"))
    assert not run(rig.load(np.random.RandomState(0).poisson(50 * exact) / 50))[1]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (hadamard(1024)[:512], "coarsest detail"),
        (hadamard(1024)[1:400, np.random.RandomState(0).permutation(1024)], "mean was never"),
    ],
    ids=["natural order", "no mean"],
)
def test_coarse_detail_that_was_never_measured_is_noticed(scene, rows, words):
    measured = Measurements.from_patterns(rows @ scene.ravel(), rows.reshape(-1, 32, 32))
    assert words in run(measured, noise=0)[1]


def test_points_need_no_coarse_detail():
    sky, mask = np.zeros((48, 48)), np.random.RandomState(0).rand(48, 48) < 0.3
    sky.flat[[300, 911, 1500]], mask[np.ix_(*[[-1, 0, 1]] * 2)] = 1, False
    measured = Measurements.from_kspace(np.fft.fft2(sky), mask, centred=False, origin="corner")
    assert not run(measured, noise=0)[1]
