"""The user's own operators in a comparison.

A function has no reliable checksum, so an operator is identified by its measurements of a fixed
random image.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from csimage.api.sample import sample
from csimage.api.scans import FullScan
from csimage.comparison.names import printable
from csimage.comparison.pictures import Original, Sources
from csimage.comparison.task import failure
from csimage.support.errors import InputError
from csimage.support.user_functions import Portable

# The checksum covers `_SUMS` random projections of the values, each rounded to `_DIGITS` digits.
# With more digits, the rounding errors of two machines would give different checksums.
_SUMS, _DIGITS = 4, 6


#: An operator's sampling rate, and a checksum of its measurements of a fixed random image.
Response = tuple[float, str]


class OwnOperator:
    """A user's operator, in any form that `Measurements.from_operator` takes."""

    def __init__(self, given: Any) -> None:
        is_pair = isinstance(given, tuple | list) and all(map(callable, given))
        self.given = tuple(map(Portable, given)) if is_pair else given  # for other machines
        self._responses: dict[object, Response | str] = {}

    def response(self, picture: Original) -> Response | str:
        """Return the response for this picture's shape and type, or why the operator fails."""
        if isinstance(picture, FullScan):
            return "a scan with several coils can be sampled only in Fourier space"
        kind = picture.image.shape, np.iscomplexobj(picture.image)
        if kind not in self._responses:
            try:
                self._responses[kind] = self._probe(*kind)
            except Exception as error:  # the user's code may raise anything
                self._responses[kind] = failure(error)["reason"]
        return self._responses[kind]

    def first_response(self, label: str, sources: Sources) -> Response:
        """Return the response for the first picture that the operator can measure."""
        reasons = []
        for name, read in sources.items():
            try:
                response = self.response(read())
            except (InputError, OSError) as error:
                response = str(error)
            if not isinstance(response, str):
                return response
            reasons.append(f"{name}: {response}")
        raise InputError(f"the operator {label} can measure none of the pictures; {reasons[0]}")

    def _probe(self, shape: tuple[int, ...], is_complex: bool) -> Response:
        random = np.random.RandomState(0)
        real, imaginary = random.random_sample((2, *shape))
        measured = sample(real + 1j * imaginary if is_complex else real, operator=self.given)
        values = measured.values.ravel()
        sums = [f"{random.standard_normal(len(values)) @ values:.{_DIGITS}g}" for _ in range(_SUMS)]
        return measured.rate, hashlib.sha256(f"{shape}{sums}".encode()).hexdigest()


def names_and_own(operators: Any) -> tuple[list[Any], dict[str, OwnOperator]]:
    """Split the `operator` argument into built-in names and the user's operators by label."""
    if _is_unlabelled(operators):
        operators = {"own": operators}
    is_list = isinstance(operators, Iterable) and not isinstance(operators, str | Mapping)
    items = list(operators) if is_list else [operators]
    names = [each for each in items if not isinstance(each, Mapping)]
    if any(map(_is_unlabelled, names)):
        raise InputError("give your own operators labels, as in operator={'blur': own}")
    labelled = (pair for each in items if isinstance(each, Mapping) for pair in each.items())
    own = {printable(str(label)): OwnOperator(given) for label, given in labelled}
    if named := [label for label, each in own.items() if isinstance(each.given, str)]:
        raise InputError(
            f"the operator {named[0]} is a name; list ours beside your own, "
            "as in operator=['gaussian', {'blur': own}]"
        )
    if not names and not own:
        raise InputError("operator needs at least one value")
    return names, own


def _is_unlabelled(operator: Any) -> bool:
    if isinstance(operator, Sequence) and not isinstance(operator, str):
        return bool(operator) and all(callable(f) and not hasattr(f, "matvec") for f in operator)
    return callable(operator) or hasattr(operator, "matvec") or getattr(operator, "ndim", 0) == 2
