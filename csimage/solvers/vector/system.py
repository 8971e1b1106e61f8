"""The equations Ax = y as the vector solvers see them."""

from collections.abc import Sequence
from functools import cache, cached_property
from itertools import count
from typing import Any

import numpy as np
import scipy

from csimage.support.arrays import Array, inner

# An array, a SciPy sparse array or a SciPy LinearOperator: anything with `@`, `.T` and `.shape`.
# It may be complex, and then so is x. The formulas' Aᵀ stands for the conjugate transpose.
Matrix = Any

# The factor by which one conjugate-gradient solve reduces its residual. The solve's error shrinks
# with the outer solver's steps, so a smaller factor costs matrix products and gains nothing.
INNER_REDUCTION = 1e-5
INNER_ITERATIONS = 1000
# The most iterations of a least-squares fit. A fit that needs more has too large a support.
FIT_ITERATIONS = 200
# The relative error that is put down to rounding in double precision.
ROUNDING = 1e-14
# The highest condition numbers, in the 1-norm, at which AᵀA serves for a fit, and at which AAᵀ
# serves for projections in each precision. Beyond them A itself is factorised, which is several
# times slower and loses half as many digits.
FIT_CONDITION = 1e5
GRAM_CONDITIONS: dict[type, float] = {np.float32: 3e4, np.float64: 1e9}
# One projection in this many starts afresh in double precision, so that errors cannot add up.
EXACT_EVERY = 20


def adjoint_of(matrix: Matrix) -> Matrix:
    """The conjugate transpose."""
    if matrix.dtype.kind != "c":
        return matrix.T
    return matrix.conj().T if hasattr(matrix, "conj") else matrix.H


class System:
    """The equations Ax = y, scaled so that y and the columns of A have norms of about 1.

    `gram` is the diagonal of AAᵀ if the rows are orthogonal, and otherwise None. AAᵀ is then
    inverted by conjugate gradients, and `reliable` becomes false if a solve ever fails to converge.
    """

    def __init__(self, matrix: Matrix, y: Array, gram: Array | float | None) -> None:
        self.matrix = matrix
        self.adjoint = adjoint_of(matrix)
        self.y = y
        self.rows, self.size = matrix.shape
        self.rank: int = min(matrix.shape)
        self.reliable = True
        self._gram = gram
        self._multipliers = np.zeros_like(y)

    def residual(self, x: Array) -> Array:
        """y − Ax."""
        return self.y - self.matrix @ x

    def invert(self, values: Array, damping: float = 0.0) -> Array:
        """Aᵀ(AAᵀ + damping·I)⁻¹ values."""
        return self.adjoint @ self._solve(values, damping)

    def project(self, x: Array, damping: float = 0.0) -> Array:
        """argmin ‖Az − y‖² + damping·‖z − x‖²: with no damping, the nearest z that fits."""
        if self._gram is not None:
            return x + self.invert(self.residual(x), damping)
        # Successive calls have nearly the same multipliers, so only their change is solved for.
        x = x + self.adjoint @ self._multipliers
        change = self._solve(self.residual(x) - damping * self._multipliers, damping)
        self._multipliers += change
        return x + self.adjoint @ change

    def damping(self, noise: float) -> float:
        """Return the Wiener filter's damping: the noise's variance over an entry's variance."""
        return self.size * noise**2

    def start(self, noise: float) -> Array:
        """The linear estimate; A⁺y when there is no noise."""
        return self.invert(self.y, self.damping(noise))

    def spread(self, noise: float) -> float:
        """Estimate the standard deviation of the noise in one entry of x, given all the others."""
        if not noise:
            return 0.0
        probes = np.random.RandomState(0).choice([-1.0, 1.0], (4, self.rows))
        images = [self.invert(probe, self.damping(noise)) for probe in probes]
        gain = sum(inner(p, self.matrix @ image) for p, image in zip(probes, images, strict=True))
        return float(noise * np.linalg.norm(images) * np.sqrt(len(probes) * self.size) / gain)

    def misfit(self, noise: float) -> float:
        """Return a bound on the norm of the noise, with a margin of two standard deviations."""
        return float(noise * np.sqrt(self.rows + 2 * np.sqrt(2 * self.rows)))

    def columns(self, support: Array) -> Matrix:
        """Return the columns in the mask `support`, as an array or an operator."""
        if isinstance(self.matrix, np.ndarray):
            return self.matrix.compress(support, axis=1)
        if hasattr(self.matrix, "tocsr"):
            return scipy.sparse.linalg.aslinearoperator(self.matrix[:, support])
        selection = scipy.sparse.eye_array(self.size, format="csc")[:, support]
        return self.matrix @ scipy.sparse.linalg.aslinearoperator(selection)

    def fit(self, support: Array) -> Array:
        """Return the least-squares solution that is zero outside the mask `support`."""
        x = np.zeros(self.size, self.y.dtype)
        if support.any():
            x[support] = _least_squares(self.columns(support), self.y)
        return x

    @cached_property
    def correlation(self) -> Array:
        """Aᵀy."""
        return self.adjoint @ self.y

    def _solve(self, values: Array, damping: float) -> Array:
        """Return (AAᵀ + damping·I)⁻¹ values."""
        if self._gram is not None:
            return values / (self._gram + damping)
        gram = scipy.sparse.linalg.LinearOperator(
            (self.rows, self.rows),
            lambda v: self.matrix @ (self.adjoint @ v) + damping * v,
            dtype=self.y.dtype,
        )
        solution, unfinished = scipy.sparse.linalg.cg(
            gram, values, rtol=INNER_REDUCTION, atol=10 * ROUNDING, maxiter=INNER_ITERATIONS
        )
        self.reliable &= not unfinished
        return solution


