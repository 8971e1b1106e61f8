"""A report is sent to others, so it holds no absolute path."""

import json

import numpy as np
import pytest

import csimage
from csimage.comparison.names import without_folders

pytestmark = pytest.mark.usefixtures("no_figures")


def net(measured, weights):
    return np.full(measured.shape, np.load(weights))


def leaks(folder):
    files = (file for file in folder.iterdir() if file.is_file())
    return [file.name for file in files if b"Smith" in file.read_bytes()]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("/home/Ann O'Neil/my data, old/a.png is not 1/2", ".../a.png is not 1/2"),
        (r"No such file: 'C:\\Users\\Ann B\\w.pt'", "No such file: '.../w.pt'"),
        (r"missing from \\server\share\net", "missing from .../net"),
        ("/a/b: cannot copy to /c/d", ".../b: cannot copy to .../d"),
        ("PSNR / SSIM in m/s, see https://example.org/a/b or data/a.png", None),
    ],
)
def test_only_absolute_paths_are_shortened(message, shown):
    assert without_folders(message) == (shown or message)


def test_pictures_failures_and_options_leave_no_path(tmp_path, grey):
    private = tmp_path / "Ann Smith"
    for name, level in (("a", 0.3), ("b", 0.5)):
        (private / name).mkdir(parents=True)
        np.save(private / name / "w.npy", level)
    csimage.write_image(private / "good.png", grey[:32, :32])
    (private / "bad.png").write_text("not a picture")
    options = {"output": tmp_path / "out", "results": {"Theirs": private / "a"}, "add": True}
    for name in "abc":
        method = net, {"weights": private / name / "w.npy"}
        rows = csimage.compare(private, [method], 0.25, **options).rows
    assert [row["status"] for row in rows].count("ok") == 2 and not leaks(tmp_path / "out")


def test_a_stored_reports_paths_are_not_merged(tmp_path, root):
    record = json.loads((root / "tests/stored/v1-results.json").read_text())
    label = "net:weights=/home/Smith/w.pt"
    record["methods"][0] |= {"label": label, "options": {"weights": "/home/Smith/w.pt"}}
    record["images"][0]["path"] = "/home/Smith/triangle.png"
    for row in record["results"]:
        row |= {"method": label, "warning": "/home/Smith/w.pt is old"}
    record["results"][1] |= {"status": "failed", "reason": "missing from /home/Smith/net"}
    (tmp_path / "results.json").write_text(json.dumps(record))
    with pytest.warns(csimage.InputWarning):
        rows = csimage.compare(np.tri(32), "linear", 0.25, output=tmp_path, add=True).rows
    assert len(rows) == 3 and not leaks(tmp_path)
