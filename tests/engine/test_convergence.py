"""`converged` asks for more than the end of a method's schedule."""

import numpy as np
import pytest

import csimage


@pytest.mark.parametrize(("regularisation", "fits"), [(1e-5, True), (0.3, False)])
def test_a_result_that_does_not_fit_the_data_has_not_converged(grey, regularisation, fits):
    """`lasso` ends on a shrinkage, which moves the image away from the data."""
    image = grey[32:64, 32:64]
    measured = csimage.sample(image, 0.3, block=16)
    result = csimage.reconstruct(measured, "lasso", regularisation=regularisation)
    misfit = np.sqrt(np.mean((measured.operator.forward(result.image) - measured.values) ** 2))
    assert (misfit < 0.002 * np.ptp(image)) == fits
    assert result.converged == fits


def test_one_group_that_has_not_converged_is_enough(grey):
    image = np.dstack([grey[32:64, 32:64], np.full((32, 32), 0.5)])
    measured = csimage.sample(image, 0.3, block=16)
    fits, misses = (
        csimage.reconstruct(measured, "lasso", regularisation=weight, channel_groups=[0, 1])
        for weight in (1e-5, 0.3)
    )
    assert fits.converged and not misses.converged
