"""ISMRMRD files that are written readout by readout, so that the right picture is known."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.sparse.linalg import lsqr

import csimage
from benchmarks.bart import Bart
from benchmarks.coils import folded
from csimage.api.measurements import to_record
from tests.files.made_up_scans import (
    along,
    blobs,
    calibration,
    coil_maps,
    encoding,
    lines,
    readout,
    space,
    spokes,
    to_kspace,
    write,
)

SIZE = HEIGHT, WIDTH = 12, 16
KSPACE = np.random.RandomState(0).standard_normal((HEIGHT, WIDTH, 2)) @ [1, 1j]
PLAIN, SQUARE = encoding(SIZE), (32, 32)
OBJECT, MAPS = blobs(SQUARE), coil_maps(SQUARE)


@pytest.fixture
def imported(command):
    """Writes a file and imports it. The messages must hold `says`, and be empty without it."""

    def write_and_import(readouts, encodings=PLAIN, flags="", says="", **options):
        write(readouts, encodings, **options)
        status, _, said = command(f"import scan.h5 --kspace -o y.npz {flags}")
        assert status == 0 and says in said and bool(says) == bool(said), said
        return csimage.load("y.npz")

    return write_and_import


@pytest.fixture
def refusal(command):
    """Writes a file, and returns the message with which it is refused."""

    def write_and_refuse(readouts, encodings=PLAIN):
        write(readouts, encodings)
        status, _, said = command("import scan.h5 --kspace -o y.npz")
        assert status == 1
        return said

    return write_and_refuse


def assert_holds(measured, kspace):
    """The zero-filled image must be NumPy's inverse transform of this centred k-space."""
    expected = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace), norm="ortho"))
    np.testing.assert_allclose(measured.operator.adjoint(measured.values), expected, atol=1e-5)


def least_squares(measured, steps=12):
    """The magnitude of the picture, by SciPy's solver."""
    operator, record = measured.operator, to_record(measured)
    image = lsqr(operator, measured.values.ravel(), iter_lim=steps)[0]
    return np.abs(record.source.cropped(image.reshape(record.operator.recipe.shape)))


def assert_shows(measured, picture, error=0.02, steps=12):
    assert measured.shape == picture.shape
    np.testing.assert_allclose(least_squares(measured, steps), picture, atol=error)


def test_repeated_readouts_are_averaged(imported):
    repeats = lines(1.1 * KSPACE, average=1) + lines(1.2 * KSPACE, average=2)
    assert_holds(imported(lines(KSPACE) + repeats), 1.1 * KSPACE)
    assert_holds(imported(lines(KSPACE) + lines(3 * KSPACE), says="disagree"), 2 * KSPACE)


def test_the_header_says_which_line_has_the_zero_frequency(imported):
    """A partial Fourier scan skips the first lines, and counts from the first that it takes."""
    measured = imported(lines(KSPACE[2:]), encoding(SIZE, centre=HEIGHT // 2 - 2))
    assert_holds(measured, np.pad(KSPACE[2:], ((2, 0), (0, 0))))


def test_the_chosen_slice_is_read(imported):
    readouts = [each for index in range(3) for each in lines((1 + index) * KSPACE, slice=index)]
    assert_holds(imported(readouts, flags="--slice 1"), 2 * KSPACE)


@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("NOISE_MEASUREMENT", ""),
        ("NAVIGATION_DATA", "navigation (1)"),
        ("PHASECORR_DATA", "phase correction"),
        ("HPFEEDBACK_DATA", "feedback"),
        ("DUMMYSCAN_DATA", "dummy"),
        ("RTFEEDBACK_DATA", "feedback"),
        ("SURFACECOILCORRECTIONSCAN_DATA", "surface coil"),
        ("PHASE_STABILIZATION_REFERENCE", "phase stabilisation"),
        ("PHASE_STABILIZATION", "phase stabilisation"),
        (40, "unknown flag"),
    ],
)
def test_readouts_that_are_not_of_the_image_are_named_and_left_out(imported, flag, name):
    other = readout(np.ones(WIDTH + 4), 0, flag, "REVERSE")
    assert_holds(imported([other, *lines(KSPACE)], says=name), KSPACE)


