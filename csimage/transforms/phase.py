"""Channels for a scan's complex image, which is nearly real once its smooth phase is removed."""

import numpy as np
import scipy

from csimage.support.arrays import Array
from csimage.transforms.colour import Channels


class _Tuning:
    # The smooth phase comes from the image low-passed to PHASE_CYCLES along each axis. The detail
    # in the two parts is compared after a low-pass to JUDGED_CYCLES.
    PHASE_CYCLES, JUDGED_CYCLES = 12, 32
    # The imaginary part's relative penalty is the ratio of the real part's detail to its own. Below
    # LEAST_WEIGHT the phase is not removed at all. A weight above MOST_WEIGHT would harm the places
    # where the phase changes quickly.
    LEAST_WEIGHT, MOST_WEIGHT = 1.2, 2.5


class PhaseChannels(Channels):
    """The real and the imaginary part of a complex image, after a smooth phase is removed."""

    def __init__(self, phase: Array, weight: float) -> None:
        super().__init__(2, is_complex=True)
        self.are_mixed = True
        self._cosine, self._sine = np.array([phase.real, phase.imag], np.float32)
        self._weight = weight

    def weights(self, chroma: float) -> Array:
        return np.array([1, self._weight], np.float32)

    def to_opponent(self, planes: Array) -> Array:
        return self._rotated(planes, -self._sine)

    def from_opponent(self, planes: Array) -> Array:
        return self._rotated(planes, self._sine)

    def _rotated(self, planes: Array, sine: Array) -> Array:
        rotated = planes * self._cosine
        rotated[0] -= planes[1] * sine
        rotated[1] += planes[0] * sine
        return rotated


def following_phase(planes: Array) -> Channels:
    """Return channels that remove this estimate's smooth phase, if that makes it nearly real."""
    spectrum = scipy.fft.fft2(planes[0] + 1j * planes[1])

    def blurred(cycles: int) -> Array:
        down, across = (
            np.maximum(1 - np.abs(np.fft.fftfreq(n, 1 / n)) / cycles, 0) for n in spectrum.shape
        )
        return scipy.fft.ifft2(spectrum * np.outer(down, across).astype(np.float32))

    smooth = blurred(_Tuning.PHASE_CYCLES) + 1e-20
    phase = smooth / np.abs(smooth)
    rotated = blurred(_Tuning.JUDGED_CYCLES) * phase.conj()
    along, across = (
        sum(float(np.abs(np.diff(part, axis=axis)).sum()) for axis in (0, 1))
        for part in (rotated.real, rotated.imag)
    )
    weight = min(along / (across or 1e-20), _Tuning.MOST_WEIGHT)
    return (
        PhaseChannels(phase, weight)
        if weight > _Tuning.LEAST_WEIGHT
        else Channels(2, is_complex=True)
    )
