import io
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import png
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from csimage.files.images import find_images, read_image, read_picture
from csimage.support.errors import InputError, InputWarning

RANDOM = np.random.RandomState(0)
RGB = RANDOM.randint(0, 256, (7, 11, 3)).astype(np.uint8)
DEEP = RANDOM.randint(0, 65536, (7, 11, 3)).astype(np.uint16)
GREY = RGB[..., 0]
PALETTE = RANDOM.randint(0, 256, (256, 3)).astype(np.uint8)


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "café photo.DAT"


def assert_reads(path, expected, **options):
    image = read_image(path, **options)
    assert (image.dtype, image.shape) == (np.float32, expected.shape)
    assert image.flags.c_contiguous and image.flags.writeable
    assert_allclose(image, expected, atol=3e-7, rtol=0)


def save_png(path, levels, bits):
    height, width = levels.shape[:2]
    channels = levels.size // (height * width)
    writer = png.Writer(
        width, height, greyscale=channels < 3, alpha=channels % 2 == 0, bitdepth=bits
    )
    with path.open("wb") as file:
        writer.write(file, levels.reshape(height, -1).tolist())


def save_tiff(path, levels, bits):
    tifffile.imwrite(path, levels, bitspersample=bits)


def save_netpbm(path, levels, bits):
    header = f"P{levels.ndim + 3}\n# 1 2\n{levels.shape[1]} {levels.shape[0]}\n{2**bits - 1}\n"
    path.write_bytes(header.encode() + levels.astype(">u2" if bits > 8 else "u1").tobytes())


@pytest.mark.parametrize("save", [save_png, save_tiff, save_netpbm])
@pytest.mark.parametrize("levels", [DEEP, DEEP[..., 0]], ids=["colour", "grey"])
def test_all_16_bits_are_kept(path, save, levels):
    save(path, levels, 16)
    assert_reads(path, levels / 65535)
    assert read_picture(path).depth == 16


@pytest.mark.parametrize("save", [save_png, save_tiff, save_netpbm])
@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_few_bits_fill_the_range(path, save, bits):
    levels = GREY >> (8 - bits)
    save(path, levels, bits)
    assert_reads(path, levels / (2**bits - 1))
    assert read_picture(path).depth == 8


def test_a_12_bit_tiff_fills_the_range(path):
    save_tiff(path, DEEP[..., 0] >> 4, 12)
    assert_reads(path, (DEEP[..., 0] >> 4) / 4095)


def test_netpbm_as_text(path):
    path.write_text("P2\n3 1\n1000\n0 # black\n500 1000\n")
    assert_reads(path, np.array([[0, 0.5, 1]]))


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "PPM"])
def test_black_and_white(path, kind):
    Image.fromarray(GREY > 127).save(path, kind)
    assert_reads(path, (GREY > 127) * 1.0)


@pytest.mark.parametrize("kind", ["PNG", "GIF", "BMP", "TIFF"])
@pytest.mark.parametrize("grey", [False, True])
def test_a_palette_gives_its_colours(path, kind, grey):
    palette = PALETTE[:, [0, 0, 0]] if grey else PALETTE
    picture = Image.fromarray(GREY)
    picture.putpalette(palette.tobytes())
    picture.save(path, kind)
    assert_reads(path, (palette[GREY, 0] if grey else palette[GREY]) / 255)


@pytest.mark.parametrize(("scale", "white"), [(1, 255), (257, 65535), (200, 65535)])
def test_tiff_palettes_of_8_and_16_bits(path, scale, white):
    palette = PALETTE.astype(np.uint16) * scale
    tifffile.imwrite(path, GREY, colormap=palette.T)
    assert_reads(path, palette[GREY] / white)


@pytest.mark.parametrize(("levels", "white"), [(GREY, 255), (DEEP[..., 0], 65535), (GREY > 99, 1)])
def test_min_is_white(path, levels, white):
    tifffile.imwrite(path, levels, photometric="miniswhite")
    assert_reads(path, 1 - levels / white)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP"])
def test_opaque_alpha_is_dropped(path, kind):
    Image.fromarray(RGB).convert("RGBA").save(path, kind, lossless=True)
    assert_reads(path, RGB / 255)


