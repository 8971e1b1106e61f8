"""A detector's offset, where each channel has its own."""

import numpy as np
import pytest

import csimage

OFFSETS = np.array([30.0, -20.0, 60.0])


def test_each_channel_gets_its_own_estimated_offset(colour):
    scene = colour[::4, :64:4]
    patterns = np.random.RandomState(0).randint(2, size=(128, 16, 16))
    readings = np.tensordot(patterns, scene) + OFFSETS
    measured = csimage.Measurements.from_patterns(readings, patterns, noise=0)
    result = csimage.reconstruct(measured, "linear", outliers=False)
    assert result.offset == pytest.approx(tuple(OFFSETS), abs=5)


@pytest.mark.parametrize("operator", ["gaussian", "fourier", "pixels"])
def test_stated_offsets_are_subtracted(colour, operator):
    clean = csimage.sample(colour[:32, :32], 0.3, operator=operator, block=None)
    shifted = clean.values + OFFSETS.reshape(3, *[1] * (clean.values.ndim - 1))
    measured = csimage.Measurements(shifted, clean.operator, noise=0)
    result = csimage.reconstruct(measured, "linear", offset=OFFSETS.tolist(), outliers=False)
    np.testing.assert_allclose(result.image, csimage.reconstruct(clean, "linear").image, atol=1e-3)
