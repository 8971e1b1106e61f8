"""A detector's faults are found with default options, and clean data is left as it is."""

import warnings

import numpy as np
import pytest
from skimage.transform import resize

import csimage
from benchmarks.instruments import FAMILIES, FAULTS, NOISE, OFFSET, patterns, readings, spoil
from csimage import InputError, InputWarning, Measurements

STACKS = {family: patterns(family, 32, 256) for family in FAMILIES}
UNCALIBRATED = {"noise": 0, "offset": 0, "outliers": False}
DIMMED = ("one is 15 % low", "offset, zeros and low ones")


@pytest.fixture(scope="module")
def scene(root):
    return resize(csimage.read_image(root / "images/camera.png").astype(float), (32, 32))


def run(measured, method="caiht", **options):
    """The result, and all its warnings as one text. The method is a quick one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        result = csimage.reconstruct(measured, method, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def recover(values, stack, **options):
    return run(Measurements.from_patterns(values, stack), **options)


@pytest.mark.parametrize(
    ("family", "fault"),
    [(family, f) for family in FAMILIES for f in FAULTS if family != "Walsh" or f not in DIMMED],
)
def test_a_fault_costs_no_more_than_the_readings_that_it_ruins(scene, psnr, family, fault):
    stack = STACKS[family]
    clean = readings(scene, stack)
    values, ruined = spoil(clean, fault, seed=3)
    (result, said), (ideal, _) = recover(values, stack), recover(clean[~ruined], stack[~ruined])
    assert psnr(scene, ideal.image) > 22
    assert psnr(scene, result.image) > psnr(scene, ideal.image) - 1
    assert result.rejected.tolist() == np.flatnonzero(ruined).tolist()
    assert all(str(index) in said for index in result.rejected) and result.converged
    assert bool(said) == ruined.any()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_offset_is_reported_and_can_be_set_or_switched_off(scene, psnr, family):
    stack = STACKS[family]
    clean = readings(scene, stack)
    offset = 4 * OFFSET * clean.mean()
    assert recover(clean + offset, stack)[0].offset == pytest.approx(offset, rel=0.15)
    told, _ = recover(clean + offset, stack, offset=offset)
    plain, _ = recover(clean, stack, offset=0)
    assert told.offset == offset and psnr(told.image, plain.image) > 60
    assert recover(clean + offset, stack, offset=0)[0].offset == 0


def test_with_outliers_off_only_nan_is_left_out(scene):
    values = readings(scene, STACKS["coins"])
    values[[7, 9]] = 0, np.nan
    assert recover(values, STACKS["coins"], outliers=False)[0].rejected.tolist() == [9]


def test_a_dimmed_walsh_reading_stays_and_is_named(scene):
    values = readings(0.5 + scene / 2, STACKS["Walsh"])
    values[200] *= 0.85
    result, said = recover(values, STACKS["Walsh"])
    assert not len(result.rejected) and "far lower than the others predict: reading 200" in said


def test_a_walsh_reading_that_needs_negative_light_is_left_out(scene):
    values = readings(scene**3, STACKS["Walsh"])
    values[5] *= 1.8
    assert 5 in recover(values, STACKS["Walsh"])[0].rejected


def test_a_lost_reading_is_as_good_as_one_that_was_never_taken(scene, psnr):
    values, kept = readings(scene, STACKS["coins"]), np.arange(256) % 23 > 0
    lost, _ = recover(np.where(kept, values, np.nan), STACKS["coins"], **UNCALIBRATED)
    never, _ = recover(values[kept], STACKS["coins"][kept], **UNCALIBRATED)
    assert psnr(lost.image, never.image) > 40 and lost.residual < 1e-5


def drawing(name):
    image = np.zeros((32, 32))
    if name == "points":
        image.flat[[77, 300, 541, 802, 950]] = 1, 0.4, 0.7, 0.9, 0.55
    elif name == "stripes":
        image[:] = 0.1 + 0.8 * (np.arange(32) // 4 % 2)
    elif name == "square":
        image[8:16, 12:20] = 1
    else:
        image[:] = 0.5
    return image


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ["photograph", "points", "stripes", "square", "flat"])
@pytest.mark.parametrize("is_exact", [False, True])
def test_clean_data_loses_nothing(scene, psnr, family, name, is_exact):
    image, stack = scene if name == "photograph" else drawing(name), STACKS[family]
    values = np.tensordot(stack, image) if is_exact else readings(image, stack)
    (result, said), (raw, _) = recover(values, stack), recover(values, stack, **UNCALIBRATED)
    assert not said and not len(result.rejected)
    assert psnr(image, result.image) > min(psnr(image, raw.image), 60) - 0.15


def test_nearly_dependent_patterns_never_amplify_noise(scene, psnr):
    values = readings(scene, STACKS["waves"])
    estimated, _ = recover(values, STACKS["waves"])
    assert estimated.noise == pytest.approx(NOISE * values.mean(), rel=0.2)
    denied, said = recover(values, STACKS["waves"], noise=0)
    assert "would amplify" in said
    assert min(psnr(scene, estimated.image), psnr(scene, denied.image)) > 22


@pytest.mark.parametrize("family", FAMILIES)
def test_the_true_noise_level_is_no_worse_than_none(root, psnr, family):
    busy = resize(csimage.read_image(root / "images/astronaut.png", grey=True), (32, 32))
    values = readings(busy, STACKS[family])
    told, untold = (
        recover(values, STACKS[family], noise=n)[0] for n in (NOISE * values.mean(), None)
    )
    assert psnr(busy, told.image) > psnr(busy, untold.image) - 0.05


@pytest.mark.parametrize("family", FAMILIES)
def test_shuffled_values_are_not_explained(scene, family):
    values = np.random.RandomState(0).permutation(readings(scene, STACKS[family]))
    result, said = recover(values, STACKS[family])
    assert "not explained" in said and not result.converged


def test_a_wrong_shape_is_not_explained(grey):
    matrix = STACKS["coins"].reshape(256, -1)[:, :960]
    values = matrix @ resize(grey, (24, 40)).ravel()
    assert "fits 24 x 40 far better" in run(Measurements.from_blocks(values, matrix, (40, 24)))[1]


def test_a_wrong_grid_of_blocks_is_noticed(root):
    picture = resize(csimage.read_image(root / "images/camera.png"), (96, 128))
    matrix = patterns("coins", 16, 64).reshape(64, -1)
    values = csimage.sample(picture, matrix=matrix).values
    assert "blocks do not join" in run(Measurements.from_blocks(values, matrix, (128, 96)))[1]
    assert not run(Measurements.from_blocks(values, matrix, (96, 128)))[1]


def test_values_of_another_operator_are_not_explained(scene):
    right, wrong = np.random.RandomState(0).standard_normal((2, 256, 1024))
    pair = (lambda x: wrong @ x.ravel(), lambda y: (y @ wrong).reshape(32, 32))
    for matrix, is_explained in ((right, False), (wrong, True)):
        measured = Measurements.from_operator(matrix @ scene.ravel(), pair, (32, 32), noise=0)
        assert ("not explained" not in run(measured, method="linear")[1]) == is_explained


@pytest.mark.parametrize("family", ["coins", "Walsh"])
@pytest.mark.parametrize("fault", ["an offset", "5 % are 0"])
def test_a_colour_block_camera_with_ragged_edges(colour, psnr, family, fault):
    image, matrix = colour[:60, :90], patterns(family, 16, 64).reshape(64, -1)
    clean = csimage.sample(image, matrix=matrix, noise=0.05).values
    values, ruined = spoil(clean, fault)
    result, ideal = (
        run(Measurements.from_blocks(given, matrix, image.shape, noise=0.05))[0]
        for given in (values, np.where(ruined, np.nan, clean))
    )
    assert psnr(image, result.image) > psnr(image, ideal.image) - 1 > 24


def test_a_large_matrix_is_factorised_once(root, psnr, monkeypatch):
    image = resize(csimage.read_image(root / "images/camera.png"), (64, 64))
    stack, eigh, sizes = patterns("coins", 64, 1024), np.linalg.eigh, []
    monkeypatch.setattr(np.linalg, "eigh", lambda gram: sizes.append(len(gram)) or eigh(gram))
    values, ruined = spoil(readings(image, stack), "offset, zeros and low ones")
    result, _ = recover(values, stack)
    assert [size for size in sizes if size > 100] == [1024]
    assert psnr(image, result.image) > 26 and len(result.rejected) == ruined.sum()


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_calibration_follows_the_units(scene, scale):
    values, _ = spoil(readings(scene, STACKS["coins"]), "offset, zeros and low ones")
    plain, scaled = (recover(c * values, STACKS["coins"])[0] for c in (1, scale))
    np.testing.assert_allclose(scaled.image / scale, plain.image, atol=2e-3)
    assert scaled.offset / scale == pytest.approx(plain.offset)


def test_the_residual_is_the_relative_misfit(grey):
    measured = csimage.sample(grey, 0.25, noise=0.05)
    result = csimage.reconstruct(measured)
    misfit = np.linalg.norm(measured.operator.forward(result.image) - measured.values)
    assert result.residual == pytest.approx(misfit / np.linalg.norm(measured.values), rel=1e-4)


def test_simulated_data_is_calibrated_only_on_request(grey):
    measured = csimage.sample(grey, 0.25)
    assert run(measured)[0].offset == 0
    whole = csimage.sample(grey, 0.25, operator="fourier", block=None)
    assert "has no effect" in run(whole, offset="auto")[1]
    with pytest.raises(InputError, match="one for each channel"):
        csimage.reconstruct(measured, offset=[1, 2])


def test_the_noise_of_a_k_space_is_no_larger_than_its_edge(root):
    image, random = (
        csimage.read_image(root / "images/brick.png")[:128, :128],
        np.random.RandomState(0),
    )
    frequency = np.fft.fftfreq(128)
    mask = random.rand(128, 128) < 0.06 / (0.02 + np.hypot(frequency[:, None], frequency))
    kspace = np.fft.fft2(image, norm="ortho") + random.normal(0, 0.03, (128, 128, 2)) @ [1, 1j]
    measured = Measurements.from_kspace(kspace * mask, origin="corner")
    assert 0.02 < csimage.reconstruct(measured, "linear").noise < 0.036


@pytest.mark.parametrize("dimmed", range(4, 24))
def test_of_two_opposite_phases_the_dimmed_one_is_blamed(scene, dimmed):
    values = readings(scene, STACKS["waves"])
    values[dimmed] *= 0.85
    assert recover(values, STACKS["waves"], noise=0.2)[0].rejected.tolist() == [dimmed]
