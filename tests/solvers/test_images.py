"""What every image method must do, and what each does best."""

import pickle
from itertools import combinations

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.restoration import denoise_tv_chambolle

import csimage
from csimage.solvers.table import METHODS
from papers.problems import cosparsity, piecewise_constant

NAMES = [method.name for method in METHODS if method.image and method.name != "plug-and-play"]
ITERATIVE = [name for name in NAMES if name != "linear"]
WAVELET = [method.name for method in METHODS if method.image and method.vector]


def recover(measured, method, **options):
    return csimage.reconstruct(measured, method, **options).image


@pytest.mark.parametrize("method", ITERATIVE)
def test_it_beats_the_linear_estimate_with_every_operator(grey, psnr, method):
    for sampling in (
        {"operator": "gaussian"},
        {"operator": "fourier", "block": None},
        {"operator": "hadamard", "pattern": "scrambled", "block": None},
        {"operator": "pixels"},
    ):
        measured = csimage.sample(grey, 0.3, **sampling)
        gain = psnr(grey, recover(measured, method)) - psnr(grey, recover(measured, "linear"))
        assert gain > (-1.5 if sampling["operator"] == "pixels" else 0.3), sampling


@pytest.mark.parametrize("method", ITERATIVE)
def test_it_uses_the_noise_level(grey, psnr, method):
    measured = csimage.sample(grey, 0.5, noise=0.06)
    aware, blind = recover(measured, method), recover(measured, method, noise=0)
    assert psnr(grey, aware) > psnr(grey, blind) + 0.3


@pytest.mark.parametrize("method", ITERATIVE)
def test_channels_are_better_together(colour, psnr, method):
    alone = [recover(csimage.sample(colour[..., c], 0.25), method) for c in range(3)]
    together = recover(csimage.sample(colour, 0.25), method)
    assert psnr(colour, together) > psnr(colour, np.dstack(alone)) + (3 if method == "fpb" else 0)


@pytest.mark.parametrize("method", NAMES)
def test_units_and_offsets_do_not_matter(grey, psnr, method):
    image = grey[:48, :48].astype(float)
    plain = psnr(image, recover(csimage.sample(image, 0.4, block=16), method))
    for scale, offset in ((1e-9, 0), (-1e9, 0), (1, 1000)):
        result = recover(csimage.sample(scale * image + offset, 0.4, block=16), method)
        assert psnr(image, (result - offset) / scale) == pytest.approx(plain, abs=0.25)


@pytest.mark.parametrize("method", NAMES)
@pytest.mark.parametrize("level", [0.0, 0.37])
def test_a_constant_comes_back(method, level):
    image = np.full((20, 45), level)
    np.testing.assert_allclose(recover(csimage.sample(image, 0.2), method), image, atol=1e-12)


@pytest.mark.filterwarnings("ignore::csimage.InputWarning")  # odd shapes are rightly doubted
@settings(max_examples=80)
@given(
    st.sampled_from(NAMES),
    st.sampled_from(["gaussian", "fourier", "hadamard", "multiscale", "pixels"]),
    st.tuples(st.integers(1, 23), st.integers(1, 23)),
    st.sampled_from([(), (), (1,), (3,), (5,)]),
    st.sampled_from([np.uint8, np.float32, np.float64, np.complex128]),
    st.sampled_from([1e-12, 1.0, 1e12]),
    st.sampled_from([0.02, 0.3, 1.0]),
    st.sampled_from([None, 3, 8]),
    st.sampled_from([0.0, 0.1]),
)
def test_any_image_gives_a_finite_one(
    method, operator, size, channels, kind, scale, rate, block, noise
):
    shape = size if kind is np.complex128 else size + channels
    scale = 255 if kind is np.uint8 else scale
    image = (scale * np.random.RandomState(0).rand(*shape)).astype(kind)
    before = image.copy()
    noise *= 1 if kind is np.uint8 else scale
    measured = csimage.sample(image, rate, operator=operator, block=block, noise=noise)
    values, result = measured.values.copy(), recover(measured, method)
    assert result.shape == shape and np.isfinite(result).all()
    assert np.array_equal(image, before) and np.array_equal(measured.values, values)
    if rate == 1 and not noise and method != "lasso" and operator != "fourier":
        expected = image / 255 if kind is np.uint8 else image
        np.testing.assert_allclose(result, expected, atol=2e-3 * np.abs(expected).max())


def test_no_method_is_another_under_a_new_name(colour):
    measured = csimage.sample(colour[:32, :32], 0.3)
    results = {method: recover(measured, method) for method in NAMES}
    for a, b in combinations(NAMES, 2):
        assert np.abs(results[a] - results[b]).max() > 1e-4, (a, b)


@pytest.mark.parametrize(
    ("method", "options"),
    [("caiht", {"step": "adaptive"}), ("caiht", {"step": "constant"}), ("aiht", {}), ("gap", {})],
)
def test_a_piecewise_constant_image_is_recovered_exactly(psnr, method, options):
    image = piecewise_constant(0, 32, 4)
    measured = csimage.sample(image, 0.35)
    result = csimage.reconstruct(measured, method, cosparsity=cosparsity(image), **options)
    assert result.converged and psnr(image, result.image) > 90


