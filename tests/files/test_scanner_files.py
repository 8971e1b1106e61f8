"""Scans in ISMRMRD, HDF5 and BART's files, through the commands."""

import json
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

import csimage
from benchmarks.bart import Bart
from benchmarks.coils import cartesian_cases, coil_images, psnrs, radial_case
from csimage.api.measurements import to_record
from tests.files.made_up_scans import along, blobs, spokes, to_kspace

TRUTH, MAPS, IMAGES = coil_images((64, 64), 4, 0.002)
KSPACE = cartesian_cases(IMAGES)["lines"].kspace.astype(np.complex64)
SLICES = np.stack([0 * KSPACE + 1, KSPACE, 2 * KSPACE])


def imports_the_scan(command, arguments):
    status, _, said = command(f"import {arguments} --kspace -o y.npz")
    assert status == 0, said
    expected = csimage.Measurements.from_kspace(KSPACE).values
    np.testing.assert_allclose(csimage.load("y.npz").values, expected, atol=1e-6)
    return said


def test_fastmri(command):
    with h5py.File("knee.h5", "w") as file:
        file["kspace"], file["ismrmrd_header"] = SLICES, "<xml/>"
    assert "has 3 slices; pick one with --slice" in command("import knee.h5 --kspace -o y.npz")[2]
    assert "no slice 3" in command("import knee.h5 --kspace --slice 3 -o y.npz")[2]
    assert not imports_the_scan(command, "knee.h5 --slice 1")


def test_the_slices_of_one_coil_in_fastmri_are_not_taken_for_coils(command):
    with h5py.File("knee.h5", "w") as file:
        file["kspace"], file["reconstruction_esc"] = KSPACE, np.abs(KSPACE)
    assert "has 4 slices" in command("import knee.h5 --kspace -o y.npz")[2]


def test_plain_hdf5(command):
    with h5py.File("scan.h5", "w") as file:
        file["raw/k"], file["raw/all"] = (
            np.stack([KSPACE.real, KSPACE.imag], -1),
            SLICES.swapaxes(0, 1),
        )
    assert "raw/k (4 x 64 x 64 x 2)" in command("import scan.h5 --kspace -o y.npz")[2]
    imports_the_scan(command, "scan.h5:/raw/k")
    assert not imports_the_scan(command, "scan.h5:raw/all --slice 1 --coil-axis 0")
    Path("cut.h5").write_bytes(Path("scan.h5").read_bytes()[:5000])
    assert "truncated" in command("import cut.h5 --kspace -o y.npz")[2]


@pytest.mark.parametrize("name", ["k.cfl", "k.hdr", "k"])
def test_barts_files_are_read_and_written(command, name):
    bart = Bart(".")
    bart.write_coils("k", KSPACE)
    imports_the_scan(command, name)
    for output in ("x.cfl", "x.npy"):
        command(f"reconstruct y.npz --method linear -o {output}")
    assert np.array_equal(bart.read("x"), np.load("x.npy"))
    Path("k.cfl").write_bytes(Path("k.cfl").read_bytes()[:-8])
    assert "truncated" in command(f"import {name} --kspace -o y.npz")[2]


def test_barts_trajectory_and_maps(command):
    bart, case = Bart("."), radial_case(IMAGES, MAPS, 30)
    bart.write_coils("k", case.kspace, is_radial=True)
    bart.write_coils("maps", MAPS)
    bart.write(
        "t", 64 * np.stack([case.trajectory.real, case.trajectory.imag, np.zeros((128, 30))])
    )
    assert "units: grid" in command("import k --kspace --trajectory t --maps maps -o y.npz")[1]
    assert "units: grid" in command("info y.npz")[1]
    assert psnrs(TRUTH, csimage.reconstruct(csimage.load("y.npz")).image)[1] > 30


@pytest.mark.skipif(
    not shutil.which("ismrmrd_generate_cartesian_shepp_logan"), reason="needs ismrmrd-tools"
)
def test_ismrmrd_from_its_own_generator(command):
    arguments = ["-m", "64", "-c", "4", "-a", "2", "-w", "24", "-n", "0.005", "-C", "-o", "scan.h5"]
    subprocess.run(
        ["ismrmrd_generate_cartesian_shepp_logan", *arguments], check=True, capture_output=True
    )
    _, out, said = command("import scan.h5 --kspace -o y.npz --json")
    assert "2 values of repetition" in said and json.loads(out)["shape"] == [64, 64]
    with h5py.File("scan.h5") as file:
        coils = file["dataset/coil_images"][0]
    truth = np.linalg.norm(coils["real"] + 1j * coils["imag"], axis=0)[:, 32:96]
    assert psnrs(truth, csimage.reconstruct(csimage.load("y.npz")).image)[1] > 35


def test_a_scan_is_undersampled_and_scored_by_the_commands(command):
    np.save("coils.npy", np.moveaxis(IMAGES, 0, 2))
    assert command("sample coils.npy --rate 0.3 -o y.npz")[0] == 0
    out = command("reconstruct y.npz -o x.npy --reference coils.npy --json")[1]
    assert json.loads(out)["psnr_standard"] > 30


def load_scan(command, arguments, says=""):
    status, _, said = command(f"import {arguments} --kspace -o y.npz")
    assert status == 0 and says in said and bool(says) == bool(said), said
    return csimage.load("y.npz")


