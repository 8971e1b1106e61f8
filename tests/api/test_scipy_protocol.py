"""`measured.operator` as a linear operator for SciPy, PyLops, `solve` and `from_operator`."""

import numpy as np
import pylops
import pytest
from scipy.sparse.linalg import aslinearoperator, lsqr

import csimage
from csimage import InputError, Measurements

RANDOM = np.random.RandomState(0)
GREY, COLOUR = RANDOM.rand(12, 20).cumsum(axis=1), RANDOM.rand(8, 9, 3)
COMPLEX = GREY + 1j * RANDOM.rand(12, 20).cumsum(axis=0)
FOURIER = {"operator": "fourier", "block": None}
CASES = {
    "blocks": (GREY, {"block": 4}),
    "colour": (COLOUR, {"operator": "hadamard", "block": None}),
    "complex": (COMPLEX, FOURIER),
    "complex blocks": (COMPLEX, {"block": 4}),
}


@pytest.fixture(params=CASES)
def case(request):
    image, settings = CASES[request.param]
    return image, csimage.sample(image, 0.5, **settings)


@pytest.mark.parametrize("wrap", [aslinearoperator, pylops.aslinearoperator])
def test_other_libraries_apply_it_to_flat_vectors(case, wrap):
    image, measured = case
    operator, values = wrap(measured.operator), measured.values
    assert operator.shape == (values.size, image.size) and operator.dtype == image.dtype
    np.testing.assert_allclose(operator @ image.ravel(), values.ravel())
    np.testing.assert_allclose(
        operator.H @ values.ravel(), measured.operator.adjoint(values).ravel()
    )
    both = operator @ np.stack([image.ravel(), 2 * image.ravel()], axis=1)
    np.testing.assert_allclose(both, np.outer(values, [1, 2]))


def test_least_squares_in_scipy_gives_the_projection(case):
    image, measured = case
    found = lsqr(measured.operator, measured.values.ravel().astype(image.dtype))[0]
    nearest = measured.operator.project(0 * image, measured.values)
    np.testing.assert_allclose(found, nearest.ravel(), atol=1e-8)


def test_vectors_are_taken_as_they_are():
    operator, counts = csimage.sample(GREY, 0.5, block=4).operator, np.arange(240, dtype=np.uint8)
    expected = operator.forward(counts.reshape(12, 20).astype(float)).ravel()
    np.testing.assert_allclose(operator.matvec(counts), expected)
    np.testing.assert_allclose(operator.matvec((1 + 2j) * counts), (1 + 2j) * expected)
    with pytest.raises(InputError, match="must be 240 long"):
        operator.matvec(counts[1:])


@pytest.mark.parametrize(("amplitude", "settings"), [(1, {"block": None}), (1 - 2j, FOURIER)])
def test_solve_finds_a_few_points(amplitude, settings):
    points = amplitude * np.zeros((12, 20))
    points[[2, 7, 9], [3, 15, 8]] = amplitude * np.array([1, -2, 3])
    measured = csimage.sample(points, 0.5, **settings)
    for values in (measured.values, measured.values.ravel()):
        found = csimage.solve(measured.operator, values, "bp").x
        np.testing.assert_allclose(found, points.ravel(), atol=1e-5)


def test_from_operator_gives_the_same_picture_and_can_be_saved(case, tmp_path):
    image, measured = case
    again = Measurements.from_operator(measured.values.ravel(), measured.operator, image.shape)
    again.save(tmp_path / "y.npz")
    assert np.array_equal(csimage.load(tmp_path / "y.npz").values, measured.values)
    settings = {"noise": 0, "offset": 0, "outliers": False}
    pictures = [csimage.reconstruct(each, "caiht", **settings).image for each in (measured, again)]
    assert np.array_equal(*pictures)


def test_the_imaginary_part_is_never_dropped_in_silence():
    measured = csimage.sample(COMPLEX, 0.5, block=4)
    wrapped, values = aslinearoperator(measured.operator), measured.values.ravel()
    with pytest.raises(InputError, match="different patterns"):
        csimage.solve(measured.operator, values, "bp")
    with pytest.raises(InputError, match="give that one itself"):
        csimage.solve(wrapped, values, "bp")
    with pytest.raises(InputError, match="give that one itself"):
        Measurements.from_operator(values, wrapped, COMPLEX.shape)
    with pytest.raises(InputError, match="leave out real"):
        Measurements.from_operator(values, measured.operator, COMPLEX.shape, real=True)
