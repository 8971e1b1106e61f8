"""The measurement file."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import csimage
from csimage import InputError
from csimage.api.measurements import to_record

STORED = [
    "v1-gaussian",
    "v1-gaussian-colour-8-bit",
    "v1-gaussian-embedded",
    "v1-fourier-blocks",
    "v1-fourier-radial",
    "v1-fourier-cartesian-complex",
    "v1-hadamard-sequency",
    "v1-hadamard-scrambled",
    "v1-hadamard-variable-density",
    "v1-pixels",
    "v1-matrix",
    "v1-mask",
    "v2-sparse",
    "v2-complex",
    "v2-complex-blocks",
    "v2-lost-readings",
    "v2-complex-coils",
    "v2-complex-trajectory",
    "v2-multiscale-standard",
    "v2-multiscale-gentle",
    "v2-multiscale-steep",
    "v2-multiscale-low-pass",
    "v2-multiscale-blocks",
    "v2-multiscale-colour",
    "v2-multiscale-two-channels",
    "v3-complex-cropped",
    "v4-blur-cropped",
]


@pytest.mark.parametrize("name", STORED)
@pytest.mark.filterwarnings("ignore:left out as lost or faulty. readings 3, 40 ")
def test_stored_files_still_mean_the_same(root, name):
    """Each was sampled from sin(row/5 + channel)·cos(column/7). Never write them again."""
    measured = csimage.load(root / f"tests/stored/{name}.npz")
    row, column, *channel = np.indices(to_record(measured).operator.recipe.shape)
    image = (
        np.sin(row / 5 + sum(channel)) * np.cos(column / 7) * (1 + 1j if "complex" in name else 1)
    )
    error = np.nanmax(np.abs(measured.operator.forward(image) - measured.values))
    assert error <= 2 * measured.noise + 1e-12
    image = image[4:-4, 2:-2] if "cropped" in name else image
    assert csimage.score(image, csimage.reconstruct(measured, "fpb").image).relative_error < 0.25


def test_stored_noise_levels_and_units_still_mean_the_same(root, command):
    """The values are those of the files above. The heights are 15000 + 1000 times that image."""
    image = np.outer(np.sin(np.arange(16) / 5), np.cos(np.arange(20) / 7))
    uneven = csimage.load(root / "tests/stored/v4-noise-levels.npz")
    errors = (uneven.values - uneven.operator.forward(image)) / uneven.noise
    assert set(uneven.noise.flat) == {0.001, 0.1} and np.std(errors) == pytest.approx(1, abs=0.2)
    assert csimage.load(root / "tests/stored/v4-poisson.npz").noise == "poisson"
    shutil.copy(root / "tests/stored/v4-heights.npz", "in.npz")
    assert command("reconstruct in.npz -o out.npy")[0] == 0
    assert np.load("out.npy").dtype == np.uint16
    np.testing.assert_allclose(np.load("out.npy"), 15000 + 1000 * image, atol=20)


@given(
    st.sampled_from(["gaussian", "fourier", "hadamard", "pixels"]),
    st.sampled_from([(1, 1), (7, 12), (9, 5, 3), (4, 4, 1)]),
    st.sampled_from([None, 4]),
    st.sampled_from([None, 1, 8, 16]),
    st.sampled_from([np.float32, np.float64]),
    st.booleans(),
)
def test_saving_and_loading_change_nothing(tmp_path, operator, shape, block, bits, kind, embed):
    image = np.random.RandomState(0).standard_normal(shape).astype(kind)
    before = csimage.sample(
        image, 0.5, operator=operator, block=block, bits=bits, noise=0.1, seed=7
    )
    before.save(tmp_path / "y.npz", embed=embed)
    after = csimage.load(tmp_path / "y.npz")
    assert (after.shape, after.rate, after.noise) == (before.shape, before.rate, before.noise)
    assert np.array_equal(after.values, before.values) and after.values.dtype == kind
    assert np.array_equal(after.operator.forward(image), before.operator.forward(image))


def test_a_file_is_written_in_the_newest_version(tmp_path):
    csimage.sample(np.tri(8), 0.5, block=4).save(tmp_path / "y.npz")
    with np.load(tmp_path / "y.npz") as file:
        assert file["format_version"] == 4


def test_eight_bits_make_a_small_file_and_lose_little(root, tmp_path, psnr):
    image = csimage.read_image(root / "images/camera.png")
    exact, rounded = csimage.sample(image, 0.25), csimage.sample(image, 0.25, bits=8)
    rounded.save(tmp_path / "y.npz")
    assert (tmp_path / "y.npz").stat().st_size < 70_000
    assert np.std(rounded.values - exact.values) == pytest.approx(rounded.noise, rel=0.05)
    full, small = (psnr(image, csimage.reconstruct(y).image) for y in (exact, rounded))
    assert small > full - 0.3


@pytest.fixture
def entries(root):
    with np.load(root / "tests/stored/v1-gaussian.npz", allow_pickle=False) as file:
        return dict(file)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "newer than this csimage"),
        ({"format_version": None}, "not a csimage measurement file"),
        ({"values": None}, "damaged: it lacks 'values'"),
        ({"shape": [10**6, 10**6]}, "damaged"),
        ({"check": [1.0]}, "another pattern here"),
    ],
)
def test_faults_are_told_apart(tmp_path, entries, change, message):
    np.savez(tmp_path / "y.npz", **{k: v for k, v in (entries | change).items() if v is not None})
    with pytest.raises(InputError, match=message):
        csimage.load(tmp_path / "y.npz")


def check_error_or_usable(path):
    try:
        measured = csimage.load(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert np.isfinite(measured.operator.adjoint(np.nan_to_num(measured.values))).all()


@settings(max_examples=200)
@given(st.sampled_from(STORED), st.floats(0, 1), st.binary(max_size=3), st.booleans())
def test_damaged_bytes(root, tmp_path, name, place, patch, keep_tail):
    content = (root / f"tests/stored/{name}.npz").read_bytes()
    at = int(place * len(content))
    (tmp_path / "y.npz").write_bytes(content[:at] + patch + content[at + 1 :] * keep_tail)
    check_error_or_usable(tmp_path / "y.npz")


@pytest.mark.parametrize(
    "name",
    [
        "v1-gaussian-colour-8-bit",
        "v1-matrix",
        "v1-mask",
        "v1-fourier-radial",
        "v2-sparse",
        "v2-complex",
        "v3-complex-cropped",
    ],
)
def test_nonsense_in_any_entry(root, tmp_path, name):
    with np.load(root / f"tests/stored/{name}.npz") as file:
        entries = dict(file)
    for key in entries:
        for junk in (-1, 0, 3.5, np.nan, "", "{}", "[1]", [], [2, 3], [[[1.0]]], 1j):
            np.savez(tmp_path / "y.npz", **entries | {key: junk})
            check_error_or_usable(tmp_path / "y.npz")
