"""`basis=`: the synthesis methods on signals that are sparse elsewhere than in wavelets."""

import numpy as np
import pytest
from scipy import fft, sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import aslinearoperator

import csimage
from csimage import InputError, InputWarning, Measurements
from csimage.transforms.frames import FRAMES

SHAPE = (40, 52)
METHODS = [
    "fp",
    "fpb",
    "incs",
    "nccs",
    "bp",
    "lasso",
    "group-lasso",
    "sl0",
    "iht",
    "subgradient",
    "ttcg",
]
DOWN, ACROSS = np.indices(SHAPE)


def points(seed=0, count=12):
    random, sky = np.random.RandomState(seed), np.zeros(SHAPE)
    sky.flat[random.choice(sky.size, count, replace=False)] = np.geomspace(1, 0.03, count)
    return sky


def waves(seed=0):
    frequencies = np.random.RandomState(seed).uniform(-2, 2, (3, 2))
    return sum(np.exp(1j * (u * DOWN + v * ACROSS)) for u, v in frequencies)


SIGNALS = {
    "pixels": points(),
    "cosine": 7 + fft.idctn(points(), norm="ortho"),
    "fourier": waves().real,
    "local-fourier": np.cos(0.5 * DOWN + 0.01 * ACROSS**2),
}


def snr(truth, estimate):
    return 10 * np.log10(np.var(truth) / np.mean(np.abs(truth - estimate) ** 2))


def measure(signal, rate=0.3, **settings):
    return csimage.sample(signal, rate, **{"operator": "gaussian", "block": 16} | settings)


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("size", [(1, 9), (33, 70)])
def test_each_frame_is_tight(name, size):
    random = np.random.RandomState(0)
    planes = (random.standard_normal((2, *size, 2)) @ [1, 1j]).astype(np.complex64)
    frame = FRAMES[name](size, True)
    coefficients = frame.analyse(planes, 3, extend=False)
    np.testing.assert_allclose(frame.synthesise(coefficients, 3), planes, atol=1e-5)
    other = (random.standard_normal((*coefficients.shape, 2)) @ [1, 1j]).astype(np.complex64)
    back = frame.synthesise(other, 3)
    assert np.vdot(coefficients, other) == pytest.approx(np.vdot(planes, back), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("basis", "least"), [("pixels", 45), ("fourier", 25)])
def test_every_method_recovers_a_sparse_signal(method, basis, least):
    result = csimage.reconstruct(measure(SIGNALS[basis]), method, basis=basis)
    assert snr(SIGNALS[basis], result.image) > least
    assert result.converged and result.options["basis"] == basis


@pytest.mark.parametrize("basis", SIGNALS)
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_each_basis_beats_wavelets_on_its_own_signal_in_any_units(basis, scale):
    measured = measure(scale * SIGNALS[basis], 0.15)
    own, usual = (csimage.reconstruct(measured, "fp", basis=b).image for b in (basis, "wavelet"))
    assert snr(SIGNALS[basis], own / scale) > snr(SIGNALS[basis], usual / scale) + 10


@pytest.mark.parametrize("method", ["fp", "fpb", "sl0"])
@pytest.mark.parametrize(
    ("basis", "signal"),
    [
        ("pixels", points() * np.exp(1j * DOWN)),
        ("fourier", waves()),
        ("pixels", points()[..., None] * [1, -0.5, 0.2]),
        ("fourier", np.dstack([waves().real, 3 + waves().imag])),
    ],
    ids=["complex points", "complex waves", "coloured points", "waves in two channels"],
)
def test_complex_signals_and_several_channels(method, basis, signal):
    result = csimage.reconstruct(measure(signal), method, basis=basis)
    assert snr(signal - signal.mean(axis=(0, 1)), result.image - signal.mean(axis=(0, 1))) > 27


