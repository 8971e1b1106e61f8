"""Measurements from other people's instruments."""

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import csimage
from csimage import InputError, InputWarning, Measurements

BINARY = np.random.RandomState(0).randint(2, size=(100, 256))


def recover(measured, method="tv"):
    return csimage.reconstruct(measured, method, noise=0).image


def blocks_of(image, axes=(0, 2, 1, 3)):
    return image.reshape(len(image) // 16, 16, -1, 16).transpose(axes).reshape(-1, 256)


def test_every_layout_of_block_values_gives_the_same_picture(grey):
    image = grey[:32, :48].astype(float)
    values, expected = blocks_of(image) @ BINARY.T, recover(csimage.sample(image, matrix=BINARY))
    for data, matrix in [
        (values, BINARY.astype(np.int8)),
        (values.T, BINARY.astype(bool)),
        (values.ravel(), sparse.csc_array(BINARY)),
        (values.reshape(-1, 1), BINARY.astype(np.int16)),
    ]:
        result = recover(Measurements.from_blocks(data, matrix, (32, 48)))
        np.testing.assert_allclose(result, expected, atol=1e-5)


def test_column_major_blocks_and_whole_images(grey, psnr):
    image = grey[:32, :48]
    values = blocks_of(image, (0, 2, 3, 1)) @ BINARY.T
    assert (
        psnr(image, recover(Measurements.from_blocks(values, BINARY, (32, 48), order="column")))
        > 26
    )
    strip = grey[:8, :32]  # as many pixels as a square block
    for order, shape in (("row", (-1,)), ("column", (1, -1)), ("column", (-1, 1))):
        values = (BINARY @ strip.ravel("C" if order == "row" else "F")).reshape(shape)
        assert (
            psnr(strip, recover(Measurements.from_blocks(values, BINARY, (8, 32), order=order)))
            > 26
        )


def test_unnormalised_and_dependent_rows_equal_an_orthonormal_matrix(grey):
    untidy = np.vstack(
        [BINARY * np.geomspace(1, 1e3, 100)[:, None], BINARY[:5], BINARY[0] + BINARY[1]]
    )
    tidy, image = np.linalg.qr(BINARY.T)[0].T, grey[:40, :40].astype(float)
    a, b = (recover(csimage.sample(image, matrix=matrix)) for matrix in (untidy, tidy))
    np.testing.assert_allclose(a, b, atol=1e-3)


def test_values_that_do_not_fit_are_explained():
    with pytest.raises(InputError, match=r"values are 5 x 100, but 32 x 48 .* give 6 x 100"):
        Measurements.from_blocks(np.ones((5, 100)), BINARY, (32, 48))


@pytest.mark.parametrize("shape", [(64, 64), (63, 81)])
@pytest.mark.parametrize("subject", ["phantom", "photograph"])
@pytest.mark.filterwarnings("ignore:the image's borders suggest")
def test_k_space_in_every_layout(grey, shape, subject):
    image = resize(np.pad(shepp_logan_phantom(), 30) if subject == "phantom" else grey, shape)
    image = image * np.exp(1j * np.linspace(0, 1, shape[1]))
    mask = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1])) < 0.35
    plain, scanner = (np.fft.fft2(x, norm="ortho") for x in (image, np.fft.ifftshift(image)))
    expected, shift = np.fft.ifft2(plain * mask, norm="ortho"), np.fft.fftshift
    for arguments in [
        (plain * mask,),
        (shift(plain * mask),),
        (shift(scanner * mask),),
        (shift(scanner * mask)[..., None], mask),
        (plain, shift(mask) * 255),
        (shift(scanner), mask),
    ]:
        result = recover(Measurements.from_kspace(*arguments), "linear")
        np.testing.assert_allclose(result, expected, atol=1e-5)


def test_an_origin_that_does_not_show_is_no_silent_guess():
    kspace = np.fft.fftshift(np.fft.fft2(1 + np.random.RandomState(0).rand(32, 32), norm="ortho"))
    with pytest.warns(InputWarning, match="origin"):
        guessed = recover(Measurements.from_kspace(kspace), "linear")
    told = recover(Measurements.from_kspace(kspace, origin="corner"), "linear")
    np.testing.assert_allclose(guessed, np.fft.fftshift(told), atol=1e-5)


def test_half_the_k_space_of_a_real_image_is_all_of_it(grey):
    kspace = np.fft.fft2(grey.astype(float), norm="ortho")
    result = recover(Measurements.from_kspace(kspace * (np.arange(96) <= 48), real=True), "linear")
    assert np.isrealobj(result)
    np.testing.assert_allclose(result, grey, atol=1e-5)
    with pytest.raises(InputError, match="not that of a real image"):
        Measurements.from_kspace(1j * kspace, real=True)


def test_several_slices_of_several_coils_are_refused():
    with pytest.raises(InputError, match="pick one slice"):
        Measurements.from_kspace(np.ones((3, 4, 16, 16), complex))


def test_the_single_pixel_mug(data, command):
    file = data / "real/rice/Mug32_singlepixcam.mat"
    assert command("import --shape 32x32 --order column -o y.npz", file, "--matrix", file)[0] == 0
    assert command("reconstruct y.npz -o x.npy")[0] == 0
    mug = np.load("x.npy")
    assert mug[5:12, 5:18].mean() > 4 * mug[10:22, 26:].mean() and 0.001 < mug.max() < 0.003


def test_the_undersampled_brain(data, command):
    file = data / "real/sparsemri/brain512.mat"
    assert command("import --kspace -o y.npz", file)[0] == 0
    assert command("reconstruct y.npz -o x.npy --noise 0.01 --iterations 15")[0] == 0
    filled = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(loadmat(file)["data"]), norm="ortho"))
    assert csimage.score(filled, np.load("x.npy")).relative_error < 0.2


@pytest.mark.parametrize("name", ["cameraman", "house", "Parrots"])
def test_the_block_camera(data, name):
    folder = data / "real/reconnet"
    x, y = (loadmat(folder / f"{k}_blk_ind.mat")[f"{k}_blk_ind"].ravel() for k in "xy")
    rows = [np.flatnonzero((x == 30 - i) & (y == 15 - j))[0] for i, j in np.ndindex(8, 8)]
    values = loadmat(folder / f"{name}_cs_meas_0_10.mat")["cs_meas_0_10"][rows]
    matrix = loadmat(data / "matrices/phi_0_10_1089.mat")["phi"].reshape(-1, 33, 33)[:, ::-1]
    measured = Measurements.from_blocks(values, matrix.reshape(-1, 1089), (264, 264))
    truth = resize(csimage.read_image(data / f"set11/{name}.tif", grey=True), (264, 264))
    assert np.corrcoef(truth.ravel(), csimage.reconstruct(measured).image.ravel())[0, 1] >= 0.85
