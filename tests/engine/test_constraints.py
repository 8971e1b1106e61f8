"""Bounds and a support hold exactly, do no harm when true, and are doubted when false."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.fft import dct
from scipy.ndimage import binary_fill_holes, gaussian_filter
from skimage.data import camera, shepp_logan_phantom, text
from skimage.transform import resize

import csimage
from benchmarks.coils import centred_fft, coil_images
from csimage.solvers.table import METHODS

CONTRADICTS = "the data contradicts the bounds or the support"


def phantom(side):
    """The phantom, and the mask of its head."""
    image = resize(shepp_logan_phantom(), (side, side), order=0, anti_aliasing=False)
    return image, binary_fill_holes(image > 0)


def oval(shape):
    down, across = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    return (down - 0.1) ** 2 + (across + 0.1) ** 2 < 0.7


@pytest.mark.parametrize(
    ("method", "noise"),
    [(each.name, 0) for each in METHODS if "image" in each.domains]
    + [(name, 0.02) for name in ("caiht", "tv", "fp", "lasso")],
)
def test_every_method_keeps_to_them_and_beats_applying_them_afterwards(psnr, method, noise):
    image, head = phantom(32)
    measured = csimage.sample(image, 0.3, block=16, noise=noise)
    denoiser = {"denoiser": lambda x, sigma: gaussian_filter(x, 0.5)}
    options = denoiser if method == "plug-and-play" else {}
    result = csimage.reconstruct(measured, method, bounds=(0, 1), support=head, **options).image
    plain = csimage.reconstruct(measured, method, **options).image
    assert result.min() >= 0 and result.max() <= 1 and not result[~head].any()
    assert psnr(image, result) > psnr(image, plain.clip(0, 1) * head)


def test_a_support_gains_two_decibels_for_fp_on_the_phantom(psnr):
    image, head = phantom(256)
    measured = csimage.sample(image, 0.15)
    result = csimage.reconstruct(measured, "fp", support=head)
    assert result.converged
    afterwards = csimage.reconstruct(measured, "fp").image * head
    assert psnr(image, result.image) > psnr(image, afterwards) + 2


def test_bounds_that_are_never_reached_change_nothing(grey):
    measured = csimage.sample(grey, 0.3)
    plain, bounded = (csimage.reconstruct(measured, bounds=each) for each in (None, (-9, 1e300)))
    assert bounded.iterations == plain.iterations + 1  # the projection, and no second run
    np.testing.assert_array_equal(bounded.image, plain.image)


def test_bounds_are_in_the_images_units_and_hold_in_single_precision(grey):
    low, high = 700.3, 900.7  # single precision rounds both outwards
    measured = csimage.sample((300 + 1000 * grey).clip(low, high).astype(np.float32), 0.3)
    image = csimage.reconstruct(measured, bounds=(low, high)).image.astype(float)
    assert low <= image.min() < low + 1e-3 and high - 1e-3 < image.max() <= high


def test_each_channel_may_have_its_own_support_which_overrides_the_bounds(colour, psnr):
    mask = np.stack([np.roll(oval(colour.shape), 9 * shift, 1) for shift in range(3)], axis=2)
    image = colour.clip(0.2, 1) * mask
    measured = csimage.sample(image, 0.3)
    result = csimage.reconstruct(measured, "fpb", bounds=(0.2, None), support=mask).image
    assert not result[~mask].any() and result[mask].min() >= 0.2
    afterwards = csimage.reconstruct(measured, "fpb").image.clip(0.2) * mask
    assert psnr(image, result) > psnr(image, afterwards) + 1


def test_a_complex_image_takes_a_support_and_no_bounds(grey, psnr):
    mask = oval(grey.shape)
    image = grey * mask * np.exp(1j * np.linspace(0, 2, 96))
    measured = csimage.sample(image, 0.3, operator="fourier", block=None)
    result = csimage.reconstruct(measured, support=mask).image
    assert not result[~mask].any()
    assert psnr(image, result) > psnr(image, csimage.reconstruct(measured).image * mask)
    with pytest.raises(csimage.InputError, match="bounds need a real image"):
        csimage.reconstruct(measured, bounds=(0, None))


class Copying(ThreadPoolExecutor):
    """Copies its tasks, as an executor of processes does."""

    def submit(self, *task):
        return super().submit(*pickle.loads(pickle.dumps(task)))


def test_each_tile_gets_its_part_of_the_support_whoever_solves_it(grey, psnr):
    mask = oval((160, 192))
    image = np.tile(grey[:80], (2, 2)) * mask
    measured, settings = csimage.sample(image, 0.2, block=16), {"tile": 64, "bounds": (0, 1)}
    result = csimage.reconstruct(measured, support=mask, **settings).image
    with Copying(1) as executor:
        sent = csimage.reconstruct(measured, support=mask, executor=executor, **settings).image
    np.testing.assert_array_equal(sent, result)
    assert not result[~mask].any()
    assert psnr(image, result) > psnr(image, csimage.reconstruct(measured, **settings).image * mask)


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("operator", ["gaussian", "fourier", "pixels"])
@pytest.mark.parametrize("wrong", ["bounds", "support"])
def test_data_that_contradicts_them_gets_a_warning(grey, operator, noise, wrong):
    mask = oval(grey.shape)
    block = 32 if operator == "gaussian" else None
    measured = csimage.sample(grey * mask, 0.25, operator=operator, block=block, noise=noise)
    given = {"bounds": (0, 0.3)} if wrong == "bounds" else {"support": ~mask}
    with pytest.warns(csimage.InputWarning, match=CONTRADICTS):
        assert not csimage.reconstruct(measured, **given).converged


@pytest.mark.parametrize("wrong", ["bounds", "support"])
def test_false_constraints_that_a_wild_image_could_meet_get_a_warning_and_only_clip(grey, wrong):
    mask = oval(grey.shape)
    measured = csimage.sample(grey * mask, 0.25)
    high, support = (0.4, np.ones_like(mask)) if wrong == "bounds" else (9, np.roll(mask, 15, 1))
    with pytest.warns(csimage.InputWarning, match=CONTRADICTS):
        result = csimage.reconstruct(measured, bounds=(None, high), support=support).image
    plain = csimage.reconstruct(measured).image
    np.testing.assert_allclose(result, plain.clip(None, high) * support, atol=1e-5)


def disc():
    """A picture that is cut to a disc, and each pixel's distance from the centre."""
    radius = np.hypot(*np.mgrid[-32:32, -32:32])
    return (0.3 + 0.7 * resize(camera(), (64, 64))) * (radius < 25), radius