def test_any_operator_will_do():
    sky = points()
    matrix = sparse.random(500, sky.size, 0.05, random_state=0, format="csr")
    coils = np.stack([np.exp(1j * DOWN / 9 - ACROSS / 60), np.exp(ACROSS / 60 - 1)])
    mask = np.random.RandomState(0).rand(*SHAPE) < 0.2
    kspace = mask * np.fft.fft2(coils * sky, norm="ortho")
    for measured in (
        Measurements.from_operator(matrix @ sky.ravel(), matrix, SHAPE, noise=0),
        Measurements.from_kspace(kspace, mask, maps=coils, centred=False, origin="corner", noise=0),
        csimage.sample(sky, 0.2, operator="hadamard", pattern="scrambled", block=None),
    ):
        assert snr(sky, csimage.reconstruct(measured, "fp", basis="pixels").image) > 40


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_the_noise_is_judged_in_the_basis_itself(noise):
    signal = SIGNALS["fourier"]
    measured = measure(signal, noise=noise)
    result = csimage.reconstruct(measured, "fp", basis="fourier", noise="auto")
    told = csimage.reconstruct(measured, "fp", basis="fourier", noise=noise)
    assert 0.7 * noise <= result.noise <= 1.7 * noise
    assert snr(signal, result.image) > snr(signal, told.image) - 2 > 20


def test_regular_sampling_is_warned_of():
    measured = Measurements.from_pixels(SIGNALS["fourier"], known=DOWN % 2 == 0, noise=0)
    with pytest.warns(InputWarning, match="too regular for this basis"):
        assert not csimage.reconstruct(measured, "fp", basis="fourier").converged


def test_the_regularisation_shrinks_as_the_lasso_says():
    sky = points()
    result = csimage.reconstruct(measure(sky, 1.0), "lasso", basis="pixels", regularisation=0.1)
    np.testing.assert_allclose(result.image, np.maximum(sky - 0.1, 0), atol=0.01)


def test_the_sparsity_is_kept():
    measured = measure(points(), noise=0.001)
    found = csimage.reconstruct(measured, "iht", basis="pixels", sparsity=12).image
    assert np.array_equal(np.abs(found) > 0.01, points() > 0)


COSINES = np.kron(*(fft.dct(np.eye(side), norm="ortho", axis=0) for side in SHAPE))
OWN = {
    "pair": (lambda x: fft.dctn(x, norm="ortho"), lambda c: fft.idctn(c, norm="ortho")),
    "unscaled and redundant": (
        lambda x: np.stack([3 * fft.dctn(x, norm="ortho")] * 2),
        lambda c: fft.idctn(c.sum(axis=0), norm="ortho"),
    ),
    "operator": aslinearoperator(COSINES),
    "matrix": COSINES,
}


@pytest.mark.parametrize("name", OWN)
def test_your_own_frame(name):
    signal = fft.idctn(points(), norm="ortho")
    result = csimage.reconstruct(measure(signal), "fp", basis=OWN[name], iterations=120)
    assert snr(signal, result.image) > 50


@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["real", "complex"])
def test_your_own_complex_frame(part):
    signal = part(np.fft.ifft2(points()))
    result = csimage.reconstruct(measure(signal), "fp", basis=(np.fft.fft2, np.fft.ifft2))
    assert snr(signal, result.image) > 50


def test_your_own_frame_in_a_comparison(tmp_path):
    methods = [("fp", {"basis": OWN["pair"], "iterations": 30}), "fp:basis=cosine:iterations=30"]
    signal = fft.idctn(points(), norm="ortho")
    rows = csimage.compare(signal, methods, 0.3, block=4, output=tmp_path, workers=1).rows
    assert len(rows) == 2 and "0x" not in (tmp_path / "results.csv").read_text()


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        (
            (lambda x: gaussian_filter(x, 1), np.copy),
            "not a tight frame: the synthesis does not undo",
        ),
        ((lambda x: (1 + DOWN) * x, lambda c: c / (1 + DOWN)), "not a tight frame: .* transpose"),
        ((np.zeros_like, np.copy), "not a tight frame"),
        ((np.copy, lambda c: c[1:]), "gives 39 x 52, but it must give one channel of 40 x 52"),
        (np.eye(5), "5 columns, for 2080 pixels"),
        ("curvelet", "basis must be wavelet or pixels or"),
        (np.copy, "basis must be"),
    ],
)
def test_a_wrong_basis_is_refused(basis, message):
    with pytest.raises(InputError, match=message):
        csimage.reconstruct(measure(points()), "fp", basis=basis)


def test_the_options_of_wavelets_have_no_effect_elsewhere():
    with pytest.warns(InputWarning, match="levels had no effect"):
        csimage.reconstruct(measure(points()), "fp", basis="pixels", levels=2, iterations=3)


def test_tiles_have_a_basis_each():
    sky = np.tile(points(), (3, 3))
    assert snr(sky, csimage.reconstruct(measure(sky), "fp", basis="pixels", tile=64).image) > 60
