import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage.solvers.table import METHODS


@pytest.fixture
def files(command, grey):
    csimage.write_image("in.png", grey)
    assert command("sample in.png -o y.npz")[0] == 0


def test_sample_reconstruct_score_and_info(command, files):
    status, out, _ = command(
        "reconstruct y.npz -o out.png --reference in.png --json --iterations 9"
    )
    result = json.loads(out)
    assert (status, next(iter(result)), result["iterations"]) == (0, "psnr_cosparse", 9)
    assert result["psnr_standard"] > 22
    assert json.loads(command("score in.png out.png --json")[1]).items() <= result.items()
    assert command("score in.png out.png")[1].startswith("psnr_cosparse")
    info = json.loads(command("info y.npz --json")[1])
    assert (info["shape"], info["rate"], info["operator"]) == ([96, 96], 0.25, "gaussian")


@pytest.mark.parametrize(
    "options",
    [
        "--method bp --wavelet db2 --levels 3 --shifts off --iterations 60",
        "--method caiht:step=constant --noise auto --estimate",
        "--method plug-and-play --denoiser skimage.restoration:denoise_tv_chambolle --iterations 2",
        "--method plug-and-play:denoiser=skimage.restoration:denoise_tv_chambolle:iterations=2",
    ],
)
def test_options_of_methods(command, files, options):
    status, out, _ = command(f"reconstruct y.npz -o out.npy --json --reference in.png {options}")
    result = json.loads(out)
    assert status == 0 and result["psnr_standard"] > 18
    assert ("estimated_psnr_cosparse" in result) == ("--estimate" in options)


def test_sixteen_bits_stay_sixteen(command, grey):
    csimage.write_image("in.png", grey, depth=16)
    command("sample in.png -o y.npz")
    command("reconstruct y.npz -o out.png")
    assert len(np.unique(csimage.read_image("out.png"))) > 256


@pytest.mark.parametrize("extension", ["npy", "mat", "csv"])
def test_exported_patterns_can_be_imported(command, files, extension):
    command("sample in.png -o h.npz --operator hadamard --block 8")
    assert command(f"patterns h.npz -o p.{extension}")[0] == 0
    np.savetxt("values.csv", csimage.load("h.npz").values, delimiter=";")
    assert (
        command(f"import values.csv --matrix p.{extension} --shape 96x96 --noise 0 -o i.npz")[0]
        == 0
    )
    ours, theirs = (
        csimage.reconstruct(csimage.load(f), "linear").image for f in ("h.npz", "i.npz")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_every_method_describes_its_options(command):
    described = json.loads(command("methods --json")[1])
    assert [method["name"] for method in described] == [method.name for method in METHODS]
    for method in described:
        assert all(o["help"] for options in method["options"].values() for o in options.values())
    assert "--wavelet" in command("methods ttcg")[1] and "lowrank" in command("methods")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sample absent.png -o new.npz", "absent.png"),
        ("sample cut.png -o new.npz", "cut.png"),
        ("sample in.png -o new.npz --rate 1.5", "at most 1"),
        ("sample in.png -o new.npz --rate nan", "rate must be"),
        ("sample in.png -o new.npz --matrix odd.npy", "3 x 5"),
        ("sample in.png -o new.npz --mask odd.npy", "3 x 5"),
        ("sample nan.npy -o new.npz", "NaN"),
        ("sample in.png -o in.png", "overwrite"),
        ("sample in.png -o absent/new.npz", "no folder"),
        ("reconstruct in.png -o new.png", "in.png"),
        ("reconstruct y.npz -o new.png --method magic", "choose from"),
        ("reconstruct y.npz -o new.png --method tv:fast", "method:option=value"),
        ("reconstruct y.npz -o new.png --speed 3", "no option 'speed'"),
        ("reconstruct y.npz -o new.xyz", ".png"),
        ("reconstruct y.npz -o new.png --reference odd.npy", "3 x 5"),
        ("import odd.npy -o new.npz", "--matrix and --shape"),
        ("import odd.npy --matrix odd.npy --shape big -o new.npz", "HxW"),
        ("import odd.npy --kspace --order row -o new.npz", "goes with --matrix"),
        ("patterns y.npz -o new.png", ".npy, .mat or .csv"),
        ("compare in.png -o new --methods tv,magic", "choose from"),
        ("compare in.png -o new --rates 10,25", "at most 1"),
        ("compare in.png -o y.npz", "it is a file"),
        ("methods magic", "must be one of"),
    ],
)
def test_a_mistake_gives_a_short_message_and_changes_nothing(command, files, line, message):
    Path("cut.png").write_bytes(Path("in.png").read_bytes()[:200])
    np.save("odd.npy", np.ones((3, 5)))
    np.save("nan.npy", np.full((3, 5), np.nan))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = command(line)
    assert status != 0 and not out
    assert message in err and len(err.splitlines()) <= 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "csimage", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "reconstruct" in done.stdout and "numpy" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_running_out_of_memory_is_no_traceback(tmp_path):
    np.save(tmp_path / "in.npy", np.zeros((128, 128)))
    line = f"{sys.executable} -m csimage sample in.npy -o y.npz --block whole --rate 1"
    done = subprocess.run(
        [shutil.which("bash"), "-c", f"ulimit -v 1500000; {line}"],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and done.stderr.startswith("Error: there is not enough memory")
    assert not (tmp_path / "y.npz").exists()


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1"])
def test_the_formula_is_readable_on_a_console_without_unicode(root, encoding):
    picture = root / "images/brick.png"
    line = [sys.executable, "-m", "csimage", "score", picture, picture]
    out = subprocess.check_output(line, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert "log10(||x||_inf/||x_hat - x||_2)" in out.decode(encoding)
