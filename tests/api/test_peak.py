"""The peak of signals in physical units, and the outputs that name it."""

import json
from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage import InputWarning
from csimage.comparison import report

WAVE = np.sin(np.arange(32)[:, None] / 3 + np.arange(32) / 5)
WAVE *= 0.005 / np.abs(WAVE).max()


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("factor", [1e-9, -1, 30, 200, 1e6])
def test_a_signal_that_swings_about_zero_scores_alike_in_any_units(factor, kind):
    estimate = (0.8 * WAVE).astype(kind)
    plain, scaled = csimage.score(WAVE, estimate), csimage.score(factor * WAVE, factor * estimate)
    assert plain.psnr_standard == pytest.approx(20 * np.log10(0.005 / np.std(0.2 * WAVE)), abs=0.1)
    assert (scaled.psnr_standard, scaled.ssim) == pytest.approx((plain.psnr_standard, plain.ssim))
    assert scaled.peak == pytest.approx(0.005 * abs(factor))


def test_a_score_names_any_peak_but_white(grey):
    wave = csimage.score(WAVE, 0 * WAVE)
    assert "peak            0.005\n" in str(wave)
    assert "<th>peak</th><td>0.005</td>" in wave._repr_html_()
    noisy = 0.8 * grey + np.random.default_rng(0).normal(0, 0.03, grey.shape)
    assert noisy.min() < 0 and "peak" not in str(csimage.score(noisy, grey))
    assert csimage.score(grey, noisy, peak=2).peak == 2
    counts = np.rint(180_000 * WAVE).astype(np.int16)
    assert csimage.score(counts, counts + 1).peak == 900
    levels = np.uint8(200 * grey)
    with pytest.warns(InputWarning, match="on the other image's scale"):
        assert csimage.score(levels.astype(float), levels + 1).psnr_standard == pytest.approx(
            48.13, abs=0.01
        )
    one, more = (csimage.score(levels, levels + 1, peak=peak).psnr_standard for peak in (1, 1.01))
    assert (one, more) == pytest.approx((0, 0.086), abs=0.001)


def test_the_commands_name_the_peak(command, grey):
    for folder, factor in (("truth", 1), ("result", 0.9)):
        Path(folder).mkdir()
        np.save(f"{folder}/wave.npy", factor * WAVE)
        np.save(f"{folder}/photo.npy", factor * grey)
    command("sample truth/wave.npy -o wave.npz")
    for line in (
        "score truth/wave.npy result/wave.npy",
        "reconstruct wave.npz --method linear -o out.npy --reference truth/wave.npy",
    ):
        assert "peak            0.005\n" in command(line)[1]
        assert json.loads(command(f"{line} --json")[1])["peak"] == pytest.approx(0.005)
    assert command("score truth result")[1].count("with a peak of") == 1
    both = json.loads(command("score truth result --json")[1])
    assert both["pictures"]["photo.npy"]["peak"] is None and "peak" not in both["mean"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_figures", lambda *_: [])
    return lambda images, method, **more: csimage.compare(
        images, method, 0.25, output=tmp_path, workers=1, **more
    )


def test_a_report_names_the_peak_in_every_format(run, grey, tmp_path):
    comparison = run({"wave": WAVE, "photo": grey[:32, :32]}, "linear")
    assert [row["peak"] for row in comparison.rows] == [pytest.approx(0.005), None]
    texts = [str(comparison), comparison._repr_html_()]
    for name in report.FILES:
        text = (tmp_path / name).read_text(encoding="utf-8")
        if name.endswith((".csv", ".json")):
            assert "peak" in text and str(comparison.rows[0]["peak"]) in text, name
        else:
            texts.append(text)
    assert all("SSIM is 0.005 for wave." in text for text in texts)


def test_runs_under_another_peak_are_not_merged(run, tmp_path):
    images = {"wave": WAVE, "loud": 1000 * WAVE, "other": -WAVE}
    run(images, "linear")
    record = json.loads((tmp_path / "results.json").read_text())
    for entry in (*record["images"], *record["results"]):  # as releases before peaks wrote it
        del entry["peak"]
    (tmp_path / "results.json").write_text(json.dumps(record))
    (tmp_path / ".csimage-manifest").unlink()  # which they did not write either
    del images["other"]
    with (
        pytest.warns(InputWarning, match="not on record"),
        pytest.warns(InputWarning, match=r"options: wave \(scored with another peak\)\."),
    ):
        merged = run(images, "tv", add=True)
    kept = {row["image"]: row["peak"] for row in merged.rows if row["method"] == "linear"}
    assert kept == {"loud": pytest.approx(5), "other": None}
    assert "An earlier csimage scored other and recorded no peak" in str(merged)


def test_one_picture_under_two_recorded_peaks_is_not_merged(run):
    run({"a": WAVE}, "linear", peak=2)
    with pytest.warns(InputWarning) as caught:
        rows = run({"a": WAVE}, "tv", add=True).rows
    assert [row["method"] for row in rows] == ["tv"]
    assert "scored with another peak" in str(caught[-1].message)
