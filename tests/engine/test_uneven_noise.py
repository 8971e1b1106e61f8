"""Noise that differs from value to value: stated levels, and photon noise found from the data."""

from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import csimage
from benchmarks.photons import best_richardson_lucy, scenes, snr
from csimage import InputError, Measurements

blur = partial(gaussian_filter, sigma=1.5, mode="wrap")
SCENES = scenes(64, seed=5)


def recorded(name, peak, gain=1.0, bias=0.0, floor=0.0):
    random, truth = np.random.RandomState(0), peak * SCENES[name] / blur(SCENES[name]).max()
    counts = random.poisson(blur(truth)) + floor * random.standard_normal(truth.shape)
    return (
        truth,
        counts,
        Measurements.from_operator(gain * counts + bias, (blur, blur), truth.shape),
    )


@pytest.mark.parametrize("peak", [20, 2000])
@pytest.mark.parametrize("name", SCENES)
def test_photon_counts_match_richardson_lucy_at_its_best(name, peak):
    truth, counts, measured = recorded(name, peak)
    result = csimage.reconstruct(measured)
    assert result.guesses["noise"] == "poisson" and not result.warnings
    assert snr(truth, result.image) > best_richardson_lucy(truth, counts, blur) - 0.5


def test_a_few_photons_are_found_despite_their_heavy_tails():
    mean = blur(scenes(128, seed=0)["filaments"])
    counts = 1.0 * np.random.RandomState(0).poisson(4 * mean / mean.max())
    measured = Measurements.from_operator(counts, (blur, blur), counts.shape)
    assert csimage.reconstruct(measured, "linear").guesses["noise"] == "poisson"


@pytest.mark.parametrize(("gain", "bias", "floor"), [(1e-9, 0, 0), (3.7, 100, 0), (0.4, 50, 2)])
def test_any_gain_bias_and_floor(gain, bias, floor):
    truth, _, plain = recorded("beads", 300)
    image = csimage.reconstruct(recorded("beads", 300, gain, bias, floor)[2]).image
    assert snr(truth, (image - bias) / gain) > snr(truth, csimage.reconstruct(plain).image) - 1


@pytest.mark.parametrize("level", [0, 1e-4, 0.03])
@pytest.mark.parametrize("name", ["photograph", "beads"])
def test_even_noise_is_not_taken_for_photons(name, level):
    values = blur(SCENES[name]) + np.random.RandomState(0).normal(0, level, (64, 64))
    measured = Measurements.from_operator(values, (blur, blur), (64, 64))
    assert csimage.reconstruct(measured, "linear").guesses["noise"] != "poisson"


def test_bounds_and_the_callback_are_in_the_users_units():
    truth, _, measured = recorded("beads", 300)
    for high in (None, 200):
        seen = []
        result = csimage.reconstruct(
            measured,
            "tv",
            bounds=(0, high),
            callback=lambda step, seen=seen: seen.append(step.image),
        )
        assert snr(truth.clip(0, high), result.image) > 10
        assert np.linalg.norm(seen[-1] - result.image) < 0.1 * np.linalg.norm(result.image)
        assert result.image.max() <= (high or np.inf) and result.residual < 0.5


def two_levels(clean, random, high):
    levels = random.choice([high / 100, high], clean.shape)
    return clean + levels * random.standard_normal(clean.shape), levels


@pytest.mark.parametrize(
    "sampling",
    [
        {"block": 16},
        {"block": None},
        {"operator": "hadamard", "block": None, "pattern": "scrambled"},
        {"operator": "pixels"},
    ],
    ids=str,
)
@pytest.mark.parametrize("channels", [(), (3,)])
def test_known_levels_beat_one_level_under_any_operator(psnr, sampling, channels):
    image = SCENES["photograph"][16:48, 16:48]
    image = np.dstack([image, image**1.2, image**0.8]) if channels else image
    clean = csimage.sample(image, 0.6, **sampling)
    values, levels = two_levels(clean.values, np.random.RandomState(0), 0.2)
    measured = Measurements.from_operator(values, clean.operator, image.shape)
    each, one = (csimage.reconstruct(measured, "tv", noise=n) for n in (levels, 0.14))
    assert psnr(image, each.image) > psnr(image, one.image) + 1 and not each.warnings


