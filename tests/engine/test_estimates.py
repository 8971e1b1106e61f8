"""Estimates of the noise and of the PSNR, which never see the picture."""

import numpy as np
import pytest

import csimage


@pytest.fixture(scope="module")
def picture(root):
    return csimage.read_image(root / "images/astronaut.png", grey=True)[:160, :192]


@pytest.mark.parametrize("operator", ["gaussian", "fourier"])
@pytest.mark.parametrize("level", [0, 5, 20])
def test_an_estimated_noise_level_serves_as_well_as_the_true_one(picture, psnr, operator, level):
    measured = csimage.sample(picture, 0.3, operator=operator, noise=level / 255)
    known, guessed = (csimage.reconstruct(measured, "fp", noise=n) for n in (None, "auto"))
    assert 255 * guessed.noise == pytest.approx(level, rel=0.5, abs=4)
    assert psnr(picture, guessed.image) > psnr(picture, known.image) - (0.5 if level else 0.2)


def test_imported_data_is_estimated_by_default_in_its_own_units(grey):
    sampled = csimage.sample(grey, 0.4, noise=0.05)
    matrix = sampled.operator.patterns().reshape(-1, 1024)
    plain, scaled = (
        csimage.reconstruct(
            csimage.Measurements.from_blocks(a * sampled.values, b * matrix, (96, 96))
        )
        for a, b in ((1, 1), (1e-9, 1e4))
    )
    assert plain.noise == pytest.approx(0.05, rel=0.5)
    assert scaled.noise == pytest.approx(1e-9 * plain.noise, rel=0.02)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (9, 1, 3), (12, 12)])
@pytest.mark.parametrize("operator", ["gaussian", "fourier", "pixels"])
def test_tiny_images_get_a_level_too(shape, operator):
    measured = csimage.sample(np.random.RandomState(0).rand(*shape), 0.5, operator=operator)
    assert np.isfinite(csimage.reconstruct(measured, "tv", noise="auto").image).all()


def test_a_mean_that_is_held_back(grey):
    """The imaginary part's zero frequency is small, and is held back like any other value."""
    image = grey[:32, :32] + 0.1j * np.sin(np.arange(32) * np.pi / 4)
    measured = csimage.sample(image, 0.3, operator="fourier", block=None)
    assert 0 <= csimage.reconstruct(measured, "linear", noise="auto").noise < 0.05


@pytest.mark.parametrize(("method", "noise"), [("tv", 0), ("fp", 0), ("caiht", 0.03)])
def test_the_estimated_psnr(picture, method, noise):
    result = csimage.reconstruct(csimage.sample(picture, 0.25, noise=noise), method, estimate=True)
    score = csimage.score(picture, result.image)
    assert result.estimate.psnr_cosparse == pytest.approx(score.psnr_cosparse, abs=1)
    assert result.estimate.psnr_standard == pytest.approx(score.psnr_standard, abs=1)


def test_the_estimated_standard_psnr_of_a_dark_picture_refers_to_white(picture, psnr):
    dark = picture / 5
    result = csimage.reconstruct(csimage.sample(dark, 0.25), "tv", estimate=True)
    assert result.estimate.psnr_standard == pytest.approx(psnr(dark, result.image), abs=1)


def test_the_estimated_psnr_counts_scaled_channels_at_their_true_size(picture):
    """The weak channels are solved at the strong one's size, but add little to the error."""
    image = np.dstack([picture / weak for weak in (1, 3, 4, 5, 6)])
    measured = csimage.sample(image[:96, :96], 0.25)
    result = csimage.reconstruct(measured, "tv", channel_groups=[0] * 5, estimate=True)
    score = csimage.score(image[:96, :96], result.image)
    assert result.estimate.psnr_cosparse == pytest.approx(score.psnr_cosparse, abs=1)
    assert result.estimate.psnr_standard == pytest.approx(score.psnr_standard, abs=1)
