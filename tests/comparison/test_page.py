"""report.html in headless Chromium."""

import base64
import csv
import io
import json
import shutil
from pathlib import Path
from statistics import mean

import numpy as np
import pytest
from PIL import Image

import csimage
from csimage.comparison import report

HOSTILE = "</script><img src=x onerror=alert(1)>"
# The error of the method `close`, as a share of the picture's range: fine grain in the left half,
# and far below one 8-bit level.
GRAIN = 1e-4 * np.random.default_rng(0).choice([-1, 1], (64, 64)) * (np.arange(64) < 32)
QUIET = (
    "disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = [f"--{flag}" for flag in QUIET.split()]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def rows(browser, folder, grey, colour):
    """Three methods at two rates, and `close`, which was added at one."""
    pictures = {
        "grey": grey[:64, :64],
        "dim": np.uint16(100 + 100 * np.tri(32)),
        "signed": 3e-6 * np.repeat([[-1.0, 0, 0, 0.5]], 8, axis=1).repeat(64, axis=0),
        HOSTILE: colour[:32, :64],
    }
    by_shape = {picture.shape: picture for picture in pictures.values()}
    by_shape[32, 32] = pictures["dim"] / 65535

    def close(measured):
        truth = by_shape[measured.shape]
        grain = np.ptp(truth) * GRAIN[: truth.shape[0], : truth.shape[1]]
        return truth + (grain[..., None] if truth.ndim == 3 else grain)

    methods = {"linear": "linear", "tv": "tv:iterations=12", HOSTILE: lambda measured: 1 / 0}
    options = {"seed": [0, 1], "trace": True, "output": folder, "workers": 1}
    with pytest.MonkeyPatch.context() as patch, pytest.warns(match="far below its white"):
        patch.setattr(report, "write_figures", lambda *_: [])
        csimage.compare(pictures, methods, [0.1, 0.3], **options)
    record = json.loads((folder / "results.json").read_text())
    for row in record["results"]:
        row["seconds"] = {"linear": 0.0003, "tv": 120.0}.get(row["method"])
    (folder / "results.json").write_text(json.dumps(record))
    with pytest.warns(match="were edited"), pytest.warns(match="far below its white"):
        return csimage.compare(pictures, {"close": close}, 0.3, add=True, **options).rows


@pytest.fixture(scope="module")
def tab(browser, rows, folder, tmp_path_factory):
    """One tab for all tests, and the address of a copy of the page with nothing beside it."""
    mailed = Path(shutil.copy(folder / "report.html", tmp_path_factory.mktemp("mail")))
    page = browser.new_page(has_touch=True, permissions=["clipboard-read", "clipboard-write"])
    complaints = []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))
    allowed = ("data:", mailed.parent.as_uri())
    page.on("request", lambda sent: sent.url.startswith(allowed) or complaints.append(sent.url))
    return page, mailed.as_uri(), complaints


@pytest.fixture
def page(tab):
    page, address, complaints = tab
    complaints.clear()
    page.set_viewport_size({"width": 1280, "height": 800})
    page.emulate_media(media="screen")
    page.goto("about:blank")
    page.goto(address)
    yield page
    assert not complaints


def mean_of(rows, figure, method, rate):
    return mean(r[figure] for r in rows if (r["method"], r["nominal_rate"]) == (method, rate))


