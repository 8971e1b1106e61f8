"""Scans with several coils, on the grid and along a trajectory."""

import sys

import numpy as np
import pytest
from scipy.io import loadmat

import csimage
from benchmarks.coils import cartesian_cases, centred_fft, coil_images, psnrs, radial_case
from csimage import InputError, InputWarning, Measurements
from csimage.api.measurements import to_record

NOISE = 0.004


@pytest.fixture(scope="module")
def scan():
    """The magnitude, the true maps and the noisy images of 6 coils, 96 x 80."""
    return coil_images((96, 80), 6, NOISE)


@pytest.fixture(scope="module")
def lines(scan):
    return cartesian_cases(scan[2])["lines"].kspace


@pytest.fixture(scope="module")
def spokes():
    truth, maps, images = coil_images((64, 64), 4, NOISE)
    return truth, radial_case(images, maps, 24)


def quality(truth, measured, *arguments, **options):
    return psnrs(truth, csimage.reconstruct(measured, *arguments, **options).image)[1]


def test_maps_noise_and_picture_come_from_the_kspace_alone(scan, lines):
    truth, maps, _ = scan
    measured = Measurements.from_kspace(lines)
    result = csimage.reconstruct(measured)
    assert np.abs(np.sum(result.maps * maps.conj(), axis=0))[truth > 0.1].min() > 0.98
    assert not result.maps[:, 0, 0].any() and result.image[0, 0] == 0
    assert 0.9 * NOISE < result.noise < 1.6 * NOISE and result.converged
    assert psnrs(truth, result.image)[1] > quality(truth, measured, "linear") + 6
    assert "ESPIRiT" in repr(measured) and measured.rate == pytest.approx(np.mean(lines != 0))


@pytest.mark.parametrize(
    "method",
    [
        "caiht",
        "tv",
        "lowrank",
        "aiht",
        "gap",
        "al1",
        "fp",
        "sl0",
        "ttcg",
        "iht",
        "bp",
        "subgradient",
    ],
)
def test_every_kind_of_method_beats_the_start(scan, lines, method):
    measured = Measurements.from_kspace(lines)
    assert quality(scan[0], measured, method) > quality(scan[0], measured, "linear") + 1


@pytest.mark.parametrize(
    "change",
    [
        lambda k: np.moveaxis(k, 0, 2),
        lambda k: np.stack([k.real, k.imag], axis=-1),
        lambda k: np.moveaxis(k, 0, 2)[:, :, None],
        lambda k: np.fft.ifftshift(k, (1, 2)),
    ],
)
def test_layouts_give_the_same_values(lines, change):
    plain, other = (Measurements.from_kspace(k, origin="centre") for k in (lines, change(lines)))
    np.testing.assert_allclose(other.values, plain.values)


def test_a_mask_of_one_line_chooses_lines(scan, lines):
    measured = Measurements.from_kspace(centred_fft(scan[2]), lines[0, 0] != 0)
    np.testing.assert_allclose(measured.values, Measurements.from_kspace(lines).values)


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_units_and_threads_do_not_matter(lines, scale):
    plain = csimage.reconstruct(Measurements.from_kspace(lines), threads=1).image
    assert np.array_equal(
        csimage.reconstruct(Measurements.from_kspace(lines), threads=3).image, plain
    )
    scaled = csimage.reconstruct(Measurements.from_kspace(scale * lines)).image / scale
    assert np.abs(scaled - plain).max() < 5e-3


def test_the_users_maps_may_be_uneven_and_set_the_images_scale(scan, lines):
    truth, maps, _ = scan
    shading = 7 * np.linspace(1, 3, 80)
    result = csimage.reconstruct(
        Measurements.from_kspace(lines, maps=np.moveaxis(maps * shading, 0, 2))
    )
    assert csimage.score(truth, np.abs(result.image) * shading).relative_error < 0.1
    np.testing.assert_allclose(result.maps, maps * shading, rtol=1e-5)


def data_term(measured):
    operator = to_record(measured).operator
    return operator.data_term(measured.values.reshape(operator.values_shape))


def test_many_coils_are_mixed_into_few():
    truth, _, images = coil_images((64, 64), 24, NOISE)
    measured = Measurements.from_kspace(cartesian_cases(images)["lines"].kspace)
    assert data_term(measured).values.shape[1] <= 12
    assert (
        csimage.reconstruct(measured).maps.shape == (24, 64, 64) and quality(truth, measured) > 33
    )


def test_wrong_maps_are_noticed(scan, lines):
    with pytest.warns(InputWarning, match="not explained"):
        assert not csimage.reconstruct(
            Measurements.from_kspace(lines, maps=scan[1][::-1])
        ).converged


def test_without_a_full_centre_the_remedy_is_named(scan):
    with pytest.raises(InputError, match=r"centre of k-space is .* give the maps"):
        Measurements.from_kspace(centred_fft(scan[2]), np.arange(80) % 2 == 0, origin="centre")


