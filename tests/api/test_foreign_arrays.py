"""Arrays and operators from other libraries, and arrays past the limits."""

from functools import partial

import numpy as np
import pylops
import pytest

import csimage
from csimage import InputError, Measurements


class Tensor:
    """Behaves as a lazily conjugated PyTorch tensor with a gradient does."""

    def __init__(self, array, pending=("detach", "resolve_conj")):
        self._array, self._pending, self.shape = array, pending, array.shape
        for step in pending:
            setattr(self, step, partial(Tensor, array, set(pending) - {step}))

    def __array__(self, *_, **__):
        if self._pending:
            raise RuntimeError("Can't call numpy() on this tensor")
        return self._array


IMAGE = np.random.RandomState(0).rand(16, 12)
MATRIX = np.random.RandomState(1).standard_normal((40, IMAGE.size))
VALUES = MATRIX @ IMAGE.ravel()


@pytest.mark.parametrize(
    "call",
    [
        lambda t: csimage.sample(t(IMAGE), matrix=t(MATRIX)).values,
        lambda t: csimage.sample(t(IMAGE), operator=t(MATRIX)).values,
        lambda t: csimage.score(t(IMAGE), t(IMAGE**2)).ssim,
        lambda t: csimage.solve(t(MATRIX), t(VALUES[None]), "iht", sparsity=3).x,
        lambda t: Measurements.from_pixels(t(IMAGE), known=t(IMAGE > 0.3)).values,
        lambda t: Measurements.from_blocks(t(VALUES[None]), t(MATRIX), IMAGE.shape).values,
        lambda t: Measurements.from_patterns(t(VALUES), t(MATRIX.reshape(40, 16, 12))).values,
        lambda t: Measurements.from_operator(t(VALUES[None]), t(MATRIX), IMAGE.shape).values,
        lambda t: Measurements.from_kspace(t(np.fft.fft2(IMAGE)), origin="corner").values,
    ],
)
def test_a_tensor_is_taken_wherever_an_array_is(call):
    assert np.array_equal(call(Tensor), call(np.array))


@pytest.mark.parametrize(
    "call",
    [
        lambda vast: csimage.sample(vast, 0.1),
        lambda vast: Measurements.from_pixels(vast),
        lambda vast: Measurements.from_kspace(vast),
        lambda vast: csimage.score(vast, vast),
        lambda vast: csimage.write_image("vast.png", vast),
        lambda vast: csimage.solve(vast[:10_000], np.ones(10_000), "bp"),
    ],
)
def test_an_array_past_a_limit_is_refused_at_once(call):
    with pytest.raises(InputError, match="past the limit"):
        call(np.broadcast_to(1.0, (40_000, 40_000)))


def test_transposed_values_of_a_pylops_operator_are_refused():
    operator = pylops.Smoothing2D((3, 3), IMAGE.shape)
    values = operator @ IMAGE
    for given in (values, values.ravel()):
        assert np.array_equal(
            Measurements.from_operator(given, operator, (16, 12)).values, values.ravel()
        )
    with pytest.raises(InputError, match="transpose them"):
        Measurements.from_operator(values.T, operator, (16, 12))


def test_a_transform_that_takes_only_real_images(psnr):
    def forward(image):
        return np.fft.rfft2(image, norm="ortho")

    def adjoint(half):
        return np.fft.ifft2(half, IMAGE.shape, norm="ortho").real

    measured = Measurements.from_operator(forward(IMAGE), (forward, adjoint), (16, 12), real=True)
    assert psnr(IMAGE, csimage.reconstruct(measured, "tv", noise=0).image) > 60
    with pytest.raises(InputError, match="give real=True"):
        Measurements.from_operator(forward(IMAGE), (forward, adjoint), (16, 12))