@pytest.mark.parametrize(
    ("kind", "levels"), [("PNG", RGB), ("TIFF", RGB), ("WEBP", RGB), ("PNG", GREY), ("TIFF", GREY)]
)
def test_transparency_is_put_over_white(path, kind, levels):
    Image.fromarray(np.dstack([levels, GREY[::-1]])).save(path, kind, lossless=True)
    opacity = GREY[::-1, :, None] / 255
    with pytest.warns(InputWarning, match="over white"):
        assert_reads(path, np.squeeze(np.atleast_3d(levels) / 255 * opacity + 1 - opacity))


def test_premultiplied_alpha(path):
    levels = np.dstack([RGB // 4, np.full_like(GREY, 64)])
    tifffile.imwrite(path, levels, photometric="rgb", extrasamples=["assocalpha"])
    with pytest.warns(InputWarning):
        assert_reads(path, (RGB // 4 + 191) / 255)


def test_a_transparent_colour_in_a_gif(path):
    Image.fromarray(GREY).save(path, "GIF", transparency=int(GREY[0, 0]), optimize=False)
    with pytest.warns(InputWarning):
        assert_reads(path, np.where(GREY[0, 0] == GREY, 1, GREY / 255))


@pytest.mark.parametrize("kind", ["JPEG", "TIFF"])
def test_cmyk_becomes_rgb(path, kind):
    Image.new("CMYK", (8, 8), (255, 102, 0, 51)).save(
        path, kind, quality=100 if kind == "JPEG" else None
    )
    assert_allclose(read_image(path), np.broadcast_to([0, 0.48, 0.8], (8, 8, 3)), atol=0.005)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation(path, kind, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(RGB).save(path, kind, exif=exif)
    with Image.open(path) as picture:
        assert_reads(path, np.asarray(ImageOps.exif_transpose(picture)) / 255)


def test_tiff_rotation(path):
    tifffile.imwrite(path, RGB, extratags=[(0x0112, "H", 1, 6)])
    assert_reads(path, np.rot90(RGB, -1) / 255)


@pytest.mark.parametrize("block", [b"II*\0\x08\0\0\0\xff\xff", b"nonsense"])
def test_broken_exif_does_not_stop_a_photograph(path, block):
    Image.fromarray(RGB).save(path, "JPEG", exif=b"Exif\0\0" + block)
    assert read_image(path).shape == RGB.shape


def test_a_phone_jpeg_with_a_second_picture_gives_the_first(path):
    Image.fromarray(RGB).save(path, "MPO", save_all=True, append_images=[Image.new("RGB", (2, 2))])
    assert read_image(path).shape == RGB.shape


@pytest.mark.parametrize("kind", ["GIF", "TIFF", "PNG", "WEBP"])
def test_several_frames(path, kind):
    first, *rest = (Image.fromarray(RGB[..., index]) for index in range(3))
    first.save(path, kind, save_all=True, append_images=rest, lossless=True)
    with pytest.raises(InputError, match=r"3 frames.*--frame"):
        read_image(path)
    for frame in range(3):
        assert_reads(path, RGB[..., frame] / 255, frame=frame, grey=True)
    for frame in (-1, 3, "1"):
        with pytest.raises(InputError, match="frame"):
            read_image(path, frame=frame)


@pytest.mark.parametrize("options", [{"volumetric": True}, {"imagej": True, "truncate": True}])
def test_frames_packed_in_one_page_are_counted(path, options):
    tifffile.imwrite(path, np.stack([GREY] * 5), **options)
    with pytest.raises(InputError, match="5 frames"):
        read_image(path)


def test_a_thumbnail_is_not_a_frame(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(RGB[::2, ::2], subfiletype=1)
        tiff.write(RGB)
    assert_reads(path, RGB / 255)


@pytest.mark.parametrize("levels", [DEEP, DEEP * -3.5, DEEP.astype("f4"), RGB.astype("f2")])
@pytest.mark.parametrize(
    "options",
    [
        {"planarconfig": "separate"},
        {"byteorder": ">"},
        {"bigtiff": True, "tile": (16, 16)},
        {"compression": "lzw", "rowsperstrip": 2},
    ],
)
def test_tiff_layouts(path, levels, options):
    stored = np.moveaxis(levels, 2, 0) if "planarconfig" in options else levels
    tifffile.imwrite(path, stored, photometric="rgb", **options)
    if levels is DEEP:
        assert_reads(path, DEEP / 65535)
    else:
        assert_array_equal(read_image(path), levels)
        assert read_picture(path).depth is None


def test_jpeg_inside_tiff_is_rgb(path):
    colour = np.full((16, 16, 3), [200, 100, 30], np.uint8)
    tifffile.imwrite(path, colour, compression="jpeg")
    assert_allclose(read_image(path), colour / 255, atol=0.01)


def test_lab_is_not_taken_for_rgb(path):
    tifffile.imwrite(path, RGB, photometric="cielab")
    with pytest.raises(InputError, match="CIELAB"):
        read_image(path)


@pytest.mark.parametrize("save", [tifffile.imwrite, np.save])
def test_nan_is_refused_with_its_count_and_place(path, save):
    values = np.zeros((4, 5))
    values[1, 2], values[3, 3] = np.nan, np.inf
    with path.open("wb") as file:
        save(file, values)
    with pytest.raises(InputError, match=r"2 NaN.*\(1, 2\)"):
        read_image(path)


def test_grey_is_luma(path):
    Image.fromarray(RGB).save(path, "PNG")
    assert_reads(path, RGB @ [0.299, 0.587, 0.114] / 255, grey=True)


def test_images_in_array_files(tmp_path, save_matlab):
    np.save(tmp_path / "a.npy", DEEP.astype(">u2"))
    assert_reads(tmp_path / "a.npy", DEEP / 65535)
    assert read_picture(tmp_path / "a.npy").depth == 16
    path = save_matlab(tmp_path / "a.mat", {"im": RGB, "axis": np.arange(9.0), "n": 3}, "7")
    assert_reads(path, RGB / 255)
    np.savez(tmp_path / "a.npz", one=RGB, two=GREY * 1j)
    assert_array_equal(read_image(f"{tmp_path}/a.npz:two"), GREY * 1j)
    np.savetxt(tmp_path / "a.txt", GREY / 7)
    assert_array_equal(read_image(tmp_path / "a.txt"), GREY / 7)


def test_libpng_warnings_are_not_printed(path):
    """In a process of its own, since pytest takes all that is logged."""
    Image.fromarray(RGB).save(path, "PNG", icc_profile=b"not a profile")
    script = "import csimage, sys; csimage.read_image(sys.argv[1])"
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True)
    assert not done.stdout + done.stderr


def test_exif_after_the_pixels_of_a_png(path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(RGB).save(path, "PNG", exif=exif)
    chunks = list(png.Reader(bytes=path.read_bytes()).chunks())
    chunks.sort(key=lambda chunk: (b"IHDR", b"IDAT", b"eXIf", b"IEND").index(chunk[0]))
    with path.open("wb") as file:
        png.write_chunks(file, chunks)
    assert_reads(path, np.rot90(RGB, -1) / 255)


def test_a_folder_gives_its_pictures_in_order(tmp_path):
    picture = io.BytesIO()
    Image.fromarray(RGB).save(picture, "PNG")
    wanted = ["a2.PNG", "A10.JPG", "b no extension", "é.png"]
    for name in [*wanted, "._a2.PNG", ".hidden.png"]:
        (tmp_path / name).write_bytes(picture.getvalue())
    (tmp_path / "Thumbs.db").write_bytes(b"\xd0\xcf\x11\xe0" + picture.getvalue())
    (tmp_path / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    (tmp_path / "notes.txt").write_text("BMW photographs, 1 2 3")
    (tmp_path / "folder.png").mkdir()
    assert find_images(tmp_path) == [tmp_path / name for name in wanted]


def test_pngsuite_against_pypng(data):
    files = find_images(data / "pngsuite")
    assert len(files) == 161
    for path in files:
        reader = png.Reader(bytes=path.read_bytes())
        reader.preamble()
        # pypng would drop the bits that the file calls insignificant.
        reader.sbit = None
        width, height, rows, info = reader.asDirect()
        expected = np.array(list(rows)).reshape(height, width, -1) / (2 ** info["bitdepth"] - 1)
        opacity = expected[..., -1:] if info["alpha"] else np.ones(1)
        expected = expected[..., : 1 if info["greyscale"] else 3] * opacity + 1 - opacity
        if info["greyscale"] or (reader.colormap and np.ptp(expected, axis=2).max() == 0):
            expected = expected[..., 0]
        with pytest.warns(InputWarning) if opacity.min() < 1 else nullcontext():
            assert_reads(path, expected)


def test_set11_against_pillow(data):
    files = find_images(data / "set11")
    assert len(files) == 11
    for path in files:
        with Image.open(path) as picture:
            assert_reads(path, np.asarray(picture.convert("L")) / 255)
