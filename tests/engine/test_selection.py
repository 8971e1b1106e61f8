"""The default, and `auto`, choose the method from the data."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.fft import idctn
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_array
from skimage.data import shepp_logan_phantom

import csimage
from benchmarks import checks, rigs
from benchmarks.instruments import patterns
from benchmarks.kinds import SCENES
from csimage.engine import selection
from csimage.support.long_steps import listening

PHANTOM = shepp_logan_phantom()[2::4, 2::4]


def scene(kind, side):
    return SCENES[kind](np.random.RandomState(100), side)


def snr(truth, result):
    return csimage.score(truth, result.image).snr


def with_steps(measured, **options):
    """The default's result, and the long steps that it announced."""
    steps = []
    with listening(lambda step, fraction: steps.append((step, fraction))):
        return csimage.reconstruct(measured, **options), steps


@pytest.mark.parametrize(
    ("kind", "sampling", "method", "least"),
    [
        ("phantom", {"operator": "fourier", "block": None}, "caiht", 100),
        ("squares", {}, "caiht", 100),
        ("points", {"operator": "fourier"}, "fp", 100),
        ("cosines", {}, "fp", 100),
        ("waves", {"noise": 0.05}, "fp", 20),
        ("rings", {}, "lowrank", 30),
    ],
)
def test_the_scene_decides_and_naming_the_choice_repeats_it(kind, sampling, method, least):
    truth = scene(kind, 96)
    chosen = csimage.reconstruct(measured := csimage.sample(truth, 0.3, **sampling))
    assert chosen.method == chosen.guesses["method"] == method and snr(truth, chosen) > least
    again = csimage.reconstruct(measured, chosen.method, **chosen.options)
    assert np.array_equal(chosen.image, again.image)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_units_do_not_matter(scale):
    measured = csimage.sample(scale * (PHANTOM + 3), 0.3, operator="fourier", block=None)
    np.testing.assert_allclose(csimage.reconstruct(measured).image / scale, PHANTOM + 3, atol=1e-5)


def test_naming_the_choice_repeats_the_groups_of_channels():
    waves = scene("waves", 64)
    measured = csimage.sample(np.dstack([waves, 0.6 * waves, 0.3 * waves]), 0.2)
    chosen = csimage.reconstruct(measured)
    again = csimage.reconstruct(measured, chosen.method, **chosen.options)
    assert chosen.method == "fpb" and np.array_equal(chosen.image, again.image)


def test_a_photograph_needs_no_race_and_print_gets_more_effort():
    result, steps = with_steps(csimage.sample(scene("coins", 256), 0.3))
    assert result.guesses == {"method": "lowrank", "effort": 0.1}
    assert steps == [("Choosing the method", 0)]
    result, steps = with_steps(csimage.sample(scene("scanned page", 256), 0.25))
    assert result.guesses == {"method": "lowrank", "effort": 0.4}
    assert any("kriging" in step and 0 < fraction < 1 for step, fraction in steps)


def test_effort_trades_time_for_quality_and_auto_is_full_effort(grey):
    measured = csimage.sample(grey, 0.3)
    least, full = (csimage.reconstruct(measured, effort=effort) for effort in (0.05, 1))
    assert least.options["effort"] == 0.05 and snr(grey, full) > snr(grey, least) + 0.3
    assert np.array_equal(full.image, csimage.reconstruct(measured, "auto").image)


def test_one_window_does_not_decide_for_the_whole_image(grey):
    image = np.hstack([scene("squares", 128), np.pad(grey, 16, "symmetric") / 50])
    assert csimage.reconstruct(csimage.sample(image, 0.25)).method != "caiht"


@pytest.mark.parametrize(("side", "peak"), [(96, 65535), (256, 5000)])
def test_a_hot_pixel_does_not_spoil_its_block(side, peak):
    image, block = 100 + 200 * scene("photograph", side), np.s_[32:64, 64:96]
    image[40, 80] = peak
    measured = csimage.sample(image, 0.25)
    ours, by_tv = (
        np.std(
            (csimage.reconstruct(measured, method).image - image)[block], where=image[block] < peak
        )
        for method in (None, "tv")
    )
    assert ours < 1.3 * by_tv


def test_an_exact_fit_that_is_not_the_only_one_does_not_win():
    squares = SCENES["squares"](np.random.RandomState(40), 160)
    measured = csimage.sample(squares, 0.25, operator="hadamard")
    assert snr(squares, csimage.reconstruct(measured, "caiht")) < 40
    assert snr(squares, csimage.reconstruct(measured)) > 50


