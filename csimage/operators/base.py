"""What every kind of operator provides."""

from abc import ABC, abstractmethod
from typing import Protocol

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
    #: Whether these are a scan's, whose complex image has a dark background and a smooth phase.
    is_scan = False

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
        """The same rows, with the whitened values that the mask marks measuring nothing."""

    def without(self, is_lost: Array) -> "Rows":
        """The same rows, with the readings that the mask marks unknown. They are given as zeros."""
        return self.holding_back(is_lost)


class Products(Protocol):
    """What the closed-form data step needs of orthonormal rows V."""

    def forward(self, planes: Array) -> Array:
        """Vx, in a new array."""

    def adjoint(self, whitened: Array) -> Array:
        """Vᵀz, in a new array."""

    def add_adjoint(self, whitened: Array, planes: Array) -> None:
        """x += Vᵀz. `whitened` may be overwritten."""


class OrthonormalRows(Rows):
    """Rows with VVᵀ = I, for which the data step x + Vᵀ(z − Vx) has a closed form.

    They measure each channel apart from the others.
    """

    #: How many directions measure nothing, although no single whitened value is unknown.
    lost_directions = 0

    def pseudoinverse(self, whitened: Array) -> Array:
        return self.adjoint(whitened)

    def rough(self, whitened: Array, *, may_rotate: bool) -> tuple[Products, Array] | None:
        """Quicker and less exact products for single precision, if there are any, and z for them.

        With `may_rotate`, they may be those of other orthonormal rows that span the same space.
        """
        return None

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
        return _MaskedRows(self, held_back)


class PartialRows(OrthonormalRows):
    """Orthonormal rows of which some directions are unknown, and so measure nothing."""

    def __init__(self, rows: OrthonormalRows) -> None:
        self._rows, self.shape, self.noise_gain = rows, rows.shape, rows.noise_gain
        self.lost_directions = rows.lost_directions

    @abstractmethod
    def remaining(self, whitened: Array) -> Array:
        """The whitened values, with their part in the unknown directions made zero."""

    def whiten(self, values: Array) -> Array:
        return self.remaining(self._rows.whiten(values))

    def forward(self, planes: Array) -> Array:
        return self.remaining(self._rows.forward(planes))

    def adjoint(self, whitened: Array) -> Array:
        return self._rows.adjoint(self.remaining(whitened))


class _MaskedRows(PartialRows):
    # The smooth estimate needs all the values. It guesses the unknown ones in this many rounds.
    _GUESSES = 6

    def __init__(self, rows: OrthonormalRows, held_back: Array) -> None:
        super().__init__(rows)
        self._is_kept, self.noise_gain = ~held_back, np.where(held_back, np.inf, rows.noise_gain)

    def remaining(self, whitened: Array) -> Array:
        return whitened * self._is_kept

    def estimate(self, whitened: Array, noise: float) -> Array:
        smooth = self._rows.estimate(whitened, noise)
        for _ in range(self._GUESSES - 1):
            guesses = self._rows.forward(smooth)
            smooth = self._rows.estimate(whitened + guesses - self.remaining(guesses), noise)
        return smooth


class Sensing(ABC):
    """A linear map from planes to measurements, as the instrument applies it."""

    shape: tuple[int, int, int]
    values_shape: tuple[int, int, int]

    @abstractmethod
    def forward(self, planes: Array) -> Array:
        """Ax."""

    def predict(self, planes: Array) -> Array:
        """`forward`, which may work in the precision of the planes if that is quicker."""
        return self.forward(planes)

    @abstractmethod
    def adjoint(self, values: Array) -> Array:
        """Aᵀy."""

    @abstractmethod
    def rows(self) -> Rows:
        """The same operator in the form that a reconstruction uses."""

    def prepare(self, threads: int) -> None:  # noqa: B027 - most operators have nothing to prepare
        """Do any long factorisation now, in a way that Ctrl-C can interrupt."""

    def patterns(self) -> Array | None:
        """The matrices or masks, one for each pattern, as `Recipe.given` takes them."""
        return None

    def fingerprint(self) -> Array | None:
        """A matrix for each pattern, which differs if the seed gives another pattern."""
        return self.patterns()

    def frequencies(self) -> Array | None:
        """Each value's distance from the zero frequency, if it is one of a Fourier transform."""
        return None

    def spectrum_of(self, values: Array) -> tuple[Spectrum, Spectrum] | None:
        """How the operator's directions, and the energy of `values`, spread over its strengths.

        It is None where the rows are all about equally strong, so that there is nothing to learn.
        A value that is NaN is left out.
        """
        return None