@pytest.mark.parametrize("size", [(6, 8), (7, 5)])
def test_the_operator_along_a_trajectory_is_the_sum_that_defines_it(size):
    random = np.random.RandomState(0)
    points, image = random.uniform(-0.5, 0.5, (40, 2)), random.randn(*size, 2) @ [1, 1j]
    maps = random.randn(3, *size, 2) @ [1, 1j]
    places = np.indices(size).reshape(2, -1) - np.array(size)[:, None] // 2
    expected = (
        (maps * image).reshape(3, -1) @ np.exp(-2j * np.pi * points @ places).T / image.size**0.5
    )
    measured = Measurements.from_kspace(expected, trajectory=points, maps=maps)
    np.testing.assert_allclose(measured.operator.forward(image), measured.values, atol=1e-5)
    term, planes = data_term(measured), np.stack([image.real, image.imag])
    np.testing.assert_allclose(term._normal(planes), term.adjoint(term.forward(planes)), atol=1e-3)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda k: k, "cycles"),
        (lambda k: 2 * np.pi * np.stack([k.real, k.imag], axis=-1), "radians"),
        (lambda k: 64 * np.stack([k.real, k.imag, 0 * k.real]), "grid"),
    ],
)
def test_a_trajectorys_units_are_found_and_said(spokes, change, said):
    truth, case = spokes
    measured = Measurements.from_kspace(
        case.kspace, trajectory=change(case.trajectory), shape=(64, 64)
    )
    assert f"units: {said}" in repr(measured)
    assert quality(truth, measured) > quality(truth, measured, "linear") + 3


def test_spokes_of_zeros_were_not_measured(spokes):
    kspace, points, maps = spokes[1]
    is_taken = np.arange(24) % 3 > 0
    padded = Measurements.from_kspace(kspace * is_taken, trajectory=points, maps=maps)
    short = Measurements.from_kspace(
        kspace[..., is_taken], trajectory=points[:, is_taken], maps=maps
    )
    np.testing.assert_array_equal(padded.values, short.values)
    assert "not zero" in repr(padded) and "not zero" not in repr(short)


def test_doubtful_units_warn_and_impossible_ones_are_refused(spokes):
    kspace, points, _ = spokes[1]
    with pytest.warns(InputWarning, match="fits no units well"):
        Measurements.from_kspace(kspace, trajectory=2 * points, shape=(64, 64))
    with pytest.raises(InputError, match="2 times the highest"):
        Measurements.from_kspace(kspace, trajectory=2 * points, shape=(64, 64), units="cycles")
    with pytest.warns(InputWarning, match="taking 128 x 128"):
        Measurements.from_kspace(kspace, trajectory=points)


def test_without_finufft_the_extra_is_named(spokes, monkeypatch):
    monkeypatch.setitem(sys.modules, "finufft", None)
    with pytest.raises(InputError, match=r"csimage\[mri\]"):
        spokes[1].recover(None)


def test_half_fourier_gains_from_the_smooth_phase(scan, psnr):
    image = scan[2][0]
    kspace = centred_fft(image[None])[0] * (np.arange(80) < 50)
    measured = Measurements.from_kspace(kspace)
    filled, default = (csimage.reconstruct(measured, m).image for m in ("linear", None))
    assert psnr(image, default) > psnr(image, filled) + 9


@pytest.mark.parametrize("pattern", ["variable-density", "cartesian", "radial"])
def test_a_full_scan_is_undersampled(scan, pattern):
    full = Measurements.from_kspace(centred_fft(scan[2]))
    measured, from_images = (csimage.sample(x, 0.35, pattern=pattern) for x in (full, scan[2]))
    np.testing.assert_allclose(measured.values, from_images.values, atol=1e-9)
    assert measured.rate == pytest.approx(0.35, abs=0.02) and quality(scan[0], measured) > 27
    with pytest.raises(InputError, match="must be fully sampled"):
        csimage.sample(measured, 0.2)


def test_a_full_scan_is_compared(scan, tmp_path):
    Measurements.from_kspace(centred_fft(scan[2])).save(tmp_path / "scan.npz")
    rows = csimage.compare(
        tmp_path / "scan.npz", ["linear", "fpb"], 0.25, output=tmp_path / "out", workers=1
    ).rows
    assert (
        rows[1]["psnr_standard"] > rows[0]["psnr_standard"] + 2 and rows[0]["operator"] == "fourier"
    )


@pytest.mark.parametrize(("name", "least"), [("lines", 38.0), ("random", 36.0)])
def test_the_four_coil_brain(data, name, least):
    images = np.moveaxis(loadmat(data / "coils/img_brain_4ch.mat")["img"], 2, 0)
    assert (
        psnrs(np.linalg.norm(images, axis=0), cartesian_cases(images)[name].recover(None))[1]
        > least
    )
