"""What goes in comes out: known pixels, types, units, coordinates, and other people's files."""

import json
from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy.ndimage import gaussian_filter

import csimage
from csimage import InputError, InputWarning, Measurements

HOLE = np.pad(np.ones((5, 6), bool), ((12, 23), (30, 12)))
FIELD = gaussian_filter(np.random.RandomState(0).rand(40, 48), 3)
FIELD = (FIELD - FIELD.min()) / np.ptp(FIELD)
COUNTS = np.random.RandomState(0).poisson(20 + 30 * FIELD)


def fill(command, name, output, flags=""):
    """Import and reconstruct a file, and return what the commands said."""
    imported = command(f"import {name} --pixels {flags} -o in.npz")
    filled = command(f"reconstruct in.npz -o {output} --method tv")
    assert imported[0] == filled[0] == 0, imported[2] + filled[2]
    return imported[2] + filled[2]


def assert_filled(found, truth):
    assert found.dtype.name == truth.dtype.name and np.array_equal(found[~HOLE], truth[~HOLE])
    assert np.abs(found[HOLE] - 1.0 * truth[HOLE]).mean() < 0.15 * np.ptp(1.0 * truth)


@pytest.mark.parametrize("method", [None, "tv", "lasso", "kriging"])
@pytest.mark.parametrize("kind", ["f4", "f8", "i2", "i4", "i8", "u4"])
def test_known_pixels_come_back_bit_for_bit(kind, method):
    result = csimage.reconstruct(
        Measurements.from_pixels(COUNTS.astype(kind), missing=HOLE), method
    )
    assert np.array_equal(result.image[~HOLE], COUNTS[~HOLE])
    assert abs(np.mean(result.image[HOLE] - COUNTS[HOLE])) < 5


@pytest.mark.parametrize(("on_import", "later"), [(5, None), (None, 5), (None, "auto")])
def test_known_pixels_are_denoised_on_request(on_import, later):
    measured = Measurements.from_pixels(COUNTS, missing=HOLE, noise=on_import)
    image = csimage.reconstruct(measured, "tv", noise=later).image
    assert np.std(image - 30 * FIELD) < 0.8 * np.std(COUNTS - 30 * FIELD)


@pytest.mark.parametrize("extension", ["tif", "npy"])
@pytest.mark.parametrize("kind", ["u1", "u2", "i2", "i4", "f4"])
def test_a_filled_file_has_its_own_type_and_units(command, kind, extension):
    truth = (10 + (200 if kind == "u1" else 30000) * FIELD).astype(kind)
    tifffile.imwrite("in.tif", truth * ~HOLE)
    fill(command, "in.tif", f"out.{extension}", "--missing-value 0")
    assert_filled((np.load if extension == "npy" else tifffile.imread)(f"out.{extension}"), truth)


def write_geotiff(heights):
    tags = [(42113, "s", 0, "-9999", True), (33550, "d", 3, (30.0, 30.0, 0.0), True)]
    tags += [(34735, "H", 4, (1, 1, 0, 0), True), (34737, "s", 0, "WGS 84|", True)]
    tifffile.imwrite("in.tif", np.where(HOLE, -9999, heights), extratags=tags, metadata=None)


@pytest.mark.parametrize("kind", ["i2", "f4"])
def test_a_geotiff_names_its_holes_and_keeps_its_place(command, kind):
    write_geotiff(truth := (500 + 800 * FIELD).astype(kind))
    assert not fill(command, "in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_filled(file.asarray(), truth)
        assert file.pages[0].tags[33550].value == (30, 30, 0)
        assert file.pages[0].tags[34737].value == "WGS 84|"
    assert "lacks the coordinates" in fill(command, "in.tif", "out.npy")


def test_no_data_pixels_are_not_scored_or_sampled(command):
    write_geotiff(truth := np.float32(500 + 800 * FIELD))
    tifffile.imwrite("other.tif", truth + 2)
    scores = json.loads(command("score in.tif other.tif --json")[1])
    assert scores["psnr_standard"] == pytest.approx(20 * np.log10(truth[~HOLE].max() / 2), abs=1e-3)
    assert "30 no-data value(s), the first at (12, 30)" in command("sample in.tif -o y.npz")[2]
    assert Measurements.from_pixels(csimage.read_image("in.tif")).rate == np.mean(~HOLE)


@pytest.mark.parametrize("channels", [1, 3])
def test_transparent_pixels_are_the_holes(command, channels):
    truth = np.uint8(255 * np.dstack([FIELD, FIELD**2, FIELD**0.5])[..., :channels])
    Image.fromarray(np.dstack([truth * ~HOLE[..., None], np.uint8(255) * ~HOLE])).save("in.png")
    assert not fill(command, "in.png", "out.png")
    assert_filled(np.atleast_3d(Image.open("out.png")), truth)


@pytest.mark.parametrize("flags", ["", "--missing-value 0", "--keep-units"])
def test_a_16_bit_png_with_a_transparent_value(command, flags):
    truth = np.uint16(9000 + 40000 * FIELD)
    with Path("in.png").open("wb") as file:
        png.Writer(48, 40, bitdepth=16, transparent=0).write(file, (truth * ~HOLE).tolist())
    assert not fill(command, "in.png", "out.png", flags)
    assert_filled(np.array(Image.open("out.png")), truth)


def test_a_fits_image_in_an_extension_keeps_its_header(command):
    truth, header = np.float32(100 * FIELD), fits.Header({"CRVAL1": 83.8})
    image = fits.ImageHDU(np.where(HOLE, np.nan, truth), header)
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("in.fits")
    assert not fill(command, "in.fits", "out.fits")
    assert_filled(fits.getdata("out.fits"), truth)
    assert fits.getval("out.fits", "CRVAL1") == 83.8
    Path("cut.fits").write_bytes(Path("in.fits").read_bytes()[:9000])
    with pytest.raises(InputError, match="truncated"):
        csimage.read_image("cut.fits")


def test_the_planes_of_a_fits_file_are_its_frames(command):
    planes = np.arange(5.0)[:, None, None] * np.ones((4, 6))
    fits.HDUList([fits.PrimaryHDU(planes[:3]), fits.ImageHDU(planes[3:])]).writeto("in.fits")
    assert [csimage.read_image("in.fits", frame=k)[0, 0] for k in range(5)] == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match="5 frames"):
        csimage.read_image("in.fits")


