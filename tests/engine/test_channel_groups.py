"""Channels of any strength or unit, related or not, do about as well as they would alone."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_tv_chambolle

import csimage
from csimage import InputError, InputWarning, Measurements
from csimage.api.measurements import to_record


@pytest.fixture(scope="module")
def with_depth(grey, colour):
    """A photograph, and an unrelated fourth channel in millimetres."""
    return np.dstack([colour, 1000 + 3000 * grey[:64]])


def alone(image, method=None, **sampling):
    return csimage.reconstruct(csimage.sample(image, 0.3, **sampling), method).image


@pytest.mark.parametrize("operator", ["gaussian", "fourier", "hadamard", "multiscale", "pixels"])
def test_some_channels_are_measured_as_in_the_whole_image(with_depth, operator):
    record = to_record(csimage.sample(with_depth, 0.3, operator=operator))
    values = record.values.reshape(record.operator.values_shape)
    part, some, *_ = record.operator.of_channels([3, 1], values)
    planes = np.moveaxis(with_depth, 2, 0)[[3, 1]]
    np.testing.assert_allclose(part.forward(planes), some, rtol=1e-4, atol=1e-2)
    np.testing.assert_allclose(part.adjoint(some), record.operator.adjoint(values)[[3, 1]])


@pytest.mark.parametrize("method", ["fpb", "tv", "caiht"])
def test_a_channel_in_other_units_is_kept_apart(with_depth, colour, psnr, method):
    result = csimage.reconstruct(csimage.sample(with_depth, 0.3), method)
    assert result.guesses == {"channel_groups": (0, 0, 0, 1)}
    assert psnr(colour, result.image[..., :3]) > psnr(colour, alone(colour, method)) - 0.05
    depth = with_depth[..., 3]
    assert psnr(depth, result.image[..., 3]) > psnr(depth, alone(depth, method)) - 1


@pytest.mark.parametrize("kind", ["weak", "weak and noisy", "unrelated", "smooth", "constant"])
def test_no_channel_does_much_worse_than_alone(grey, psnr, kind):
    others = {"unrelated": grey.T[::-1], "smooth": gaussian_filter(grey, 2), "constant": grey**0}
    other, noise = others.get(kind, grey / 20), {"noise": 0.002} if "noisy" in kind else {}
    found = alone(np.dstack([grey, other]), "fpb", **noise)
    for channel, image in enumerate([grey, other]):
        expected = min(psnr(image, alone(image, "fpb", **noise)), 100)
        assert psnr(image, found[..., channel]) > expected - (-3 if kind == "weak" else 1)


def test_by_default_each_group_gets_its_own_method(colour):
    stars = (np.random.RandomState(0).rand(64, 96) < 0.01) * 500.0
    measured = csimage.sample(np.dstack([colour, stars]), 0.3)
    result = csimage.reconstruct(measured)
    assert result.method == "lowrank" and result.guesses["method"] == (*["lowrank"] * 3, "fp")
    assert result.guesses["basis"] == (None, None, None, "pixels")
    assert "method" not in csimage.reconstruct(measured, shifts=False, iterations=2).guesses


def test_a_much_smoother_channel_is_kept_apart_under_noise(grey):
    image = np.dstack([grey, gaussian_filter(grey, 1.5)])
    measured = csimage.sample(image, 0.25, operator="fourier", noise=0.003)
    assert csimage.reconstruct(measured, "fpb").guesses == {"channel_groups": (0, 1)}


def mosaic(image):
    rows, columns = np.indices(image.shape[:2]) % 2
    return Measurements.from_pixels(image, known=(rows + columns)[..., None] == range(3), noise=0)


def loss_by_grouping(psnr, image, measured):
    grouped, together = (
        psnr(image, csimage.reconstruct(measured, "fpb", channel_groups=groups).image)
        for groups in (None, "together")
    )
    return together - grouped


@pytest.mark.parametrize(
    "measure", [mosaic, partial(csimage.sample, block=8, rate=0.3, noise=0.004)]
)
def test_the_channels_of_a_small_photograph_lose_nothing_by_grouping(root, psnr, measure):
    picture = csimage.read_image(root / "images/astronaut.png")
    for top in range(0, 250, 50):
        crop = picture[top : top + 40, 144:192]
        assert loss_by_grouping(psnr, crop, measure(crop)) < 0.5, top


def test_related_channels_stay_together_though_their_strongest_edges_differ(colour, psnr):
    down, across = np.indices(colour.shape[:2])
    discs = [np.hypot(down - 32, across - centre) < 28 for centre in (39, 48, 57)]
    image = colour.clip(0.2) * np.dstack(discs)
    assert loss_by_grouping(psnr, image, csimage.sample(image, 0.3)) < 0.5


def test_many_channels_share_their_patterns_in_a_group():
    record = to_record(csimage.sample(np.ones((8, 8, 40)), 0.5, block=8))
    part = record.operator.of_channels(list(range(3, 40)), record.values).operator
    assert part.stored_patterns is record.operator.stored_patterns
    np.testing.assert_allclose(part.forward(np.ones((37, 8, 8))), record.values[3:])


def test_the_chosen_method_judges_a_doubtful_group(grey):
    shapes = []

    def denoiser(image, sigma):
        shapes.append(image.shape)
        return image

    # The two ends are unrelated, so the channels are not plainly alike.
    measured = csimage.sample(np.dstack([grey, (grey + grey[::-1]) / 2, grey[::-1]]), 0.3)
    csimage.reconstruct(measured, "plug-and-play", denoiser=denoiser, iterations=1)
    assert len(shapes) > 4 and set(shapes) == {measured.shape}


def test_a_photograph_is_solved_as_it_is(colour):
    measured = csimage.sample(colour, 0.3)
    result = csimage.reconstruct(measured)
    together = csimage.reconstruct(measured, channel_groups="together")
    assert "channel_groups" not in result.guesses and np.array_equal(result.image, together.image)


def test_an_operator_of_ones_own_is_split_unless_it_mixes_the_channels(with_depth, psnr):
    image = with_depth[:32, :32, 2:]
    mask = np.random.RandomState(0).rand(*image.shape) < [0.5, 0.7]

    def recover(function, **options):
        measured = Measurements.from_operator(function(image), (function,) * 2, mask.shape, noise=0)
        return csimage.reconstruct(measured, "tv", **options).image[..., 0]

    apart, together = (recover(mask.__mul__, channel_groups=g) for g in (None, "together"))
    assert psnr(image[..., 0], apart) > max(25, psnr(image[..., 0], together) + 10)
    with pytest.warns(InputWarning, match="channel_groups has no effect"):
        recover(lambda x: x + x[..., ::-1] / 2, channel_groups=[0, 1], iterations=1)


def test_a_denoiser_gets_all_the_channels_that_it_expects(with_depth, colour, psnr):
    def denoiser(image, sigma):
        assert image.shape == with_depth.shape
        return denoise_tv_chambolle(image, sigma, max_num_iter=10, channel_axis=-1)

    measured = csimage.sample(with_depth, 0.3)
    result = csimage.reconstruct(measured, "plug-and-play", denoiser=denoiser, iterations=3)
    assert psnr(colour, result.image[..., :3]) > 25 and result.options["denoiser"] is denoiser


def test_groups_work_with_tiles_progress_and_the_estimate(with_depth):
    image, seen = np.tile(with_depth, (2, 2, 1)), []
    with ThreadPoolExecutor(2) as pool:
        result = csimage.reconstruct(
            csimage.sample(image, 0.3),
            tile=64,
            executor=pool,
            estimate=True,
            callback=lambda progress: seen.append((progress.fraction, progress.image)),
        )
    fractions = [fraction for fraction, _ in seen]
    assert fractions == sorted(set(fractions)) and fractions[-1] == 1
    assert np.array_equal(seen[-1][1], result.image)
    true = csimage.score(image, result.image)
    assert result.estimate.psnr_standard == pytest.approx(true.psnr_standard, abs=1.5)
    assert result.estimate.psnr_cosparse == pytest.approx(true.psnr_cosparse, abs=1.5)


def test_the_groups_can_be_given(command, colour):
    measured = csimage.sample(colour, 0.3)
    measured.save("y.npz")
    printed = command("reconstruct y.npz -o x.npy --channel-groups 5,2,2 --json")[1]
    assert "channel_groups" not in json.loads(printed)["guesses"]
    np.testing.assert_allclose(np.load("x.npy")[..., 0], alone(colour[..., 0]), atol=1e-3)
    with pytest.raises(InputError, match="needs 3 numbers"):
        csimage.reconstruct(measured, channel_groups=[0, 1])


def test_each_group_keeps_to_the_bounds_and_to_its_own_support(grey, psnr):
    image = np.dstack([grey, grey / 20, grey.T[::-1]])[:48, :48]
    image[:20, :, 2] = 0
    result = csimage.reconstruct(csimage.sample(image, 0.3), bounds=(0, 1), support=image > 0)
    assert not result.image[:20, :, 2].any() and result.image.min() >= 0
    assert psnr(20 * image[..., 1], 20 * result.image[..., 1]) > 25
