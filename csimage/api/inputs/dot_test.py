"""The dot test: ⟨Ax, y⟩ = ⟨x, Aᴴy⟩ holds for all x and y only if the adjoint is the right one."""

from typing import Any

import numpy as np

from csimage.operators.general.functions import Functions
from csimage.support.arrays import Array, inner
from csimage.support.errors import InputError, warn

# The number of random images, and of random arrays of values. Every pair of the two is tested.
_PROBES = 4
# The relative mismatches above which there is a warning, and an error. Single precision and a good
# non-uniform FFT stay below the first. Conjugate gradients go astray above the second.
_WARNING_MISMATCH, _ERROR_MISMATCH = 1e-3, 1e-2
# The message names a constant factor if dividing by it leaves at most this share of the mismatch.
_MOST_LEFT_BY_FACTOR = 0.5


def check_adjoint(operator: Functions, shape: tuple[int, ...], *, is_complex: bool) -> None:
    """Refuse an operator that fails the dot test on images of this shape, complex or real."""
    random = np.random.RandomState(0)

    def draw(size: tuple[int, ...], is_complex_valued: bool) -> list[Array]:
        real, imaginary = random.standard_normal((2, _PROBES, *size))
        return list(real + 1j * imaginary if is_complex_valued else real)

    images = draw(shape, is_complex and operator.is_complex)
    values = draw(operator.values_shape, operator.is_complex)
    try:
        forwards = [operator.apply(x) for x in images]
    except TypeError as error:
        if not np.iscomplexobj(images[0]):
            raise
        raise InputError(
            f"the operator takes no complex image ({error}); give real=True"
        ) from error
    try:
        backwards = [operator.apply_adjoint(y) for y in values]
    except NotImplementedError as error:
        raise InputError("the operator has no adjoint; give it an rmatvec") from error
    left = np.array([inner(forward, y) for forward in forwards for y in values])
    right = np.array([inner(x, backward) for x in images for backward in backwards])
    unit = np.abs(left).max()
    if not unit:
        raise InputError("the operator gives only zeros, so it measures nothing")
    left, right = left / unit, right / unit

    mismatch = float(np.linalg.norm(right - left) / np.linalg.norm(left))
    if mismatch <= _WARNING_MISMATCH:
        return
    message = f"the adjoint fails the dot test: ⟨x, Aᴴy⟩ is {100 * mismatch:.3g} % from ⟨Ax, y⟩"
    factor = inner(left, right) / inner(left, left)
    rest = np.linalg.norm(right - factor * left) / (np.linalg.norm(right) or 1)
    if factor and rest <= _WARNING_MISMATCH:
        message += f". It is the true adjoint times a constant factor; divide it by {factor:.6g}"
    elif factor and rest <= _MOST_LEFT_BY_FACTOR * min(mismatch, 1):
        message += (
            f". It is too large by a factor of about {factor:.3g}, and {100 * rest:.2g} % off "
            "besides; it must be the exact transpose, with the same interpolation and borders"
        )
    else:
        message += "; the operator must be linear, and the adjoint its conjugate transpose"
    if mismatch > _ERROR_MISMATCH:
        raise InputError(message)
    warn(message)


def check_complex_linear(
    operator: Any, remedy: str = "if it wraps a csimage operator, give that one itself"
) -> None:
    """Refuse an operator of a complex type for which A(ix) is not iAx."""
    if np.dtype(getattr(operator, "dtype", float)).kind != "c":
        return
    probe = np.random.RandomState(0).standard_normal(operator.shape[1]).astype(np.complex128)
    found, expected = np.array(operator.matvec(1j * probe)), 1j * operator.matvec(probe)
    if np.linalg.norm(found - expected) > _ERROR_MISMATCH * np.linalg.norm(expected):
        raise InputError(f"the operator is not linear over the complex numbers: {remedy}")
