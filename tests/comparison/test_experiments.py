"""Comparisons with the user's own operators, units, methods and labels."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import aslinearoperator

import csimage
from csimage import InputError, InputWarning
from csimage.comparison.methods import parse_methods
from csimage.comparison.report.content import Content
from csimage.comparison.report.figures import main_drawings
from csimage.comparison.report.printing import print_style

pytestmark = pytest.mark.usefixtures("no_figures")

IMAGE = 0.8 * np.tri(8, 12) + 0.1
MATRIX = np.random.RandomState(0).standard_normal((48, 96))


def back(measured):
    return measured.operator.project(np.zeros(measured.shape), measured.values)


def blurring(width):
    return (partial(gaussian_filter, sigma=width, mode="wrap", axes=(0, 1)),) * 2


def compare(images=IMAGE, methods=back, rates=0.5, **more):
    return csimage.compare(images, methods, rates, **({"workers": 1, "block": None} | more))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("image", [IMAGE, IMAGE + 1j * IMAGE[::-1]], ids=["real", "complex"])
def test_sample_takes_what_from_operator_takes(form, image):
    measured = csimage.sample(image, operator=form(MATRIX))
    imported = csimage.Measurements.from_operator(MATRIX @ image.ravel(), form(MATRIX), image.shape)
    assert np.allclose(measured.values, imported.values) and measured.noise == 0
    assert np.allclose(back(measured), back(imported))


def test_sample_with_functions_adds_noise_and_keeps_a_real_image_real(colour):
    measured = csimage.sample(colour, operator=blurring(1), noise=0.1)
    assert np.std(measured.values - blurring(1)[0](colour)) == pytest.approx(0.1, rel=0.03)
    fourier = partial(np.fft.fft2, norm="ortho"), partial(np.fft.ifft2, norm="ortho")
    with pytest.warns(InputWarning, match="rate has no effect"):
        recovered = back(csimage.sample(IMAGE, 0.5, operator=fourier))
    assert np.isrealobj(recovered) and np.allclose(recovered, IMAGE, atol=1e-4)
    with pytest.warns(InputWarning, match="block has no effect"):
        csimage.sample(IMAGE, operator=fourier, block=4)
    with pytest.raises(InputError, match="only one of them"):
        csimage.sample(IMAGE, operator=fourier, matrix=MATRIX)


def test_own_operators_stand_beside_ours(tmp_path):
    operators = ["gaussian", {"gaussian": blurring(0.5), "rows": MATRIX}]
    arguments = {"a": IMAGE, "b": IMAGE.T[:10]}, "tv", 0.25
    comparison = compare(*arguments, operator=operators, output=tmp_path, save_measurements=True)
    (failed,) = comparison.failed
    assert (failed["image"], failed["operator"]) == ("b", "rows") and "columns" in failed["reason"]
    for title in (
        "gaussian, whole image, rate 25",
        "gaussian, own operator, rate 100",
        "rows, rate 50",
    ):
        assert title in str(comparison)
    estimate = csimage.reconstruct(csimage.sample(IMAGE, operator=MATRIX), "tv").image.clip(0, 1)
    assert comparison.rows[2]["snr"] == csimage.score(IMAGE, estimate).snr
    (values,) = tmp_path.glob("measurements/*/a.npy")
    assert np.allclose(np.load(values), blurring(0.5)[0](IMAGE))
    assert csimage.load(tmp_path / "measurements/rows_50pct/a.npz").rate == 0.5
    with ThreadPoolExecutor(1) as pool:
        shared = compare(*arguments, operator=operators, executor=pool)
    assert [row["snr"] for row in shared.rows] == [row["snr"] for row in comparison.rows]


def test_an_operator_is_known_by_what_it_does(tmp_path):
    def run(width):
        done, operator = [], {"blur": blurring(width)}
        rows = compare(
            rates=None, operator=operator, output=tmp_path, add=True, callback=done.append
        )
        return len(done), len({row["patterns_sha256"] for row in rows.rows})

    assert [run(0.5), run(0.5), run(0.501)] == [(1, 1), (0, 1), (1, 2)]


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        ({"mine": MATRIX.T}, "mine can measure none .* transpose"),
        ({"mine": (lambda x: x, lambda y: 2 * y)}, "dot test"),
        (np.negative, "own can measure none .* adjoint"),
        ({"mine": "fourier"}, "is a name"),
        (["fourier", MATRIX], "labels"),
        ({}, "at least one"),
    ],
)
def test_an_operator_that_cannot_work_is_refused_before_any_work(operator, message):
    with pytest.raises(InputError, match=message):
        compare(rates=None, operator=operator, callback=pytest.fail)


@pytest.mark.parametrize(
    ("image", "peak"),
    [(IMAGE, 5), (3e-9 * (IMAGE - 0.5), 1e-8), (np.uint16(4e4 * IMAGE), 50000)],
    ids=["volts", "signed", "counts"],
)
def test_a_given_peak_scores_as_score_does_and_clips_nothing(image, peak):
    (row,) = compare(image, peak=peak).rows
    estimate = back(csimage.sample(image, 0.5, block=None))
    expected = csimage.score(image, estimate, peak=peak)
    assert estimate.min() < 0 and row["peak"] == peak
    assert (row["psnr_standard"], row["ssim"]) == pytest.approx(
        (expected.psnr_standard, expected.ssim)
    )


def test_the_peak_is_always_in_the_pictures_own_units():
    peaks = (1, 1.01, 255, None)
    rows = [compare(np.uint8(255 * IMAGE), peak=peak).rows[0] for peak in peaks]
    assert [row["peak"] for row in rows] == [1, 1.01, None, None]
    assert rows[1]["psnr_standard"] - rows[0]["psnr_standard"] == pytest.approx(20 * np.log10(1.01))
    assert rows[2]["psnr_standard"] == rows[3]["psnr_standard"]


def test_runs_with_another_peak_are_neither_reused_nor_merged(command, root):
    np.save("a.npy", IMAGE)
    line = "compare a.npy -o out --rates 0.5 --block whole --json --methods"

    def run(more):
        _, out, err = command(f"{line} {more}")
        return [row["psnr_standard"] for row in json.loads(out)["results"]], err

    (first,), _ = run("linear --peak 10")
    assert run("linear --peak 100")[0] == pytest.approx([first + 20])
    figures, said = run("L=linear --add")
    assert len(figures) == 1 and "another peak" in said
    stored = root / "tests/stored/v1-results.json"
    Path("old").mkdir()
    Path("old/results.json").write_bytes(stored.read_bytes())
    with pytest.warns(InputWarning, match="triangle .scored with another peak"):
        compare({"triangle": np.tri(8)}, output="old", peak=5, add=True)


def test_a_function_with_a_callback_is_traced(tmp_path):
    def halving(measured, callback):
        for step in range(1, 4):
            callback(step, (IMAGE * (1 - 0.5**step)).ravel())
        return IMAGE * (1 - 0.5**step)

    def wrapper(measured, callback=None):
        return csimage.reconstruct(measured, "tv", callback=callback)

    def silent(measured, callback=None):
        return back(measured)

    with pytest.warns(InputWarning, match="silent .* never called its callback"):
        compare(methods=[halving, wrapper, "tv", back, silent], trace=True, output=tmp_path)
    rows = json.loads((tmp_path / "results.json").read_text())["results"]
    mine, wrapped, ours, *others = (row["trace"] for row in rows)
    assert np.diff(mine["psnr_standard"]) == pytest.approx([6.02, 6.02], abs=0.01)
    assert mine["psnr_cosparse"][-1] == pytest.approx(rows[0]["psnr_cosparse"], abs=1e-3)
    assert wrapped == ours and others == [None, None] and rows[-1]["status"] == "ok"


class Tensor:
    """Like PyTorch's, it converts only without its gradient."""

    def __init__(self, array, has_gradient=True):
        self._array, self._has_gradient = array, has_gradient

    def detach(self):
        return Tensor(self._array, has_gradient=False)

    def cpu(self):
        return self

    def __array__(self, dtype=None, copy=None):
        assert not self._has_gradient
        return self._array


