"""The sampling conditions of a comparison: each operator, rate, noise level and seed."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from csimage.api.inputs.matrix import as_matrix
from csimage.api.measurements import Measurements
from csimage.api.sample import sample
from csimage.api.scans import FullScan
from csimage.comparison.names import printable, slug
from csimage.comparison.own_operators import OwnOperator, names_and_own
from csimage.comparison.pictures import Original, Sources
from csimage.comparison.rows import Row
from csimage.operators.table import KINDS
from csimage.support.arrays import Array, as_numbers
from csimage.support.errors import InputError, warn
from csimage.support.options import checked, checked_choice

DEFAULT_RATES = (0.1, 0.25, 0.5)
_USUAL_BLOCK = 32
# The rate of a matrix or mask is labelled with the nearest whole percentage, if the two differ by
# at most this much and by at most a tenth of the rate.
_ROUNDING = 0.0025


class SamplingCondition(NamedTuple):
    """One combination of operator, rate, noise level and seed.

    Attributes:
        columns: The columns that describe the condition in the row of a run. `requested_rate` is
            None if the user's matrix, mask or operator sets the rate.
        arguments: The other arguments of `sample`: block, pattern, bits, centred, matrix and mask.
        settings: `arguments` in a form for JSON, with a shape and a checksum for each array.
        own: The user's operator, whose label is the column `operator`.
    """

    columns: Row
    arguments: dict[str, Any]
    settings: dict[str, Any]
    own: OwnOperator | None

    def measure(self, picture: Original) -> Measurements:
        """Sample the picture. The measurements are the same on every call and every machine."""
        name = "gaussian" if self.columns["operator"] == "matrix" else self.columns["operator"]
        return sample(
            picture if isinstance(picture, FullScan) else picture.image,
            self.columns["requested_rate"],
            operator=self.own.given if self.own else name,
            noise=self.columns["noise"],
            seed=self.columns["seed"],
            **self.arguments,
        )

    def identity(self, picture: Original) -> list[Any]:
        """Return everything that the measurements depend on, apart from the picture's pixels."""
        operator = self.own.response(picture) if self.own else self.columns["operator"]
        return [
            operator,
            self.settings,
            *map(self.columns.get, ("requested_rate", "noise", "seed")),
        ]


def nominal(rate: float) -> float:
    """Return the round rate that a matrix or mask was made for, such as 0.25 for 272 / 1089."""
    whole = round(rate, 2)
    return whole if abs(whole - rate) <= min(_ROUNDING, rate / 10) else rate


def unusual_settings(operator: str | None, settings: dict[str, Any]) -> str | None:
    """Describe the block size, the pattern and the bits, or return None if all are default."""
    words = []
    if operator and not (settings["matrix"] or settings["mask"]):
        if settings["block"] != _USUAL_BLOCK and KINDS[operator].matrices:
            words.append(f"blocks of {settings['block']}" if settings["block"] else "whole image")
        if settings["pattern"] not in (None, *KINDS[operator].patterns[:1]):
            words.append(settings["pattern"])
    if settings["bits"]:
        words.append(f"{settings['bits']} bits")
    return ", ".join(words) or None


def name_of_condition(row: Row) -> str:
    """Return the name of a row's condition in file names, as in `gaussian_25pct_noise0.02`."""
    parts = [row["patterns"] or row["operator"], row["sampling"]]
    if row["patterns"] and row["operator"] == "pixels":
        parts.append("pixels")
    parts.append(f"{100 * row['nominal_rate']:.6g}pct")
    parts += [f"{name}{row[name]:.12g}" for name in ("noise", "seed") if row[name]]
    return slug("_".join(filter(None, parts)))


def digest(array: Array) -> str:
    """A checksum of an array's type, shape and values."""
    total = hashlib.sha256(f"{array.dtype.str}{array.shape}".encode())
    total.update(np.ascontiguousarray(array).data)
    return total.hexdigest()


