"""The flag --error-map: what it writes, and what it must not overwrite."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import csimage


@pytest.fixture
def measured(command, grey):
    made = csimage.sample(grey[:32, :64], 0.3)
    made.save("a.npz")
    return made


def test_the_file_holds_the_map(command, measured):
    status, out, _ = command("reconstruct a.npz -o a.png --method tv --error-map e.npy --json")
    estimate, report = csimage.reconstruct(measured, "tv", estimate=True).estimate, json.loads(out)
    assert status == 0 and np.array_equal(np.load("e.npy"), estimate.error)
    assert report["error_map"] == "e.npy"
    assert report["estimated_psnr_standard"] == pytest.approx(estimate.psnr_standard)


def test_the_map_has_the_units_of_the_written_picture(command, grey):
    levels = np.uint8(255 * grey[:48, :48])
    Image.fromarray(levels).save("in.png")
    np.save("gaps.npy", np.random.RandomState(0).rand(48, 48) < 0.5)
    command("import in.png --pixels --missing gaps.npy -o a.npz")
    assert command("reconstruct a.npz -o out.npy --method tv --error-map e.npy")[0] == 0
    true = np.linalg.norm(np.load("out.npy") - 1.0 * levels)
    assert np.linalg.norm(np.load("e.npy")) == pytest.approx(true, rel=0.5)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("-o out.npy --error-map ./out.npy", "both name"),
        ("-o out.npy --error-map mine.npy --reference mine.npy", "would overwrite the input"),
        ("-o out.npy --error-map mine.npy --support mine.npy", "would overwrite the input"),
        ("-o out.npy --error-map nowhere/e.npy", "there is no folder"),
        ("-o out.npy --error-map e.doc", "end its name with"),
        ("-o out/ --error-map e.npy", "--error-map must name one"),
    ],
)
def test_a_bad_name_is_refused_before_anything_is_written(command, measured, flags, said):
    np.save("mine.npy", np.ones((32, 64)))
    status, _, errors = command(f"reconstruct a.npz --method tv {flags}")
    assert status == 1 and said in errors and np.load("mine.npy").all()
    assert sorted(path.name for path in Path().iterdir()) == ["a.npz", "mine.npy"]


def test_many_maps_go_to_a_folder_that_keeps_the_users_files(command, measured):
    measured.save("b.npz")
    Path("maps").mkdir()
    Path("maps/b.npy").write_text("mine")
    line = "reconstruct a.npz b.npz -o out --format npy --method tv --error-map maps"
    status, _, errors = command(line)
    assert status == 0 and "earlier" in errors and Path("maps/earlier/b.npy").read_text() == "mine"
    assert np.load("maps/a.npy").shape == np.load("maps/b.npy").shape == (32, 64)
    assert "earlier" not in command(line)[2]
