"""What a paper takes from a report: the tables, the figures and the provenance."""

import base64
import csv
import io
import json
import re
import shutil
import subprocess
from pathlib import Path
from statistics import mean, stdev

import numpy as np
import pandas
import pytest
from PIL import Image
from skimage.color import rgb2ycbcr

import csimage
from csimage import InputError, InputWarning
from csimage.comparison.report import latex
from csimage.comparison.report.content import Content
from csimage.comparison.report.figures import drawings
from csimage.comparison.report.printing import print_style
from csimage.comparison.report.tables import Number, Panel, Table
from csimage.comparison.report.text import table_csv
from csimage.files.quoted_figures import read_quoted

RANDOM = np.random.RandomState(0)


def linear(measured):
    return csimage.reconstruct(measured, "linear").image


def read(path):
    return Path(path).read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_figures")
def test_each_matrix_and_mask_is_a_condition_with_its_nominal_rate(command, grey):
    csimage.write_image("x.png", grey[:40, :40])
    for name, rows in (("a", 272), ("b", 272), ("c", 43)):
        np.save(name, RANDOM.standard_normal((rows, 1089)))
    np.save("m", np.hypot(*np.indices((40, 40)) - 20) < 10.1)
    flags = "--matrix a.npy --matrix b.npy --matrix c.npy --mask m.npy --methods linear"
    _, out, _ = command(f"compare x.png -o out --workers 1 {flags}")
    titles = re.findall(r"^(\w+), rate (.*?)\. Means", out, re.M)
    padded = "4 % (true rate 10.8 %)", "25 % (a) (true rate 68 %)", "25 % (b) (true rate 68 %)"
    assert titles == [*(("matrix", rate) for rate in padded), ("fourier", "20.31 %")]
    assert json.loads(read("out/results.json"))["results"][0]["rate"] == 4 * 272 / 1600
    matrices = [np.load("a.npy"), np.load("c.npy")]
    assert len(csimage.compare(grey, "linear", matrix=matrices, workers=1).rows) == 2
    assert len(csimage.compare(grey, "linear", matrix=np.eye(4)[:2].tolist()).rows) == 1


@pytest.mark.usefixtures("no_figures")
def test_no_repeated_flag_is_dropped_silently(command, grey):
    csimage.write_image("x.png", grey[:32, :32])
    lists = "--rates 0.1 --rates 0.2 --methods linear --methods tv --seed 0 --seed 1 --workers 1"
    assert len(json.loads(command(f"compare x.png -o out --json {lists}")[1])["results"]) == 8
    assert "--rate was given more" in command("sample x.png -o y.npz --rate 0.1 --rate 0.2")[2]
    line = "reconstruct y.npz -o y.png --method tv:iterations=2 --iterations 3"
    assert "iterations was given more" in command(line)[2]


def test_a_result_on_another_scale_fails_or_warns(grey):
    methods = {
        "levels": lambda measured: 255 * linear(measured),
        "tiny": lambda measured: linear(measured) / 255,
        "signed": lambda measured: 2 * linear(measured) - 1,
        "bytes": lambda measured: (255 * linear(measured).clip(0, 1)).astype(np.uint8),
        "poor": lambda measured: measured.operator.adjoint(measured.values),
    }
    with pytest.warns(InputWarning, match="signed on image 1: .* another scale"):
        rows = csimage.compare(grey, methods, 0.1).rows
    assert ["another scale" in (row["reason"] or "") for row in rows] == [1, 1, 0, 0, 0]
    assert [bool(row["warning"]) for row in rows] == [0, 0, 1, 0, 0]
    with pytest.warns(InputWarning, match="255 times"):
        csimage.score(grey, 255 * grey)


