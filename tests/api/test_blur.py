"""Deblurring a crop of a larger scene, through `Measurements.from_blur` and the command."""

import pickle
from dataclasses import replace

import imageio.v3 as iio
import numpy as np
import pytest
from scipy.signal import convolve2d
from skimage import data

import csimage
from benchmarks.blur import PSFS, blurred_crop, padded_wiener
from benchmarks.photons import scenes, snr
from csimage import InputError, Measurements, reconstruct
from csimage.api.operator import built_operator

SCENE = data.camera()[100:260:2, 180:340:2] / 255
GAUSSIAN, DISC, MOTION = (psf / psf.sum() for psf in PSFS.values())
MILD = np.outer([1, 4, 1], [1, 4, 1]) / 36


@pytest.fixture
def random():
    return np.random.RandomState(0)


@pytest.mark.parametrize("size", [(7, 10), (1, 9)])
@pytest.mark.parametrize("sides", [(3, 3), (4, 5), (1, 2), (12, 6)])
def test_the_operator_convolves_as_scipy_does(random, size, sides):
    psf = np.pad(random.rand(*sides), 1)
    operator = pickle.loads(pickle.dumps(Measurements.from_blur(np.ones(size), psf).operator))
    values = random.randn(*size)
    field = random.randn(*operator.adjoint(values).shape)
    top, left = np.array(field.shape) // 2 - np.array(size) // 2
    expected = convolve2d(field, psf, "same")[top : top + size[0], left : left + size[1]]
    np.testing.assert_allclose(operator.forward(field), expected, atol=1e-12)
    assert np.vdot(expected, values) == pytest.approx(np.vdot(field, operator.adjoint(values)))


def test_the_step_by_fft_is_the_damped_least_squares_step(random):
    operator = built_operator(Measurements.from_blur(np.ones((14, 17)), MOTION[4:9, 4:9]).operator)
    term = replace(operator.data_term(random.randn(*operator.values_shape)), level=1.0)
    units = np.eye(term.values.size).reshape(-1, *term.shape)
    dense, start = np.array([term.forward(unit).ravel() for unit in units]).T, 0 * units[0]
    target = dense.T @ term.residual(start).ravel()
    exact = np.linalg.solve(dense.T @ dense + 0.05 * np.eye(len(units)), target)
    assert snr(exact, term.step(start, 0.05).ravel()) > 20  # the filling stops early


@pytest.mark.parametrize(
    ("psf", "noise"),
    [(GAUSSIAN, 0.01), (MOTION, 0.005), (DISC, 0), (DISC, 0.3), (3 * np.tri(4, 6), 0.1)],
)
def test_the_default_beats_the_wiener_filter_and_the_input(psf, noise):
    truth, blurred = blurred_crop(SCENE, psf, noise)
    result, total = reconstruct(Measurements.from_blur(blurred, psf)), psf.sum()
    rivals = blurred / total, padded_wiener(blurred / total, psf / total)
    assert snr(truth, result.image) > 1 + max(snr(truth, rival) for rival in rivals)
    assert result.noise == pytest.approx(noise, rel=0.5, abs=1e-3)


@pytest.mark.parametrize("psf", [GAUSSIAN, DISC])
def test_a_jpeg_is_sharpened_though_its_noise_is_not_white(psf):
    truth, blurred = blurred_crop(data.astronaut()[40:170, 160:290, 1] / 255, psf, 0.005)
    file = iio.imwrite(
        "<bytes>", np.uint8(np.rint(255 * blurred.clip(0))), extension=".jpg", quality=85
    )
    result = reconstruct(Measurements.from_blur(iio.imread(file), psf))
    assert snr(truth, result.image) > snr(truth, blurred) + 2


def test_detail_that_a_motion_blur_lets_through_is_not_taken_for_photons():
    _, blurred = blurred_crop(data.coins()[:200, :200] / 255, MOTION, 0.002)
    result = reconstruct(Measurements.from_blur(blurred, MOTION), "linear")
    assert result.guesses["noise"] == pytest.approx(0.002, rel=0.4)


@pytest.mark.parametrize("fault", ["hot pixel", "wide PSF"])
def test_a_result_that_rings_gets_a_warning(fault):
    _, blurred = blurred_crop(SCENE, GAUSSIAN if fault == "hot pixel" else MILD, 0.002)
    blurred[30, 20] += fault == "hot pixel"
    with pytest.warns(csimage.InputWarning, match="far below zero"):
        reconstruct(Measurements.from_blur(blurred, GAUSSIAN if fault == "hot pixel" else DISC))


