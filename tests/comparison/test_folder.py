"""A folder that is used more than once, and results that were made elsewhere."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage import InputError, InputWarning

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def run(grey, tmp_path):
    def compare(methods, rates=0.25, images=None, **more):
        images = images or {"a": grey[:32, :32], "b": grey[32:64, :32]}
        return csimage.compare(images, methods, rates, output=tmp_path / "out", workers=1, **more)

    return compare


def methods_of(comparison):
    return sorted({row["method"] for row in comparison.rows})


def test_what_is_dropped_is_said_kept_and_can_be_added_later(run, tmp_path):
    first = run("linear")
    with pytest.warns(InputWarning, match=r"will lack 2 runs .*\(linear\)"):
        assert methods_of(run("tv")) == ["tv"]
    shutil.rmtree(tmp_path / "out/runs")
    merged = run("caiht", add=True)
    assert methods_of(merged) == ["caiht", "linear", "tv"]
    assert [row for row in merged.rows if row["method"] == "linear"] == first.rows
    assert len(run("caiht", add=True).rows) == 6
    assert "| linear |" in (tmp_path / "out/report.md").read_text(encoding="utf-8")


def test_a_good_run_is_kept_when_its_repeat_fails(run, grey, tmp_path):
    np.save(tmp_path / "a.npy", grey[:32, :32])
    run([], results={"Net": tmp_path})
    (tmp_path / "a.npy").unlink()
    assert len(run([], results={"Net": tmp_path}).failed) == 2
    (kept,) = tmp_path.glob("out/earlier/*")
    assert json.loads(kept.read_text())["results"][0]["status"] == "ok"


def test_merged_runs_are_never_averaged_with_unlike_ones(run, grey):
    run("linear")
    text = str(run("linear", block=16, add=True))
    assert "gaussian, rate 25 %" in text and "gaussian, blocks of 16, rate 25 %" in text
    assert "b (tv was not run on it)" in str(run("tv", images={"a": grey[:32, :32]}, add=True))
    with pytest.warns(InputWarning, match="another picture or other options: tv"):
        rows = run({"tv": "tv:iterations=2"}, 0.5, add=True).rows
    assert {row["nominal_rate"] for row in rows if row["method"] == "tv"} == {0.5}
    with pytest.warns(InputWarning, match=r"another picture or other options: .*a"):
        rows = run("fp", images={"a": grey[:32, 32:64]}, add=True).rows
    assert [row["method"] for row in rows if row["image"] == "a"] == ["fp"]


def test_a_report_of_the_first_release_can_be_added_to(root, run, tmp_path):
    """It has `linear` on a triangle and on a flat picture, under a matrix of 4 x 16."""
    (tmp_path / "out").mkdir()
    shutil.copy(root / "tests/stored/v1-results.json", tmp_path / "out/results.json")
    stored = json.loads((root / "tests/stored/v1-results.json").read_text())
    with pytest.warns(InputWarning, match=r"not on record.*: results\.json$"):
        rows = run("tv", None, {"triangle": np.tri(8)}, matrix=np.eye(16)[::4], add=True).rows
    assert json.loads((tmp_path / "out/earlier/results.json").read_text()) == stored
    assert [(r["image"], r["method"]) for r in rows[1:]] == [
        ("triangle", "linear"),
        ("flat", "linear"),
    ]
    assert len({(row["nominal_rate"], row["patterns_sha256"]) for row in rows}) == 1
    assert rows[1].items() >= stored["results"][0].items() and rows[2]["psnr_cosparse"] == np.inf
    written = json.loads((tmp_path / "out/results.json").read_text())
    assert (
        written.keys() >= stored.keys() and written["settings"].keys() >= stored["settings"].keys()
    )


def test_a_file_that_is_no_report_is_kept(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/results.json").write_text("[1]")
    with pytest.raises(InputError, match="is damaged"):
        run("linear", add=True)
    with pytest.warns(InputWarning, match="it is kept in"):
        run("linear")
    assert [file.read_text() for file in tmp_path.glob("out/earlier/*")] == ["[1]"]


def test_the_folder_is_locked_while_a_comparison_runs(run):
    def intrude(progress):
        with pytest.raises(InputError, match="another comparison is writing"):
            run("tv")

    run("linear", callback=intrude)
    run("linear")


def test_pictures_have_readable_names_of_their_own(run, tmp_path):
    rows = run({"My λ": "linear", "my λ": "tv", "my/λ": "caiht"}, noise=0.01, seed=2).rows[:3]
    stem = "pictures/a/{}_λ_gaussian_25pct_noise0.01_seed2{}.png"
    names = [stem.format(*pair) for pair in (("My", ""), ("my", "-2"), ("my", "-3"))]
    assert [row["picture"] for row in rows] == names
    assert len({(tmp_path / "out" / name).read_bytes() for name in names}) == 3


def test_another_program_reads_the_measurements_and_is_scored_beside_ours(run, tmp_path):
    run("linear", [0.1, 0.25], save_measurements=True)
    files = sorted(tmp_path.glob("out/measurements/*/*.npz"))
    assert len(files) == 4 and all("matrix" in np.load(file) for file in files)
    for file in files[:3]:
        folder = tmp_path / "theirs" / file.parent.name.replace("gaussian_25pct", "25")
        folder.mkdir(parents=True, exist_ok=True)
        np.save(folder / file.stem.upper(), csimage.reconstruct(csimage.load(file), "linear").image)
    comparison = run("linear", [0.1, 0.25], results={"Net": tmp_path / "theirs"})
    ours, theirs = comparison.rows[::2], comparison.rows[1::2]
    for mine, other in zip(ours[:3], theirs[:3], strict=True):
        assert other["psnr_cosparse"] == pytest.approx(mine["psnr_cosparse"], abs=1e-4)
        assert other["seconds"] is None
    assert "Failed: Net on b: missing from" in str(comparison)
    assert "Fastest: linear" in str(comparison)
    with pytest.raises(InputError, match=r"subfolder .* gaussian_10pct, gaussian_25pct"):
        run("linear", [0.1, 0.25], results={"Net": tmp_path / "theirs/25"})


def test_the_commands_take_folders_of_results(command, grey):
    for folder in ("truth", "net"):
        Path(folder).mkdir()
    for name in "abc":
        csimage.write_image(f"truth/{name}.png", grey)
    np.save("net/a.npy", grey + 0.1)
    csimage.write_image("net/b.tif", np.dstack([grey] * 3) + 0.01)
    status, out, err = command("score truth net --grey --json")
    assert status == 1 and "c.png: missing from net" in err
    assert json.loads(out)["mean"]["psnr_standard"] == pytest.approx(30, abs=1e-3)
    assert "mean of 2" in command("score truth net --grey")[1]
    status, out, _ = command(
        "compare truth -o out --rates 0.25 --methods L=linear --results Net=net"
    )
    assert status == 1 and "Best: Net" in out and "Fastest: L," in out and "Net on c.png" in out


def test_results_are_matched_despite_a_suffix_a_prefix_or_three_equal_channels(command, grey):
    levels = np.uint8(240 * grey[:32, :32])
    files = {
        "a.tif": "a.tif_net_ratio_25.png",
        "a_1.png": "a_1-net.png",
        "b.png": "net_b.png",
        "c.png": "C.png",
    }
    for folder in ("truth", "net"):
        Path(folder).mkdir()
    for error, (original, result) in enumerate(files.items(), 1):
        csimage.write_image(f"truth/{original}", np.dstack([levels] * 3) if error == 3 else levels)
        csimage.write_image(f"net/{result}", np.dstack([levels + error] * (1 if error == 3 else 3)))
    for decoy in ("c_old.png", "ab.png"):
        csimage.write_image(f"net/{decoy}", levels // 2)
    expected = pytest.approx(20 * np.log10(255 / np.arange(1, 5)), abs=1e-3)
    _, out, err = command("score truth net --json")
    assert [each["psnr_standard"] for each in json.loads(out)["pictures"].values()] == expected
    assert "b.png is matched with net_b.png" in err and "c.png" not in err
    rows = csimage.compare("truth", [], 0.25, results={"Net": "net"}, output="out").rows
    assert [row["psnr_standard"] for row in rows] == expected
    assert "is the file a_1-net.png" in Path("out/report.md").read_text(encoding="utf-8")
    Path("net/a.tif_net_ratio_25.png").rename("net/b_net.png")
    shutil.copy("net/b_net.png", "net/b_other.png")
    err = command("score truth net")[2]
    assert "a.tif: missing" in err and "b_net.png, b_other.png; keep one" in err


def test_a_folder_that_cannot_be_locked_is_used_with_a_warning(run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(InputWarning, match="cannot be locked"):
        assert not run("linear").failed
