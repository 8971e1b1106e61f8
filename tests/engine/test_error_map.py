"""The estimate and its error map under any sampling, and the warning of too few values."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, uniform_filter
from scipy.stats import spearmanr

import csimage
from csimage import InputError, InputWarning, Measurements, sample
from csimage.engine.trial import Fold

DISC = np.hypot(*(np.indices((96, 96)) - 48)) < 36
HOLES = np.kron(np.random.RandomState(0).rand(12, 12) < 0.1, np.ones((8, 8))) > 0
FOURIER = {"operator": "fourier", "block": None}


def estimated(measured, method="tv", **options):
    return csimage.reconstruct(measured, method, estimate=True, **options)


def assert_honest(truth, result, decibels=3):
    """The PSNR and the map have the true error's size, and twice the map covers most errors."""
    error, expected = np.abs(result.image - truth), result.estimate.error
    true = csimage.score(truth, result.image)
    assert result.estimate.psnr_cosparse == pytest.approx(true.psnr_cosparse, abs=decibels)
    assert expected.shape == truth.shape and np.isrealobj(expected)
    assert abs(20 * np.log10(np.linalg.norm(expected) / np.linalg.norm(error))) < decibels
    assert 0.85 < np.mean((error <= 2 * expected)[expected > 0]) < 0.995


def through(function, image, **settings):
    """Measure with one's own self-adjoint operator."""
    return Measurements.from_operator(
        function(image), (function, function), image.shape, **settings
    )


@pytest.fixture
def runs(monkeypatch):
    """The number of pixels of each run on a fold."""
    sizes, solve = [], Fold.solve

    def counted(fold, *arguments):
        sizes.append(np.prod(fold.term.shape))
        return solve(fold, *arguments)

    monkeypatch.setattr(Fold, "solve", counted)
    return sizes


@pytest.mark.parametrize(
    "settings",
    [{}, {"operator": "fourier"}, FOURIER, {"operator": "multiscale", "block": None}],
    ids=str,
)
def test_the_map_shows_where_the_error_is(root, settings, runs):
    picture = csimage.read_image(root / "images/camera.png")[60:170, 150:270]  # blocks are padded
    result = estimated(sample(picture, 0.25, **settings))
    assert_honest(picture, result)
    maps = (result.image - picture, result.estimate.error)
    assert spearmanr(*(gaussian_filter(x**2, 1.5).ravel() for x in maps)).statistic > 0.75
    assert len(runs) <= 6


@pytest.mark.parametrize(
    "missing", [HOLES, np.indices((96, 96))[0] % 3 > 0], ids=["holes", "lines"]
)
def test_gaps_count_at_their_width_and_known_pixels_not_at_all(grey, missing):
    result = estimated(Measurements.from_pixels(grey, missing=missing))
    assert_honest(grey, result)
    assert np.array_equal(result.estimate.error > 0, missing)


def test_a_mask_as_ones_own_operator_has_its_error_in_the_holes(grey):
    result = estimated(through(lambda x: x * ~HOLES, grey, noise=0))
    true = csimage.score(grey, result.image)
    assert result.estimate.psnr_cosparse == pytest.approx(true.psnr_cosparse, abs=3)
    assert np.array_equal(result.estimate.error > 0, HOLES)


def test_a_hole_among_scattered_gaps_is_not_overlooked(grey):
    hole = np.pad(np.ones((20, 20), bool), 38)
    missing = hole | (np.random.RandomState(0).rand(96, 96) < 0.5)
    picture = gaussian_filter(grey, 2)  # so that nearly all the error is in the hole
    assert_honest(picture, estimated(Measurements.from_pixels(picture, missing=missing)), 4)


def test_noise_is_part_of_the_error_even_where_all_is_measured(grey):
    assert_honest(grey, estimated(sample(grey, 1, noise=0.05, **FOURIER)), 1.5)


def test_the_map_follows_uneven_noise(grey):
    random, levels = np.random.RandomState(0), np.where(np.arange(96) < 48, 0.005, 0.1)
    noisy = random.normal(grey, levels)
    measured = Measurements.from_pixels(noisy, known=random.rand(96, 96) < 0.9)
    result = estimated(measured, noise=levels * np.ones((96, 1)))
    assert_honest(grey, result)
    assert result.estimate.error[:, 48:].mean() > 2 * result.estimate.error[:, :48].mean()


@pytest.mark.filterwarnings("ignore:the values hold noise")
def test_the_map_of_counts_is_in_counts(grey):
    random, truth = np.random.RandomState(0), np.where(DISC, 100, 4) * (1 + grey / 4)
    measured = Measurements.from_pixels(1.0 * random.poisson(truth), known=random.rand(96, 96) < 2)
    result = estimated(measured, noise="poisson")
    for region in (DISC, ~DISC):
        sizes = [np.linalg.norm(x[region]) for x in (result.estimate.error, result.image - truth)]
        assert 0.5 < sizes[0] / sizes[1] < 2