def test_a_wide_disc_under_strong_noise_stays_stable():
    psf = 1.0 * (np.hypot(*np.mgrid[-10:11, -10:11]) <= 10)
    truth, blurred = blurred_crop(SCENE, psf / psf.sum(), 0.1)
    result = reconstruct(Measurements.from_blur(blurred, psf / psf.sum()))
    assert snr(truth, result.image) > snr(truth, blurred) + 1


def test_colour_with_holes_levels_and_bounds_survives_a_file(random, tmp_path):
    scene = data.astronaut()[60:180:4, 160:292:4] / 255
    truth, blurred = np.stack([blurred_crop(scene[..., c], MILD, 0) for c in range(3)], axis=-1)
    levels = np.where(np.arange(blurred.shape[1]) % 4, 0.003, 0.2)[:, None]
    noisy = blurred + levels * random.randn(*blurred.shape)
    noisy[10:13, 20:23] = noisy[5, 5, 1] = np.nan
    Measurements.from_blur(noisy, MILD, noise=levels).save(tmp_path / "blur.npz")
    measured = csimage.load(tmp_path / "blur.npz")
    result = reconstruct(measured, "tv", bounds=(0, 1))
    assert measured.shape == result.image.shape == truth.shape
    assert snr(truth, result.image) > snr(truth, blurred) + 1


def test_scaling_the_picture_scales_the_result():
    _, blurred = blurred_crop(SCENE[:50, :50], MOTION, 0.01)
    one, other = (reconstruct(Measurements.from_blur(c * blurred, MOTION)) for c in (1, 2.0**-60))
    np.testing.assert_allclose(2.0**60 * other.image, one.image, atol=1e-4)


def test_points_are_found_in_a_window_of_a_large_picture(random):
    stars = 1.0 * (random.rand(100, 260) < 0.002)
    truth, blurred = blurred_crop(stars, MILD, 0.002)
    result = reconstruct(Measurements.from_blur(blurred, MILD, noise=0.002))
    assert result.options["basis"] == "pixels"
    assert snr(truth, result.image) > 20


def test_each_window_of_a_trial_measures_its_part_of_the_field(random):
    operator = built_operator(Measurements.from_blur(np.ones((250, 371)), MOTION).operator)
    field = random.randn(*operator.shape)
    windows = operator.windows(operator.forward(field), 128)
    assert len(windows) == 6
    for window in windows:
        part = window.operator.forward(field[:, *window.place])
        np.testing.assert_allclose(part, window.values, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "psf", "peak"), [("beads", MILD, 5), ("beads", MILD, 500), ("photograph", DISC, 5)]
)
def test_photon_counts_match_richardson_lucy_at_its_best(random, name, psf, peak):
    truth, mean = blurred_crop(peak * scenes(96, 5)[name], psf, 0)
    counts = 1.0 * random.poisson(mean)
    seen, (top, left) = convolve2d(np.ones(counts.shape), psf), np.array(psf.shape) // 2
    image, scores = np.full(seen.shape, counts.mean()), []
    for _ in range(30):
        ratios = counts / np.maximum(convolve2d(image, psf, "valid"), 1e-9)
        image *= convolve2d(ratios, psf) / np.maximum(seen, 1e-9)
        scores.append(snr(truth, image[top:-top, left:-left]))
    result = reconstruct(Measurements.from_blur(counts, psf))
    assert result.guesses["noise"] == "poisson"
    assert snr(truth, result.image) > max(scores) - 0.5


@pytest.mark.parametrize(
    ("psf", "words"),
    [
        (np.ones(5), "height x width"),
        (np.ones((3, 3, 3)), "height x width"),
        (np.zeros((3, 3)), "sums to about 0"),
        ([[1, -1]], "sums to about 0"),
        ([[1, np.nan]], "the PSF"),
        ([[1, 1j]], "must be real"),
    ],
)
def test_bad_psfs_are_refused(psf, words):
    with pytest.raises(InputError, match=words):
        Measurements.from_blur(SCENE, psf)


def test_eight_bit_pictures_through_the_commands(command):
    truth, blurred = blurred_crop(SCENE, MOTION, 0)
    iio.imwrite("blurred.png", np.round(255 * blurred).astype(np.uint8))
    iio.imwrite("psf.png", np.round(255 * MOTION / MOTION.max()).astype(np.uint8))
    for line in ("import blurred.png --blur psf.png -o y.npz", "reconstruct y.npz -o sharp.png"):
        status, _, messages = command(line)
        assert not status
        assert "warning" not in messages.lower()
    assert snr(truth, iio.imread("sharp.png") / 255) > snr(truth, blurred) + 8
