"""Stacks of patterns, and pictures with holes."""

import numpy as np
import pytest

import csimage
from csimage import InputError, InputWarning, Measurements

STACK = np.random.RandomState(0).randint(2, size=(90, 12, 20))


def test_a_stack_either_way_round_is_the_matrix(grey):
    values = np.tensordot(STACK, grey[:12, :20])
    expected = csimage.reconstruct(
        Measurements.from_blocks(values, STACK.reshape(90, -1), (12, 20))
    )
    for stack in (STACK, np.moveaxis(STACK, 0, 2), list(STACK.astype(bool))):
        result = csimage.reconstruct(Measurements.from_patterns(values[:, None], stack))
        np.testing.assert_array_equal(result.image, expected.image)


def test_three_detectors_give_colour(colour, psnr):
    image = colour[:12, :20]
    measured = Measurements.from_patterns(np.tensordot(STACK, image), STACK)
    assert psnr(image, csimage.reconstruct(measured).image) > 25


def test_stacks_that_do_not_fit_are_explained():
    with pytest.raises(InputError, match="89 values, but the patterns are 90 x 12 x 20"):
        Measurements.from_patterns(np.ones(89), STACK)
    with pytest.raises(InputError, match="from_blocks"):
        Measurements.from_patterns(np.ones(90), STACK.reshape(90, -1))
    with pytest.warns(InputWarning, match="either end"):
        Measurements.from_patterns(np.ones(20), STACK[:20])


def test_the_limit_is_checked_from_the_shape():
    huge = np.broadcast_to(np.uint8(1), (2**16, 512, 512))
    with pytest.raises(InputError, match="limit"):
        Measurements.from_patterns(np.ones(2**16), huge)


@pytest.mark.parametrize("subject", ["grey", "colour"])
def test_every_way_to_mark_holes_gives_the_same_picture(request, psnr, subject):
    image = request.getfixturevalue(subject)
    holes = np.random.RandomState(0).rand(*image.shape[:2]) < 0.4
    everywhere = np.broadcast_to(np.atleast_3d(holes), np.atleast_3d(image).shape)
    everywhere = everywhere.reshape(image.shape)
    painted = np.where(everywhere, 1, image)
    first, *others = (
        csimage.reconstruct(measured, "tv").image
        for measured in (
            Measurements.from_pixels(np.where(everywhere, np.nan, image)),
            Measurements.from_pixels(np.ma.array(painted, mask=everywhere)),
            Measurements.from_pixels(painted, missing=holes * 255),
            Measurements.from_pixels(painted, known=~holes),
        )
    )
    assert psnr(image, first) > 28
    for other in others:
        np.testing.assert_array_equal(other, first)


def test_a_mask_the_wrong_way_round_cannot_pass_unawares(grey):
    scratch = np.zeros(grey.shape, bool)
    scratch[30:50, 20:60] = True
    with pytest.warns(InputWarning, match="give it as missing"):
        Measurements.from_pixels(grey, known=scratch)
    dots = np.random.RandomState(0).rand(*grey.shape) < 0.6
    with pytest.warns(InputWarning, match="all alike"):
        Measurements.from_pixels(np.where(dots, 0, grey), known=dots)
    with pytest.warns(InputWarning, match="invert it"):
        csimage.sample(grey, mask=scratch, operator="pixels")
    with pytest.warns(InputWarning, match="looks like a mask of pixels"):
        assert csimage.sample(grey, mask=dots, centred=False).operator.name == "fourier"


def test_holes_must_be_marked_in_one_way(grey):
    with pytest.raises(InputError, match="no NaN or masked"):
        Measurements.from_pixels(grey)
    with pytest.raises(InputError, match="not both"):
        Measurements.from_pixels(grey, known=grey > 0.5, missing=grey > 0.5)


def test_nan_in_a_k_space_is_left_out(grey):
    kspace = np.fft.fft2(grey)
    kspace[3, 4] = np.nan
    with pytest.warns(InputWarning, match="left out 1 entries"):
        assert Measurements.from_kspace(kspace).values.shape == (2, grey.size - 1)