def test_the_ends_of_loops_are_ordinary_readouts(imported):
    assert_holds(imported(lines(KSPACE, *range(1, 19), 25)), KSPACE)


@pytest.mark.parametrize(
    ("flags", "fields", "name"),
    [
        (["REVERSE"], {"contrast": 1}, "contrast"),
        ([], {"phase": 1}, "phase"),
        ([], {"repetition": 1}, "repetition"),
        ([], {"set": 1}, "set"),
        ([], {"user": (0, 1)}, "user counter 1"),
        ([57], {}, "user flags"),
        ([], {"position": (0, 0, 8)}, "position"),
        ([], {"read_dir": (0, 1, 0)}, "read_dir"),
        ([], {"encoding_space_ref": 1}, "another encoding"),
    ],
)
def test_a_second_image_is_named_and_not_mixed_in(imported, flags, fields, name):
    readouts = lines(KSPACE) + lines(KSPACE[::-1], *flags, **fields)
    assert_holds(imported(readouts, 2 * PLAIN, says=name), KSPACE)


def test_what_cannot_be_read_is_refused_by_name(refusal):
    multiband = "<multiband><multiband_factor>2</multiband_factor></multiband>"
    epi = lines(KSPACE, taken=range(0, 12, 2)) + lines(KSPACE, "REVERSE", taken=range(1, 12, 2))
    assert "EPI" in refusal(epi)
    assert "three-dimensional" in refusal(lines(KSPACE) + lines(KSPACE, kspace_encode_step_2=1))
    assert "compressed" in refusal(lines(KSPACE, 53))
    assert "it has noise" in refusal(lines(KSPACE, "NOISE_MEASUREMENT"))
    more = f"<parallelImaging>{multiband}</parallelImaging>"
    assert "multiband" in refusal(lines(KSPACE), encoding(SIZE, more=more))


