"""A scan's image is nearly real, once its smooth phase is taken out."""

import numpy as np

from csimage.support.arrays import Array
from csimage.transforms.colour import Channels


class _Tuning:
    # The phase is that of the image blurred to this many cycles each way; it is judged on so many.
    PHASE_CYCLES, JUDGED_CYCLES = 12, 32
    # The penalty on the imaginary part beside that on the real one follows how much less detail it
    # has. Above the most, places whose phase turns quickly would suffer.
    LEAST_WEIGHT, MOST_WEIGHT = 1.2, 2.5


class PhaseChannels(Channels):
    """The parts of a complex image along a smooth phase, and across it."""

    are_mixed = True

    def __init__(self, phase: Array, weight: float) -> None:
        super().__init__(2, is_complex=True)
        self._cosine, self._sine = np.array([phase.real, phase.imag], np.float32)
        self._weight = weight

    def weights(self, chroma: float) -> Array:
        return np.array([1, self._weight], np.float32)

    def to_opponent(self, planes: Array) -> Array:
        return self._turned(planes, -self._sine)

    def from_opponent(self, planes: Array) -> Array:
        return self._turned(planes, self._sine)

    def _turned(self, planes: Array, sine: Array) -> Array:
        turned = planes * self._cosine
        turned[0] -= planes[1] * sine
        turned[1] += planes[0] * sine
        return turned


def following_phase(planes: Array) -> Channels:
    """The channels that suit this estimate of a complex image."""
    from scipy import fft

    spectrum = fft.fft2(planes[0] + 1j * planes[1])

    def blurred(cycles: int) -> Array:
        down, across = (
            np.maximum(1 - np.abs(fft.fftfreq(n, 1 / n)) / cycles, 0) for n in spectrum.shape
        )
        return fft.ifft2(spectrum * np.outer(down, across).astype(np.float32))

    smooth = blurred(_Tuning.PHASE_CYCLES) + 1e-20
    phase = smooth / np.abs(smooth)
    turned = blurred(_Tuning.JUDGED_CYCLES) * phase.conj()
    along, across = (
        sum(float(np.abs(np.diff(part, axis=axis)).sum()) for axis in (0, 1))
        for part in (turned.real, turned.imag)
    )
    weight = min(along / (across or 1e-20), _Tuning.MOST_WEIGHT)
    return (
        PhaseChannels(phase, weight)
        if weight > _Tuning.LEAST_WEIGHT
        else Channels(2, is_complex=True)
    )