@pytest.mark.parametrize("method", WAVELET)
def test_a_sparse_image_is_recovered_exactly_with_shifts_off(method):
    random, coefficients = np.random.RandomState(0), np.zeros((32, 32))
    coefficients.flat[random.choice(1024, 30, replace=False)] = 1e5 * random.standard_normal(30)
    slices = pywt.coeffs_to_array(pywt.wavedec2(coefficients, "db2", "periodization", 3))[1]
    image = pywt.waverec2(
        pywt.array_to_coeffs(coefficients, slices, "wavedec2"), "db2", "periodization"
    )
    result = recover(csimage.sample(image, 0.3), method, wavelet="db2", levels=3, shifts=False)
    assert csimage.score(image, result).relative_error < 1e-4


def test_lowrank_is_the_best_and_effort_buys_quality(grey, psnr):
    measured = csimage.sample(grey, 0.25)
    quick, full = (psnr(grey, recover(measured, "lowrank", effort=e)) for e in (0.1, 1))
    assert full > quick + 0.1 and full > psnr(grey, recover(measured, "fp")) + 0.5


def test_lowrank_has_no_jump_in_effort(grey):
    """The later runs begin just above an effort of 0.4, and must not yet cost or change much."""
    measured, efforts = csimage.sample(grey, 0.25), (0.4, 0.41, 0.5, 0.6, 0.8, 1)
    results = [csimage.reconstruct(measured, "lowrank", effort=effort) for effort in efforts]
    costs = [result.iterations / effort for result, effort in zip(results, efforts, strict=True)]
    assert max(costs) < 1.1 * min(costs)
    alone, begun, *_, full = (result.image for result in results)
    assert np.std(begun - alone) < 0.05 * np.std(full - alone)


@pytest.mark.parametrize("method", ["fpb", "fp", "tv", "caiht", "lowrank"])
def test_complex_images(grey, psnr, method):
    image = grey * np.exp(1j * np.linspace(0, 3, 96))
    measured = csimage.sample(image, 0.3, operator="fourier", block=None)
    assert psnr(image, recover(measured, method)) > psnr(image, recover(measured, "linear")) + 2


def test_many_channels(colour, psnr):
    cube = colour[:32] @ np.random.RandomState(0).dirichlet([1, 1, 1], 7).T
    result = csimage.reconstruct(csimage.sample(cube, 0.2), "fpb")
    alone = np.dstack([recover(csimage.sample(cube[..., c], 0.2), "fp") for c in range(7)])
    assert psnr(cube, result.image) > psnr(cube, alone) + 4


@pytest.mark.parametrize(("method", "options"), [("fpb", {}), ("lowrank", {"effort": 0.05})])
def test_more_bands_of_the_same_materials_do_no_harm(root, psnr, method, options):
    shares = csimage.read_image(root / "images/astronaut.png")[160:192, 65:97]

    def reached(bands):
        spectra = np.cos(np.linspace(0, 1.5, bands) - [[0], [0.75], [1.5]]) ** 8
        measured = csimage.sample(shares @ spectra, 0.25, block=16)
        return psnr(
            shares @ spectra, recover(measured, method, channel_groups="together", **options)
        )

    assert reached(224) > reached(8) - 1


def test_a_huge_image_is_shrunk_in_slabs_without_seams(root, psnr, monkeypatch):
    image = csimage.read_image(root / "images/camera.png")[60:252, 150:278]
    measured = csimage.sample(image, 0.25)
    whole = recover(measured, "lowrank", effort=0.1)
    for name in ("MANY_PIXELS", "SLAB_PIXELS"):
        monkeypatch.setattr(f"csimage.solvers.lowrank._Tuning.{name}", 64 * 128)
    slabs = recover(measured, "lowrank", effort=0.1)
    assert not np.array_equal(slabs, whole)
    for rows in (np.s_[:], np.r_[62:66, 126:130]):
        assert psnr(image[rows], slabs[rows]) > psnr(image[rows], whole[rows]) - 0.6


def test_a_denoiser_works_in_the_users_units(grey, psnr):
    sigmas = []

    def denoiser(image, sigma):
        sigmas.append(sigma)
        assert 900 < image.mean() < 1300
        return denoise_tv_chambolle(image, sigma)

    measured = csimage.sample(1000 + 255.0 * grey, 0.3)
    result = (recover(measured, "plug-and-play", denoiser=denoiser) - 1000) / 255
    assert psnr(grey, result) > psnr(grey, (recover(measured, "linear") - 1000) / 255) + 2
    assert sigmas[0] == pytest.approx(10, rel=0.3) and sigmas == sorted(sigmas, reverse=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs the option denoiser"),
        ({"denoiser": lambda image, sigma: image[1:]}, "must return 96 x 96"),
        ({"denoiser": lambda image, sigma: image * np.nan}, "NaN"),
        ({"denoiser": "nowhere:f"}, "cannot load nowhere:f"),
    ],
)
def test_a_faulty_denoiser_is_named(grey, options, message):
    with pytest.raises(csimage.InputError, match=message):
        recover(csimage.sample(grey, 0.3), "plug-and-play", **options)


@pytest.mark.parametrize(
    ("method", "least"), [("caiht", 28.5), ("tv", 28.8), ("fp", 29.5), ("bp", 28.1)]
)
def test_set11(data, method, least):
    from benchmarks.protocols import Data, psnrs, reconstructed, sampled

    cases = sampled(Data(data).set11, matrix=Data(data).matrix(25))
    assert len(cases) == 11 and psnrs(cases, reconstructed(cases, method))[1] >= least


def test_every_image_solver_can_be_sent_to_another_process():
    """The standard library's executors pickle a function by its name."""
    solvers = [method.image for method in METHODS if method.image]
    assert pickle.loads(pickle.dumps(solvers)) == solvers
