"""Finding the support of a sparse vector, and refitting the vector on it by least squares."""

import math

import numpy as np

from csimage.solvers.loop import Iterations, Outcome, Watched, settled
from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array

# Without noise, λ is this share of max|Aᵀy|. The result's bias is in proportion.
NOISELESS_REGULARISATION = 1e-7
# A trial support may have at most this share of rank(A) entries. A support as large as the rank
# would fit any data, so the spare equations are what tests it.
LARGEST_SUPPORT = 0.9
# A refit considers the entries above this share of the significant size, since shrinkage has made
# them too small.
CANDIDATE_SHARE = 0.5
# An estimate is nearly sparse if all but its largest entries explain at most this share of y.
# With a higher share, least squares would find the support in the solver's place.
TAIL = 0.2
# The most fits in one try at finishing an estimate. After a failure, the next try waits until the
# number of iterations has grown by the factor RETRY.
FITS = 6
RETRY = 1.5


def keep_largest(values: Array, count: int) -> Array:
    """Return a copy of `values` in which all but the `count` largest in magnitude are zero."""
    if count >= values.size:
        return values.copy()
    kept = np.zeros(values.shape, values.dtype)
    if count > 0:
        largest = np.argpartition(np.abs(values), -count, axis=None)[-count:]
        np.put(kept, largest, np.take(values, largest))
    return kept


def default_regularisation(system: System, groups: Groups, noise: float) -> float:
    """Return a λ that is a little above the norm of the noise in one group of Aᵀy."""
    level = noise * math.sqrt(groups.sizes.mean() + math.log(len(groups.sizes)) / 2)
    return max(level, NOISELESS_REGULARISATION * float(np.abs(system.correlation).max()))


def exact_fit(
    system: System, x: Array, tolerance: float, share: float = LARGEST_SUPPORT, fits: int = 1
) -> Array | None:
    """Return a sparse solution of Ax = y on the largest entries of x, or None if there is none.

    Those entries number at most `share` of the rank. Each fit after the first may swap some of them
    for entries that correlate with the last fit's residual.
    """
    for _ in range(fits):
        fitted = system.fit(keep_largest(x, int(share * system.rank)) != 0)
        residual = system.residual(fitted)
        if np.linalg.norm(residual) <= tolerance:
            return system.fit(np.abs(fitted) > tolerance)
        x = fitted + system.adjoint @ residual
    return None


def clearly_sparse(system: System) -> float:
    """Return a share of the rank that is about 0.8 of the non-zeros that ℓ1 can recover."""
    return 1 / (2 + 2 * math.log(system.size / system.rank))


def finished_early(steps: Iterations, system: System, tolerance: float) -> Iterations:
    """Relay a solver until its estimate is so nearly sparse that `exact_fit` can finish it.

    The fit must be clearly sparse, so near the phase transition the solver is on its own.
    """
    # The small entries lie mostly in the row space, where A's gain is √(size / rank).
    share, tail = clearly_sparse(system), TAIL * math.sqrt(system.rank / system.size)
    watched, due = Watched(steps), 0.0
    for done, step in enumerate(watched, 1):
        yield step
        largest = keep_largest(step.x, int(share * system.rank))
        if done >= due and settled(step.x, largest, tail):
            if (sparse := exact_fit(system, step.x, tolerance, share, FITS)) is not None:
                return Outcome(sparse, True)
            due = RETRY * done
    return watched.result


def debias(system: System, groups: Groups, x: Array, noise: float) -> Array:
    """Refit by least squares the groups of x that are significantly above the noise.

    Without noise, x is returned as it is.
    """
    if not noise:
        return x
    significant = noise * np.sqrt(groups.sizes - 1 + 2 * math.log(len(groups.sizes)))
    candidates = groups.expand(groups.norms(x) > CANDIDATE_SHARE * significant)
    if system.rank < system.size and candidates.sum() > LARGEST_SUPPORT * system.rank:
        return x  # not sparse: least squares would only amplify the noise
    return system.fit(groups.expand(groups.norms(system.fit(candidates)) > significant))
