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
    assert "grid units" in command("import k --kspace --trajectory t --maps maps -o y.npz")[1]
    assert "grid units" in command("info y.npz")[1]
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
