"""What every kind of operator provides."""

from abc import ABC, abstractmethod

import numpy as np

from csimage.operators.spectrum import Spectrum
from csimage.support.arrays import Array

# A constant image whose whitened values have less energy than this is not measured at all.
UNMEASURED_MEAN = 1e-6


class Rows(ABC):
    """An operator A in the form that a reconstruction uses: rows V that say what A says.

    The measurements y = Ax become the whitened values z = Vx, whose errors are independent. Each
    call computes in the precision of its argument.
    """

    #: The shape of the planes.
    shape: tuple[int, int, int]
    #: The deviation of the noise in each whitened value, for noise of deviation 1 in the data. It
    #: is infinite for a value that measures nothing.
    noise_gain: Array | float = 1.0

    def whiten(self, values: Array) -> Array:
        """z = Vx, from y = Ax."""
        return values

    @abstractmethod
    def forward(self, planes: Array) -> Array:
        """Vx, in a new array."""

    @abstractmethod
    def adjoint(self, whitened: Array) -> Array:
        """Vᵀz, in a new array."""

    @abstractmethod
    def pseudoinverse(self, whitened: Array) -> Array:
        """V⁺z, to full accuracy."""

    @abstractmethod
    def fit_means(self, whitened: Array) -> tuple[Array, Array]:
        """The constant for each channel that best explains z, and the part of z that it leaves."""

    @abstractmethod
    def estimate(self, whitened: Array, noise: float) -> Array:
        """A smooth image that roughly explains z, given the noise's deviation in the data."""

    @abstractmethod
    def holding_back(self, held_back: Array) -> "Rows":
        """The same rows, with those that the mask marks measuring nothing."""


class OrthonormalRows(Rows):
    """Rows with VVᵀ = I, for which the data step x + Vᵀ(z − Vx) has a closed form.

    They measure each channel apart from the others.
    """

    def pseudoinverse(self, whitened: Array) -> Array:
        return self.adjoint(whitened)

    def of_ones(self) -> Array:
        """V·1."""
        return self.forward(np.ones(self.shape))

    def add_adjoint(self, whitened: Array, planes: Array) -> None:
        """x += Vᵀz. `whitened` may be overwritten."""
        planes += self.adjoint(whitened)

    def fit_means(self, whitened: Array) -> tuple[Array, Array]:
        ones, axes = self.of_ones(), tuple(range(1, whitened.ndim))
        weighted = ones / self.noise_gain**2
        seen = (ones**2 * np.isfinite(self.noise_gain)).sum(axes, keepdims=True)
        energy = np.where(
            seen > UNMEASURED_MEAN, (weighted * ones).sum(axes, keepdims=True), np.inf
        )
        means = (weighted * whitened).sum(axes, keepdims=True) / energy
        return means.ravel(), whitened - means * ones

    def holding_back(self, held_back: Array) -> "OrthonormalRows":
        return _RemainingRows(self, held_back)


class _RemainingRows(OrthonormalRows):
    """Orthonormal rows of which some are held back."""

    # The smooth estimate needs all the values. It guesses those held back in this many rounds.
    _GUESSES = 6

    def __init__(self, rows: OrthonormalRows, held_back: Array) -> None:
        self._rows, self._is_kept = rows, ~held_back
        self.shape, self.noise_gain = rows.shape, np.where(held_back, np.inf, rows.noise_gain)

    def whiten(self, values: Array) -> Array:
        return self._rows.whiten(values) * self._is_kept

    def forward(self, planes: Array) -> Array:
        return self._rows.forward(planes) * self._is_kept

    def adjoint(self, whitened: Array) -> Array:
        return self._rows.adjoint(whitened * self._is_kept)

    def estimate(self, whitened: Array, noise: float) -> Array:
        smooth = np.zeros(self.shape, whitened.dtype)
        for _ in range(self._GUESSES):
            guessed = np.where(self._is_kept, whitened, self._rows.forward(smooth))
            smooth = self._rows.estimate(guessed, noise)
        return smooth


class Sensing(ABC):
    """A linear map from planes to measurements, as the instrument applies it."""

    shape: tuple[int, int, int]
    values_shape: tuple[int, int, int]

    @abstractmethod
    def forward(self, planes: Array) -> Array:
        """Ax."""

    @abstractmethod
    def adjoint(self, values: Array) -> Array:
        """Aᵀy."""

    @abstractmethod
    def rows(self) -> Rows:
        """The same operator in the form that a reconstruction uses."""

    def patterns(self) -> Array | None:
        """The matrices or masks, one for each pattern, as `Recipe.given` takes them."""
        return None

    def spectrum_of(self, values: Array) -> tuple[Spectrum, Spectrum] | None:
        """How the operator's directions, and the energy of `values`, spread over its strengths.

        It is None where the rows are all about equally strong, so that there is nothing to learn.
        """
        return None