@pytest.mark.parametrize("divisor", [None, 255])
def test_pure_colours_are_no_holes(divisor):
    colour = np.uint8(20 + 200 * np.dstack([FIELD, FIELD**2, FIELD**0.5]))
    colour[25:, :20], colour[:5], colour[HOLE] = (255, 0, 0), (0, 0, 9), 0
    measured = Measurements.from_pixels(colour / divisor if divisor else colour, missing_value=0)
    assert np.isfinite(measured.values).sum() == 3 * np.sum(~HOLE)


def test_a_mosaic_and_a_far_value_mark_single_channels():
    colour = 0.1 + 0.8 * np.dstack([FIELD] * 3)
    mosaic = colour * (np.indices(colour.shape).sum(axis=0) % 3 == 0)
    assert np.isfinite(Measurements.from_pixels(mosaic, missing_value=0).values).sum() == FIELD.size
    colour[HOLE, 1] = -9999
    assert np.isnan(Measurements.from_pixels(colour, missing_value=-9999).values).sum() == 30


@pytest.mark.parametrize("kind", ["i1", "i2", "i4", "i8", "u4"])
def test_signed_and_wide_integers_keep_their_units_everywhere(command, kind):
    heights = (20 + 100 * FIELD).astype(kind)
    np.save("in.npy", heights)
    measured = csimage.sample(heights, 1, operator="pixels")
    assert np.array_equal(measured.values, heights.ravel())
    assert np.array_equal(measured.operator.forward(heights), measured.values)
    assert np.array_equal(csimage.read_image("in.npy"), heights)
    assert csimage.score(heights, heights + 1.0, peak=10).psnr_standard == pytest.approx(20)


@pytest.mark.parametrize(
    ("low", "high"),
    [(1, 1.2), (280, 300), (-0.19, 0.81), (0.6, 1.24), (0.5, 0.501), (100, 110), (0.05, 0.051)],
)
def test_a_png_shows_data_of_any_range(command, low, high):
    with pytest.warns(InputWarning, match="scaled for display"):
        csimage.write_image("out.png", low + (high - low) * FIELD)
    assert np.corrcoef(csimage.read_image("out.png").ravel(), FIELD.ravel())[0, 1] > 0.9999


def test_a_tiff_keeps_the_phase_and_a_png_says_that_it_does_not(command):
    image = FIELD * np.exp(3j * FIELD[::-1])
    csimage.write_image("out.tif", image)
    assert np.array_equal(csimage.read_image("out.tif"), image)
    with pytest.warns(InputWarning, match="only the magnitude"):
        csimage.write_image("out.png", image)


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.pgm", "out.ppm", "out.fits"])
def test_sixteen_bits_are_kept_wherever_they_fit(command, name):
    levels = np.uint16(65535 * (np.dstack([FIELD, FIELD**2, 1 - FIELD]) if "pp" in name else FIELD))
    csimage.write_image(name, levels)
    assert np.array_equal(csimage.read_image(name, keep_units=True), levels)
    with pytest.warns(InputWarning, match="8 of the 16 bits"):
        csimage.write_image("out.bmp", levels)


def test_another_programs_header_is_not_overwritten(command):
    for _ in range(2):
        csimage.write_image("ours.cfl", FIELD)
    Path("cube.hdr").write_text("ENVI")
    with pytest.raises(InputError, match=r"would overwrite cube\.hdr"):
        csimage.write_image("cube.cfl", FIELD)
    assert Path("cube.hdr").read_text() == "ENVI" and not Path("cube.cfl").exists()


def test_the_result_of_another_input_is_moved_aside(command):
    np.save("scan.npy", FIELD)
    command("sample scan.npy -o measured/")
    first = Path("measured/scan.npz").read_bytes()
    np.save("scan.npy", FIELD[::-1])
    assert "another input" in command("sample scan.npy -o measured/")[2]
    assert Path("measured/earlier/scan.npz").read_bytes() == first
