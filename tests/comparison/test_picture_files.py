"""The scales and the errors that the files in pictures/ hold."""

import numpy as np
import pytest
from PIL import Image

from csimage.comparison.picture_files import as_png, read_stored, reduced_error
from csimage.comparison.report import colouring
from csimage.files.images import Picture

RAMP = np.linspace(0, 1, 64 * 64).reshape(64, 64)
SPOT = np.pad([[1.0]], ((0, 63), (0, 63)))


@pytest.fixture
def saved(tmp_path):
    def save(original, estimate=None, shown_beside=None):
        """Write the original, or else the estimate, and read it back."""
        path = tmp_path / ("original.png" if estimate is None else "result.png")
        path.write_bytes(as_png(Picture.of(original, "it"), estimate))
        return read_stored(path, None if estimate is None else shown_beside or save(original))

    return save


@pytest.mark.parametrize(
    ("original", "statement"),
    [
        (RAMP, ""),
        (0 * RAMP, ""),
        (SPOT, ""),
        (np.uint8(20 * RAMP), ""),
        (np.uint16(4095 * RAMP), "Black is 0 and white is 4095."),
        (np.uint16(np.maximum(400, 65535 * SPOT)), "Black is 0 and white is 500."),
        (-4000 + 1000 * RAMP, "Black is −4000 and white is −3000."),
        (3e-9 * RAMP - 1e-9, "Blue is −2e−9, white is 0 and red is 2e−9."),
    ],
)
def test_the_scale_suits_the_data(saved, original, statement):
    assert colouring.statement(saved(original).scale) == statement


@pytest.mark.parametrize("unit", [1, 1e-20, 300j])
def test_the_error_survives_rounding_and_clipping(saved, unit):
    error = 1e-4 * np.random.default_rng(0).normal(size=RAMP.shape) - 0.01 * SPOT
    stored = saved(unit * RAMP, unit * (RAMP + error)).error / abs(unit)
    assert stored == pytest.approx(error if unit.real else np.abs(error), rel=0.04, abs=1e-6)


def test_a_reduced_error_keeps_the_size_of_fine_grain():
    grain = 0.5 * (-1.0) ** np.indices((64, 32)).sum(axis=0)
    assert np.abs(reduced_error(grain, 16)) == pytest.approx(np.full((16, 8), 0.5))


def test_an_exact_result_has_a_black_map(saved):
    (colours,), _ = colouring.error_maps([saved(RAMP, RAMP)], 64)
    assert np.max(colours.convert("RGB")) < 5


def test_a_result_with_no_stored_scale_is_brightened_like_its_original(saved, tmp_path):
    Image.fromarray(np.uint8(np.rint(255 * 0.2 * RAMP))).save(tmp_path / "old.png")
    old = read_stored(tmp_path / "old.png", saved(0.2 * RAMP))
    assert np.divide(colouring.picture(old), 255) == pytest.approx(RAMP, abs=0.011)
    assert float(colouring.error_maps([old], 64)[1].ticks[-1]) == pytest.approx(0.5 / 255, rel=0.2)


def test_an_error_is_in_the_units_that_the_original_has_now(saved):
    levels = np.uint8(255 * RAMP)
    result = saved(levels / 255, levels / 255 + 2 / 255, shown_beside=saved(levels))
    assert colouring.error_maps([result], 64)[1].ticks[-1] == "2"


def test_the_labels_of_a_colour_bar_are_short_for_small_values(saved):
    bar = colouring.picture_bar(saved(7.5e-4 * np.array([[-1.0, 1.0]])).scale)
    assert bar.ticks[:3] == ["−7.5e−4", "−3.75e−4", "0"]
