"""With no options, `caiht` runs its hard threshold on a cosparse picture, and on no other."""

import numpy as np
import pytest
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import csimage
from papers.problems import cosparsity

PHANTOM = resize(shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)


@pytest.mark.parametrize(
    "sampling",
    [{"rate": 0.15}, *({"operator": "fourier", "block": None, "lines": n} for n in (15, 18))],
)
def test_the_phantom_is_recovered(psnr, sampling):
    result = csimage.reconstruct(measured := csimage.sample(PHANTOM, **sampling), "caiht")
    assert psnr(PHANTOM, result.image) > 120 and result.guesses == {"cosparsity": "auto"}
    asked = csimage.reconstruct(measured, "caiht", cosparsity="auto")
    assert np.array_equal(asked.image, result.image)
    assert asked.options["cosparsity"] == cosparsity(PHANTOM)


def test_each_tile_finds_its_own_cosparsity(psnr):
    result = csimage.reconstruct(csimage.sample(PHANTOM, 0.25), "caiht", tile=128)
    assert psnr(PHANTOM, result.image) > 120 and result.options["cosparsity"] == "auto"


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("name", ["camera", "brick", "cat", "astronaut"])
def test_a_photograph_gets_only_the_relaxed_phase(root, name, noise):
    picture = csimage.read_image(root / f"images/{name}.png")[60:188, 100:228]
    measured = csimage.sample(picture, 0.25, noise=noise)
    plain, relaxed = (csimage.reconstruct(measured, "caiht", iterations=n) for n in (None, 30))
    assert np.array_equal(plain.image, relaxed.image) and plain.iterations == 30


def test_missing_pixels_prove_no_cosparsity():
    squares = np.kron(np.random.RandomState(0).randint(2, size=(4, 4)), np.ones((24, 24)))
    result = csimage.reconstruct(csimage.sample(squares, 0.5, operator="pixels"), "caiht")
    assert result.iterations == 30