def test_samples_are_placed_by_their_centre(imported):
    measured = imported(lines(KSPACE, center_sample=WIDTH // 2 - 3))
    assert_holds(measured, np.pad(KSPACE[:, :-3], ((0, 0), (3, 0))))
    measured = imported(lines(np.pad(KSPACE, ((0, 0), (8, 8)), "wrap")), says="50% of the samples")
    assert_holds(measured, KSPACE)
    measured = imported(lines(KSPACE[:, ::-1], "REVERSE", center_sample=WIDTH // 2 - 1))
    assert_holds(measured, KSPACE)


@pytest.mark.parametrize(
    ("encoded", "encoded_field", "recon", "recon_field"),
    [
        pytest.param((32, 64), (32, 64), SQUARE, SQUARE, id="readout oversampling"),
        pytest.param((48, 32), (48, 32), SQUARE, SQUARE, id="phase oversampling"),
        pytest.param((20, 32), SQUARE, SQUARE, SQUARE, id="reduced phase resolution"),
        pytest.param((48, 48), SQUARE, (24, 24), SQUARE, id="a smaller recon matrix"),
        pytest.param((25, 63), (40, 63), (45, 39), (30, 26), id="all at once, and odd"),
        pytest.param((28, 32), (28, 32), SQUARE, SQUARE, id="a wider recon field"),
    ],
)
def test_the_picture_has_the_recon_field_and_matrix(
    imported, encoded, encoded_field, recon, recon_field
):
    header = encoding(encoded, recon, fields=(encoded_field, recon_field))
    measured = imported(lines(to_kspace(blobs(encoded, encoded_field))), header)
    assert_shows(measured, blobs(recon, recon_field))


def test_what_lies_in_the_oversampled_field_does_not_fold_in(imported, command):
    """With half the lines, the whole field must be solved for, and the result cropped."""
    wide = blobs((48, 32))
    wide[2:7, 10:22] = 1
    kspace = to_kspace(coil_maps((48, 32)) * wide)
    readouts = lines(kspace, taken=sorted({*range(0, 48, 2), *range(14, 34)}))
    measured = imported(readouts, encoding((48, 32), SQUARE))
    assert_shows(measured, wide[8:40])
    seen = []
    result = csimage.reconstruct(measured, "tv", iterations=2, callback=seen.append)
    assert result.image.shape == result.maps.shape[1:] == seen[-1].image.shape == SQUARE
    np.testing.assert_allclose(np.abs(result.image), wide[8:40], atol=0.1)
    assert "48 x 32" in command("info y.npz")[1]

    support = np.tri(32, k=20, dtype=bool)
    result = csimage.reconstruct(measured, "tv", iterations=20, support=support)
    assert not result.image[~support].any()
    np.testing.assert_allclose(np.abs(result.image), wide[8:40] * support, atol=0.1)


@pytest.mark.parametrize(
    ("start", "before", "after"), [(0, 4, 0), (0, 3, 5), (16, 0, 0), (16, 2, 1)]
)
def test_discarded_samples_and_asymmetric_echoes(imported, start, before, after):
    kspace = to_kspace(blobs((32, 64)))[:, start:]
    recorded = np.pad(kspace, ((0, 0), (before, after)), constant_values=9)
    fields = {"discard_pre": before, "discard_post": after, "center_sample": 32 - start + before}
    assert_shows(imported(lines(recorded, **fields), encoding((32, 64), SQUARE)), OBJECT)


@pytest.mark.parametrize("kind", ["numbered alike", "from 0", "second encoding", "no mode"])
def test_a_separate_reference_scan_serves_the_maps_alone(imported, kind):
    shading = np.exp(1j * (1 + np.linspace(-1, 1, 32)))
    reference = to_kspace(MAPS * OBJECT**0.3 * shading)[:, 6:26]
    header = encoding(SQUARE, more="" if kind == "no mode" else calibration("separate"))
    fields = {"first": 0 if kind == "from 0" else 6}
    if kind == "second encoding":
        header += encoding((20, 32), fields=(SQUARE, SQUARE))
        fields = {"encoding_space_ref": 1}
    image = lines(to_kspace(MAPS * OBJECT), taken=range(0, 32, 2))
    measured = imported(lines(reference, "PARALLEL_CALIBRATION", **fields) + image, header)
    assert measured.rate == 0.5 and "calibration lines" in repr(measured)
    assert_shows(measured, OBJECT, steps=30)


def test_a_whitened_reference_scan_gives_two_sets_of_maps(imported):
    images = folded(coil_maps((64, 64)) * np.pad(np.ones((60, 40)), ((2, 2), (12, 12))), 48, axis=1)
    kspace, white = to_kspace(images), np.random.RandomState(0).standard_normal((4, 8, 64))
    readouts = (
        lines(white * np.reshape([2, 1, 1.5, 1], (4, 1, 1)), "NOISE_MEASUREMENT")
        + lines(kspace, "PARALLEL_CALIBRATION", taken=range(12, 36))
        + lines(kspace, taken=range(0, 48, 2))
    )
    result = csimage.reconstruct(
        imported(readouts, encoding((48, 64), more=calibration("separate")))
    )
    assert "two sets" in result.guesses["maps"] and "coil_noise" in result.guesses
    assert csimage.score(np.linalg.norm(images, axis=0), abs(result.image)).relative_error < 0.05


def test_embedded_calibration_lines_are_part_of_the_image(imported):
    readouts = (
        lines(KSPACE, taken=[0, 2, 8, 10])
        + lines(KSPACE, "PARALLEL_CALIBRATION_AND_IMAGING", taken=[4, 6])
        + lines(KSPACE, "PARALLEL_CALIBRATION", taken=[5, 7])
    )
    measured = imported(readouts, encoding(SIZE, more=calibration("embedded")))
    assert_holds(measured, KSPACE * ~np.isin(np.arange(HEIGHT), [1, 3, 9, 11])[:, None])


def test_interleaved_frames_together_give_the_maps(imported):
    kspace = to_kspace(MAPS * OBJECT)
    frames = [lines(kspace, taken=range(n, 32, 2), repetition=n) for n in (0, 1)]
    header = encoding(SQUARE, more=calibration("interleaved"))
    measured = imported(frames[0] + frames[1], header, says="repetition")
    assert measured.rate == 0.5
    assert_shows(measured, OBJECT, steps=30)


def test_noise_readouts_whiten_the_coils(imported):
    mixing = 0.003 * np.array([[8, 0, 0, 0], [6, 1, 0, 0], [0, 0, 1, 0], [0, 0, 1j, 1]])
    white = np.random.RandomState(0).standard_normal((4, 64, 32, 2)) @ [1, 1j]
    noise = np.tensordot(mixing, white, 1)
    image = lines(to_kspace(MAPS * OBJECT) + noise[:, :32])
    np.save("maps.npy", MAPS)
    errors = []
    for readouts in (image, lines(noise[:, 32:], "NOISE_MEASUREMENT") + image):
        measured = imported(readouts, encoding(SQUARE), "--maps maps.npy")
        errors.append(np.linalg.norm(least_squares(measured) - OBJECT))
    assert errors[1] < errors[0] / 2 and "whitened" in repr(measured)
    # With estimated maps, the picture keeps the brightness of the coils as they were recorded.
    assert_shows(imported(readouts, encoding(SQUARE)), OBJECT, error=0.04)


def test_a_whitened_and_cropped_scan_is_its_own_reference(imported, command):
    noise = np.random.RandomState(0).standard_normal((4, 8, 64)) * np.reshape(
        [9, 1, 3, 1], (4, 1, 1)
    )
    kspace = to_kspace(coil_maps((32, 64)) * blobs((32, 64)))[..., 8:]
    readouts = lines(noise, "NOISE_MEASUREMENT") + lines(kspace, center_sample=24)
    assert imported(readouts, encoding((32, 64), SQUARE)).shape == SQUARE
    out = command("reconstruct y.npz -o x.npy --method linear --reference y.npz --json")[1]
    assert json.loads(out)["psnr_standard"] > 35


def test_the_users_mask_follows_the_lines_to_the_recon_matrix(imported):
    np.save("mask.npy", np.abs(np.arange(20) - 10)[:, None] < 9)
    header = encoding((20, 64), SQUARE, fields=((32, 64), SQUARE))
    measured = imported(lines(to_kspace(blobs((20, 64), (32, 64)))), header, "--mask mask.npy")
    assert measured.rate == 17 / 32
    assert_shows(measured, OBJECT)


def radial(image, count=40, samples=64, scale=1, third=None):
    """Readouts whose stored trajectory has x first, and reaches `scale` / 2."""
    points = spokes(count, samples)
    stored = scale * np.stack([points.imag, points.real], axis=-1)
    stored = stored if third is None else np.dstack([stored, third(points)])
    return [
        readout(values, line, trajectory=stored[line] if scale else None)
        for line, values in enumerate(along(points, image))
    ]


@pytest.mark.parametrize("scale", [1, 2 * np.pi, 32])
def test_a_trajectory_has_x_before_y_in_any_units(imported, scale):
    assert_shows(imported(radial(OBJECT, scale=scale), encoding(SQUARE, kind="radial")), OBJECT)


@pytest.mark.parametrize("pixel", [0.8, 1.2, 3.0])
@pytest.mark.parametrize("units", ["1/mm", "rad/mm", "1/m", "rad/m", "cycles", "radians", "grid"])
def test_the_field_of_view_tells_physical_units_from_others(imported, units, pixel):
    per_mm = {"1/mm": 1, "rad/mm": 2 * np.pi, "1/m": 1000, "rad/m": 2000 * np.pi}
    scales = {"cycles": 1, "radians": 2 * np.pi, "grid": 32}
    scale = scales.get(units) or per_mm[units] / pixel
    header = encoding(SQUARE, fields=[(32 * pixel, 32 * pixel)] * 2, kind="radial")
    for flags in ("", "--shape 32x32"):
        measured = imported(radial(OBJECT, scale=scale), header, flags)
        assert f"units: {units}" in repr(measured)
        np.testing.assert_allclose(measured.operator.forward(OBJECT), measured.values, atol=1e-3)


@pytest.mark.parametrize("size", [SQUARE, (24, 32)])
def test_barts_maps_have_the_readout_first(imported, size):
    maps = coil_maps(size)
    Bart(".").write("maps", maps.T[:, :, None])
    measured = imported(lines(to_kspace(maps * blobs(size))), encoding(size), "--maps maps")
    np.testing.assert_allclose(to_record(measured).operator.maps, maps, atol=1e-6)


def test_a_doubled_recon_matrix_gives_the_same_picture_finer(imported):
    header = encoding(SQUARE, (64, 64), fields=(SQUARE, SQUARE), kind="radial")
    assert_shows(imported(radial(OBJECT), header), blobs((64, 64), SQUARE))


@pytest.mark.parametrize(
    ("encoded", "field"), [((64, 64), (64, 64)), ((32, 64), (32, 64)), ((80, 64), (32, 64))]
)
def test_anatomy_outside_the_recon_field_leaves_no_streaks(imported, encoded, field):
    """Writers state the oversampling along both axes or along x, and may count spokes along y."""
    wide = blobs((64, 64)) + 3 * np.roll(blobs((64, 64)), 22, 0)
    header = encoding(encoded, SQUARE, fields=(field, SQUARE), kind="radial")
    assert_shows(imported(radial(wide, 80), header), wide[16:48, 16:48], 0.05, steps=30)


def test_a_trajectory_that_is_not_stored_is_asked_for(imported, refusal):
    readouts, header = radial(OBJECT, scale=0), encoding(SQUARE, kind="goldenangle")
    assert "give --trajectory, as 40 readouts x 64 samples x 2" in refusal(readouts, header)
    np.save("t.npy", np.stack([spokes(40, 64).real, spokes(40, 64).imag], axis=-1))
    assert_shows(imported(readouts, header, "--trajectory t.npy"), OBJECT)


def test_a_third_column_is_kz_unless_it_is_the_density(imported, refusal):
    header = encoding(SQUARE, kind="radial")
    assert "three-dimensional" in refusal(radial(OBJECT, third=lambda k: k.real / 2), header)
    assert_shows(imported(radial(OBJECT, third=np.abs), header, says="density"), OBJECT)
    assert_shows(imported(radial(OBJECT, third=lambda k: 0 * k.real), header), OBJECT)


def test_a_sparse_header_with_unknown_elements_and_padded_readouts(imported):
    """MRIReco.jl writes such files."""
    header = (
        f"<encoding>{space('encoded', SIZE)}<trajectory>Cartesian</trajectory><new/></encoding>"
    )
    measured = imported(lines(KSPACE, center_sample=0), header + "<site>Zürich</site>", padded=True)
    assert_holds(measured, KSPACE)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not share such a file")
def test_a_file_that_another_program_has_open_is_read(command):
    write(lines(KSPACE), PLAIN)
    script = "import h5py; file = h5py.File('scan.h5', 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as other:
        other.stdout.readline()
        command("import scan.h5 --kspace -o y.npz")
        other.kill()
    assert_holds(csimage.load("y.npz"), KSPACE)


def test_waveforms_are_named(command):
    write(lines(KSPACE), PLAIN)
    with h5py.File("scan.h5", "r+") as file:
        file["dataset/waveforms"] = np.ones(3)
    assert "waveforms" in command("import scan.h5 --kspace -o y.npz")[2]
