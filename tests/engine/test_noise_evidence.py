"""Noise is not invented in exact data, and a stated level that is far too low is not believed."""

import numpy as np
import pytest

import csimage
from benchmarks.coils import cartesian_cases, coil_images
from benchmarks.signal_cases import nmr
from csimage import InputWarning, Measurements


def gradients(image):
    return np.stack([np.roll(image, 1, axis) - image for axis in (0, 1)])


def divergence(values):
    return sum(np.roll(part, -1, axis) - part for axis, part in enumerate(values))


def motion_blur(image):
    return np.mean([np.roll(image, shift, 1) for shift in range(-4, 5)], axis=0)


def recover(image, operator, true_noise, stated):
    values = operator[0](image)
    values = values + np.random.RandomState(0).normal(0, true_noise, values.shape)
    measured = Measurements.from_operator(values, operator, image.shape, noise=stated)
    return csimage.reconstruct(measured)


@pytest.fixture(scope="module")
def image(grey):
    return grey[:48, :48].astype(float)


@pytest.mark.parametrize("stated", [None, 0])
def test_exact_gradients_give_the_exact_image(image, psnr, stated):
    result = recover(image, (gradients, divergence), 0, stated)
    assert result.noise == 0 and psnr(image - image.mean(), result.image - result.image.mean()) > 90


def test_the_noise_in_gradients_is_told_from_coarse_detail(image):
    assert recover(image, (gradients, divergence), 0.002, None).noise == pytest.approx(0.002, 0.1)


def test_exact_data_gives_weakly_measured_pixels_exactly(image, psnr):
    gain = np.geomspace(1, 1 / 250, 48)
    assert psnr(image, recover(image, (gain.__mul__,) * 2, 0, 0).image) > 90


def test_the_coarse_detail_under_a_laplacian_is_no_noise(image, psnr):
    laplacian = (lambda x: divergence(gradients(x)) + 0.02 * x,) * 2
    result = recover(image, laplacian, 0, None)
    assert result.noise == 0 and psnr(image, result.image) > 90
    assert recover(image, laplacian, 0.002, 0.002).noise == 0.002


def test_the_tails_of_spectral_lines_are_no_noise():
    exact = nmr(0, 2, side=128)[0].measured
    noise = np.random.RandomState(0).normal(0, 0.1, exact.values.shape)
    in_exact, in_noisy = (
        csimage.reconstruct(measured, "lasso", basis="pixels").noise
        for measured in (exact, Measurements(exact.values + noise, exact.operator))
    )
    assert in_exact == 0 and 0.03 < in_noisy < 0.15


def test_a_third_of_the_true_level_is_overruled_under_a_mild_blur(image):
    assert recover(image, (motion_blur,) * 2, 0.004, 0.004).noise == 0.004
    with pytest.warns(InputWarning, match="hold noise of about"):
        assert recover(image, (motion_blur,) * 2, 0.004, 0.0013).noise == pytest.approx(0.004, 0.3)


def test_a_third_of_the_true_level_is_overruled_in_a_scan():
    measured = Measurements.from_kspace(
        cartesian_cases(coil_images((64, 64), 4, 0.01)[2])["lines"].kspace
    )
    for stated in (0, 0.01):
        assert csimage.reconstruct(measured, "linear", noise=stated).noise == stated
    with pytest.warns(InputWarning, match="hold noise of about"):
        assert csimage.reconstruct(measured, "linear", noise=0.0033).noise > 0.009


def test_what_a_short_fit_leaves_of_a_clean_scan_is_no_noise():
    _, maps, images = coil_images((64, 64), 6, 1e-4)
    measured = Measurements.from_kspace(cartesian_cases(images)["lines"].kspace, maps=maps)
    assert csimage.reconstruct(measured, "linear").noise < 2.4e-4


@pytest.mark.parametrize("operator", ["gaussian", "fourier", "pixels"])
def test_a_level_that_is_ten_times_too_high_gets_a_warning_with_the_true_one(grey, operator):
    block = 32 if operator == "gaussian" else None
    measured = csimage.sample(grey, 0.3, operator=operator, block=block, noise=0.03)
    assert not csimage.reconstruct(measured, "tv").warnings
    with pytest.warns(InputWarning, match=r"noise of about 0\.0[1-4].* stated level of 0\.3 "):
        assert csimage.reconstruct(measured, "tv", noise=0.3).noise == 0.3


def test_a_level_that_is_too_high_is_noticed_among_points_and_under_a_blur(image):
    points = 1.0 * (np.random.RandomState(0).rand(64, 64) < 0.01)
    with pytest.warns(InputWarning, match="smooths the picture too much"):
        csimage.reconstruct(csimage.sample(points, 0.25, noise=0.003), basis="pixels", noise=0.03)
    with pytest.warns(InputWarning, match="smooths the picture too much"):
        recover(image, (motion_blur,) * 2, 0.01, 0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_true_level_gets_no_warning_where_there_is_only_noise(seed):
    measured = csimage.sample(np.ones((32, 32)), 0.25, noise=0.1, seed=seed)
    assert not csimage.reconstruct(measured, "tv").warnings


@pytest.mark.parametrize(
    ("method", "ending"), [("tv", "tv with a lower weight"), ("linear", r"\d")]
)
def test_a_lower_weight_is_advised_only_if_the_method_has_one(image, method, ending):
    values = motion_blur(image) + np.random.RandomState(0).normal(0, 0.02, image.shape)
    measured = Measurements.from_operator(values, (motion_blur,) * 2, image.shape, noise=0.001)
    with pytest.warns(InputWarning, match=f"would amplify.*{ending}$"):
        csimage.reconstruct(measured, method)
