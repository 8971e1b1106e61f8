"""report.html in headless Chromium."""

import shutil
from itertools import combinations

import pytest

import csimage

HOSTILE = "</script><img src=x onerror=alert(1)>"
QUIET = (
    "disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)


@pytest.fixture(scope="module")
def opened(tmp_path_factory, grey, colour):
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs chromium on the PATH")
    folder = tmp_path_factory.mktemp("report")
    methods = {"linear": "linear", "tv": "tv", HOSTILE: lambda measured: 1 / 0}
    pictures = {"grey": grey, HOSTILE: colour}
    csimage.compare(pictures, methods, [0.1, 0.3], seed=[0, 1], output=folder, workers=1)
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = [f"--{flag}" for flag in QUIET.split()]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser, (folder / "report.html").as_uri()
        browser.close()


@pytest.fixture
def page(opened):
    browser, address = opened
    page, complaints, requests = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_it_opens_with_the_answer(page):
    assert page.locator(".verdict strong").all_inner_texts() == ["tv", "linear"]
    assert page.locator("dt").all_inner_texts() == ["psnr_cosparse", "psnr_standard"]
    assert HOSTILE in page.inner_text(".failures")


def test_sorting(page):
    table = page.locator("table").first
    for expected in (["tv", "linear", HOSTILE], ["linear", "tv", HOSTILE]):
        table.locator("thead button").nth(1).click()
        assert table.locator("tbody th").all_inner_texts() == expected


def test_charts(page):
    assert (page.locator("#by-rate .point").count(), page.locator("#by-time .point").count()) == (
        4,
        2,
    )
    assert page.locator("#by-rate .bar").count() == 4
    page.select_option("#chart-figure", "psnr_standard")
    assert "psnr_standard, dB" in page.locator("#by-time").text_content()


def test_the_viewer(page):
    page.locator(".thumbnails button").last.click()
    assert HOSTILE in page.locator("figcaption").first.inner_text()
    page.wait_for_function("() => [...document.images].every(image => image.naturalWidth > 0)")
    picture = page.locator("figure").nth(1).locator(".frame").first
    looks = [picture.screenshot()]
    page.select_option("#view-group", index=1)
    looks.append(picture.screenshot())
    page.fill("#zoom", "4")
    looks.append(picture.screenshot())
    picture.drag_to(picture, target_position={"x": 5, "y": 5})
    looks.append(picture.screenshot())
    assert picture.locator(".divider").is_hidden()
    page.fill("#wipe", "60")
    assert picture.locator(".divider").is_visible()
    assert len({*looks, picture.screenshot()}) == 5
    page.uncheck("#errors")
    assert page.locator(".frame.error").first.is_hidden()


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for table in page.locator(".cards .scroll").all():
        assert table.evaluate("box => box.scrollWidth <= box.clientWidth")


def test_no_text_of_a_chart_touches_another(page):
    page.set_viewport_size({"width": 400, "height": 700})
    page.evaluate("drawCharts()")
    boxes = [text.bounding_box() for text in page.locator("#charts svg text").all()]
    for a, b in combinations(boxes, 2):
        assert any(
            a[start] + a[size] <= b[start] or b[start] + b[size] <= a[start]
            for start, size in (("x", "width"), ("y", "height"))
        )