def test_each_channel_has_a_map_in_its_own_units(grey):
    image = np.dstack([grey, grey / 20, 50 * grey.T])
    result = estimated(sample(image, 0.3, **FOURIER), channel_groups=[0, 0, 1])
    sizes = [np.linalg.norm(x, axis=(0, 1)) for x in (result.estimate.error, result.image - image)]
    np.testing.assert_allclose(*sizes, rtol=0.5)


def test_a_complex_image_has_a_real_map(grey):
    image = grey * np.exp(1j * np.linspace(0, 3, 96))
    assert_honest(image, estimated(sample(image, 0.3, **FOURIER)))


def test_there_is_no_error_outside_the_support(grey):
    result = estimated(sample(grey * DISC, 0.2, **FOURIER), support=DISC, bounds=(0, 1))
    assert_honest(grey * DISC, result)
    assert np.array_equal(result.estimate.error > 0, DISC)


def test_a_large_picture_needs_all_its_windows_only_for_the_map(grey, runs, monkeypatch):
    monkeypatch.setattr("csimage.engine.psnr_estimate._SIDE", 96)
    monkeypatch.setattr("csimage.engine.psnr_estimate._MOST_WINDOWS", 2)
    picture = np.tile(grey, (2, 2))
    result = estimated(sample(picture, 0.25), tile=96, threads=2)
    assert len(runs) <= 2 * 4 and max(runs) == 96**2
    assert_honest(picture, result)
    alone = estimated(sample(picture, 0.25), tile=96, threads=1).estimate
    assert np.array_equal(alone.error, result.estimate.error) and alone.error.all()


def test_the_map_scales_with_the_data_and_survives_pickling(grey):
    plain, tiny = (estimated(sample(c * grey[:48], 0.3, **FOURIER)) for c in (1, 1e-25))
    copy = pickle.loads(pickle.dumps(tiny)).estimate
    np.testing.assert_allclose(1e25 * copy.error, plain.estimate.error, rtol=0.05)


def test_a_flat_picture_has_no_error():
    estimate = estimated(sample(np.full((32, 32), 0.5), 0.3, **FOURIER)).estimate
    assert estimate.psnr_standard == np.inf and not estimate.error.any()


def test_a_notebook_shows_the_map_beside_the_picture(grey):
    result = estimated(sample(grey, 0.3))
    html = result._repr_html_()
    assert html.count("<img") == 2 and f"{result.estimate.error.max():.3g} (white)" in html


@pytest.mark.parametrize(
    "measure",
    [
        lambda x: sample(x, 0.2, operator="multiscale", pattern="low-pass"),
        lambda x: sample(x, 0.2, operator="hadamard"),
        lambda x: Measurements.from_kspace(
            np.pad(np.fft.fftshift(np.fft.fft2(x))[32:64], ((32, 32), (0, 0))), origin="corner"
        ),
        lambda x: through(
            lambda y: uniform_filter(y, (1, 7), mode="wrap"), x[:48, :48], noise=0.01
        ),
    ],
    ids=["cosines", "Walsh", "central lines", "motion blur"],
)
def test_low_pass_sampling_is_refused_before_any_run(grey, measure):
    with pytest.raises(InputError, match=r"low-pass.*no value resembles"):
        estimated(measure(grey), callback=pytest.fail)


def test_coils_are_refused(grey):
    maps = np.exp(1j * np.arange(2)[:, None, None] * np.indices((96, 96))[0] / 30)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(maps * grey, (1, 2))), (1, 2))
    with pytest.raises(InputError, match="other coils give away"):
        estimated(Measurements.from_kspace(kspace, maps=maps))


@pytest.mark.parametrize("shape", [(64, 32), (32, 32, 2)])
def test_too_few_values_are_said(shape):
    noise = np.random.RandomState(0).randn(*shape)
    with pytest.warns(InputWarning, match="mostly error.*more values, or other sampling"):
        result = csimage.reconstruct(sample(noise, 0.2), effort=0.05)
    assert csimage.score(noise, result.image).snr < 3


@pytest.mark.parametrize("kind", ["bright", "half flat", "half smooth", "low-pass"])
def test_unpredictable_values_alone_are_no_cause_for_a_warning(kind):
    scene, settings = np.random.RandomState(0).randn(64, 32), {}
    if kind == "bright":
        scene += 3
    elif kind.startswith("half"):
        scene = np.kron([[1, 0]], np.random.RandomState(0).randn(64, 128))
        scene[:, 128:] = 2.7 + (kind == "half smooth") * np.linspace(0, 0.1, 128)
    else:
        settings = {"operator": "multiscale", "pattern": "low-pass", "block": None}
        scene = csimage.reconstruct(sample(scene, 0.2, **settings), "linear").image
    result = csimage.reconstruct(sample(scene, 0.2, **settings), effort=0.05)
    assert csimage.score(scene, result.image).snr > 8 and not result.warnings


def test_the_warning_costs_an_ordinary_picture_no_run(root, runs, monkeypatch):
    measured = sample(csimage.read_image(root / "images/camera.png")[100:164, :256], 0.25)
    csimage.reconstruct(measured, effort=0.05)
    with_it = len(runs)
    monkeypatch.setattr("csimage.engine.plan.has_too_few", lambda *_: False)
    csimage.reconstruct(measured, effort=0.05)
    assert len(runs) == 2 * with_it
