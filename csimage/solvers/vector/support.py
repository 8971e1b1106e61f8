"""Telling signal from noise, and least squares on what is signal."""

import math

import numpy as np

from csimage.solvers.vector.groups import Groups
from csimage.solvers.vector.system import System
from csimage.support.arrays import Array

# λ over max|Aᵀy| when there is no noise. The bias that it leaves is in proportion.
NOISELESS_REGULARISATION = 1e-7
# The share of the rank that a trial support may fill; the rest is what can prove it wrong.
LARGEST_SUPPORT = 0.9
# A refit starts from entries this share of the significant size, since shrinkage has cut them.
CANDIDATE_SHARE = 0.5


def keep_largest(values: Array, count: int) -> Array:
    """`values` with all but the `count` largest in magnitude set to zero."""
    if count >= values.size:
        return values.copy()
    kept = np.zeros(values.shape, values.dtype)
    if count > 0:
        largest = np.argpartition(np.abs(values), -count, axis=None)[-count:]
        np.put(kept, largest, np.take(values, largest))
    return kept


def default_regularisation(system: System, groups: Groups, noise: float) -> float:
    """A λ a little over the norm that noise gives to one group of Aᵀy."""
    level = noise * math.sqrt(groups.sizes.mean() + math.log(len(groups.sizes)) / 2)
    return max(level, NOISELESS_REGULARISATION * float(np.abs(system.correlation).max()))


def exact_fit(system: System, x: Array, tolerance: float) -> Array | None:
    """A sparse solution of Ax = y among the largest entries of x, if there is one."""
    room = int(LARGEST_SUPPORT * system.rank)
    fitted = system.fit(keep_largest(x, room) != 0)
    if np.linalg.norm(system.residual(fitted)) > tolerance:
        return None
    return system.fit(np.abs(fitted) > tolerance)


def debias(system: System, groups: Groups, x: Array, noise: float) -> Array:
    """Least squares on the groups of x that stand clear of the noise; x itself without noise."""
    if not noise:
        return x
    significant = noise * np.sqrt(groups.sizes - 1 + 2 * math.log(len(groups.sizes)))
    candidates = groups.expand(groups.norms(x) > CANDIDATE_SHARE * significant)
    if system.rank < system.size and candidates.sum() > LARGEST_SUPPORT * system.rank:
        return x  # not sparse: least squares would only amplify the noise
    return system.fit(groups.expand(groups.norms(system.fit(candidates)) > significant))
