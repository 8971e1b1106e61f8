"""Running a vector method on many problems, as published and by default."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import csimage
from benchmarks.protocols import print_header, print_row
from papers.problems import SUCCESS, Problem

_BASELINES = ("bp", "lasso", "group-lasso", "l0")


class Results(NamedTuple):
    """A row or an entry for each trial."""

    differences: np.ndarray
    errors: np.ndarray
    iterations: np.ndarray
    seconds: np.ndarray

    @property
    def successes(self) -> float:
        """In %."""
        return 100 * float(np.mean(self.errors <= SUCCESS))

    @property
    def snr(self) -> float:
        """The mean, in dB."""
        return float(np.mean(-20 * np.log10(self.errors.clip(1e-16))))


def solved(problems: Sequence[Problem], method: str, **options: object) -> Results:
    """What the method makes of each problem."""
    pairs = [(p, csimage.solve(p.A, p.y, method, **options)) for p in problems]
    rows = [(s.x - p.x, p.error(s.x), s.iterations, s.seconds) for p, s in pairs]
    return Results(*map(np.array, zip(*rows, strict=True)))


def print_titles(*titles: str) -> None:
    """The head of a table whose last three columns are those of `three_columns`."""
    print_header(*titles, "the paper", "published variant", "default")


def three_columns(
    labels: Sequence[object],
    reported: str,
    problems: Sequence[Problem],
    cell: Callable[[Results], str],
    method: str,
    **options: object,
) -> dict[str, Results]:
    """Print one row, and return the results by name. Baselines have no published variant."""
    results = {}
    if method not in _BASELINES:
        results[f"{method}, published"] = solved(problems, method, variant="published", **options)
    results[method] = solved(problems, method, **options)
    cells = [""] * (2 - len(results)) + [cell(each) for each in results.values()]
    print_row(*labels, reported, *cells)
    return results
