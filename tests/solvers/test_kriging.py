"""Kriging against dense linear algebra, what it learns, and when it is the default."""

import json

import numpy as np
import pytest
from scipy import fft
from scipy.ndimage import gaussian_filter
from skimage.restoration import inpaint_biharmonic

import csimage
from csimage import Measurements
from csimage.solvers.kriging import _Spectrum, _Tuning

SHAPE = (18, 23)
DOWN, ACROSS = np.indices(SHAPE)


def krige(measured, **options):
    return csimage.reconstruct(measured, "kriging", **options).image


def field(shape, widths):
    smooth = gaussian_filter(np.random.RandomState(0).standard_normal(shape), widths)
    return smooth / smooth.std()


def scattered(signal, share=0.3):
    known = np.random.RandomState(1).random_sample(signal.shape[:2]) < share
    return Measurements.from_pixels(signal, known=known)


def first_precision():
    """The inverse of the first covariance, up to its scale, from a matrix of differences."""
    identity = np.eye(DOWN.size)
    steps = [np.diff(identity.reshape(*SHAPE, -1), axis=a).reshape(-1, DOWN.size) for a in (0, 1)]
    laplacian = sum(each.T @ each for each in steps)
    return (laplacian + _Spectrum.KNEE * identity) @ (laplacian + _Spectrum.TENSION * identity)


def measure(kind, signal, noise):
    """The measurements, and their operator as a dense matrix."""
    random, identity = np.random.RandomState(2), np.eye(signal.size)
    if kind == "own operator":
        matrix = random.standard_normal((120, signal.size)) / signal.size**0.5
        values = matrix @ signal.ravel() + noise * random.standard_normal(len(matrix))
        functions = (lambda x: matrix @ x.ravel(), lambda y: (matrix.T @ y).reshape(SHAPE))
        return Measurements.from_operator(values, functions, SHAPE), matrix
    if kind == "hole":
        known = np.hypot(DOWN - 8, ACROSS - 12) > 7
        noisy = signal + noise * random.standard_normal(SHAPE)
        return Measurements.from_pixels(noisy, known=known), identity[known.ravel()]
    measured = csimage.sample(signal, 0.3, operator=kind, noise=noise)
    columns = [measured.operator.forward(pixel.reshape(SHAPE)).ravel() for pixel in identity]
    return measured, np.transpose(columns)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("kind", ["pixels", "hole", "gaussian", "fourier", "own operator"])
def test_the_result_is_the_posterior_mean(grey, kind, noise):
    measured, matrix = measure(kind, grey[30:48, 30:53].astype(float), noise)
    start = csimage.reconstruct(measured, "linear", noise=noise).image.ravel()
    precision, mean = first_precision(), start.mean()
    covariance = np.linalg.inv(precision) * np.mean((start - mean) * (precision @ (start - mean)))
    gram = matrix @ covariance @ matrix.T + noise**2 * np.eye(len(matrix))
    weights = np.linalg.lstsq(gram, measured.values.ravel() - mean * matrix.sum(axis=1))[0]
    expected = mean + covariance @ matrix.T @ weights
    result = krige(measured, rounds=0, noise=noise).ravel()
    share = 0.35 if kind == "own operator" else 0.01  # its data step is only approximate
    assert np.linalg.norm(result - expected) < share * np.linalg.norm(start - expected)


def test_it_learns_in_which_direction_a_signal_is_smooth(psnr):
    signal = field((48, 64), (6, 0.7))
    learnt, first = (krige(scattered(signal), noise=0, rounds=rounds) for rounds in (4, 0))
    assert psnr(signal, learnt) > psnr(signal, first) + 6


def test_a_hole_in_a_smooth_field_is_filled_better_than_by_biharmonic_inpainting(psnr):
    signal, hole = field((64, 64), 4), np.hypot(*(np.indices((64, 64)) - 30)) < 8
    result = krige(Measurements.from_pixels(signal, missing=hole), noise=0)
    assert psnr(signal, result) > psnr(signal, inpaint_biharmonic(signal * ~hole, hole)) + 1


def test_it_does_not_overshoot_far_beyond_the_last_known_pixel(root):
    picture = csimage.read_image(root / "images/camera.png")[100:228:2, 180:308:2]
    result = krige(Measurements.from_pixels(picture, known=np.indices((64, 64))[1] < 32), noise=0)
    assert np.abs(result - 0.5).max() < 1


def test_an_unsettled_hole_is_reported(grey, monkeypatch):
    measured, _ = measure("hole", grey[30:48, 30:53], 0)
    assert csimage.reconstruct(measured, noise=0).converged
    monkeypatch.setattr(_Tuning, "MOST_ITERATIONS", 2)
    assert not csimage.reconstruct(measured, noise=0).converged


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (-3e25, 0), (1, 1e6)])
def test_the_result_follows_the_units(scale, offset):
    signal = field((21, 34), 1.5)
    plain, other = (krige(scattered(s), noise=0) for s in (signal, scale * signal + offset))
    np.testing.assert_allclose((other - offset) / scale, plain, atol=2e-3)


