"""The noise search runs `lowrank`, so retuning it moves every method's noise level.

If a change to that solver fails this test, run the benchmark `noise` before changing the levels.
"""

import pytest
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