def test_the_padding_under_a_fastmri_mask_is_not_measured(command):
    is_acquired = np.abs(np.arange(64) - 32) < 20
    with h5py.File("knee.h5", "w") as file:
        file["kspace"], file["ismrmrd_header"] = KSPACE[None, :, 4:60] * is_acquired, "<xml/>"
        file["mask"] = chosen = KSPACE[0, 0] != 0
    measured = load_scan(command, "knee.h5 --mask knee.h5:mask")
    assert measured.rate == pytest.approx(np.mean(chosen & is_acquired))


def test_true_zeros_under_a_mask_stay_measured():
    box = np.pad(np.ones((8, 8)), 12)
    kspace = np.round(to_kspace(box), 9)
    assert not kspace[0].any()
    assert csimage.Measurements.from_kspace(kspace, np.ones((32, 32)), origin="centre").rate == 1


@pytest.mark.parametrize(("axis", "name"), [(13, "slices"), (5, "echoes"), (10, "frames")])
def test_only_axis_3_of_barts_files_has_coils(command, axis, name):
    Bart(".").write("k", np.moveaxis(KSPACE, 0, -1).reshape(64, 64, *[1] * (axis - 2), 4))
    said = command("import k --kspace -o y.npz")[2]
    assert f"4 {name} on axis {axis}; pick one with --slice" in said
    expected = csimage.Measurements.from_kspace(KSPACE[2], origin="centre").values
    np.testing.assert_allclose(load_scan(command, "k --slice 2").values, expected, atol=1e-6)


def test_barts_averages_are_averaged(command):
    one = np.moveaxis(KSPACE, 0, -1).reshape(64, 64, 1, 4, *[1] * 10)
    Bart(".").write("k", np.stack([0.5 * one, 1.5 * one, 0 * one], axis=-1))
    assert not imports_the_scan(command, "k")


def test_a_second_set_of_barts_maps_is_kept_unless_it_is_empty_or_the_image_real(command):
    bart = Bart(".")
    bart.write_coils("k", KSPACE)
    sets = np.stack([MAPS, MAPS[::-1] * (TRUTH > 0.9)])
    bart.write("maps", sets.transpose(2, 3, 1, 0)[:, :, None])
    bart.write("empty", sets.transpose(2, 3, 1, 0)[:, :, None] * [1, 0])
    for flags, says, count in ("maps", "", 2), ("empty", "", 1), ("maps --real", "second set", 1):
        measured = load_scan(command, f"k --maps {flags}", says)
        np.testing.assert_allclose(to_record(measured).operator.sets, sets[:count], atol=1e-6)


def assert_explains(measured, image):
    np.testing.assert_allclose(measured.operator.forward(image), measured.values, atol=1e-3)


def test_the_turns_of_barts_trajectory_are_no_third_dimension(command):
    """`bart traj -r -t3` puts three sets of spokes on axis 10."""
    bart, image, points = Bart("."), blobs((32, 32)), spokes(15, 32)
    by_turn = (-1, 32, 5, *[1] * 7, 3)
    bart.write(
        "t", 32 * np.stack([points.real.T, points.imag.T, 0 * points.real.T]).reshape(by_turn)
    )
    bart.write("k", along(points, image).T.reshape(by_turn))
    for flags, says, spoke_count in (("", "3 turns", 15), ("--slice 1", "", 5)):
        measured = load_scan(command, f"k --trajectory t {flags}", says)
        assert measured.values.size == 2 * 32 * spoke_count
        assert_explains(measured, image)


def test_simultaneous_slices_are_named(command):
    """`bart traj -r -m2` puts two sets of spokes on axis 13."""
    bart, points, by_entry = Bart("."), spokes(16, 32), (-1, 32, 8, *[1] * 10, 2)
    bart.write(
        "t", 32 * np.stack([points.real.T, points.imag.T, 0 * points.real.T]).reshape(by_entry)
    )
    bart.write("k", along(points, blobs((32, 32))).T.reshape(by_entry))
    load_scan(command, "k --trajectory t --slice 0", says="simultaneous slices")


@pytest.mark.parametrize(
    ("points", "size"),
    [
        (np.add.outer(np.fft.fftfreq(64), 1j * np.fft.fftfreq(48)), (64, 48)),
        (spokes(40, 64), (64, 48)),
        (spokes(40, 64), (24, 64)),
        (spokes(5, 64) * np.exp(0.02j), (64, 64)),
    ],
)
def test_grid_units_give_each_axis_its_own_size(points, size):
    image, trajectory = blobs(size), np.stack([points.real, points.imag], axis=-1) * size
    measured = csimage.Measurements.from_kspace(along(points, image), trajectory=trajectory)
    assert_explains(measured, image)


@pytest.mark.parametrize(("arms", "samples"), [(24, 40), (4, 2000)])
def test_a_spiral_gets_the_field_that_explains_it(arms, samples):
    """The spacing of the samples suggests too small a field for one, and too large for another."""
    time = np.linspace(0, 1, samples)
    points = 0.5 * time * np.exp(2j * np.pi * (8 * time + np.arange(arms)[:, None] / arms))
    with pytest.warns(csimage.InputWarning, match="a field that explains the data"):
        measured = csimage.Measurements.from_kspace(along(points, IMAGES[0]), trajectory=points)
    assert 48 <= measured.shape[0] == measured.shape[1] <= 88