def test_equal_channels_stay_equal():
    signal = np.dstack([field((20, 20), 2)] * 3)
    result = krige(scattered(signal), noise=0)
    np.testing.assert_allclose(result[..., 1], krige(scattered(signal[..., 0]), noise=0), atol=0.1)
    assert np.ptp(result, axis=2).max() < 1e-3


@pytest.mark.parametrize(("operator", "tile"), [("pixels", None), ("gaussian", 64)])
def test_threads_change_nothing_in_strips_or_tiles(grey, psnr, small_strips, operator, tile):
    picture = np.hstack([grey[:32], grey[:32, ::-1]])
    measured = csimage.sample(picture, 0.3, operator=operator, noise=0.01)
    one, three = (krige(measured, rounds=1, tile=tile, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one, three)
    assert psnr(picture, one) > psnr(picture, csimage.reconstruct(measured, "linear").image)


def test_a_complex_scan_with_coils(grey, psnr):
    down, across = np.indices((32, 32)) / 32
    image = grey[::3, ::3] * np.exp(2j * across)
    maps = np.array([down + 0.2, (1.2 - down) * np.exp(1j * across)])
    mask = np.random.RandomState(0).random_sample((32, 32)) < 0.4
    mask[:3, :3] = mask[-2:, :3] = mask[:3, -2:] = mask[-2:, -2:] = True
    kspace = np.fft.fft2(maps * image, norm="ortho") * mask
    measured = Measurements.from_kspace(kspace, mask, maps=maps, centred=False, origin="corner")
    linear = csimage.reconstruct(measured, "linear", noise=0).image
    assert psnr(image, krige(measured, noise=0)) > psnr(image, linear) + 1


@pytest.mark.parametrize(
    ("channels", "options", "expected"),
    [
        ((), {}, "kriging"),
        ((1,), {"noise": 0.01, "threads": 1}, "kriging"),
        ((), {"iterations": 3}, "caiht"),
        ((), {"noise": 0.01, "weight": 2}, "caiht"),
        ((3,), {}, "lowrank"),
        ((3,), {"iterations": 3}, "fpb"),
    ],
)
def test_it_is_the_default_for_one_channel_on_a_grid(colour, channels, options, expected):
    image = colour[:32, :32, : sum(channels) or 1].reshape(32, 32, *channels)
    measured = csimage.Measurements.from_pixels(image, known=np.arange(32)[:, None] % 2 == 0)
    assert csimage.reconstruct(measured, **{"noise": 0} | options).method == expected


@pytest.mark.parametrize(("flags", "expected"), [("", "kriging"), ("--iterations 3", "caiht")])
def test_the_command_has_the_same_default(command, grey, flags, expected):
    known = np.arange(32)[:, None] % 2 == 0
    csimage.Measurements.from_pixels(grey[:32, :32], known=known).save("y.npz")
    status, out, _ = command(f"reconstruct y.npz -o out.png --noise 0 --json {flags}")
    assert status == 0 and json.loads(out)["method"] == expected


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", [None, "kriging"])
def test_dead_pixels_beside_bright_stars_are_not_filled_far_below_the_sky(method, sign):
    random = np.random.RandomState(0)
    stars = gaussian_filter(40000.0 * (random.rand(96, 96) < 0.004), 0.8)
    sky, known = 1.0 * random.poisson(15 + stars), random.rand(96, 96) > 0.1
    known[:, ::17] = False
    filled = csimage.reconstruct(Measurements.from_pixels(sign * sky, known=known), method).image
    assert (sign * filled).min() > sky[known].min() - 2


@pytest.mark.parametrize("sign", [1, -1])
def test_a_hole_in_a_valley_or_on_a_summit_is_filled_beyond_its_rim(sign):
    radius = np.hypot(*np.mgrid[-32:32, -32:32])
    terrain = 500 - 100 * np.exp(-((radius / 16) ** 2))
    filled = sign * krige(Measurements.from_pixels(sign * terrain, known=radius > 6))
    assert filled.min() < terrain[radius > 6].min() - 8


def test_an_exact_recovery_keeps_a_peak_that_is_far_above_the_known_pixels():
    coefficients, known = np.zeros((64, 64)), np.random.RandomState(0).rand(64, 64) < 0.3
    coefficients[tuple(np.random.RandomState(1).randint(0, 24, (2, 60)))] = 1
    signal, known[:4, :4] = fft.idctn(coefficients, norm="ortho"), False
    found = csimage.reconstruct(Measurements.from_pixels(signal, known=known), "fp", basis="cosine")
    assert found.image[0, 0] == pytest.approx(signal[0, 0], rel=0.01)
