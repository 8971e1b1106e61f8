import json

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import csimage
from csimage.support import strict_json


def test_the_cosparse_psnr_is_not_divided_by_the_pixel_count():
    score = csimage.score([[0.0, -2.0], [1.0, 0.0]], [[3.0, -2.0], [1.0, 4.0]])
    assert score.psnr_cosparse == pytest.approx(20 * np.log10(2 / 5))
    assert score.relative_error == pytest.approx(5**0.5) and score.ssim is None
    assert str(score).startswith("psnr_cosparse") and "often negative" in str(score)


def test_against_scikit_image_also_in_strips(colour, small_strips):
    estimate = colour + np.float32(0.05) * np.sin(1000 * colour)
    score = csimage.score(colour, estimate)
    assert score.psnr_standard == pytest.approx(peak_signal_noise_ratio(colour, estimate))
    expected = structural_similarity(colour, estimate, data_range=1, channel_axis=2)
    assert score.ssim == pytest.approx(expected, abs=1e-6)


def test_integers_and_floats_are_scored_on_one_scale():
    reference, estimate = np.full((8, 8), 10, np.uint8), np.full((8, 8), 20, np.uint8)
    for pair in ((reference, estimate), (reference, estimate / 255), (reference / 255, estimate)):
        assert csimage.score(*pair).psnr_standard == pytest.approx(20 * np.log10(25.5), abs=1e-4)


def test_identical_images_are_infinite_in_strict_json(grey):
    text = strict_json.dumps(vars(csimage.score(grey, grey)))
    assert float(json.loads(text, parse_constant=pytest.fail)["psnr_cosparse"]) == np.inf


def test_different_shapes_are_named(grey, colour):
    with pytest.raises(csimage.InputError, match="96 x 96 and the estimate is 64 x 96 x 3"):
        csimage.score(grey, colour)


@pytest.mark.parametrize(
    ("low", "high", "peak", "is_unit_picture"),
    [
        (0, 1, 1, True),
        (0.3, 0.6, 1, True),
        (0, 0.02, 1, True),
        (-0.1, 0.8, 1, False),
        (-0.7, 0.7, 0.7, False),
        (-0.2, 0.5, 0.5, False),
        (-0.6, -0.1, 0.6, False),
        (0, 1e-6, 1e-6, False),
        (3, 200, 255, False),
        (3, 200.5, 200.5, False),
        (-300, 5, 300, False),
    ],
)
@pytest.mark.filterwarnings("ignore:.* seems to be on another scale")
def test_scores_and_reports_have_one_rule_for_the_peak(low, high, peak, is_unit_picture):
    image = low + np.tri(8) * (high - low)
    estimate = image - 2 * abs(high)
    expected = 20 * np.log10(peak / (2 * abs(high)))
    assert csimage.score(image, estimate).psnr_standard == pytest.approx(expected)
    row = csimage.compare(image, lambda measured: estimate, 0.5).rows[0]
    scored = estimate.clip(0, 1) if is_unit_picture else estimate
    assert row["psnr_standard"] == pytest.approx(csimage.score(image, scored).psnr_standard)
