"""What is guessed from the data is said, is kept, and does not hang on one pixel or sample."""

import json
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
from skimage.transform import resize

import csimage
from csimage import InputWarning, Measurements

DOWN, ACROSS = np.mgrid[-1:1:64j, -1:1:64j]
HEAD = (np.hypot(DOWN / 0.8, ACROSS / 0.7) < 1) * (1 + 0.3 * np.sin(9 * DOWN + ACROSS))
COILS = 1 / (DOWN + 1j * ACROSS - 1.6 * np.exp(2j * np.pi * np.arange(4) / 4)[:, None, None])
COILS /= np.linalg.norm(COILS, axis=0)
LINES = (np.arange(64) % 3 == 2) | (abs(np.arange(64) - 32) <= 12)
LAYOUT = {"centred": True, "origin": "centre"}


def scan(image):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image, (-2, -1)), norm="ortho"), (-2, -1))


def guesses(measured, **arguments):
    return csimage.reconstruct(measured, "linear", **{"noise": 0} | arguments).guesses


def test_guesses_survive_saving_and_pickling_and_can_be_given_back(tmp_path):
    measured = Measurements.from_kspace(scan(HEAD))
    measured.save(tmp_path / "y.npz")
    for each in (measured, csimage.load(tmp_path / "y.npz"), pickle.loads(pickle.dumps(measured))):
        assert guesses(each) == LAYOUT and "origin: centre" in repr(each)
    assert guesses(Measurements.from_kspace(scan(HEAD), **LAYOUT)) == {}


def test_the_stored_notes_hold_only_the_guesses_and_the_warnings(tmp_path):
    Measurements.from_kspace(scan(HEAD)).save(tmp_path / "y.npz")
    with np.load(tmp_path / "y.npz") as file:
        assert json.loads(file["notes"].item()) == {"guesses": LAYOUT, "warnings": []}


def test_a_scan_says_its_mask_axis_maps_and_noise():
    measured = Measurements.from_kspace(np.moveaxis(scan(COILS * HEAD) * LINES, 0, 2))
    result = csimage.reconstruct(measured, "linear")
    assert result.guesses.keys() == {"mask", "centred", "origin", "coil_axis", "maps", "noise"}
    assert (result.guesses["coil_axis"], result.guesses["noise"]) == (2, result.noise)


def test_a_trajectory_says_its_units_and_shape(tmp_path):
    pytest.importorskip("finufft")
    points = np.random.RandomState(0).uniform(-8, 8, (300, 2))
    Measurements.from_kspace(np.ones(300), trajectory=points).save(tmp_path / "y.npz")
    assert guesses(csimage.load(tmp_path / "y.npz")) == {"units": "grid", "shape": (16, 16)}


def test_the_other_guesses_are_said():
    image, matrix = np.tri(16), np.random.RandomState(0).randint(2, size=(150, 256))
    camera = Measurements.from_blocks(matrix @ image.ravel(), matrix, image.shape)
    assert guesses(camera).keys() == {"offset"} and guesses(camera, offset=0) == {}
    chosen = csimage.reconstruct(csimage.sample(image, 0.5), "auto")
    assert chosen.guesses == {"method": "caiht", "cosparsity": chosen.options["cosparsity"]}
    assert guesses(csimage.sample(HEAD, mask=np.hypot(DOWN, ACROSS) < 0.5)) == {"centred": True}
    assert guesses(Measurements.from_operator(image + 0j, (np.copy,) * 2, (16, 16)))["real"]


def test_each_thread_keeps_its_own_warnings_even_if_they_are_filtered():
    measured, both_running = csimage.sample(np.tri(32), 0.5), threading.Barrier(2, timeout=60)

    def run(options):
        return csimage.reconstruct(
            measured, "tv", iterations=1, callback=lambda _: both_running.wait(), **options
        ).warnings

    with warnings.catch_warnings(), ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("ignore")
        idle, plain = pool.map(run, [{"weight": 2}, {}])
    assert len(idle) == 1 and "weight had no effect" in idle[0] and plain == []


def test_the_commands_show_guesses_and_warnings(command):
    np.save("k.npy", scan(1 + np.random.RandomState(0).rand(32, 32)))
    assert command("import k.npy --kspace --slice 0 --noise 0 -o y.npz")[0] == 0
    on_import = ["--slice has no effect", "where the image's origin is"]
    for line, texts in [
        ("info y.npz", on_import),
        ("reconstruct y.npz -o x.npy --method tv --weight 2", [*on_import, "weight had no effect"]),
    ]:
        summary, fields = command(line)[1], json.loads(command(line, "--json")[1])
        assert fields["guesses"] == LAYOUT and "origin: centre" in summary
        for text, warning in zip(texts, fields["warnings"], strict=True):
            assert text in warning and text in summary


