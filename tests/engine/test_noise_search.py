"""The noise search runs `lowrank`, so retuning it moves every method's noise level.

If a change to that solver fails this test, run the benchmark `noise` before changing the levels.
"""

import pytest
from scipy.io import loadmat
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import csimage


@pytest.mark.parametrize(("kind", "pinned"), [("photograph", 0.0489), ("drawing", 0.0419)])
def test_the_level_is_as_pinned_for_every_method(root, kind, pinned):
    photograph = csimage.read_image(root / "images/camera.png")[80:208, 180:308]
    drawing = resize(shepp_logan_phantom(), (96, 96), order=0, anti_aliasing=False)
    measured = csimage.sample(photograph if kind == "photograph" else drawing, 0.4, noise=0.04)
    for method in ("linear", "tv"):
        found = csimage.reconstruct(measured, method, noise="auto").noise
        assert found == pytest.approx(pinned, rel=0.015)


@pytest.mark.parametrize("name", ["Monarch", "barbara", "foreman"])
def test_noise_that_one_window_leaves_in_doubt_is_found_in_more(data, name):
    matrix = loadmat(data / "matrices/phi_0_25_1089.mat")["phi"]
    picture = csimage.read_image(data / f"set11/{name}.tif")
    values = csimage.sample(picture, matrix=matrix, noise=5 / 255).values
    imported = csimage.Measurements.from_blocks(values, matrix, picture.shape)
    result = csimage.reconstruct(imported, "tv")
    assert 3 < 255 * result.noise < 8