@pytest.mark.filterwarnings(f"ignore:{CONTRADICTS}")
@pytest.mark.parametrize("method", ["caiht", "tv", "fp"])
@pytest.mark.parametrize("operator", ["fourier", "multiscale"])
@pytest.mark.parametrize("wrong", ["bounds", "support", "a few pixels"])
def test_slightly_false_constraints_cost_no_more_than_applying_them_afterwards(
    psnr, method, operator, wrong
):
    image, radius = disc()
    high, support = (0.8, radius < 25) if wrong == "bounds" else (9, radius < 24.5)
    if wrong == "a few pixels":
        support = (radius < 25) & ((radius < 24.5) | (np.arange(64) % 13 > 0))
    measured = csimage.sample(image, 0.25, operator=operator, block=None)
    result = csimage.reconstruct(measured, method, bounds=(0, high), support=support).image
    afterwards = csimage.reconstruct(measured, method).image.clip(0, high) * support
    assert psnr(image, result) > psnr(image, afterwards) - 0.1


@pytest.mark.filterwarnings(f"ignore:{CONTRADICTS}")
@pytest.mark.parametrize(
    ("noise", "reach", "gain"), [(0, 25, 1), (0, 24.8, -0.1), (0, 24.5, -0.1), (0.02, 24.5, -0.1)]
)
def test_a_scan_with_coils_gains_from_a_true_support_and_survives_a_false_one(
    psnr, noise, reach, gain
):
    (image, radius), maps, lines = disc(), coil_images((64, 64), 4, 0)[1], np.arange(-32, 32)
    draw = np.random.RandomState(0).normal(0, noise, (*maps.shape, 2)) @ [1, 1j]
    kspace = (centred_fft(maps * image) + draw) * ((lines % 6 == 0) | (abs(lines) < 4))
    measured = csimage.Measurements.from_kspace(kspace, maps=maps, centred=True, origin="centre")
    result = csimage.reconstruct(measured, "fpb", support=radius < reach).image
    afterwards = csimage.reconstruct(measured, "fpb").image * (radius < reach)
    assert psnr(image, result) > psnr(image, afterwards) + gain


@pytest.mark.filterwarnings(f"ignore:{CONTRADICTS}")
def test_a_slightly_false_bound_does_not_spoil_an_exact_fit():
    image = phantom(64)[0]
    measured = csimage.sample(image, 0.25, operator="fourier", block=None, pattern="radial")
    result = csimage.reconstruct(measured, "caiht", bounds=(0, 0.97)).image
    np.testing.assert_allclose(result, image.clip(0, 0.97), atol=1e-3)


def test_true_bounds_that_are_slow_to_meet_get_no_warning():
    image = (text()[40:104, 100:164] > 110) * 1.0
    measured = csimage.sample(image, 0.1, operator="fourier", block=None, seed=103)
    assert csimage.reconstruct(measured, "linear", bounds=(0, 1)).converged