RANDOM = np.random.RandomState(0)
GRID, MATRIX = 1 + RANDOM.rand(16, 16), RANDOM.standard_normal((6, 64))
SPECTRUM = np.fft.fftshift(np.fft.fft2(GRID)) * (np.arange(16) % 4 != 1)
COILS = np.stack([SPECTRUM, 2 * SPECTRUM.T], axis=-1)


@pytest.mark.parametrize(
    ("given", "load"),
    [
        (GRID[:4, :6], partial(Measurements.from_blocks, matrix=MATRIX, shape=(16, 16))),
        (GRID[:6, :4], partial(Measurements.from_blocks, matrix=MATRIX, shape=(16, 16))),
        (GRID[:6, :3], partial(Measurements.from_patterns, patterns=MATRIX.reshape(6, 8, 8))),
        (GRID, partial(Measurements.from_pixels, known=GRID > 1.3)),
        (GRID, partial(Measurements.from_operator, operator=(blur, blur), shape=(16, 16))),
        (SPECTRUM, partial(Measurements.from_kspace, origin="corner")),
        (COILS, partial(Measurements.from_kspace, origin="corner", maps=np.ones((2, 16, 16)))),
        (
            SPECTRUM,
            partial(
                Measurements.from_kspace,
                trajectory=RANDOM.rand(16, 16, 2) - 0.5,
                shape=(8, 8),
            ),
        ),
    ],
)
def test_each_level_stays_with_its_value(given, load):
    measured = load(given, noise=1 + np.abs(given))
    sizes = np.hypot(*measured.values) if np.iscomplexobj(given) else measured.values
    np.testing.assert_allclose(measured.noise, np.broadcast_to(1 + sizes, measured.values.shape))
    assert load(given, noise=np.full(given.shape[-1], 0.5)).noise == 0.5


@pytest.mark.parametrize(
    ("noise", "words"), [(np.ones(5), "broadcasts"), (-GRID, "at least 0"), ("photons", "poisson")]
)
def test_bad_levels_are_refused(noise, words):
    with pytest.raises(InputError, match=words):
        Measurements.from_pixels(GRID, known=GRID > 1.3, noise=noise)


def test_levels_and_poisson_through_the_commands(command, psnr):
    scene, patterns = SCENES["photograph"][::4, ::4], RANDOM.choice([-1.0, 1], (160, 16, 16))
    values, levels = two_levels(np.tensordot(patterns, scene), np.random.RandomState(1), 3)
    np.save("patterns.npy", patterns)
    np.savetxt("y.csv", values)
    np.savetxt("levels.csv", levels)
    command("import y.csv --patterns patterns.npy --noise levels.csv -o each.npz")
    command("import y.csv --patterns patterns.npy -o plain.npz")
    assert np.allclose(csimage.load("each.npz").noise, levels)
    for line in (
        "each.npz -o a.npy",
        "plain.npz --noise levels.csv -o b.npy",
        "plain.npz -o c.npy",
    ):
        assert command(f"reconstruct {line} --method tv")[0] == 0
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    assert psnr(scene, np.load("a.npy")) > psnr(scene, np.load("c.npy")) + 2
    assert "not negative" in command("reconstruct plain.npz --noise poisson -o d.npy")[2]


def test_counts_with_holes_are_denoised_as_poisson_on_request(tmp_path):
    truth, counts, _ = recorded("spots", 50)
    Measurements.from_pixels(counts, missing=np.eye(64), noise="poisson").save(tmp_path / "y.npz")
    image = csimage.reconstruct(csimage.load(tmp_path / "y.npz")).image
    assert snr(blur(truth), image) > snr(blur(truth), counts) + 6