@pytest.mark.parametrize("grey", [False, True])
def test_matlab_s_luma(colour, grey):
    comparison = csimage.compare(colour, "linear", 0.25, luma="matlab", grey=grey)
    truth = rgb2ycbcr(colour)[..., 0] / 255
    found = linear(csimage.sample(truth if grey else colour, 0.25)).clip(0, 1)
    found = found if grey else rgb2ycbcr(found)[..., 0] / 255
    expected = -10 * np.log10(np.mean((found - truth) ** 2))
    assert comparison.rows[0]["psnr_standard"] == pytest.approx(expected, abs=1e-3)
    assert "MATLAB's luma" in str(comparison)
    plain = csimage.compare(colour, "linear", 0.25, luma="full", grey=grey)
    assert expected - plain.rows[0]["psnr_standard"] == pytest.approx(1.32, abs=0.02)
    assert "full-range" in str(plain)


@pytest.fixture(scope="module")
def section(tmp_path_factory, grey):
    folder = tmp_path_factory.mktemp("section")
    (folder / "quoted.csv").write_text("method,rate,psnr,source\nNet,30,99,Paper\nNet,70,99,\n")
    pictures = {"a.png": grey[:48, :48], "b.png": grey[48:, 48:]}
    methods = {"linear": "linear", "TV λ": "tv:iterations=6", "ℓ₁ 小波 é_ß": "caiht"}
    options = {"published": folder / "quoted.csv", "trace": True, "crop": (4, 5, 9), "strip": "b"}
    comparison = csimage.compare(
        pictures, methods, [0.1, 0.3], seed=[0, 1, 2], output=folder, workers=1, **options
    )
    return folder, comparison


def test_the_tables_have_the_means_and_their_deviation_over_the_seeds(section):
    folder, comparison = section
    frame = pandas.DataFrame(comparison.rows).query("nominal_rate == 0.3 and method == 'TV λ'")
    seeds = frame.groupby("seed")["psnr_standard"].mean().tolist()
    table = {
        (row["figure"], row["method"]): row
        for row in csv.DictReader(read(folder / "by-rate.csv").splitlines())
    }
    assert next(iter(table))[0] == "psnr_cosparse"
    assert float(table["psnr_standard", "TV λ"]["30 %"]) == pytest.approx(mean(seeds), abs=1e-4)
    deviation = float(table["psnr_standard deviation", "TV λ"]["30 %"])
    assert deviation == pytest.approx(stdev(seeds), abs=1e-4)
    assert table["psnr_standard", "Net"]["quoted"] == "True"
    assert f"{mean(seeds):.2f} ± {stdev(seeds):.2f}" in read(folder / "report.md")
    by_picture = pandas.read_csv(folder / "by-picture.csv").set_index(
        ["sampling", "figure", "picture"]
    )
    expected = frame.query("image == 'b.png'")["ssim"].mean()
    assert by_picture["TV λ"]["gaussian, rate 30 %", "ssim", "b"] == pytest.approx(
        expected, abs=1e-4
    )


def test_the_best_is_bold_the_second_underlined_and_quotes_are_marked(section):
    folder, comparison = section
    text = read(folder / "report.md")
    panel = text[text.index("| psnr_standard in dB / SSIM") :].split("\n\n")[0].splitlines()[2:]
    cells = {line.split(" | ")[0][2:]: line.split(" | ")[2].split(" / ")[0] for line in panel}
    assert cells.pop("Net †") == "**99.00** |"
    ours = sorted(cells.values(), key=lambda cell: float(re.search(r"[\d.]+", cell)[0]))
    assert [cell.startswith("<u>") for cell in ours] == [False, False, True]
    assert "not rerun (Net: Paper)" in text and "operator and rate: 70 %" in text
    assert re.search(r"Best of those run: (?!Net).* are quoted, from Net †\.", str(comparison))


def test_the_trace_ends_at_the_result_and_stays_out_of_the_rows(section):
    folder, comparison = section
    row = json.loads(read(folder / "results.json"))["results"][1]
    trace = row["trace"]["psnr_standard"]
    assert len(trace) == 6 and trace[-1] == pytest.approx(row["psnr_standard"], abs=1e-3)
    assert len(set(trace)) == 6 and "trace" not in comparison.rows[1]