def test_noise_that_the_estimate_misses_brings_no_harm_and_no_warning(psnr, monkeypatch):
    mask, random = oval((32, 32)), np.random.default_rng(0)
    image = camera()[60:316:8, 150:406:8] / 255 * mask
    patterns = random.integers(0, 2, (500, 32, 32)) * 1.0
    values = np.tensordot(patterns, image) + 0.5 * random.standard_normal(500)
    measured = csimage.Measurements.from_patterns(values, patterns)
    monkeypatch.setattr("csimage.engine.noise_level.search_noise", lambda *_: 0.0)
    result = csimage.reconstruct(measured, "caiht", bounds=(0, 1), support=mask)
    assert result.noise == 0
    afterwards = csimage.reconstruct(measured, "caiht").image.clip(0, 1) * mask
    assert psnr(image, result.image) > psnr(image, afterwards) - 0.01


def test_true_bounds_get_no_warning_under_a_users_low_pass_patterns():
    waves = dct(np.eye(32), norm="ortho", axis=0)
    lowest = sorted(np.ndindex(32, 32), key=sum)[:256]
    matrix = np.array([np.outer(waves[i], waves[j]).ravel() for i, j in lowest])
    measured = csimage.sample(phantom(64)[0], matrix=matrix, block=32, noise=0.01)
    assert csimage.reconstruct(measured, "fp", bounds=(0, 1)).converged


def test_one_tile_that_contradicts_them_is_enough():
    image = np.zeros((32, 384))
    image[8:24, 8:24] = 2
    with pytest.warns(csimage.InputWarning, match=CONTRADICTS):
        csimage.reconstruct(csimage.sample(image, 0.3, block=16), bounds=(0, 1), tile=128)


def test_progress_never_falls_and_shows_images_that_keep_to_them():
    image, head = phantom(64)
    seen = []

    def watch(progress):
        seen.append(progress.fraction)
        assert not progress.image[~head].any()

    csimage.reconstruct(csimage.sample(image, 0.2), support=head, callback=watch)
    assert seen == sorted(seen) and seen[-1] == 1


def test_the_estimated_psnr_allows_for_them(psnr):
    image, head = phantom(64)
    measured = csimage.sample(image, 0.2)
    plain = csimage.reconstruct(measured, "fp", estimate=True)
    result = csimage.reconstruct(measured, "fp", estimate=True, bounds=(0, 1), support=head)
    assert result.estimate.psnr_standard > plain.estimate.psnr_standard + 2
    assert result.estimate.psnr_standard == pytest.approx(psnr(image, result.image), abs=2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": 1}, r"bounds must be \(low, high\)"),
        ({"bounds": ("0", "1")}, r"bounds must be \(low, high\)"),
        ({"bounds": (1, 0)}, "the lower bound must be below"),
        ({"bounds": (np.nan, 1)}, "a bound is NaN"),
        ({"support": np.ones((8, 9))}, "the support is 8 x 9, but it must be 8 x 8"),
        ({"support": np.zeros((8, 8))}, "the support is empty"),
        ({"support": np.arange(64).reshape(8, 8)}, "it must be a mask"),
        ({"bounds": (0, 1), "variant": "published"}, "the published caiht .* without bounds"),
    ],
)
def test_bad_constraints_are_refused(given, message):
    with pytest.raises(csimage.InputError, match=message):
        csimage.reconstruct(csimage.sample(np.eye(8), 0.5, block=8), **given)


def test_bounds_in_the_units_of_a_pictures_integers_are_noticed(grey):
    measured = csimage.sample((255 * grey).astype(np.uint8), 0.3)
    with pytest.warns(csimage.InputWarning, match="the upper bound 255 has no effect"):
        csimage.reconstruct(measured, "linear", bounds=(0, 255))
    with pytest.raises(csimage.InputError, match="divided by 255"):
        csimage.reconstruct(measured, "linear", bounds=(16, 235))


def test_the_command_takes_them(command):
    image, head = phantom(64)
    measured = csimage.sample(image - 0.5 * head, 0.3)
    measured.save("in.npz")
    csimage.write_image("head.png", head * 1.0)
    assert command("reconstruct in.npz -o out.npy --bounds -0.5, --support head.png")[0] == 0
    expected = csimage.reconstruct(measured, bounds=(-0.5, None), support=head).image
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-6)
    assert command("reconstruct in.npz -o out.npy --bounds ,0.1 --method linear")[0] == 0
    assert 0.099 < np.load("out.npy").max() <= 0.1
    status, _, err = command("reconstruct in.npz -o out.npy --bounds 1")
    assert status == 2 and "LOW,HIGH" in err
    status, _, err = command("reconstruct in.npz -o head.png --support head.png")
    assert status == 1 and "would overwrite" in err
