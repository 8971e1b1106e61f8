"""Files that are easily misread, or lose a part without a word."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import csimage
from csimage import InputError, InputWarning
from csimage.files.arrays import read_array
from tests.files.variables import read_variables

LEVELS = np.arange(48, dtype=np.uint8).reshape(6, 8) * 5
RGB = np.dstack([LEVELS, LEVELS[::-1], 255 - LEVELS]).repeat(4, 0).repeat(4, 1)


@pytest.mark.parametrize(
    ("layout", "compression"), [("separate", "jpeg"), ("separate", None), ("contig", None)]
)
def test_a_tiff_in_ycbcr(tmp_path, layout, compression):
    samples = np.asarray(Image.fromarray(RGB).convert("YCbCr"))
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.moveaxis(samples, 2, 0) if layout == "separate" else samples,
        photometric="ycbcr",
        planarconfig=layout,
        subsampling=(1, 1),
        compression=compression,
        compressionargs=compression and {"level": 100},
    )
    assert_allclose(255 * csimage.read_image(tmp_path / "a.tif"), RGB, atol=5)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.gif"])
def test_a_palette_with_transparency(tmp_path, name):
    indices = np.array([[0, 1], [2, 0]], np.uint8)
    picture = Image.fromarray(indices).convert("P")
    picture.putpalette([255, 0, 0, 0, 0, 255, 0, 0, 0])
    if name == "a.tif":
        picture.putalpha(Image.fromarray(np.where(indices == 2, 0, 255).astype(np.uint8)))
    picture.save(tmp_path / name, transparency=2)
    with pytest.warns(InputWarning, match="transparent"):
        image = csimage.read_image(tmp_path / name)
    assert_array_equal(image, [[[1, 0, 0], [0, 0, 1]], [[1, 1, 1], [1, 0, 0]]])


@pytest.mark.parametrize("writer", ["pillow", "tifffile", "imagej", "bigtiff"])
def test_a_stack_that_is_cut_short_never_passes_for_a_shorter_one(tmp_path, writer):
    stack, file = np.stack([LEVELS, LEVELS + 1, LEVELS + 2]), io.BytesIO()
    if writer == "pillow":
        first, *others = map(Image.fromarray, stack)
        first.save(file, "TIFF", save_all=True, append_images=others)
    else:
        kinds = {"imagej": writer == "imagej", "bigtiff": writer == "bigtiff"}
        tifffile.imwrite(file, stack, photometric="minisblack", **kinds)
    for length in range(8, len(file.getvalue())):
        (tmp_path / "a.tif").write_bytes(file.getvalue()[:length])
        with pytest.raises(InputError, match=r"truncated|damaged|has 3 frames"):
            csimage.read_image(tmp_path / "a.tif")


@pytest.mark.parametrize("kind", [2, 5])
def test_a_pgm_with_several_images(tmp_path, kind):
    def one(levels):
        text = " ".join(map(str, levels.flat)).encode() + b"\n# P2 in a comment\n"
        return b"P%d 8 6 255\n" % kind + (text if kind == 2 else levels.tobytes())

    (tmp_path / "a.pgm").write_bytes(one(LEVELS) + one(LEVELS + 1))
    with pytest.raises(InputError, match="several pictures"):
        csimage.read_image(tmp_path / "a.pgm")


def test_matlab_4(tmp_path):
    variables = {
        "a": LEVELS / 3,
        "z": LEVELS * 1j,
        "s": scipy.sparse.csc_array(np.eye(3)),
        "t": "hi",
    }
    scipy.io.savemat(tmp_path / "a.mat", variables, format="4")
    found = read_variables(tmp_path / "a.mat")
    assert list(found) == ["a", "z", "s"]
    for name, expected in zip(found, (LEVELS / 3, LEVELS * 1j, np.eye(3)), strict=True):
        assert_array_equal(found[name], expected)
    header = np.array([1000, 1, 2, 0, 2], ">i4").tobytes()
    (tmp_path / "b.mat").write_bytes(header + b"x\0" + np.array([1.5, 2], ">f8").tobytes())
    assert_array_equal(read_array(tmp_path / "b.mat"), [[1.5, 2]])
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:100])
    with pytest.raises(InputError, match="truncated"):
        read_variables(tmp_path / "a.mat")


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_an_array_in_a_cell(tmp_path, save_matlab, version):
    cell = np.array([np.eye(3), "text"], dtype=object)
    path = save_matlab(tmp_path / "a.mat", {"n": 3.0, "data": cell}, version)
    assert_array_equal(read_array(path), np.eye(3))
    assert_array_equal(read_array(f"{path}:data{{1}}"), np.eye(3))
    with pytest.raises(InputError, match=r"data\{1\} \(3 x 3\)"):
        read_array(f"{path}:data")
    path = save_matlab(tmp_path / "a.mat", {"plain": np.ones((2, 2)), "data": cell}, version)
    assert_array_equal(read_array(path), np.ones((2, 2)))


def test_files_that_matlab_itself_wrote():
    """SciPy installs them, from versions 4 to 7.4 and in both byte orders."""
    files = sorted(Path(scipy.io.__file__).parent.glob("matlab/tests/data/test*_*.mat"))
    if not files:
        pytest.skip("this SciPy has no test data")
    found = {file.stem: read_variables(file) for file in files}
    for stem in ("testcomplex_4.2c_SOL2", "testcomplex_7.4_GLNX86"):
        assert_allclose(
            found[stem]["testcomplex"], [np.exp(0.25j * np.pi * np.arange(9))], atol=1e-9
        )
    assert found["testmatrix_6.1_SOL2"]["testmatrix"].dtype == np.float64
    assert found["teststructarr_7.4_GLNX86"]["teststructarr(1).two"] == 2
    assert found["testcellnest_7.1_GLNX86"]["testcellnest{2}{3}{2}"] == 5


@pytest.mark.parametrize("settings", ["", ", libver='latest'"])
def test_an_hdf5_file_that_another_program_has_open(tmp_path, settings):
    script = f"""
import h5py, sys
with h5py.File(sys.argv[1], "w"{settings}) as file:
    file["x"] = [[1.0, 2.0]]
    file.flush()
    print(flush=True)
    input()
"""
    line = [sys.executable, "-c", script, tmp_path / "a.mat"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        try:
            assert_array_equal(read_array(tmp_path / "a.mat"), [[1, 2]])
        except InputError as error:
            assert settings and "another program" in str(error)
        writer.communicate(b"\n")
    with h5py.File(tmp_path / "a.mat", "r"):
        assert_array_equal(read_array(tmp_path / "a.mat"), [[1, 2]])


@pytest.mark.skipif(os.name != "posix", reason="a limit on a file's size stands in for a full disk")
@pytest.mark.parametrize("name", ["a.tif", "a.npy"])
def test_a_write_that_runs_out_of_room_names_the_cause(tmp_path, name):
    script = """
import csimage, numpy, resource, sys
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
csimage.write_image(sys.argv[1], numpy.ones((300, 300)))
"""
    line = [sys.executable, "-B", "-c", script, name]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert re.search(f"(File too large|disk may be full): '{name}'\n$", done.stderr)
    assert not list(tmp_path.iterdir())
