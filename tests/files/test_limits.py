import io
import json
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image

from csimage.files.images import read_image
from csimage.files.writing import write_image

# Reads each file with 300 MB of address space to spare, and prints the errors.
UNDER_A_CAP = """
import json, resource, sys
import h5py, imagecodecs, tifffile
from csimage.support.errors import InputError
from csimage.files.images import read_image

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
errors = {}
for name in sys.argv[1:]:
    try:
        read_image(name)
    except InputError as error:
        errors[name] = str(error)
print(json.dumps(errors))
"""


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"shape": shape, "fortran_order": False, "descr": "<f8"}
    )
    return file.getvalue() + bytes(64)


def patch(path, marker, offset, replacement):
    data = bytearray(path.read_bytes())
    start = data.index(marker) + offset
    data[start : start + len(replacement)] = replacement
    path.write_bytes(data)


def make_oversize_pictures(folder):
    side = 60_000
    for extension, marker, offset, layout in [
        ("png", b"IHDR", 4, ">II"),
        ("jpg", b"\xff\xc0", 5, ">HH"),
        ("bmp", b"BM", 18, "<II"),
        ("gif", b"GIF", 6, "<HH"),
    ]:
        Image.new("L", (8, 8)).save(folder / f"pixels.{extension}")
        patch(folder / f"pixels.{extension}", marker, offset, struct.pack(layout, side, side))
    (folder / "pixels.pgm").write_text(f"P5 {side} {side} 255 ")
    tifffile.imwrite(folder / "pixels.tif", np.zeros((8, 8), np.uint8))
    with tifffile.TiffFile(folder / "pixels.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(side)


def make_oversize_arrays(folder, save_matlab):
    for name, shape in [("GiB", (10**6, 10**6)), ("memory", (10**4, 10**5))]:
        (folder / f"{name}.npy").write_bytes(npy_header(shape))
        with zipfile.ZipFile(folder / f"{name}.npz", "w") as archive:
            archive.writestr("a.npy", npy_header(shape))
    save_matlab(folder / "GiB.6", {"a": np.zeros((3, 5))}, "6")
    patch(folder / "GiB.6", struct.pack("<ii", 3, 5), 0, struct.pack("<ii", 10**6, 10**6))
    for name, shape in [("GiB.73", (10**6, 10**6)), ("memory.73", (10**4, 10**4))]:
        with h5py.File(save_matlab(folder / name, {}, "7.3"), "r+") as file:
            file.create_dataset("a", shape, float, chunks=(10, 10))
    for version in ("7", "7.3"):
        sparse = scipy.sparse.csc_matrix((10**6, 1000))
        save_matlab(folder / f"entries.{version.replace('.', '')}", {"a": sparse}, version)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_files_past_a_limit_are_refused_before_allocating(tmp_path, save_matlab):
    make_oversize_pictures(tmp_path)
    make_oversize_arrays(tmp_path, save_matlab)
    # Small on disk and within the limits, but past the cap.
    Image.new("1", (10_000, 10_000)).save(tmp_path / "memory.png")
    files = list(tmp_path.iterdir())
    errors = json.loads(subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *files]))
    for path in files:
        # Each file is named after a word of its message.
        assert path.stem in errors[str(path)].replace(str(path), "")


def write_vast(name, shape):
    """A file whose header promises bytes in this shape. It has a small vector too, if it can."""
    if name == "a.npy":
        np.lib.format.open_memmap(name, "w+", np.uint8, shape)
    elif name == "a.npz":
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("a.npy", npy_header(shape).replace(b"<f8", b"|u1"))
    elif name == "a.mat":
        scipy.io.savemat(name, {"a": np.zeros((3, 5, 7)[: len(shape)], np.uint8), "t": np.ones(9)})
        sides = struct.pack(f"<{len(shape)}i", *shape)
        patch(Path(name), struct.pack("<ii", 3, 5), 0, sides)
    else:
        with h5py.File(name, "w", userblock_size=512 * (name == "a.73")) as file:
            file.create_dataset("a", shape, np.uint8, chunks=True)
            file["t"] = np.ones(9)
        if name == "a.73":
            patch(Path(name), b"", 0, b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.73", "a.h5"])
@pytest.mark.parametrize(
    ("line", "shape", "limit"),
    [
        ("import y.npy --patterns {}", (1200, 512, 512), "268,435,456"),
        ("import y.npy --matrix {} --shape 512x512", (1200, 512**2), "268,435,456"),
        ("import {} --pixels", (32_000, 32_000), "1,000,000,000"),
    ],
)
def test_arrays_past_a_limit_are_refused_from_their_headers(command, name, line, shape, limit):
    write_vast(name, shape)
    np.save("y.npy", np.ones(1200))
    tracemalloc.start()
    try:
        said = command(line.format(name), "-o", "y.npz")[2]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert f"limit of {limit}" in said and peak < 10**8


def test_100_megapixels_are_ordinary(tmp_path):
    limit = Image.MAX_IMAGE_PIXELS
    Image.new("L", (10_000, 10_000), 51).save(tmp_path / "a.jpg")
    image = read_image(tmp_path / "a.jpg")
    assert image.shape == (10_000, 10_000)
    assert image.min() == image.max() == np.float32(0.2)
    assert limit == Image.MAX_IMAGE_PIXELS


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
def test_no_full_size_temporaries(tmp_path, name):
    image = np.full((1500, 2000, 3), 0.2, np.float32)
    # Once beforehand, so that imports are not counted.
    write_image(tmp_path / name, image[:8, :8])
    read_image(tmp_path / name)
    tracemalloc.start()
    try:
        write_image(tmp_path / name, image)
        writing = tracemalloc.get_traced_memory()[1]
        read_image(tmp_path / name)
        reading = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert writing < 0.7 * image.nbytes
    assert reading < 1.4 * image.nbytes