def pixels(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB"), int)


def decoded(image):
    """The pixels of an <img>, as the page holds them."""
    file = base64.b64decode(image.get_attribute("src").split(",")[1])
    return np.asarray(Image.open(io.BytesIO(file)).convert("RGB"), int)


def choose(page, **labels):
    for name, label in labels.items():
        page.select_option(f"#view-{name}", label=label)


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.suggested_filename, Path(download.value.path()).read_bytes()


def test_it_opens_with_the_answer(page):
    assert page.locator(".verdict strong").all_inner_texts() == ["tv", "linear"]
    assert page.locator("dt").all_inner_texts() == ["psnr_cosparse", "psnr_standard"]
    assert HOSTILE in page.inner_text(".failures")


def test_the_answer_says_what_it_leaves_out(page, rows):
    assert all("on average" in text for text in page.locator(".verdict p").all_inner_texts())
    lead = mean_of(rows, "psnr_cosparse", "close", 0.3) - mean_of(rows, "psnr_cosparse", "tv", 0.3)
    assert (
        "close is not ranked, since it has no mean for “gaussian, rate 10 %”. "
        f"Where it has one, it is {lead:.2f} dB ahead of tv on average."
    ) in page.inner_text(".left-out")


def test_sorting_starts_with_the_best_and_keeps_the_means_at_the_foot(page):
    table = page.locator("table").first
    for column, expected in ((1, ["tv", "linear"]), (1, ["linear", "tv"]), (4, ["linear", "tv"])):
        table.locator("thead button").nth(column).click()
        assert table.locator("tbody th").all_inner_texts() == [*expected, HOSTILE]
    assert table.locator("tbody td").nth(3).inner_text().split()[0] == "0.00030"
    table = page.locator("#by-picture-tables table").first
    for column in (0, 1, 1):
        table.locator("thead button").nth(column).click()
        assert table.locator("tbody th").last.inner_text() == "mean"


def test_after_back_the_page_shows_what_its_controls_say(page):
    choose(page, group="gaussian, rate 30 %", left="close")
    page.select_option("#chart-condition", index=1)
    page.fill("#zoom", "3")

    def state():
        values = page.locator("select, input").evaluate_all("all => all.map(each => each.value)")
        return values, page.inner_text("main"), page.get_attribute("#viewer", "style")

    before = state()
    page.goto("about:blank")
    page.go_back()
    assert state() == before


def test_the_charts_are_the_print_figures_of_the_chosen_condition(page, folder):
    page.select_option("#chart-condition", index=1)
    files = dict(downloaded(page, link) for link in page.locator(".chart:visible a").all()[::3])
    assert list(files) == [
        "psnr-rate_gaussian.svg",
        "psnr-time_gaussian_30pct.svg",
        "psnr-convergence_gaussian_30pct.svg",
    ]
    assert all(svg == (folder / "figures" / name).read_bytes() for name, svg in files.items())
    name, pdf = downloaded(page, page.get_by_label("Download PDF").first)
    assert pdf == (folder / "figures" / name).read_bytes()


def test_a_point_shows_its_value_on_focus_and_on_a_tap(page, rows):
    plot = page.locator(".plot").first
    tip, image = plot.locator(".tip"), plot.locator("img")
    plot.focus()
    assert tip.inner_text().startswith("linear\nrate (%): 10\n")
    for key in ("ArrowRight", "ArrowDown"):
        plot.press(key)
    text = f"tv\nrate (%): 30\npsnr_cosparse (dB): {mean_of(rows, 'psnr_cosparse', 'tv', 0.3):.2f}"
    assert tip.inner_text().startswith(text)
    ring, box = plot.locator(".ring").bounding_box(), image.bounding_box()
    x, y = ring["x"] + 8 - box["x"], ring["y"] + 8 - box["y"]
    plot.blur()
    assert tip.inner_text() == ""
    # The ring was on tv's marker, which is vermilion.
    assert pixels(image)[round(y), round(x)] == pytest.approx([0xD5, 0x5E, 0], abs=8)
    plot.tap(position={"x": x - 5, "y": y - 5})
    assert tip.inner_text().startswith(text)


def test_tables_and_charts_can_be_taken_out_of_a_lone_copy(page, rows, folder):
    assert page.locator(".card:has(table):not(.scroll):not(:has(.exports))").count() == 0
    card = page.locator("#by-rate-tables .card")
    card.get_by_text("Copy LaTeX").click()
    card.get_by_text("Copied").wait_for()
    latex = (folder / "by-rate.tex").read_text(encoding="utf-8")
    assert page.evaluate("navigator.clipboard.readText()") == latex
    page.evaluate("delete Navigator.prototype.clipboard")
    assert downloaded(page, card.locator(".copy")) == ("by-rate_gaussian.tex", latex.encode())

    expected = pytest.approx(mean_of(rows, "psnr_standard", "tv", 0.1))
    for place, figure, column in (
        (card, "psnr_standard", "10 %"),
        (page.locator(".cards .card"), "mean", "psnr_standard"),
        (page.locator(".chart"), "psnr_standard", "mean"),
    ):
        _, file = downloaded(page, place.get_by_label("Download CSV").first)
        table = csv.DictReader(file.decode().splitlines())
        found = next(row for row in table if (row["figure"], row["method"]) == (figure, "tv"))
        assert float(found[column]) == expected


def test_two_methods_are_wiped_against_each_other(page):
    page.locator(".thumbnails button").last.click()
    assert page.inner_text("#view-title") == f"{HOSTILE}; gaussian, rate 10 %"
    assert page.locator("#side-labels b").all_inner_texts() == ["tv", "linear"]
    stage, looks = page.locator("#stage"), {}
    for wipe in (100, 0, 50):
        page.fill("#wipe", str(wipe))
        looks[wipe] = pixels(stage)
    assert (looks[50][:, 40:200] == looks[100][:, 40:200]).all()
    assert (looks[50][:, -200:-40] == looks[0][:, -200:-40]).all()
    assert (looks[0] != looks[100]).mean() > 0.5
    stage.drag_to(stage, target_position={"x": stage.bounding_box()["width"] / 4, "y": 20})
    assert page.input_value("#wipe") == "25"
    choose(page, left="close", right=HOSTILE)
    assert "not run" in page.inner_text("#label-left")
    assert "ZeroDivisionError" in page.inner_text("#label-right")
    assert stage.locator("img").count() == 0


def test_the_viewer_zooms_and_pans_by_keyboard_and_by_dragging(page):
    stage = page.locator("#stage")

    def place():
        outer, inner = stage.bounding_box(), page.locator("#side-left img").bounding_box()
        return [(inner[axis] - outer[axis]) / outer["width"] for axis in "xy"]

    stage.press("+")
    assert place() == pytest.approx([-0.5, -0.5], abs=0.01)
    for key in ("ArrowRight", "ArrowRight", "ArrowUp"):
        stage.press(key)
    assert place() == pytest.approx([-0.7, -0.4], abs=0.01)
    moved = {"x": 20 + 0.2 * stage.bounding_box()["width"], "y": 20}
    stage.drag_to(stage, source_position={"x": 20, "y": 20}, target_position=moved)
    assert place() == pytest.approx([-0.5, -0.4], abs=0.01)


def test_an_error_map_shows_the_true_error_of_a_good_result(page):
    choose(page, picture="signed", group="gaussian, rate 30 %", left="close")
    page.check("#errors")
    assert page.inner_text("#label-left b") == "Error of close"
    red, _, blue = decoded(page.locator("#side-left img")).transpose(2, 0, 1)
    assert (np.sign(red - blue) == np.sign(GRAIN[:, :32])).all()
    choose(page, picture="grey")
    brightness = decoded(page.locator("#side-left img")).sum(axis=2)
    assert brightness[:, 32:].max() < 10 < 50 < np.median(brightness[:, :32])


def test_dim_and_signed_pictures_get_scales_of_their_own(page):
    choose(page, picture="dim", left="Original")
    original, ticks = page.locator("#side-left img"), page.locator("#view-bars span")
    assert np.unique(decoded(original)) == pytest.approx([128, 255], abs=1)
    assert ticks.all_inner_texts() == ["0", "50", "100", "150", "200"]
    choose(page, picture="signed")
    assert ticks.all_inner_texts()[::2] == ["−3e−6", "0", "3e−6"]
    bar = decoded(page.locator("#view-bars img"))[0]
    assert decoded(original)[0, [0, 16, 31]] == pytest.approx(bar[[0, 128, 191]], abs=3)
    assert bar[0, 2] > bar[0, 0] and bar[128].min() > 240 and bar[-1, 0] > bar[-1, 2]


def test_print_keeps_the_condition_and_the_colour_bar(page):
    choose(page, group="gaussian, rate 30 %")
    page.emulate_media(media="print")
    assert page.locator("select:visible").count() == 0
    assert page.inner_text("#viewer").count("grey; gaussian, rate 30 %") == 2
    page.add_style_tag(content="* { background: none !important }")  # as printers do
    assert len(np.unique(pixels(page.locator("#overview-bars img"))[5], axis=0)) > 30


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator(".cards .scroll").first.evaluate(
        "box => box.scrollWidth <= box.clientWidth"
    )
    # A mean has one line, and its deviation has one.
    for number in page.locator(".cards td > span:has(.deviation)").all()[:4]:
        line = number.locator(".deviation").bounding_box()["height"]
        assert line < 20 and number.bounding_box()["height"] < 2.5 * line
    first, last = (page.locator(name).bounding_box() for name in ("#choices", "#zoom"))
    assert last["y"] + last["height"] - first["y"] <= 700
    assert page.locator("#stage").bounding_box()["width"] >= 300


def test_no_number_is_cut_at_the_edge_of_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    cut = """box => [...box.querySelectorAll("td > span")].filter(number => {
        const {left, right} = number.getBoundingClientRect();
        const edge = box.getBoundingClientRect().right;
        return left < edge - 1 && right > edge + 1 || number.scrollWidth > number.clientWidth + 1;
    }).length"""
    assert not any(box.evaluate(cut) for box in page.locator(".card > .scroll:visible").all())


def test_charts_are_wide_on_a_desktop(page):
    assert page.locator(".plot").first.bounding_box()["width"] > 480


def test_the_viewer_says_that_its_scores_are_of_one_seed(page):
    assert "Seed 0 alone" in page.inner_text("#label-left")


def test_without_scripts_the_pictures_show_and_dead_controls_do_not(browser, tab):
    page = browser.new_page(java_script_enabled=False)
    page.goto(tab[1])
    assert page.locator("#panels img:visible").count() == 5
    assert "ZeroDivisionError" in page.inner_text("#panels")
    assert page.locator("select:visible, #stage:visible, .copy:visible").count() == 0


def test_near_ties_share_a_tooltip_and_transitions_sort_by_size(browser, tmp_path):
    truths = {}

    def problem(seed, measurements, length, sparsity):
        truths["x"] = 1.0 * (np.arange(length) < sparsity)
        return np.eye(measurements, length), truths["x"]

    def solver(error, most):
        return lambda A, y, sparsity: truths["x"] * (1 + (error if sparsity <= most else 1))

    methods = {"never": solver(1, 0), "a": solver(1e-6, 3), "b": solver(1.1e-6, 5)}
    sizes = {"measurements": 4, "length": 8, "sparsities": [3, 5], "trials": 1}
    csimage.compare_vectors(methods, **sizes, problem=problem, output=tmp_path)
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())
    plot = page.locator(".plot").nth(1)
    plot.press("ArrowDown")
    assert plot.locator(".tip b").all_inner_texts() == ["a", "b"]
    assert "119.17" in plot.locator(".tip").inner_text()
    table = page.locator("table").first
    for expected in (["b", "a", "never"], ["never", "a", "b"]):
        table.locator("thead button").last.click()
        assert table.locator("tbody th").all_inner_texts() == expected


