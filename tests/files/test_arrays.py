import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import csimage
from csimage.files.arrays import read_array
from csimage.files.paths import split_spec
from csimage.support.errors import InputError
from tests.files.variables import read_variables

MATRIX = np.random.RandomState(0).randint(-2, 3, (4, 6)).astype(float)
VERSIONS = ["6", "7", "7.3"]
SPARSE = scipy.sparse.csc_matrix


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    "value",
    [
        MATRIX / 3,
        MATRIX.astype(np.float32),
        MATRIX.astype(np.int8),
        MATRIX.astype(np.int16),
        MATRIX > 0,
        MATRIX + 1j * MATRIX[::-1],
        MATRIX.reshape(2, 3, 4),
        MATRIX[:1],
        MATRIX[:1, :1].astype(np.int8),
        SPARSE(MATRIX),
        SPARSE(MATRIX > 0),
        SPARSE(MATRIX * (1 + 2j)),
        SPARSE(MATRIX * 0),
    ],
)
def test_matlab_variables_of_every_class(tmp_path, save_matlab, version, value):
    path = save_matlab(tmp_path / "a.mat", {"phi": value}, version)
    expected = value.toarray() if scipy.sparse.issparse(value) else value
    assert_array_equal(read_variables(path)["phi"], expected, strict=True)
    assert_array_equal(read_array(path), expected)
    assert read_array(path).dtype.kind in "fc"


def test_big_endian_matlab_with_doubles_stored_as_short_integers(tmp_path):
    body = (
        struct.pack(">IIII", 6, 8, 6, 0)
        + struct.pack(">IIii", 5, 8, 2, 2)
        + struct.pack(">HH4s", 1, 1, b"A")
        + struct.pack(">II4h", 3, 8, 1, -2, 300, 4)
    )
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI"
    (tmp_path / "a.mat").write_bytes(header + struct.pack(">II", 14, len(body)) + body)
    expected = np.array([[1.0, 300], [-2, 4]])
    assert_array_equal(read_variables(tmp_path / "a.mat")["A"], expected, strict=True)


def test_a_matlab_file_with_an_object_in_it(tmp_path):
    """MATLAB stores a string, a date or a table as an object of class 17, which has no shape."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    note = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    scipy.io.savemat(tmp_path / "a.mat", {"phi": MATRIX})
    with (tmp_path / "a.mat").open("ab") as file:
        file.write(note)
    assert_array_equal(read_array(tmp_path / "a.mat"), MATRIX)


@pytest.fixture(params=[*VERSIONS, "npz"])
def several(request, tmp_path, save_matlab):
    cell = np.array([np.eye(2), "text"], dtype=object)
    variables = {"phi": MATRIX, "y": MATRIX[:, :1], "n": 6.0, "note": "words", "cell": cell}
    if request.param != "npz":
        return save_matlab(tmp_path / "a.mat", variables, request.param)
    np.savez(tmp_path / "a.npz", **variables)
    return tmp_path / "a.npz"


def test_the_only_variable_that_fits_is_taken(several):
    assert set(read_variables(several)) - {"cell{1}"} == {"phi", "y", "n"}
    assert_array_equal(read_array(several, fits=lambda a: a.shape[-1] == 1), MATRIX[:, :1])
    assert_array_equal(read_array(f"{several}:phi", fits=lambda a: False), MATRIX)


@pytest.mark.parametrize(
    ("variable", "fits"), [("", None), ("", lambda a: False), (":psi", None), (":note", None)]
)
def test_otherwise_the_names_and_shapes_are_listed(several, variable, fits):
    with pytest.raises(InputError, match=r"phi \(4 x 6\), y \(4 x 1\)"):
        read_array(f"{several}{variable}", fits=fits)


@pytest.mark.parametrize("version", VERSIONS)
def test_fields_of_structs(tmp_path, save_matlab, version):
    variables = {"s": {"inner": {"y": MATRIX}, "name": "words", "n": 1.0}}
    path = save_matlab(tmp_path / "a.mat", variables, version)
    assert set(read_variables(path)) == {"s.inner.y", "s.n"}
    assert_array_equal(read_array(path), MATRIX)
    assert_array_equal(read_array(f"{path}:s.inner.y"), MATRIX)


@pytest.mark.parametrize(
    "value",
    [MATRIX.astype(">f8"), MATRIX.astype(">c8"), np.asfortranarray(MATRIX), MATRIX[0], MATRIX > 0],
)
@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_layouts(tmp_path, value, version):
    with (tmp_path / "a.mat").open("wb") as file:
        np.lib.format.write_array(file, value, version)
    array = read_array(tmp_path / "a.mat")
    assert_array_equal(array, value)
    assert array.dtype.isnative and array.flags.writeable


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", format_version=np.array([Trap()]))
    for read, name in [(read_array, "a.npy"), (read_array, "a.npz"), (csimage.load, "a.npz")]:
        with pytest.raises(InputError, match="pickle"):
            read(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA"])
def test_a_picture_as_a_mask(tmp_path, mode):
    Image.fromarray(MATRIX > 0).convert(mode).save(tmp_path / "mask.png")
    assert_array_equal(read_array(tmp_path / "mask.png"), (MATRIX > 0) * 255)


def test_a_tiff_of_signed_integers_keeps_its_values(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", MATRIX.astype(np.int16))
    assert_array_equal(read_array(tmp_path / "a.tif"), MATRIX)


def test_colons_in_names(tmp_path):
    path = tmp_path / "12:30.npz:b"
    with path.open("wb") as file:
        np.savez(file, a=MATRIX, b=-MATRIX)
    assert split_spec(path) == (path, None)
    assert_array_equal(read_array(f"{path}:a"), MATRIX)
    for name in (r"C:\data\phi.mat", "C:phi", r"C:\v1.2\phi"):
        assert split_spec(name) == (Path(name), None)
    assert split_spec(r"C:\data\phi.mat:A") == (Path(r"C:\data\phi.mat"), "A")


def test_mistakes_in_names(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing\.mat'"):
        read_array(f"{tmp_path}/missing.mat:A")
    np.save(tmp_path / "a.npy", MATRIX)
    with pytest.raises(InputError, match="leave out ':A'"):
        read_array(f"{tmp_path}/a.npy:A")
    with pytest.raises(InputError, match="folder"):
        read_array(tmp_path)


def test_published_matlab_5_files_against_scipy(data):
    files = [path for path in data.rglob("*.mat") if path.parent.name != "admmnet"]
    assert len(files) >= 18
    for path in files:
        expected = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
        np.testing.assert_equal(read_variables(path), expected)


def test_published_matlab_73_files_give_the_published_zero_filling(data):
    image, mask = (
        read_array(data / "real/admmnet" / n) for n in ("Brain_data1.mat", "mask_20.mat")
    )
    filled = np.abs(np.fft.ifft2(np.fft.fft2(image) * np.fft.ifftshift(mask)))
    assert -10 * np.log10(np.mean((filled - image) ** 2)) == pytest.approx(28.11, abs=0.005)
    # The head's long axis is vertical.
    assert (image > 0.2).any(axis=1).sum() > (image > 0.2).any(axis=0).sum()
