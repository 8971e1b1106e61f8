"""Estimated coil maps erase no signal, and a receiver's offset is not taken for signal."""

import numpy as np
import pytest
from scipy.io import loadmat

import csimage
from benchmarks.coils import centred_fft, coil_images, radial_case
from csimage import InputError, InputWarning, Measurements
from csimage.api.measurements import to_record

DOWN, ACROSS = np.mgrid[-1:1:64j, -1:1:64j]
HEAD = (np.hypot(DOWN / 0.6, ACROSS / 0.5) < 1) * (1 + 0.3 * np.sin(9 * DOWN + ACROSS))
MAPS = coil_images((64, 64), 6, 0)[1]
NOISE = np.random.RandomState(0).normal(0, 0.001, (*MAPS.shape, 2)) @ [1, 1j]


def magnitude(*arguments, **options):
    return np.abs(csimage.reconstruct(Measurements.from_kspace(*arguments, **options)).image)


@pytest.mark.parametrize("is_radial", [False, True])
def test_a_faint_object_beside_the_head_is_kept(is_radial):
    vial = np.hypot(DOWN - 0.75, ACROSS - 0.75) < 0.1
    images = MAPS * (HEAD + 0.03 * vial) + NOISE
    if is_radial:
        case = radial_case(images, None)
        found = magnitude(case.kspace, trajectory=case.trajectory, shape=HEAD.shape)
    else:
        found = magnitude(centred_fft(images))
    assert found[vial].mean() == pytest.approx(0.03, rel=0.25)


def test_an_offset_is_taken_off_and_a_bright_pixel_at_the_origin_is_not(psnr):
    with pytest.warns(InputWarning, match="receiver's offset"):
        assert psnr(HEAD, magnitude(centred_fft(MAPS * HEAD + NOISE) + 0.05)) > 45
    image = HEAD.copy()
    image[32, 32] += 5
    assert psnr(image, magnitude(centred_fft(MAPS * image + NOISE))) > 45


def test_one_stray_point_does_not_change_a_trajectorys_units():
    points = np.random.RandomState(0).uniform(-0.5, 0.5, (300, 2))
    points[7, 0] = 3
    with pytest.raises(InputError, match="in cycles per sample, the trajectory reaches 6 times"):
        Measurements.from_kspace(np.ones(300), trajectory=points, shape=(16, 16))


def test_a_stray_point_does_not_stretch_the_image_and_a_thinning_edge_is_no_stray():
    random = np.random.RandomState(0)
    points = random.uniform(-16, 16, (900, 2))
    points[7, 0] = 48
    with pytest.raises(InputError, match="an image of 32 x 32"):
        Measurements.from_kspace(np.ones(900), trajectory=points)
    points = random.normal(0, 5, (900, 2))
    points[7] = 1.2 * np.abs(points).max()
    side = 2 * round(points[7, 0])
    assert Measurements.from_kspace(np.ones(900), trajectory=points).shape == (side, side)


def test_the_corners_of_an_image_that_fills_the_field_are_no_offset():
    image = np.ones((64, 64))
    image[0, 0] = 9
    assert magnitude(np.fft.fft2(MAPS * image), maps=MAPS, origin="corner")[0, 0] > 8 * 64


def test_the_streaks_of_a_real_radial_scan_do_not_count_as_an_object(data):
    scan = loadmat(data / "coils/radial_cardiac_25_projections.mat")
    measured = Measurements.from_kspace(scan["rawdata"], trajectory=scan["k"], shape=(256, 256))
    assert to_record(measured).operator.maps.any(axis=0).mean() < 0.45
    assert "two sets" not in repr(measured)
