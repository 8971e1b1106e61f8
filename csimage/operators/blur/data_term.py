"""The data step of a blur whose values are known in only a part of a periodic field."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from csimage.operators.blur.filters import filtered, typical_variances
from csimage.operators.general.data_term import IterativeTerm
from csimage.support.arrays import Array, inner, resized
from csimage.support.conjugate_gradients import iterates

# For each band of a margin: its axis, its lines, and an inverse matrix for each frequency along it.
_Bands = list[tuple[int, Array, Array]]


class _Tuning:
    # One preconditioner serves all the dampings within this ratio.
    DAMPING_RATIO = 8.0
    # The smooth estimate allows for noise of at least this share of the values' variation.
    LEAST_NOISE = 0.05
    # The filling ends with a step that gains less than this share of the misfit that is left, or
    # after `MOST_STEPS`.
    GAIN, MOST_STEPS = 0.03, 100
    # A margin with more lines than this is solved in several bands. Wider bands converge sooner,
    # and their memory grows with the square of the width.
    WIDEST_BAND = 128


@dataclass(frozen=True, eq=False, kw_only=True)
class BlurTerm(IterativeTerm):
    """The data term of a periodic convolution C, with one value for each pixel of the field.

    The values outside the picture are unknown, as are any that a trial holds back. If all were
    known, the update for a residual r would be Cᵀ(CCᵀ + εI)⁻¹r, which is one filter. The formula
    stays exact once the unknown values are filled in with those that minimise rᵀ(CCᵀ + εI)⁻¹r.

    Attributes:
        response: The transfer function of V.
        size: The height and width of the picture, which lies in the middle of the field.
    """

    response: Array
    size: tuple[int, ...]

    # With less, a short run leaves grain in busy regions. With more, it loses fine texture.
    AMPLIFICATION = 1.25

    def step(self, x: Array, damping: float = 0.0) -> Array:
        x += self.invert(self.residual(x), damping)
        return x

    def invert(self, values: Array, damping: float = 0.0) -> Array:
        gain = self.noise_gain / self.scale
        damping = self._least_damping(damping) / gain**2
        if (exponent := round(math.log(damping, _Tuning.DAMPING_RATIO))) not in self._latest:
            self._latest.clear()
            self._latest[exponent] = self._bands(_Tuning.DAMPING_RATIO**exponent)
        return self.channels.to_opponent(self._fit(values / gain, damping, self._latest[exponent]))

    def fit_means(self) -> tuple[Array, Array]:
        means = self.values.mean(axis=(1, 2), dtype=np.float64, where=self.is_measured)
        return means / self.response[0, 0].real, self._known(self.values - means[:, None, None])

    def estimate(self) -> Array:
        """Return the Wiener filter's result for a typical spectrum."""
        variances = typical_variances(self.shape[1:]).astype(np.float32)
        variation = inner(self.values, self.values) / int(np.count_nonzero(self.is_measured))
        share = max((self.level * self.scale) ** 2 / (variation or 1), _Tuning.LEAST_NOISE**2)
        dampings = min(share, 1) * np.mean(self._powers * variances) / variances
        return self._fit(self.values, dampings, self._bands(dampings))

    def _fit(self, whitened: Array, damping: Array | float, bands: _Bands) -> Array:
        """Return about (VᵀV + damping)⁻¹Vᵀz, where each frequency may have its own damping.

        Preconditioned conjugate gradients find the unknown entries of z that minimise zᵀGz, for the
        filter G = damping·(CCᵀ + damping)⁻¹.
        """
        known, is_unknown = self._known(whitened), ~self.is_measured
        response = damping / (self._powers + damping)
        weighted = filtered(known, response)
        in_holes = resized(resized(is_unknown, self.size), self.shape[1:]) / response.mean()

        def precondition(planes: Array) -> Array:
            result: Array = in_holes * planes
            for axis, band, inverses in bands:
                lines = planes.swapaxes(1, axis)[:, band]
                spectra = (inverses @ np.fft.rfft(lines).T).T
                result.swapaxes(1, axis)[:, band] += np.fft.irfft(spectra, lines.shape[2])
            return result

        steps = iterates(
            lambda guess: is_unknown * filtered(guess, response),
            is_unknown * weighted,
            np.zeros_like(known),
            precondition=precondition,
        )
        unfilled, misfit = inner(known, weighted), math.inf
        for change, residual in islice(steps, _Tuning.MOST_STEPS):
            before, misfit = misfit, unfilled - inner(change, weighted + residual)
            if before - misfit <= _Tuning.GAIN * misfit:
                break
        return filtered(known - change, self.response.conj() * (response / damping))

    def _bands(self, damping: Array | float) -> _Bands:
        """Invert G within the margins, so that only the corners and holes are left to iterate on.

        The rows above and below the picture form one band across the periodic field, and so do the
        columns at the sides. A Fourier transform along a band leaves a small system per frequency.
        """
        response = damping / (self._powers.astype(np.float64) + damping)
        kernel, bands = np.fft.irfft2(response, self.shape[1:]), []
        for axis, side in enumerate(self.size, 1):
            lags, length = np.fft.rfft(kernel.swapaxes(0, axis - 1)).T, self.shape[axis]
            lines = (length // 2 - side // 2 + np.arange(side, length)) % length
            for band in np.array_split(lines, 1 + len(lines) // _Tuning.WIDEST_BAND):
                inverses = np.linalg.inv(lags[:, band[:, None] - band])
                bands.append((axis, band, inverses.astype(np.complex64)))
        return bands

    @cached_property
    def _latest(self) -> dict[int, _Bands]:
        """The bands of the latest step, under the exponent of its damping."""
        return {}

    @cached_property
    def _powers(self) -> Array:
        """The eigenvalues that VVᵀ would have if no value were unknown."""
        return np.asarray(np.abs(self.response) ** 2)

    def _product(self, planes: Array) -> Array:
        return filtered(planes, self.response)

    def _transposed_product(self, whitened: Array) -> Array:
        return filtered(whitened, self.response.conj())
