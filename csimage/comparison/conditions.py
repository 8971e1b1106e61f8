"""How the pictures of a comparison are sampled."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from csimage.api.inputs.matrix_and_mask import as_matrix
from csimage.api.measurements import Measurements
from csimage.api.sample import sample
from csimage.api.scans import FullScan
from csimage.operators.table import KINDS
from csimage.support.arrays import Array, as_numbers
from csimage.support.errors import InputError
from csimage.support.options import checked, checked_choice

DEFAULT_RATES = (0.1, 0.25, 0.5)


@dataclass(frozen=True)
class Condition:
    """One way to sample. `rate` is None where the user's matrix or mask sets it."""

    operator: str
    rate: float | None
    noise: float
    seed: int
    #: The further arguments of `sample`.
    shared: dict[str, Any]

    def measure(self, image: Array | FullScan) -> Measurements:
        """The same measurements on every call, and on every machine."""
        operator = "gaussian" if self.operator == "matrix" else self.operator
        return sample(
            image, self.rate, operator=operator, noise=self.noise, seed=self.seed, **self.shared
        )

    def identity(self) -> list[Any]:
        """All that the measurements depend on."""
        return [self.operator, self.rate, self.noise, self.seed, described(self.shared)]


def digest(array: Array) -> str:
    """A checksum of an array's type, shape and values."""
    total = hashlib.sha256(f"{array.dtype.str}{array.shape}".encode())
    total.update(np.ascontiguousarray(array).data)
    return total.hexdigest()


def described(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments, with each array as its shape and checksum."""
    return {
        name: {"shape": value.shape, "sha256": digest(value)}
        if isinstance(value, np.ndarray)
        else value
        for name, value in arguments.items()
    }


def conditions(
    rates: Any, operators: Any, noises: Any, seeds: Any, **shared: Any
) -> list[Condition]:
    """Every combination, checked before any work is done."""
    operators = [checked_choice("operator", name, KINDS) for name in _each("operator", operators)]
    noises = [checked("noise", level, float, at_least=0) for level in _each("noise", noises)]
    seeds = [checked("seed", s, int, at_least=0, below=2**32) for s in _each("seed", seeds)]
    shared["block"] = checked("block", shared["block"], int | None, at_least=1)
    shared["bits"] = checked("bits", shared["bits"], int | None, at_least=1, at_most=16)
    if shared["pattern"] is not None:
        for name in operators:
            if not KINDS[name].patterns:
                raise InputError(f"the {name} operator has no choice of pattern")
            checked_choice("pattern", shared["pattern"], KINDS[name].patterns)
    if shared["matrix"] is None and shared["mask"] is None:
        rates = _each("rates", DEFAULT_RATES if rates is None else rates)
        rates = [checked("rate", rate, float, above=0, at_most=1) for rate in rates]
    elif shared["mask"] is None:
        # In double precision, so that its checksum does not depend on the type that it came in.
        shared["matrix"] = as_matrix(shared["matrix"]).astype(np.float64, copy=False)
        operators, rates = ["matrix"], [None]
    elif shared["matrix"] is None:
        shared["mask"], rates = as_numbers(shared["mask"], "the mask"), [None]
        operators = ["fourier" if name == "gaussian" else name for name in operators]
    else:
        raise InputError("give a matrix or a mask, not both")
    axes = (dict.fromkeys(axis) for axis in (operators, rates, noises, seeds))
    return [Condition(o, r, n, s, shared) for o, r, n, s in product(*axes)]


def _each(name: str, values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    values = list(values) if several else [values]
    if not values:
        raise InputError(f"{name} needs at least one value")
    return values
