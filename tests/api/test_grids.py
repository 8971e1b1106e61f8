"""Grids in physical units: masks of lines, no-data values, and results in the same units."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import csimage
from csimage import InputError, InputWarning, Measurements

DOWN, ACROSS = np.indices((40, 56))
HEIGHTS = np.rint(675 + 365 * np.sin(DOWN / 9) * np.cos(ACROSS / 11))
VOID = np.hypot(DOWN - 20, ACROSS - 30) < 4
ROWS, COLUMNS = np.arange(40) % 3 > 0, np.arange(56) % 4 > 0
NO_DATA = [
    ("i2", -32768),
    ("i2", -9999),
    ("i2", 0),
    ("u2", 0),
    ("u2", 65535),
    ("i4", -(2**31)),
    ("f4", -3.4028235e38),
    ("f4", -9999.9),
    ("f8", -9999),
]


def with_void(kind, value):
    return np.where(VOID, value, HEIGHTS).astype(kind)


@pytest.mark.parametrize("channels", [(), (3,)])
@pytest.mark.parametrize(
    ("mask", "full"),
    [(mask, ROWS[:, None]) for mask in (ROWS, ROWS[:, None], ROWS[None])]
    + [(mask, COLUMNS[None]) for mask in (COLUMNS, COLUMNS[None], COLUMNS[:, None])],
)
def test_a_mask_of_lines_stands_for_the_whole_mask(mask, full, channels):
    image = np.random.default_rng(0).random((40, 56, *channels))
    expected = image[np.broadcast_to(full, (40, 56))].T
    for given in ({"known": mask}, {"missing": ~mask}):
        np.testing.assert_array_equal(Measurements.from_pixels(image, **given).values, expected)


def test_masks_that_do_not_fit_say_what_would():
    square = HEIGHTS[:, :40]
    with pytest.raises(InputError, match=r"40 x 1 for rows \(mask\[:, None\]\)"):
        Measurements.from_pixels(square, known=ROWS)
    by_column = Measurements.from_pixels(square, known=ROWS[None])
    np.testing.assert_array_equal(by_column.values, square[:, ROWS].ravel())
    for mask in (ROWS[1:], VOID.T, np.ones((40, 56, 2)), 1):
        with pytest.raises(InputError, match="must be 40 x 56, or 40 x 1 to mark rows"):
            Measurements.from_pixels(HEIGHTS, known=mask)


def test_few_and_clustered_lines_are_not_taken_for_an_inverted_mask():
    image = np.random.default_rng(0).random((256, 200))
    image[:, 90:110] = np.nan
    lines = np.isin(np.arange(256), [*range(12), 14, 17, 22, 30, 45, 70])
    assert Measurements.from_pixels(image, known=lines).values.size == 18 * 180
    assert Measurements.from_pixels(image.T, known=lines).values.size == 18 * 180
    with pytest.warns(InputWarning, match="give it as missing"):
        Measurements.from_pixels(image, known=np.arange(256) // 20 == 3)


@pytest.mark.parametrize(("kind", "value"), NO_DATA)
def test_a_no_data_value_marks_the_holes_or_is_pointed_out(kind, value):
    grid = with_void(kind, value)
    measured = Measurements.from_pixels(grid, missing_value=value, keep_units=True)
    np.testing.assert_array_equal(measured.values, HEIGHTS[~VOID])
    with pytest.raises(InputError, match=f"{VOID.sum()} value.s. are .*--missing-value"):
        Measurements.from_pixels(grid)
    with pytest.warns(InputWarning, match="if that means no data"):
        Measurements.from_pixels(grid, known=ROWS, keep_units=True)


def test_ordinary_extremes_are_not_taken_for_no_data():
    noise = np.random.default_rng(0).normal(size=VOID.shape)
    star = np.where((DOWN == 1) & (ACROSS == 1), 1e4, noise)
    clipped = (2e4 * noise).clip(-32768, 32767).astype("i2")
    drawing = np.where(VOID, 65535, 100 * (DOWN % 2)).astype("u2")
    framed = np.where(VOID, 0, HEIGHTS / 5).astype("u1")
    for image in (star, clipped, drawing, framed):
        measured = Measurements.from_pixels(image, known=ROWS, keep_units=True)
        np.testing.assert_array_equal(measured.values, image[ROWS].ravel())


def test_the_limit_of_single_precision_is_found_however_it_was_printed():
    grid = with_void("f4", np.finfo("f4").min)
    for data, value in ((grid, -3.40282e38), (grid.astype(float), -3.4028235e38)):
        assert Measurements.from_pixels(data, missing_value=value).values.size == (~VOID).sum()


@pytest.mark.parametrize(("kind", "value"), [("u2", -9999), ("i2", 675.5), ("f4", 1e300)])
def test_a_value_that_never_occurs_warns(kind, value):
    with pytest.warns(InputWarning, match="never occurs in the image, which runs from 310"):
        measured = Measurements.from_pixels(
            HEIGHTS.astype(kind), missing_value=value, keep_units=True
        )
    assert measured.rate == 1


def test_a_missing_value_must_be_a_number_that_leaves_some_pixels():
    with pytest.raises(InputError, match="missing_value must be"):
        Measurements.from_pixels(HEIGHTS, missing_value="none")
    with pytest.raises(InputError, match="no pixel is known"):
        Measurements.from_pixels(np.zeros((8, 8)), missing_value=0)


@pytest.mark.parametrize(("kind", "value"), [("u2", 65535), ("u2", 0)])
def test_scaling_is_said_and_ignores_the_holes(kind, value):
    with pytest.warns(InputWarning, match="divided by 65535; --keep-units"):
        measured = Measurements.from_pixels(with_void(kind, value), missing_value=value)
    np.testing.assert_allclose(measured.values * 65535, HEIGHTS[~VOID], rtol=1e-6)


def test_what_a_mask_hides_does_not_make_heights_a_picture():
    with pytest.warns(InputWarning, match="divided by 65535"):
        Measurements.from_pixels(with_void("u2", 65535), missing=VOID)


@pytest.mark.parametrize(
    ("name", "kind", "value"),
    [
        ("in.npy", "i2", -32768),
        ("in.tif", "i2", -32768),
        ("in.tif", "u2", 0),
        ("in.tif", "f4", -3.4028235e38),
        ("in.asc", "i2", -9999),
    ],
)
def test_heights_come_back_in_metres_from_the_commands(command, name, kind, value):
    grid = with_void(kind, value)
    if name == "in.asc":
        header = "ncols 56\nnrows 40\nxllcorner 0.5\nyllcorner 0.5\ncellsize 30\nNODATA_value -9999"
        np.savetxt(name, grid, "%d", header=header, comments="")
    else:
        (np.save if name == "in.npy" else tifffile.imwrite)(name, grid)
    np.savetxt("traces.txt", COLUMNS, "%d")
    line = f"import {name} --pixels --missing-value {value} --known traces.txt --keep-units"
    assert command(f"{line} --noise 0 -o in.npz")[::2] == (0, "")
    command("reconstruct in.npz --method tv -o out.tif")
    filled, is_known = tifffile.imread("out.tif"), COLUMNS & ~VOID
    np.testing.assert_allclose(filled[is_known], HEIGHTS[is_known], atol=0.1)
    assert np.abs(filled - HEIGHTS).mean() < 10
    said = command("reconstruct in.npz --method tv -o out.png")[2]
    assert ("scaled for display" in said) == (kind != "u2")


def test_the_command_scales_by_the_white_that_the_file_states(command):
    Path("in.pgm").write_bytes(b"P5 56 40 1100\n" + with_void(">u2", 0).tobytes())
    assert command("import in.pgm --pixels --missing-value 0 -o in.npz")[::2] == (0, "")
    np.testing.assert_allclose(csimage.load("in.npz").values * 1100, HEIGHTS[~VOID], rtol=1e-6)