def all_conditions(
    sources: Sources,
    rates: Any,
    operators: Any,
    noises: Any,
    seeds: Any,
    matrices: Any,
    masks: Any,
    **shared: Any,
) -> list[SamplingCondition]:
    """Check the sampling arguments of `compare`, and return every combination of them."""
    names, own = names_and_own(operators)
    operators = [checked_choice("operator", name, KINDS) for name in names]
    noises = [checked("noise", level, float, at_least=0) for level in as_list("noise", noises)]
    seeds = [checked("seed", s, int, at_least=0, below=2**32) for s in as_list("seed", seeds)]
    shared["block"] = checked("block", shared["block"], int | None, at_least=1)
    shared["bits"] = checked("bits", shared["bits"], int | None, at_least=1, at_most=16)
    for name, default in (("block", _USUAL_BLOCK), ("pattern", None)):
        if not operators and shared[name] not in (default, None):
            warn(f"{name} has no effect with your own operator")
    for name in operators if shared["pattern"] is not None else ():
        if not KINDS[name].patterns:
            raise InputError(f"the {name} operator has no choice of pattern")
        checked_choice("pattern", shared["pattern"], KINDS[name].patterns)
    shared |= {"matrix": None, "mask": None}
    samplings = []
    if operators and matrices is None and masks is None:
        rates = as_list("rates", DEFAULT_RATES if rates is None else rates)
        rates = [checked("rate", rate, float, above=0, at_most=1) for rate in rates]
        samplings += [_sampling(*pair, shared) for pair in dict.fromkeys(product(operators, rates))]
    elif rates is not None:
        warn("rates has no effect: a matrix, a mask or your own operator sets its own rate")
    # In double precision, a matrix has the same checksum whatever type it came in.
    for name, matrix in _arrays(
        "matrix", matrices, lambda m: as_matrix(m).astype(float, copy=False)
    ):
        share = len(matrix) / matrix.shape[1]
        samplings.append(_sampling("matrix", share, shared | {"matrix": matrix}, name))
    kinds = dict.fromkeys("fourier" if k == "gaussian" else k for k in operators or ["fourier"])
    for name, mask in _arrays("mask", masks, lambda array: as_numbers(array, "the mask")):
        share = float(np.mean(mask != 0))
        samplings += [_sampling(kind, share, shared | {"mask": mask}, name) for kind in kinds]
    for label, given in own.items():
        share, checksum = given.first_response(label, sources)
        arguments = shared | dict.fromkeys(("block", "pattern", "centred"))
        samplings.append(_sampling(label, share, arguments, label, given, checksum))
    return [
        each._replace(columns=each.columns | {"noise": noise, "seed": seed})
        for each, noise, seed in product(samplings, dict.fromkeys(noises), dict.fromkeys(seeds))
    ]


def _sampling(
    operator: str,
    rate: float,
    arguments: dict[str, Any],
    patterns: str | None = None,
    own: OwnOperator | None = None,
    checksum: str | None = None,
) -> SamplingCondition:
    """Return a condition that has no noise level or seed yet.

    `patterns` names the user's matrix, mask or operator. If there is one, `rate` is the fraction
    that it measures. `checksum` is that of the operator `own`.
    """
    settings = {
        name: {"shape": value.shape, "sha256": digest(value)}
        if isinstance(value, np.ndarray)
        else value
        for name, value in arguments.items()
    }
    given = settings["matrix"] or settings["mask"]
    sampling = unusual_settings(None if own else operator, settings)
    if own and operator in (*KINDS, "matrix"):  # a blur that is labelled `gaussian`
        sampling = ", ".join(filter(None, ("own operator", sampling)))
    columns = {
        "operator": operator,
        "requested_rate": rate if patterns is None else None,
        "nominal_rate": rate if patterns is None else nominal(rate),
        "sampling": sampling,
        "patterns": patterns,
        "patterns_sha256": given["sha256"] if given else checksum,
    }
    return SamplingCondition(columns, arguments, settings, own)


def _arrays(kind: str, given: Any, check: Callable[[Any], Array]) -> list[tuple[str, Array]]:
    """Return the distinct matrices or masks, with their names, from one, a list or a dict."""
    if given is None:
        return []
    if not isinstance(given, Mapping):
        is_list = isinstance(given, list | tuple) and all(map(_has_two_axes, given))
        several = list(given) if is_list else [given]
        given = {
            kind + f" {number}" * (len(several) > 1): each for number, each in enumerate(several, 1)
        }
    if not given:
        raise InputError(f"{kind} needs at least one value")
    distinct: dict[str, tuple[str, Array]] = {}
    for name, data in given.items():
        array = check(data)
        first, _ = distinct.setdefault(digest(array), (printable(str(name)), array))
        if first != printable(str(name)):
            warn(f"{name} is left out, since it is the same as {first}")
    return list(distinct.values())


def _has_two_axes(data: Any) -> bool:
    """Whether `data` is a whole matrix, and not one row of a nested list."""
    if isinstance(data, list | tuple):
        return bool(data) and isinstance(data[0], list | tuple | np.ndarray)
    return len(getattr(data, "shape", ())) > 1


def as_list(name: str, values: Any) -> list[Any]:
    """Return an argument that may be one value or several as a non-empty list."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    values = list(values) if several else [values]
    if not values:
        raise InputError(f"{name} needs at least one value")
    return values
