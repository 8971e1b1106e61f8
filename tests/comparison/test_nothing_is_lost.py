"""Files that csimage did not write, or that were edited since, in the folders that it writes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage import InputError, InputWarning
from csimage.comparison import report
from csimage.comparison.report import printing
from csimage.files.atomic import write_atomically


@pytest.fixture
def run(tmp_path, no_figures):
    def compare(rates=0.25, **more):
        return csimage.compare({"a": np.tri(8)}, "linear", rates, output=tmp_path, **more)

    return compare


def plant(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my {name}")


def test_the_users_files_are_moved_and_named_and_our_own_are_replaced(run, tmp_path):
    names = [*report.FILES[1:], "pictures/a/original.png", "measurements/gaussian_25pct/a.npz"]
    plant(tmp_path, [*names, "notes.txt", ".lock"])
    with pytest.warns(InputWarning, match=r"kept in .*earlier: .*report\.tex.*a\.npz"):
        run(save_measurements=True)
    run(save_measurements=True, fresh=True)
    assert len([file for file in tmp_path.glob("earlier/**/*") if file.is_file()]) == len(names)
    for name in names:
        assert (tmp_path / "earlier" / name).read_text() == f"my {name}"
        assert (tmp_path / name).read_bytes() != f"my {name}".encode()
    assert all((tmp_path / name).read_text() == f"my {name}" for name in ("notes.txt", ".lock"))

    edited = (tmp_path / "table.tex").read_text().replace("linear", "LINEAR")
    (tmp_path / "table.tex").write_text(edited)
    (tmp_path / "results.json").write_text((tmp_path / "results.json").read_text() + "\n")
    with pytest.warns(InputWarning, match=r": results\.json, table\.tex \(as table\.2\.tex\)$"):
        run(add=True)
    assert (tmp_path / "earlier/table.2.tex").read_text() == edited
    assert (tmp_path / "earlier/table.tex").read_text() == "my table.tex"


def test_a_link_to_the_users_file_is_not_written_through(run, tmp_path):
    plant(tmp_path, ["thesis.tex"])
    (tmp_path / "report.tex").symlink_to("thesis.tex")
    with pytest.warns(InputWarning, match="report.tex"):
        run()
    assert (tmp_path / "thesis.tex").read_text() == "my thesis.tex"


def test_a_name_that_cannot_be_written_is_refused_before_any_work(run, tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html: it is a folder"):
        run(callback=pytest.fail)


@pytest.mark.filterwarnings("ignore:the new report will lack")
def test_only_our_own_outdated_figures_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(printing, "encoded", lambda figure, kind: kind.encode())
    csimage.compare(np.tri(8), "linear", 0.25, output=tmp_path)
    edited, outdated = sorted(tmp_path.glob("figures/*time*"))
    mine = ["figures/psnr-rate_mine.pdf", f"figures/{edited.name}"]
    plant(tmp_path, mine)
    csimage.compare(np.tri(8), "linear", 0.5, output=tmp_path)
    assert not outdated.exists() and all((tmp_path / n).read_text() == f"my {n}" for n in mine)


def test_quoted_figures_add_up(run, tmp_path):
    def quoting(line, **more):
        (tmp_path / "quoted.csv").write_text(f"method,rate,psnr\n{line}")
        run(published=tmp_path / "quoted.csv", **more)
        quoted = json.loads((tmp_path / "results.json").read_text())["published"]
        return [(each["method"], each["psnr_standard"]) for each in quoted]

    quoting("A,25,30")
    assert quoting("B,25,31", add=True) == [("A", 30), ("B", 31)]
    with pytest.warns(InputWarning, match="now quoted for A replace"):
        assert quoting("A,0.25,32", add=True) == [("A", 32), ("B", 31)]
    with pytest.warns(InputWarning, match=r"will lack 2 quoted figures .*\(A, B\)"):
        assert quoting("C,25,33") == [("C", 33)]
    assert quoting("C,25,33", add=True) == [("A", 32), ("B", 31), ("C", 33)]


def test_commands_on_many_files_keep_what_is_in_the_way(command):
    csimage.write_image("a.png", np.tri(8))
    plant(Path(), ["measured/a.npz", "out/a.hdr", "out/b.png"])
    assert "earlier: a.npz" in command("sample a.png -o measured")[2]
    assert command("sample a.png -o measured --rate 0.5")[2] == ""
    Path("measured/b.npz").write_text("damaged")
    assert (
        "earlier: a.hdr" in command("reconstruct measured -o out --method linear --format cfl")[2]
    )
    assert "earlier" not in command("reconstruct measured -o out --method linear")[2]
    assert Path("out/b.png").read_text() == "my out/b.png"
    assert Path("out/earlier/a.hdr").read_text() == "my out/a.hdr"
    assert Path("measured/earlier/a.npz").read_text() == "my measured/a.npz"


def test_what_a_killed_writer_left_is_removed_and_what_a_live_one_writes_is_not(run, tmp_path):
    plant(tmp_path, ["pictures/old/.csimage-0123456789abcdef.partial"])
    script = (
        "import os, sys; from csimage.files.atomic import write_atomically\n"
        "with write_atomically(sys.argv[1]): os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "x"], check=False)
    left = list(tmp_path.rglob("*.partial"))
    assert len(left) == 2
    for file in left:
        os.utime(file, (0, 0))
    with write_atomically(tmp_path / "live"):
        run()
    assert not list(tmp_path.rglob("*.partial")) and (tmp_path / "live").exists()