@pytest.mark.parametrize(
    "fault", ["offset", "bright pixel on the border", "spike in the corner", "zero frequency"]
)
def test_one_pixel_or_sample_flips_no_guess(fault):
    image = COILS * HEAD
    image[:, 0, 20] += 300 * (fault == "bright pixel on the border")
    kspace = scan(image) + 2 * (fault == "offset")
    kspace[:, 0, 2] += 1e5 * (fault == "spike in the corner")
    kspace[:, 32, 32] *= -3 if fault == "zero frequency" else 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the fault itself
        found = guesses(Measurements.from_kspace(kspace * LINES, maps=COILS))
    assert found.items() >= LAYOUT.items()


@pytest.mark.parametrize("origin", ["centre", "corner"])
def test_neither_a_midline_nor_a_neck_hides_the_origin(data, origin):
    lines = (np.arange(128) % 2 == 0) | (abs(np.arange(128) - 64) <= 12)
    for path in sorted((data / "mri/brain").glob("*.png")):
        head = resize(csimage.read_image(path, grey=True), (128, 128))
        kspace = scan(head if origin == "centre" else np.fft.fftshift(head)) * lines[:, None]
        with nullcontext() if origin == "centre" else pytest.warns(InputWarning, match="origin"):
            assert f"origin: {origin}" in repr(Measurements.from_kspace(kspace)), path.name


@pytest.mark.parametrize(
    "subject",
    [
        abs(np.hypot(*np.mgrid[-32:32, -32:32]) - 28) < 3,
        np.hypot(abs(DOWN) - 0.7, abs(ACROSS) - 0.7) < 0.25,
    ],
    ids=["ring", "four vials"],
)
def test_a_subject_that_is_dark_in_the_middle_keeps_a_scanners_origin(subject):
    with pytest.warns(InputWarning, match="origin is; taking the centre"):
        assert (
            guesses(Measurements.from_kspace(scan(subject + 1e-4 * HEAD))).items() >= LAYOUT.items()
        )


def test_a_photograph_overrules_the_convention_and_says_so(grey):
    with pytest.warns(InputWarning, match='taking the corner.* give origin="centre"'):
        measured = Measurements.from_kspace(np.fft.fftshift(np.fft.fft2(grey, norm="ortho")))
    assert np.allclose(csimage.reconstruct(measured, "linear", noise=0).image, grey, atol=1e-4)


def test_the_warning_about_a_tone_says_how_to_keep_it():
    image = HEAD + np.exp(2j * np.pi * np.tensordot([11, 7], np.indices((64, 64)), 1) / 64)
    measured = Measurements.from_kspace(scan(image), **LAYOUT)
    with pytest.warns(InputWarning) as said:
        csimage.reconstruct(measured, "linear", noise=0)
    assert "a tone all over, give outliers=False" in str(said[0].message)
    kept = csimage.reconstruct(measured, "linear", noise=0, outliers=False)
    assert np.allclose(kept.image, image, atol=1e-4)


def test_one_zero_does_not_shift_the_mask():
    kspace, mask = scan(HEAD + 0.1j * DOWN**3 * ACROSS) + 1e-9, np.hypot(DOWN, ACROSS) < 0.5
    kspace[30, 25] = 0
    assert guesses(Measurements.from_kspace(kspace, mask, **LAYOUT)) == {}
    assert "shifted" in guesses(Measurements.from_kspace(kspace, np.fft.fftshift(mask)))["mask"]


def test_padding_is_dropped_and_said_despite_a_spark_in_it():
    kspace = scan(HEAD + 0.1j * DOWN**3 * ACROSS) * (abs(np.arange(64) - 32) < 20)
    kspace[40, 1] = 0.01
    measured = Measurements.from_kspace(kspace, np.ones((64, 64)), **LAYOUT)
    assert "pad" in guesses(measured)["mask"] and measured.values.size == 2 * (64 * 39 + 1)


@pytest.mark.parametrize("layout", [np.asarray, np.fft.fftshift])
def test_the_origin_of_a_spectrum_of_peaks_is_doubted(layout):
    time = np.arange(64)
    frequencies = [(0.02, 0.3), (0.4, 0.97), (0.8, 0.75), (0.15, 0.01)]
    decays = sum(
        np.outer(*np.exp(np.outer(2j * np.pi * np.array(f) - 0.1, time))) for f in frequencies
    )
    with pytest.warns(InputWarning, match="origin"):
        assert "origin" in guesses(Measurements.from_kspace(layout(decays)))
