"""Multiscale sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dctn

import csimage
from csimage.api.operator import built_operator
from csimage.operators.whole.multiscale import PATTERNS

WHOLE = {"operator": "multiscale", "block": None}


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.001, 1), st.sampled_from(PATTERNS))
def test_the_rows_are_orthonormal_at_any_size_and_rate(height, width, rate, pattern):
    measured = csimage.sample(np.zeros((height, width)), rate, pattern=pattern, **WHOLE)
    assert measured.values.size == max(round(rate * height * width), 1)
    values = np.random.RandomState(0).standard_normal(measured.values.shape)
    operator = measured.operator
    np.testing.assert_allclose(operator.forward(operator.adjoint(values)), values, atol=1e-12)


def shares_measured(pattern):
    """For each cosine coefficient of a 48² image in rising frequency, how much of it is seen."""
    rows = csimage.sample(np.zeros((48, 48)), 0.25, pattern=pattern, **WHOLE).operator.patterns()
    seen = np.sum(dctn(rows, axes=(1, 2), norm="ortho") ** 2, axis=0)
    return seen.flat[np.argsort(np.sum(np.indices((48, 48)) ** 2, axis=0), None, kind="stable")]


@pytest.mark.parametrize(("pattern", "core"), [("gentle", 58), ("standard", 127), ("steep", 346)])
def test_a_core_is_measured_in_full_and_the_rest_ever_more_thinly(pattern, core):
    shares = shares_measured(pattern)
    assert np.allclose(shares[:core], 1) and not np.allclose(shares[core : core + 16], 1)
    means = [part.mean() for part in np.split(shares, [core, 500, 900, 1500])]
    assert np.all(np.diff(means) < 0)


def test_low_pass_is_the_lowest_cosine_coefficients():
    np.testing.assert_allclose(shares_measured("low-pass"), np.arange(48**2) < 576, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "block", "gain"), [("grey", None, 3), ("grey", 32, 1.2), ("colour", None, 1.4)]
)
def test_it_beats_gaussian_sampling(request, psnr, kind, block, gain):
    picture, method = request.getfixturevalue(kind), "caiht" if kind == "grey" else "fpb"
    gaussian, multiscale = (
        psnr(picture, csimage.reconstruct(csimage.sample(picture, 0.1, **how), method).image)
        for how in ({}, {"operator": "multiscale", "block": block})
    )
    assert multiscale > gaussian + gain


def test_the_file_notices_another_seed(grey, tmp_path):
    with pytest.warns(csimage.InputWarning, match="embed has no effect"):
        csimage.sample(grey, 0.1, **WHOLE).save(tmp_path / "y.npz", embed=True)
    entries = dict(np.load(tmp_path / "y.npz"))
    entries["operator"] = str(entries["operator"]).replace('"seed": 0', '"seed": 1')
    np.savez(tmp_path / "other.npz", **entries)
    with pytest.raises(csimage.InputError, match="another pattern"):
        csimage.load(tmp_path / "other.npz")


def test_what_it_cannot_do_is_refused(grey):
    with pytest.raises(csimage.InputError, match="not with multiscale"):
        csimage.sample(grey, operator="multiscale", mask=grey > 0.5)


@pytest.mark.parametrize("shape", [(24, 37), (16, 16, 3)])
def test_the_values_of_a_constant_need_no_transform(shape):
    measured = csimage.sample(np.ones(shape), 0.3, operator="multiscale", block=None)
    of_ones = built_operator(measured.operator).of_ones()
    np.testing.assert_allclose(of_ones.ravel(), measured.values.ravel(), atol=1e-12)
