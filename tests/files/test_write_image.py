import subprocess
import sys

import numpy as np
import png
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from csimage.files.images import read_image
from csimage.files.writing import check_writable, write_image
from csimage.support.errors import InputError, InputWarning

RANDOM = np.random.RandomState(0)
UNIT = RANDOM.rand(40, 30)
NOISE = RANDOM.randn(40, 30)


def png_levels(path):
    width, height, rows, _ = png.Reader(bytes=path.read_bytes()).read()
    return np.array(list(rows)).reshape(height, width, -1).squeeze()


@pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.TIFF"])
@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,), (7,)])
@pytest.mark.parametrize("size", [(1, 1), (3, 4), (4, 3)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_exact_formats_keep_every_value(tmp_path, name, channels, size, dtype):
    image = (np.random.RandomState(1).randn(*size, *channels) * 1e9).astype(dtype)
    write_image(tmp_path / name, image)
    assert_array_equal(read_image(tmp_path / name), image, strict=True)


@pytest.mark.parametrize(("depth", "white"), [(None, 255), (8, 255), (16, 65535)])
@pytest.mark.parametrize("image", [UNIT, UNIT.reshape(20, 20, 3), UNIT[..., None], UNIT.T])
def test_png_is_rounded(tmp_path, image, depth, white):
    write_image(tmp_path / "a.png", image, depth=depth)
    assert_array_equal(png_levels(tmp_path / "a.png"), np.rint(image * white).squeeze())


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_a_tiff_with_a_depth_holds_integers(tmp_path, channels):
    image = UNIT.reshape(10, -1, channels)
    write_image(tmp_path / "a.tif", image, depth=16)
    assert_allclose(read_image(tmp_path / "a.tif"), np.rint(image * 65535) / 65535, atol=1e-7)


@pytest.mark.parametrize("extension", ["png", "bmp", "webp", "ppm", "JPG"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 13), (5, 3), (3, 4), (1, 1, 3), (3, 5, 3)])
@pytest.mark.parametrize("level", [0, 3, 200])
def test_small_and_constant_pictures(tmp_path, extension, shape, level):
    path = tmp_path / f"a.{extension}"
    write_image(path, np.full(shape, level / 255))
    with Image.open(path) as picture:
        assert picture.format == Image.registered_extensions()[path.suffix.lower()]
    assert_allclose(read_image(path, grey=len(shape) == 2), np.full(shape, level / 255), atol=1e-7)


def test_complex_images(tmp_path):
    image = UNIT * np.exp(1j * NOISE)
    for name in ("a.npy", "a.tif", "a.mat", "a.csv"):
        write_image(tmp_path / name, image)
        assert_allclose(read_image(tmp_path / name), image)
    with pytest.warns(InputWarning, match="only the magnitude"):
        write_image(tmp_path / "a.png", image)
    assert_allclose(read_image(tmp_path / "a.png"), UNIT, atol=1 / 510)


@pytest.mark.parametrize(
    ("image", "black", "white"),
    [
        (np.rint(UNIT * 240), 0, 255),
        (UNIT * 255 + 9 * NOISE, 0, 255),
        (UNIT * 4095, 0, None),
        (UNIT * 3, 0, None),
        (UNIT * 0.075, 0, None),
        (UNIT * 0.002 + NOISE * 1e-5, 0, None),
        (UNIT * 1e-200, 0, None),
        (UNIT * 1e200, 0, None),
        ((UNIT > 0.99) * 20.0, 0, None),
        (NOISE * 0.1, None, None),
        (NOISE * 1e-9, None, None),
        (-UNIT - 1, None, None),
    ],
)
def test_other_units_are_scaled_with_a_warning(tmp_path, image, black, white):
    black, white = image.min() if black is None else black, white or image.max()
    expected = np.clip((image - black) / (white - black), 0, 1)
    with pytest.warns(InputWarning, match="scaled for display"):
        write_image(tmp_path / "a.png", image)
    assert_allclose(png_levels(tmp_path / "a.png"), expected * 255, atol=0.5001)


@pytest.mark.parametrize(
    "image",
    [
        UNIT + 0.15 * NOISE,
        (UNIT > 0.995) + 0.03 * NOISE,
        np.where(UNIT.max() == UNIT, 2.5, UNIT),
        np.rint(UNIT * 12).astype(np.float32) / 255,
        (UNIT > 0.5) / 255,
    ],
    ids=["overshoot", "noisy stars", "one hot pixel", "dark", "darkest"],
)
def test_pictures_are_only_clipped(tmp_path, image):
    before = image.copy()
    write_image(tmp_path / "a.png", image)
    assert_array_equal(png_levels(tmp_path / "a.png"), np.rint(np.clip(image, 0, 1) * 255))
    assert_array_equal(image, before)


@pytest.mark.parametrize("image", [UNIT * 0.05, NOISE])
def test_a_depth_turns_scaling_off(tmp_path, image):
    write_image(tmp_path / "a.png", image, depth=8)
    assert_array_equal(png_levels(tmp_path / "a.png"), np.rint(np.clip(image, 0, 1) * 255))


@pytest.mark.parametrize(
    ("name", "image", "depth", "message"),
    [
        ("a.png", np.zeros((2, 2, 4)), None, "4 channels"),
        ("a.pgm", np.zeros((2, 2, 3)), None, "3 channels"),
        ("a.xyz", UNIT, None, r"\.png"),
        ("a", UNIT, None, r"\.png"),
        ("a.png", UNIT, 12, "8 or 16"),
        ("a.npy", UNIT * np.nan, None, "NaN"),
        ("a.png", np.zeros(5), None, "height x width"),
        ("a.webp", np.zeros((1, 20000)), None, "too large"),
    ],
)
def test_refusals_leave_no_file(tmp_path, name, image, depth, message):
    with pytest.raises(InputError, match=message):
        write_image(tmp_path / name, image, depth=depth)
    assert not list(tmp_path.iterdir())


def test_check_writable_writes_nothing(tmp_path):
    check_writable(tmp_path / "a.tif", 5)
    with pytest.raises(InputError, match="no folder"):
        check_writable(tmp_path / "missing" / "a.png", 1)
    assert not list(tmp_path.iterdir())


def test_png_needs_no_other_codec(tmp_path):
    script = (
        "import sys; from csimage.files.images import *; from csimage.files.writing import *;"
        "write_image(sys.argv[1], [[0.5]]); read_image(sys.argv[1]); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.png"], text=True)
    assert not {"PIL", "imageio", "tifffile", "h5py", "scipy"} & set(modules.split())
