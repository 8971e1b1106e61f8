"""Images whose type says nothing of their range, and arrays that are laid out otherwise."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import csimage
from csimage import InputError, InputWarning


@pytest.fixture(params=[("i2", 900), ("i4", 3000), ("u4", 2_000_000)], ids=str)
def counts(request, grey):
    kind, top = request.param
    return np.rint(top * grey[:64, :64]).astype(kind)


def own_psnr(truth, estimate):
    return 10 * np.log10(float(truth.max()) ** 2 / np.mean((estimate - truth.astype(float)) ** 2))


def test_the_peak_of_counts_comes_from_the_data(counts):
    assert csimage.score(counts, counts + 5).psnr_standard == pytest.approx(
        own_psnr(counts, counts + 5), abs=0.01
    )
    row = csimage.compare(counts, "tv", 0.3, workers=1).rows[0]
    estimate = csimage.reconstruct(csimage.sample(counts.astype(float), 0.3), "tv").image
    assert row["psnr_standard"] == pytest.approx(own_psnr(counts, estimate), abs=0.05)


def test_counts_through_the_commands(command, counts):
    tifffile.imwrite("in.tif", counts)
    assert not command("sample in.tif -o own.npz")[2]
    line = "reconstruct {} --reference in.tif --estimate --json"
    own = json.loads(command(line.format("own.npz -o out.tif"))[1])
    assert own["psnr_standard"] == pytest.approx(
        own_psnr(counts, tifffile.imread("out.tif")), abs=0.01
    )
    scored = json.loads(command("score in.tif out.tif --json")[1])
    assert scored["psnr_standard"] == pytest.approx(own["psnr_standard"])


def test_heights_in_16_unsigned_bits_are_said_to_be_scaled(command, grey):
    heights = np.rint(310 + 730 * grey).astype(np.uint16)
    with pytest.warns(InputWarning, match="far below its white, and was divided by 65535"):
        csimage.sample(heights, 0.25)
    tifffile.imwrite("in.tif", heights)
    assert "--keep-units" in command("sample in.tif -o in.npz")[2]
    assert csimage.score(heights, heights + 1).peak == 65535
    tifffile.imwrite("dim.tif", heights * 16)
    assert not command("sample dim.tif -o dim.npz")[2]


def test_channels_first_and_vectors_are_named():
    with pytest.warns(InputWarning, match="3 row.s. with 16 channels.*PyTorch"):
        csimage.sample(np.ones((3, 16, 16)), 0.25)
    with pytest.raises(InputError, match=r"csimage\.solve"):
        csimage.sample(np.ones(100), 0.25)


@pytest.mark.filterwarnings("error")
def test_much_padding_is_said():
    with pytest.warns(InputWarning, match=r"from 0.25 to 0.64; use a block size that divides"):
        csimage.sample(np.tri(40), 0.25)
    assert csimage.sample(np.tri(40), 0.25, block=20).rate == 0.25
    assert csimage.sample(np.tri(60), 0.25).rate < 0.3


def test_a_folder_of_signed_patterns_keeps_its_units(command):
    patterns = np.random.RandomState(0).choice([-1, 1], (12, 6, 6)).astype(np.int16)
    Path("patterns").mkdir()
    for index, pattern in enumerate(patterns):
        tifffile.imwrite(f"patterns/{index}.tif", pattern)
    np.save("y.npy", patterns.sum(axis=(1, 2)).astype(float))
    assert not command("import y.npy --patterns patterns -o y.npz")[2]
    measured = csimage.load("y.npz")
    np.testing.assert_allclose(measured.operator.forward(np.ones((6, 6))), measured.values)


def test_a_stored_file_of_counts_keeps_its_peak(root):
    """It was sampled from 900·sin(row/5)·cos(column/7), in 16 signed bits. Never write it again."""
    measured = csimage.load(root / "tests/stored/v1-counts.npz")
    assert measured._source.levels().peak == pytest.approx(900 / 32767, rel=1e-3)