class _GramSystem(System):
    """A dense, well-conditioned system that factorises only AAᵀ, perhaps in single precision.

    `rounded` is A in that precision, `gram` is AAᵀ, and `factor` is its Cholesky factor. Each
    projection computes only its change from the last, so the rounding errors vanish as x settles.
    """

    def __init__(self, matrix: Array, y: Array, rounded: Array, gram: Array, factor: Array) -> None:
        super().__init__(matrix, y, None)
        self._rounded, self._rounded_adjoint, self._factor = rounded, adjoint_of(rounded), factor
        self._spectrum = cache(lambda: scipy.linalg.eigh(gram, driver="evd"))
        self._calls, self._last_damping = count(), 0.0
        self._last = self._move = np.zeros(self.size, y.dtype)

    def invert(self, values: Array, damping: float = 0.0) -> Array:
        return (self._rounded_adjoint @ self._solve(values, damping)).astype(self.y.dtype)

    def project(self, x: Array, damping: float = 0.0) -> Array:
        if next(self._calls) % EXACT_EVERY == 0:
            self._move = self.adjoint @ self._multipliers
            residual = self.residual(x + self._move)
        else:
            step = (x - self._last).astype(self._rounded.dtype)
            residual = self._last_damping * self._multipliers - self._rounded @ step
        change = self._solve(residual - damping * self._multipliers, damping)
        self._multipliers += change
        self._move += self._rounded_adjoint @ change
        self._last, self._last_damping = x.copy(), damping
        return x + self._move

    def _solve(self, values: Array, damping: float) -> Array:
        values = values.astype(self._rounded.dtype)
        if damping:
            eigenvalues, vectors = self._spectrum()
            return vectors @ ((values.conj() @ vectors).conj() / (eigenvalues + float(damping)))
        # For one vector, this is several times as fast as `cho_solve`.
        solve = scipy.linalg.get_blas_funcs("trsv", [values])
        return solve(self._factor, solve(self._factor, values, trans=2))


def _cholesky(gram: Array, most_condition: float) -> Array | None:
    """Return the upper Cholesky factor, or None if the condition number is above this limit."""
    potrf, pocon, lange = scipy.linalg.get_lapack_funcs(["potrf", "pocon", "lange"], [gram])
    factor, failed = potrf(gram)
    return None if failed or pocon(factor, lange("1", gram.T))[0] * most_condition < 1 else factor


def _least_squares(matrix: Matrix, y: Array) -> Array:
    """Return the x that minimises ‖Ax − y‖, by the normal equations where they are accurate."""
    if not isinstance(matrix, np.ndarray):
        lsmr = scipy.sparse.linalg.lsmr
        return lsmr(matrix, y, atol=ROUNDING, btol=ROUNDING, maxiter=FIT_ITERATIONS)[0]
    adjoint = adjoint_of(matrix)
    if (factor := _cholesky(adjoint @ matrix, FIT_CONDITION)) is not None:
        return scipy.linalg.cho_solve((factor, False), adjoint @ y, check_finite=False)
    return scipy.linalg.lstsq(matrix, y, 1e-12, lapack_driver="gelsy", check_finite=False)[0]


def factorise(
    matrix: Matrix, y: Array, precision: float, gram_types: Sequence[type] = ()
) -> System:
    """Return an equivalent least-squares problem, in the form whose projection is cheapest.

    A dense matrix is rotated to orthogonal rows, which drops the dependent ones and leaves white
    noise white. `precision` is the relative rounding error of the entries. A wide matrix stays as
    it is if AAᵀ can be factorised in one of the `gram_types`, which is much faster for a large one.
    """
    probe = np.random.RandomState(0).standard_normal(len(y))
    image = matrix @ (adjoint_of(matrix) @ probe)
    gram = inner(probe, image) / inner(probe, probe)
    if np.linalg.norm(image - gram * probe) <= 10 * ROUNDING * np.linalg.norm(image):
        return System(matrix, y, gram)
    if isinstance(matrix, np.ndarray):
        for kind in gram_types if len(y) < matrix.shape[1] else ():
            dtype = np.result_type(kind, 1j) if np.iscomplexobj(y) else kind
            rounded = matrix.astype(dtype, copy=False)
            products = rounded @ adjoint_of(rounded)
            if (factor := _cholesky(products, GRAM_CONDITIONS[kind])) is not None:
                return _GramSystem(matrix, y, rounded, products, factor)
        right, singular, left = np.linalg.svd(matrix.T, full_matrices=False)
        kept = singular > singular[0] * max(4 * precision, ROUNDING * np.sqrt(max(matrix.shape)))
        rotated = np.ascontiguousarray((right * singular).T[kept])
        return System(rotated, left[kept].conj() @ y, singular[kept] ** 2)
    # Conjugate gradients diverge on the part of y that no x explains, so it is taken out first.
    x, stop, *_ = scipy.sparse.linalg.lsmr(
        matrix, y, atol=ROUNDING, btol=ROUNDING, maxiter=INNER_ITERATIONS
    )
    # With these codes, LSMR found only a least-squares solution, and not one with Ax = y.
    inconsistent = stop in (0, 2, 5)
    return System(matrix, matrix @ x if inconsistent else y, None)