@pytest.fixture(scope="module")
def vector_page(browser, tmp_path_factory):
    """Two solvers that always tie, at more sparsities than fit across a page."""
    folder = tmp_path_factory.mktemp("vectors")
    methods = dict.fromkeys("ab", lambda A, y: np.linalg.lstsq(A, y)[0])
    sizes = {"measurements": 30, "length": 30, "sparsities": range(1, 31), "trials": 1}
    csimage.compare_vectors(methods, **sizes, output=folder)
    page = browser.new_page(viewport={"width": 700, "height": 900})  # the width of A4's text
    page.goto((folder / "report.html").as_uri())
    return page


def test_a_tooltip_names_every_method_that_ties(vector_page):
    vector_page.emulate_media(media="screen")
    plot = vector_page.locator(".plot").first
    plot.focus()
    assert plot.locator(".tip").inner_text().startswith("a, b\nnon-zero entries k: 1\n")


@pytest.mark.parametrize("media", ["screen", "print"])
def test_a_wide_table_fits_the_page_with_each_column_once(vector_page, media):
    vector_page.emulate_media(media=media)
    assert vector_page.evaluate("document.documentElement.scrollWidth") <= 700
    headings = vector_page.locator(".paper .card").last.locator("thead .number:visible")
    assert headings.all_inner_texts() == [f"k = {k}" for k in range(1, 31)]
