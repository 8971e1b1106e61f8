import numpy as np
import pytest
from scipy.linalg import hadamard

import csimage


def test_a_matrix_measures_row_major_blocks_padded_with_zeros(grey):
    matrix = np.random.RandomState(0).standard_normal((5, 49))
    blocks = np.pad(grey, ((0, 2), (0, 2))).reshape(14, 7, 14, 7).swapaxes(1, 2).reshape(-1, 49)
    measured = csimage.sample(grey, matrix=matrix)
    np.testing.assert_allclose(measured.values, blocks @ matrix.T, atol=1e-5)
    assert measured.rate == 196 * 5 / 96**2


def test_each_channel_has_its_own_pattern(grey):
    values = csimage.sample(np.dstack([grey] * 3), 0.25).values
    assert not np.allclose(values[0], values[1]) and not np.allclose(values[1], values[2])


def test_fifteen_radial_lines_are_3767_samples():
    measured = csimage.sample(np.zeros((256, 256)), operator="fourier", block=None, lines=15)
    assert measured.values.size == 3767


@pytest.mark.parametrize("shape", [(32, 32), (31, 33)])
@pytest.mark.parametrize("level", [True, 1, 255])
def test_a_mask_in_any_form_gives_zero_filling(grey, shape, level):
    image = grey[: shape[0], : shape[1]].astype(float)
    mask = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])) < 0.2
    expected = np.fft.ifft2(np.fft.fft2(image) * mask).real
    for form in (mask, np.fft.fftshift(mask)):
        measured = csimage.sample(image, mask=form * level)
        np.testing.assert_allclose(
            csimage.reconstruct(measured, "linear").image, expected, atol=1e-5
        )


def test_hadamard_patterns_are_walsh_functions_in_sequency_order():
    patterns = csimage.sample(np.zeros((1, 16)), 1.0, operator="hadamard").operator.patterns()
    rows = np.rint(4 * patterns[:, 0])
    assert {tuple(row) for row in rows} == {tuple(row) for row in hadamard(16)}
    assert np.count_nonzero(np.diff(rows), axis=1).tolist() == list(range(16))


def test_a_whole_image_hadamard_needs_no_dense_matrix():
    image = np.random.RandomState(0).rand(1024, 768)
    measured = csimage.sample(image, 1.0, operator="hadamard", block=None, pattern="scrambled")
    np.testing.assert_allclose(measured.operator.adjoint(measured.values), image, atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give a rate"),
        ({"rate": 0}, "above 0"),
        ({"rate": 25}, "at most 1"),
        ({"rate": np.nan}, "rate must be"),
        ({"rate": 0.2, "operator": "radon"}, "gaussian, fourier, hadamard, multiscale, pixels"),
        ({"rate": 0.2, "pattern": "radial"}, "no choice of pattern"),
        ({"rate": 0.2, "noise": -1}, "noise must be"),
        ({"rate": 0.2, "bits": 0}, "bits must be"),
        ({"matrix": np.ones((4, 10))}, "4 x 10"),
        ({"matrix": np.ones((16, 5))}, "transpose"),
        ({"matrix": np.zeros((4, 16))}, "all zeros"),
        ({"mask": np.ones((8, 8))}, "8 x 8, but it must be 96 x 96"),
    ],
)
def test_mistakes_are_named(grey, arguments, message):
    with pytest.raises(csimage.InputError, match=message):
        csimage.sample(grey, **arguments)


def test_nan_is_counted_and_located():
    image = np.zeros((4, 5))
    image[2, 3], image[3, 0] = np.nan, np.inf
    with pytest.raises(csimage.InputError, match=r"2 NaN or infinite .* \(2, 3\)"):
        csimage.sample(image, 0.5)


def test_too_large_a_matrix_is_refused_before_it_is_drawn():
    with pytest.raises(csimage.InputError, match="past the limit"):
        csimage.sample(np.zeros((512, 512)), 0.25, block=None)
