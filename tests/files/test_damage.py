import pickle
import zipfile

import numpy as np
import pytest
import scipy.sparse
import tifffile
from PIL import Image

import csimage
from csimage.files.arrays import read_array
from csimage.files.images import read_image
from csimage.support.errors import InputError

LEVELS = np.random.RandomState(0).randint(0, 256, (12, 10, 3)).astype(np.uint8)
PICTURES = ["png", "jpg", "gif", "bmp", "webp", "ppm", "tif", "lzw"]
ARRAYS = ["npy", "npz", "6", "7", "7.3"]
# Formats with a checksum over their values.
CHECKED = ["png", "npz", "7"]


@pytest.fixture
def make(tmp_path, save_matlab):
    def make(kind):
        path = tmp_path / f"a.{kind}"
        if kind == "lzw":
            tifffile.imwrite(path, LEVELS, compression="lzw", rowsperstrip=4)
        elif kind in PICTURES:
            Image.fromarray(LEVELS).save(path)
        elif kind in ("npy", "npz"):
            (np.save if kind == "npy" else np.savez_compressed)(path, LEVELS)
        elif kind == "csv":
            np.savetxt(path, LEVELS[..., 0] / 8, "%g", ";", header="a;b", comments="")
        else:
            sparse = scipy.sparse.csc_matrix([[1j, 0, 2]])
            save_matlab(path, {"s": {"row": sparse}, "image": LEVELS}, kind)
        return path

    return make


@pytest.mark.parametrize("kind", PICTURES + ARRAYS)
def test_a_truncated_file_says_so(make, kind):
    path = make(kind)
    whole = path.read_bytes()
    for length in np.linspace(len(whole) // 2, len(whole) - 16, 8).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=" is truncated"):
            read_image(path)


def test_a_lost_second_page_is_noticed(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.stack([LEVELS] * 2), metadata=None)
    with tifffile.TiffFile(path) as tiff:
        second = tiff.pages[1].offset
    path.write_bytes(path.read_bytes()[:second])
    with pytest.raises(InputError, match=" is truncated"):
        read_image(path)


@pytest.mark.filterwarnings("ignore::csimage.InputWarning")
@pytest.mark.parametrize("kind", [*PICTURES, "npy", "npz", "7", "7.3", "csv"])
def test_damage_gives_an_image_or_a_clear_error(make, kind, capfd):
    """Uncompressed MATLAB files are left out, since a wrong type code in one crashes SciPy."""
    path = make(kind)
    whole, original = np.fromfile(path, np.uint8), read_image(path)
    random = np.random.RandomState(0)
    for _ in range(100):
        data = whole.copy()
        data[random.randint(data.size, size=2)] = random.randint(256, size=2)
        data[: random.randint(data.size) if random.rand() < 0.2 else None].tofile(path)
        try:
            image = read_image(path)
        except InputError as error:
            assert path.name in str(error) and str(error).isprintable()
        else:
            assert np.isfinite(image).all()
            assert kind not in CHECKED or np.array_equal(image, original)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("read", [read_image, read_array, csimage.load])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7\n1 0 obj", "PDF"),
        (b"<!DOCTYPE html>\n404", "web page"),
        (b"\0\0\0\x18ftypheic", "HEIF"),
        (pickle.dumps([1, 2]), "pickle"),
        (bytes(range(256)), "unknown format|not a csimage measurement"),
    ],
)
def test_empty_and_foreign_files_say_so(tmp_path, read, content, message):
    (tmp_path / "a.npz").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("member", "message"), [("xl/workbook.xml", "Excel"), ("a.txt", "no array of numbers")]
)
def test_other_zip_files_say_so(tmp_path, member, message):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr(member, "text")
    with pytest.raises(InputError, match=message):
        read_array(tmp_path / "a.npz")


@pytest.mark.parametrize(("kind", "place"), [("npy", 6), ("7", 125)])
def test_newer_versions_say_so(make, kind, place):
    path = make(kind)
    data = bytearray(path.read_bytes())
    data[place] = 9
    path.write_bytes(data)
    with pytest.raises(InputError, match=" newer "):
        read_array(path)