def test_coarse_patterns_do_not_turn_an_object_on_black_into_spikes():
    square, stack = np.pad(np.ones((8, 8)), ((8, 16), (12, 12))), patterns("Walsh", 32, 256)
    measured = csimage.Measurements.from_patterns(np.tensordot(stack, square), stack)
    assert snr(square, csimage.reconstruct(measured, "fp", basis="pixels")) < 5
    assert snr(square, csimage.reconstruct(measured)) > 25


@pytest.mark.parametrize(("kind", "is_tried"), [("photograph", False), ("points", True)])
def test_a_large_image_in_one_piece_is_tried_only_if_it_is_no_photograph(
    monkeypatch, kind, is_tried
):
    monkeypatch.setattr(selection._Tuning, "MANY_PIXELS", 128**2)
    measured = csimage.sample(scene(kind, 160), 0.25, operator="fourier", block=None)
    result, steps = with_steps(measured)
    assert bool(steps) == is_tried and result.method == ("fp" if is_tried else "lowrank")


def test_the_command_says_how_to_name_the_choice(command):
    csimage.sample(scene("coins", 192), 0.3).save("y.npz")
    lines = command("reconstruct y.npz -o default.npy")[1].splitlines()
    assert lines[0].split() == ["method", "lowrank:effort=0.15"]
    command("reconstruct y.npz -o named.npy --method lowrank:effort=0.15")
    assert np.array_equal(np.load("default.npy"), np.load("named.npy"))
    assert "lowrank:effort=0.05" in command("reconstruct y.npz -o x.npy --effort 0.05")[1]


@pytest.mark.parametrize("image", [np.ones((40, 40)), np.eye(2), np.ones((1, 1, 3))], ids=np.shape)
def test_with_nothing_to_judge_by_it_still_runs(image):
    result = csimage.reconstruct(csimage.sample(image, 1.0), "auto")
    np.testing.assert_allclose(result.image, image, atol=1e-4)


def test_auto_takes_no_option_but_effort(grey):
    with pytest.raises(csimage.InputError, match="auto has no option weight"):
        csimage.reconstruct(csimage.sample(grey, 0.25), "auto", weight=2)


def test_the_commands_take_auto(command, grey):
    csimage.write_image("in.png", grey[:48, :48])
    command("sample in.png -o y.npz --operator multiscale")
    figures = json.loads(command("reconstruct y.npz -o out.png --method auto --json")[1])
    assert (figures["method"], figures["options"]["effort"]) == ("lowrank", 1)
    words = "compare in.png -o report --methods auto:effort=0.1 --rates 0.25 --workers 1"
    assert command(words)[0] == 0
    assert "It chose lowrank:effort=0." in Path("report/report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:left out as lost")
@pytest.mark.parametrize("kind", ["colour", "complex", "pixels", "sparse matrix", "lost readings"])
def test_it_works_on_every_kind_of_measurements(grey, colour, psnr, kind):
    image, random = grey[16:48, 16:48], np.random.RandomState(0)
    if kind in ("sparse matrix", "lost readings"):
        matrix = 1.0 * (random.rand(400, image.size) < 0.1)
        values = matrix @ image.ravel()
        if kind == "lost readings":
            values[::100] = np.nan
        given = csr_array(matrix) if kind == "sparse matrix" else matrix
        measured = csimage.Measurements.from_operator(values, given, image.shape, noise=0)
    else:
        image = {"colour": colour[:32, :32], "complex": image * (0.6 + 0.8j)}.get(kind, image)
        measured = csimage.sample(image, 0.4, operator="pixels" if kind == "pixels" else "fourier")
    chosen, linear = (csimage.reconstruct(measured, name).image for name in (None, "linear"))
    assert psnr(image, chosen) > psnr(image, linear) + 1


def curved_events():
    """A seismic gather without noise, with a trace in each row."""
    offset, time = np.indices((64, 96))
    phases = [
        (0.35 * (time - np.hypot(start, slope * offset))) ** 2
        for start, slope in [(15, 1.2), (45, 0.9)]
    ]
    return sum((1 - 2 * phase) * np.exp(-phase) for phase in phases)


def sky():
    return (np.random.RandomState(1).rand(48, 48) < 0.01) * np.linspace(0.1, 1, 48)


def tones():
    down, across = np.indices((48, 48))
    return np.cos(1.3 * down + 0.7 * across) + np.sin(0.4 * down - 2.1 * across)


def rough_field():
    frequencies = np.hypot(*np.indices((64, 64))) + 1
    return idctn(np.random.RandomState(0).randn(64, 64) / frequencies**1.8)


