"""`Measurements.from_operator`, and complex matrices."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage.data import shepp_logan_phantom
from skimage.restoration import denoise_tv_chambolle
from skimage.transform import resize

import csimage
from benchmarks.operators import bare_operator, best_wiener, blur, mixed, projections
from csimage import InputError, InputWarning, Measurements
from csimage.solvers import table
from csimage.solvers.loop import Outcome, Step
from papers.problems import cosparsity, piecewise_constant

METHODS = [method.name for method in table.METHODS if method.image]
OPTIONS = {"plug-and-play": {"denoiser": denoise_tv_chambolle}}
SHAPE, RANDOM = (12, 20), np.random.RandomState(0)
REAL = RANDOM.standard_normal((100, 240))
COMPLEX = REAL + 1j * RANDOM.standard_normal((100, 240))
FORMS = {
    "dense": lambda matrix: matrix,
    "sparse": sparse.coo_matrix,
    "linear operator": aslinearoperator,
    "bare object": lambda A: SimpleNamespace(matvec=A.dot, rmatvec=A.conj().T.dot),
    "functions": lambda A: (lambda x: A @ x.ravel(), lambda y: (A.conj().T @ y).reshape(SHAPE)),
}


def recover(measured, method="tv", **options):
    return csimage.reconstruct(measured, method, **OPTIONS.get(method, {}) | options).image


@pytest.fixture(scope="module")
def small(grey):
    return grey[20:32, 30:50].astype(float)


@pytest.fixture(scope="module")
def blurred(grey):
    values = blur(grey) + 0.008 * np.random.RandomState(0).standard_normal(grey.shape)
    return Measurements.from_operator(values, (blur, blur), grey.shape)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("matrix", "phase", "real"),
    [(REAL, 1, False), (REAL, 1 + 2j, False), (COMPLEX, 1 + 2j, False), (COMPLEX, 1, True)],
    ids=["real", "complex image", "complex", "complex operator"],
)
def test_every_form_gives_the_picture(small, form, matrix, phase, real):
    image = small * phase
    values = matrix @ image.ravel()
    measured = Measurements.from_operator(values, FORMS[form](matrix), SHAPE, real=real, noise=0)
    result = recover(measured)
    assert np.iscomplexobj(result) == np.iscomplexobj(image)
    assert csimage.score(image, result).relative_error < 0.07
    operator = measured.operator
    np.testing.assert_allclose(operator.forward(image), measured.values, atol=1e-10)
    nearest = operator.project(result, measured.values)
    np.testing.assert_allclose(matrix @ nearest.ravel(), values, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_does_as_well_as_with_the_closed_form(grey, psnr, method):
    image = grey[16:56, 20:60]
    matrix = mixed(np.linalg.qr(np.random.RandomState(1).randn(256, 90))[0].T, 10)
    built_in, steps = csimage.sample(image, matrix=matrix), []
    own = Measurements.from_operator(
        built_in.values, bare_operator(matrix, image.shape), image.shape, noise=0
    )
    found = recover(own, method, callback=lambda progress: steps.append(progress.image.shape))
    assert psnr(image, found) > psnr(image, recover(built_in, method)) - 0.5
    assert set(steps) == {image.shape}


@pytest.mark.parametrize("method", ["caiht", "aiht", "gap"])
def test_a_piecewise_constant_image_is_recovered_exactly(psnr, method):
    image, matrix = piecewise_constant(0, 32, 4), projections(32, np.arange(0, 180, 12))
    measured = Measurements.from_operator(matrix @ image.ravel(), matrix, image.shape, noise=0)
    assert psnr(image, recover(measured, method, cosparsity=cosparsity(image))) > 80


@pytest.mark.parametrize("method", ["bp", "fp", "sl0", "iht"])
def test_a_sparse_image_is_recovered_in_a_fixed_basis(method):
    image = np.kron(np.random.RandomState(0).rand(3, 5), np.ones((4, 4)))
    measured = Measurements.from_operator(
        REAL @ image.ravel(), aslinearoperator(REAL), SHAPE, noise=0
    )
    found = recover(measured, method, shifts=False, wavelet="haar", levels=2)
    assert csimage.score(image, found).relative_error < 1e-3


@pytest.mark.parametrize("scale", [2.0**-66, 2.0**66])
def test_units_do_not_matter(grey, blurred, scale):
    """Powers of two round alike, so the inexact solves stop at the same steps."""

    def scaled(image):
        return blur(image) / scale

    other = Measurements.from_operator(scale * blurred.values, (scaled, scaled), grey.shape)
    np.testing.assert_allclose(recover(other) / scale**2, recover(blurred), atol=1e-5)


def test_colour_by_channel_and_through_a_mosaic(colour, psnr):
    image = colour[:12, :20].astype(float)
    values = (REAL @ image.reshape(-1, 3)).T
    dense, thin = (
        recover(Measurements.from_operator(values, form, image.shape, noise=0))
        for form in (REAL, sparse.csr_array(REAL))
    )
    assert psnr(image, thin) > psnr(image, dense) - 0.3 > 25

    mosaic = np.eye(3)[np.indices(colour.shape[:2]).sum(axis=0) % 3]
    functions = (lambda x: (x * mosaic).sum(axis=2), lambda y: y[..., None] * mosaic)
    measured = Measurements.from_operator(functions[0](colour), functions, colour.shape)
    assert psnr(colour, recover(measured, "fpb")) > 34


def test_a_mask_that_leaves_zeros_equals_the_built_in_one(grey, psnr):
    mask = np.random.RandomState(0).rand(*grey.shape) < 0.4
    built_in = csimage.sample(grey, operator="pixels", mask=mask)
    own = Measurements.from_operator(grey * mask, (mask.__mul__, mask.__mul__), grey.shape)
    assert psnr(grey, recover(own)) > psnr(grey, recover(built_in)) - 0.2


def test_sparse_view_tomography(psnr):
    phantom = resize(shepp_logan_phantom(), (64, 64))
    matrix = projections(64, np.arange(0, 180, 9))
    measured = Measurements.from_operator(matrix @ phantom.ravel(), matrix, phantom.shape)
    assert psnr(phantom, recover(measured)) > 38


def test_deblurring_finds_the_noise_and_beats_the_wiener_filter(grey, blurred, psnr):
    result = csimage.reconstruct(blurred, "lowrank")
    assert result.noise == pytest.approx(0.008, rel=0.05)
    assert psnr(grey, result.image) > psnr(grey, best_wiener(grey, blurred.values)) + 1.5


@pytest.mark.parametrize("method", METHODS)
def test_no_method_diverges_on_a_wrong_noise_level(grey, blurred, psnr, method):
    with pytest.warns(InputWarning, match="hold noise of about 0.00[78]"):
        understated = recover(blurred, method, noise=0.008 / 3)
    with pytest.warns(InputWarning, match="hold noise of about 0.00[78].* too much"):
        overstated = recover(blurred, method, noise=0.008 * 3)
    for result in (understated, overstated):
        assert psnr(grey, result) > psnr(grey, blurred.values) + 1


def test_repeated_rows_show_the_noise_but_do_not_overrule_a_stated_level(small):
    matrix = np.vstack([REAL, REAL])
    clean = matrix @ small.ravel()
    noisy = clean + 0.3 * np.random.RandomState(0).standard_normal(200)
    for form in (matrix, sparse.csr_array(matrix)):
        assert csimage.reconstruct(Measurements.from_operator(clean, form, SHAPE)).noise == 0
        measured = Measurements.from_operator(noisy, form, SHAPE)
        assert csimage.reconstruct(measured).noise == pytest.approx(0.3, rel=0.2)
        assert csimage.reconstruct(measured, noise=0.01).noise == 0.01


def test_a_result_that_has_left_the_data_has_not_converged(grey, monkeypatch):
    def astray(problem):
        yield Step(problem.start, 1.0)
        return Outcome(0.9 * problem.start, converged=True)

    monkeypatch.setattr(table, "METHODS", [table.Method("astray", "", astray)])
    assert not csimage.reconstruct(csimage.sample(grey, 0.25), "astray").converged
    assert csimage.reconstruct(csimage.sample(grey, 0.25, noise=0.1), "astray").converged


def test_functions_may_overwrite_their_argument_and_reuse_their_result(grey, blurred):
    buffer = np.empty(grey.shape)

    def careless(image):
        buffer[:] = blur(image)
        image[:] = 0
        return buffer

    measured = Measurements.from_operator(blurred.values, (careless, careless), grey.shape)
    assert np.array_equal(recover(measured), recover(pickle.loads(pickle.dumps(blurred))))


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        ((lambda x: REAL @ x.ravel(), lambda y: 4 * y @ REAL), "300 %.*constant factor.* by 4$"),
        ((lambda x: REAL @ x.ravel(), lambda y: y @ (9 * REAL + REAL[::-1])), "factor of about"),
        ((lambda x: REAL @ x.ravel(), lambda y: y @ REAL[::-1]), r"dot test.* \d+ % from"),
        ((lambda x: COMPLEX @ x.ravel(), lambda y: y @ COMPLEX), "conjugate transpose"),
        ((lambda x: REAL @ x.ravel() + 9, lambda y: y @ REAL), "must be linear"),
        ((lambda x: REAL @ x.ravel(), lambda y: y), "is 100, but it must be 12 x 20"),
        ((lambda x: np.nan * x, lambda y: y), "NaN"),
        ((lambda x: 0 * x, lambda y: y), "only zeros"),
        ((lambda x: x, lambda y: y), "values are 100, but the operator gives 12 x 20"),
        (REAL.dot, "needs its adjoint"),
        ((REAL.dot, None), "two functions"),
        (LinearOperator(REAL.shape, REAL.dot), "no adjoint"),
        (REAL.T, "240 x 100.*transpose"),
        (aslinearoperator(REAL[:, 1:]), "needs 240 columns"),
        (sparse.csr_array(REAL.shape), "all zeros"),
        ("radon", "array of numbers"),
    ],
)
def test_mistakes_are_named(operator, message):
    with pytest.raises(InputError, match=message):
        Measurements.from_operator(np.ones(100), operator, SHAPE)


def test_a_slightly_wrong_adjoint_warns():
    functions = (lambda x: REAL @ x.ravel(), lambda y: y @ (REAL + 0.004 * REAL[::-1]))
    with pytest.warns(InputWarning, match=r"dot test.* 0\.\d+ %"):
        Measurements.from_operator(np.ones(100), functions, SHAPE)


@pytest.mark.parametrize(
    ("matrix", "real"),
    [
        (REAL, False),
        (COMPLEX, True),
        (COMPLEX, False),
        (sparse.csc_array(REAL), False),
        (sparse.csc_array(COMPLEX), True),
    ],
)
def test_matrices_are_saved(small, command, matrix, real):
    before = Measurements.from_operator(matrix @ small.ravel(), matrix, SHAPE, real=real, noise=0)
    before.save("y.npz")
    assert command("info y.npz")[0] == command("reconstruct y.npz -o x.npy --method tv")[0] == 0
    assert np.array_equal(np.load("x.npy"), recover(before))


def test_functions_are_not_saved(blurred, tmp_path):
    with pytest.raises(InputError, match="functions cannot be saved"):
        blurred.save(tmp_path / "y.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("order", ["row", "column"])
def test_a_complex_matrix_on_blocks(grey, psnr, order):
    image = grey[:30, :44] * np.exp(1j * np.linspace(0, 2, 44))
    blocks = np.pad(image, ((0, 2), (0, 4))).reshape(4, 8, 6, 8).swapaxes(1, 2)
    blocks = blocks.swapaxes(2, 3) if order == "column" else blocks
    values = blocks.reshape(24, 64) @ COMPLEX[:26, :64].T
    measured = Measurements.from_blocks(values, COMPLEX[:26, :64], image.shape, order=order)
    assert psnr(image, recover(measured, "fpb")) > 30


@pytest.mark.parametrize(
    ("dims", "shape", "is_taken"),
    [
        ((12, 20), (12, 20), True),
        ((240,), (12, 20), True),
        ((1, 12, 20), (12, 20), True),
        ((80, 3), (8, 10, 3), True),
        ((20, 12), (12, 20), False),
        ((3, 8, 10), (8, 10, 3), False),
    ],
)
def test_the_dims_of_a_pylops_operator_must_be_the_images(dims, shape, is_taken):
    operator = aslinearoperator(REAL)
    operator.dims = dims
    if is_taken:
        assert Measurements.from_operator(REAL[:, 0], operator, shape).shape == shape
    else:
        with pytest.raises(InputError, match=f"dims are {dims[0]} x {dims[1]}"):
            Measurements.from_operator(REAL[:, 0], operator, shape)
