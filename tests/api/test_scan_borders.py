"""A subject that reaches or passes the border of a scan gets a second set of coil maps."""

import pickle
import shutil

import numpy as np
import pytest

import csimage
from benchmarks.bart import Bart
from benchmarks.coils import centred_fft, coil_images, folded, radial_case
from csimage import InputError, Measurements
from csimage.api.measurements import to_record

DOWN, ACROSS = np.mgrid[-1:1:80j, -1:1:80j]
TISSUE = (1 + 0.3 * np.sign(np.sin(9 * DOWN + 4 * ACROSS))) * np.exp(1j * (DOWN**2 + ACROSS))
SEEN = coil_images((80, 80), 6, 0)[1] * TISSUE
HEAD = SEEN * (np.hypot(DOWN / 0.8, ACROSS / 0.7) < 1)
WIDE = folded(SEEN * (np.hypot(DOWN / 0.8, ACROSS / 0.95) < 1), 60)
NECK = (SEEN * (abs(ACROSS) < 0.55 - 0.15 * DOWN))[:, 8:72, 8:72]


def every_other_line(images, noise=0.002):
    line = np.arange(images.shape[2]) - images.shape[2] // 2
    draw = np.random.RandomState(0).normal(0, noise, (*images.shape, 2)) @ [1, 1j]
    return (centred_fft(images) + draw) * ((line % 2 == 0) | (abs(line) <= 12))


def imported(images, noise=0.002, **arguments):
    return Measurements.from_kspace(every_other_line(images, noise), origin="centre", **arguments)


def error(images, result):
    return csimage.score(np.linalg.norm(images, axis=0), np.abs(result.image)).relative_error


@pytest.mark.parametrize("images", [WIDE, NECK, WIDE[::3]], ids=["wide", "neck", "two coils"])
def test_a_subject_at_the_border_comes_out_right(images):
    measured = imported(images)
    result = csimage.reconstruct(measured)
    assert "two sets" in result.guesses["maps"] and error(images, result) < 0.015
    assert result.maps.shape == images.shape and measured.shape == images.shape[1:]


def test_spokes_get_a_second_set_too():
    case = radial_case(NECK, None)
    measured = Measurements.from_kspace(case.kspace, trajectory=case.trajectory, shape=(64, 64))
    assert "two sets" in repr(measured) and error(NECK, csimage.reconstruct(measured)) < 0.03


@pytest.mark.parametrize("noise", [0, 0.02, 0.5])
def test_a_subject_inside_the_field_keeps_one_set_however_noisy(noise):
    assert "two sets" not in repr(imported(HEAD, noise))


def test_both_sets_survive_saving_and_pickling_and_can_be_given_back(tmp_path):
    measured = imported(WIDE)
    measured.save(tmp_path / "y.npz")
    with np.load(tmp_path / "y.npz") as file:
        entries = dict(file)
    expected = csimage.reconstruct(measured, "linear").image
    for each in (
        csimage.load(tmp_path / "y.npz"),
        pickle.loads(pickle.dumps(measured)),
        imported(WIDE, maps=[entries["maps"], entries["second_maps"]]),
    ):
        np.testing.assert_array_equal(csimage.reconstruct(each, "linear").image, expected)
    np.savez(tmp_path / "y.npz", **entries | {"second_maps": entries["second_maps"][1:]})
    with pytest.raises(InputError, match="damaged: its two sets"):
        csimage.load(tmp_path / "y.npz")


def test_a_support_and_a_callback_have_the_pictures_shape():
    support, shapes = np.abs(WIDE).any(axis=0), set()
    result = csimage.reconstruct(
        imported(WIDE), "tv", support=support, callback=lambda now: shapes.add(now.image.shape)
    )
    assert shapes == {support.shape} and not result.image[~support].any()
    assert error(WIDE, result) < 0.03


def test_the_operator_of_both_sets_adds_two_images():
    operator = to_record(imported(WIDE)).operator
    both, planes = operator.with_both_sets, np.random.RandomState(0).randn(2, 160, 60)
    images = (planes[0] + 1j * planes[1]).reshape(2, 1, 80, 60)
    spectra = np.fft.fft2(np.sum(operator.sets * images, axis=0), norm="ortho")
    expected, values = spectra[:, operator.sampling.mask].ravel(), both.forward(planes)
    np.testing.assert_allclose(values[:, 0], [expected.real, expected.imag], atol=1e-5)
    assert np.vdot(both.adjoint(values), planes) == pytest.approx(np.vdot(values, values))
    term = both.data_term(values)
    np.testing.assert_allclose(term._normal(planes), term.adjoint(term.forward(planes)), atol=1e-4)


@pytest.mark.skipif(not shutil.which("bart"), reason="needs BART")
def test_the_two_sets_of_bart_ecalib(command):
    bart = Bart(".")
    bart.write_coils("k", every_other_line(WIDE))
    bart("ecalib k maps")
    assert command("import k --kspace --maps maps -o y.npz")[0] == 0
    assert error(WIDE, csimage.reconstruct(csimage.load("y.npz"))) < 0.03