def with_gaps(signal, share, *, whole_rows=False):
    known = np.random.RandomState(0).rand(len(signal), 1 if whole_rows else signal.shape[1]) < share
    return csimage.Measurements.from_pixels(signal * known, known=known, noise=0)


@pytest.mark.parametrize(
    ("signal", "measure", "method", "basis"),
    [
        (sky(), lambda x: csimage.sample(x, 0.15, block=16), "fp", "pixels"),
        (tones(), lambda x: with_gaps(x, 0.15), "fp", "fourier"),
        (curved_events(), lambda x: with_gaps(x, 0.5, whole_rows=True), "fp", "local-fourier"),
        (rough_field(), lambda x: with_gaps(x, 0.15), "kriging", None),
    ],
    ids=["points", "tones", "curved events", "rough field"],
)
def test_it_chooses_the_prior_and_says_how_to_ask_for_it(signal, measure, method, basis):
    chosen = csimage.reconstruct(measured := measure(signal))
    assert (chosen.method, chosen.options.get("basis")) == (method, basis)
    again = csimage.reconstruct(measured, chosen.method, **chosen.options)
    assert np.array_equal(chosen.image, again.image)


@pytest.mark.parametrize(("step", "others"), [(4, []), (3, []), (3, [31]), (2, [11, 45])])
def test_nearly_regular_sampling_does_not_lure_it_into_a_basis_of_waves(step, others):
    known = (np.arange(64) % step == 0) | np.isin(np.arange(64), others)
    measured = csimage.Measurements.from_pixels(rough_field(), known=known[:, None], noise=0)
    chosen, steps = with_steps(measured)
    assert chosen.method == "kriging" and not steps and snr(rough_field(), chosen) > 12


def test_a_basis_alone_selects_a_method_and_the_summary_names_both(command):
    csimage.sample(sky(), 0.15, block=16).save("y.npz")
    for words in ("--basis pixels", "--method auto"):
        assert "fp:basis=pixels" in command(f"reconstruct y.npz -o out.npy {words}")[1]
        np.testing.assert_allclose(np.load("out.npy"), sky(), atol=1e-3)


@pytest.mark.parametrize("phase", [1, 1j])
def test_the_basis_of_pixels_keeps_the_heights_of_wide_peaks(phase):
    peaks = gaussian_filter(1.0 * (np.random.RandomState(0).rand(64, 64) < 0.002), 1.5)
    measured = csimage.sample(phase * peaks / peaks.max(), 0.15, operator="fourier", block=None)
    assert np.abs(csimage.reconstruct(measured, "fpb", basis="pixels").image).max() > 1.5
    assert np.abs(csimage.reconstruct(measured, basis="pixels").image).max() == pytest.approx(
        1, 0.2
    )


def test_the_basis_of_pixels_recovers_points_that_need_every_value():
    random, points = np.random.RandomState(1), np.zeros((64, 64))
    points.flat[random.choice(points.size, 120, replace=False)] = random.uniform(0.2, 1, 120)
    measured = csimage.sample(points, 0.15, operator="fourier", block=None)
    assert snr(points, csimage.reconstruct(measured, basis="pixels")) > 80
    assert csimage.reconstruct(measured, basis="pixels", a=5).method == "fp"


def test_values_that_hold_only_amplified_noise_do_not_choose_the_method(psnr):
    """Sinusoids in four phases have rank 200, and rounding gives them 200 very weak directions."""
    rig = rigs.rig("sinusoids")
    scene = checks.scene_for(rig, "astronaut")
    outcome = checks.sound_run("sinusoids", "astronaut")
    values = checks.recorded(rig, scene, None, 1)
    named = csimage.reconstruct(rig.load(values), "lowrank").image
    assert outcome.psnr > psnr(scene, named) - 1 and not outcome.said


@pytest.mark.parametrize("axis", [0, 1])
def test_whole_lines_of_k_space_are_held_back(data, psnr, axis):
    """`tv` predicts scattered values from their own lines best, and is several dB worse."""
    brain = csimage.read_image(min((data / "mri/brain").glob("*.png")), grey=True)
    lines = (np.random.default_rng(1).random(256) < 0.25) | (abs(np.fft.fftfreq(256)) < 0.04)
    brain, mask = (np.swapaxes(each, 0, axis) for each in (brain, lines[:, None]))
    kspace = np.fft.fft2(brain) * mask / 256
    measured = csimage.Measurements.from_kspace(kspace, origin="corner", noise=0)
    assert psnr(brain, abs(csimage.reconstruct(measured).image)) > 33