@pytest.mark.parametrize("shape", [(8, 12), (8, 12, 3), (3, 3, 3)])
def test_results_in_the_layouts_of_networks(shape, tmp_path):
    image = np.random.RandomState(0).random_sample(shape)
    estimate = 0.95 * np.atleast_3d(image)
    first = np.moveaxis(estimate, 2, 0)
    layouts = [first[None], Tensor(first[None]), np.broadcast_to(first, (1, 3, *shape[:2]))]
    layouts += [first, estimate[None]] * (shape[0] > 3)
    np.save(tmp_path / "a.npy", first[None])
    methods = [lambda _, each=each: each for each in layouts]
    rows = compare({"a": image}, methods, results={"saved": tmp_path}).rows
    assert [row["relative_error"] for row in rows] == pytest.approx([0.05] * len(rows))


@pytest.mark.parametrize("label", ["TV (n=8)", "n=8", "(λ=0.1, n=8)", "TV:n=8", "a=tv b"])
def test_a_label_may_hold_equals_signs(label):
    first, second = parse_methods(f"{label}=tv:iterations=8,tv:iterations=3")
    assert (first.label, first.name, first.options["iterations"]) == (label, "tv", 8)
    assert second.label == "tv:iterations=3"


def test_labels_with_equals_signs_on_the_command_line(command):
    Path("n=1").mkdir()
    np.save("a.npy", IMAGE)
    np.save("n=1/a.npy", 0.9 * IMAGE)
    more = "--methods", "L (a=1, b=2)=linear", "--results", "Net (n=1)=n=1"
    rows = json.loads(command("compare a.npy -o out --rates 0.5 --json", *more)[1])["results"]
    assert [row["method"] for row in rows if row["snr"]] == ["L (a=1, b=2)", "Net (n=1)"]


def test_the_report_names_a_basis_a_single_rate_and_the_choice_of_auto(tmp_path):
    methods = {"own": ("fp", {"basis": (np.fliplr, np.fliplr), "iterations": 2}), "auto": "auto"}
    options = {"operator": "pixels", "output": tmp_path, "workers": 1}
    comparison = csimage.compare(np.tri(16), methods, 0.5, **options)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "numpy:fliplr" in page and "function fliplr" not in page
    assert f"It chose {comparison.rows[-1]['chosen']}." in page
    with print_style():
        (chart,) = main_drawings(Content(comparison._record), least_rates=1)
    assert list(chart.figure.axes[-1].get_xticks()) == [50]