def test_the_figures_are_there_in_print_size(section):
    folder, _ = section
    kinds = [file.name.split("_")[0] for file in sorted(folder.glob("figures/*.pdf"))]
    assert kinds == [
        f"psnr-{k}" for k in ["convergence"] * 2 + ["rate"] + ["strip"] * 2 + ["time"] * 2
    ]
    assert 'width="244.8pt"' in read(folder / "figures/psnr-rate_gaussian.svg")
    caption = (
        "b.png; gaussian, rate 10 % (true rate 17.7 %), seed 0 alone. The crop has 9 x 9 pixels"
    )
    assert f"{caption}, from row 4" in read(folder / "report.md")


def test_results_show_in_a_notebook(section, colour):
    html = section[1]._repr_html_()
    assert html.index("psnr_cosparse in") < html.index("psnr_standard in") and "<img" in html
    result = csimage.reconstruct(csimage.sample(colour, 0.25), "linear")
    assert "<img" in result._repr_html_() and "linear" in result._repr_html_()
    score = csimage.score(colour, result.image)
    assert f"<td>{score.psnr_cosparse:.2f} dB</td>" in score._repr_html_()


def compiled(folder, name):
    """The text of the PDF. Nothing may stick out of the page."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext on the PATH")
    line = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
    log = subprocess.run(line, cwd=folder, capture_output=True, errors="replace", text=True)
    assert log.returncode == 0, log.stdout[-2000:]
    assert "Overfull" not in log.stdout and "too large" not in log.stdout
    line = ["pdftotext", "-layout", f"{name}.pdf", "-"]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_the_whole_section_compiles(section):
    text = compiled(section[0], "report")
    assert "TV λ" in text and "[U+5C0F]" in text and "Figure 7" in text


@pytest.mark.parametrize(
    ("choice", "label", "other"),
    [("standard", "PSNR (dB)", "cosparse"), ("cosparse", "Cosparse PSNR (dB)", "standard")],
)
def test_one_psnr_can_be_chosen(command, grey, choice, label, other):
    np.save("x.npy", 40 * grey[:32, :32])  # with a peak for the captions to state
    status, out, _ = command(f"compare x.npy -o out --rates 0.3 --methods linear --psnr {choice}")
    (row,) = csv.DictReader(read("out/results.csv").splitlines())
    wanted, unwanted = (f"{abs(float(row[f'psnr_{kind}'])):.2f}" for kind in (choice, other))
    page = re.sub(r"data:[^\"]*", "", read("out/report.html"))
    assert status == 0 and f"psnr_{other}" in read("out/results.json")
    for text in (out, page, read("out/report.md"), compiled(Path("out"), "report")):
        assert label in text and wanted in text and unwanted not in text
        assert not re.search(f"(?i)psnr_|{other}", text)
    assert {r["figure"] for r in csv.DictReader(read("out/by-rate.csv").splitlines())} == {
        f"psnr_{choice}",
        "ssim",
        "peak of x.npy",
    }
    with pytest.raises(InputError, match="psnr must be one of both, standard, cosparse"):
        csimage.compare(grey, psnr="usual")


def test_a_long_and_wide_table_loses_no_cell_in_a_plain_article(tmp_path):
    rows = [
        (f"row {r} Ωğ²—&", [[Number(f"-{r}.{c:02}"), Number("0.9123", c % 3)] for c in range(13)])
        for r in range(130)
    ]
    table = Table("many", "method", [f"{c} %" for c in range(13)], [Panel("one", rows)] * 2, "")
    (tmp_path / "t.tex").write_text(latex.tables([table], ""), encoding="utf-8")
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(start + r"\input{t}\end{document}")
    assert compiled(tmp_path, "paper").count("0.9123") == 2 * 130 * 13


@pytest.mark.parametrize(
    "text",
    [
        "method,rate,psnr_standard,ssim\nNet,0.25,32.5,\n",
        "\ufeffFrom table 2\r\n\r\nMethod;Rate (%);PSNR (dB);SSIM\r\nNet;25;32,5;–\r\n",
        'psnr\trate\tmethod\n32.5 dB\t25 %\t"Net"\n',
    ],
)
def test_quoted_figures_as_people_save_them(tmp_path, text):
    (tmp_path / "q.csv").write_bytes(text.encode())
    (quoted,) = read_quoted(tmp_path / "q.csv")
    assert [quoted[k] for k in ("method", "rate", "psnr_standard", "ssim")] == [
        "Net",
        0.25,
        32.5,
        None,
    ]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Net,0.5,30\nNet,25,31", "share or a percentage"),
        ("Net,25,30\nNet,25,31", "line 3 gives other figures"),
        ("Net,25,30,5", "more cells than the header"),
        ("Net,25,high", "is no number"),
        ("Net,25,-30", "cannot be -30"),
        (",25,30", "needs a method"),
    ],
)
def test_doubtful_quoted_figures_are_refused(tmp_path, lines, message):
    (tmp_path / "q.csv").write_text(f"method,rate,psnr\n{lines}")
    with pytest.raises(InputError, match=message):
        read_quoted(tmp_path / "q.csv")


@pytest.mark.usefixtures("no_figures")
@pytest.mark.filterwarnings("ignore:padding to whole blocks")
def test_tables_figures_and_exports_state_the_true_rate(grey, tmp_path):
    """Four blocks of 256 values on 40 x 40 pixels are 64 %. The mean with 25 % is 44.5 %."""
    pictures = {"odd": grey[:40, :40], "even": grey[:32, :32]}
    csimage.compare(pictures, "linear", 0.25, output=tmp_path, workers=1)
    for name in ("table.tex", "by-rate.tex", "by-picture.tex"):
        assert re.search(r"true (rate )?44.5 \\%", read(tmp_path / name))
    assert r"odd (true rate 64 \%)" in read(tmp_path / "by-picture.tex")
    for name, column, rates in (("rate", "25 %", [44.5]), ("picture", "linear", [64, 25, 44.5])):
        table = pandas.read_csv(tmp_path / f"by-{name}.csv")
        assert table.query("figure == 'true rate (%)'")[column].tolist() == rates
    content = Content(json.loads(read(tmp_path / "results.json")))
    for table in (*content.means, *content.by_rate, *content.by_picture):
        assert "44.5" in table_csv(table)
    with print_style():
        rate, time, strip = drawings(content, tmp_path)
    assert rate.points[0][0].x == time.rows[1][-1] == pytest.approx(44.5)
    assert "44.5" in time.figure.axes[0].get_title() and "true rate 64 %" in strip.caption


@pytest.mark.usefixtures("no_figures")
def test_a_failed_method_is_in_every_csv_file(grey, tmp_path):
    csimage.compare(grey[:32, :32], {"good": linear, "bad": lambda _: 1 / 0}, 0.25, output=tmp_path)
    table = pandas.read_csv(tmp_path / "by-rate.csv", index_col=["method", "figure"])["25 %"]
    assert table["bad", "failed"] == 1 and np.isnan(table["bad", "ssim"])
    assert "failed,mean,,1" in read(tmp_path / "by-picture.csv")
    content = Content(json.loads(read(tmp_path / "results.json")))
    assert all("failed,bad,1" in table_csv(table) for table in (*content.means, *content.by_rate))


def test_methods_that_nearly_tie_all_show_in_a_chart(grey):
    methods = {str(n): lambda measured, n=n: linear(measured) + 1e-4 * n for n in range(3)}
    comparison = csimage.compare(grey[:32, :32], methods, [0.1, 0.5], psnr="standard")
    png = base64.b64decode(re.search(r"base64,([^\"]*)", comparison._repr_html_())[1])
    picture = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))
    plot = picture[: 2 * len(picture) // 3]  # without the legend
    for colour in ((0, 0x72, 0xB2), (0xD5, 0x5E, 0), (0, 0x9E, 0x73)):
        assert (plot == colour).all(axis=2).sum() > 100
