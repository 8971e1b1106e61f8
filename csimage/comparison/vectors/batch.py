"""The task of a worker in `compare_vectors`: one solver on several problems of one size."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from csimage.api.solve import solve
from csimage.comparison.estimates import as_result
from csimage.comparison.methods import ComparedMethod
from csimage.comparison.rows import Row
from csimage.comparison.task import failure, timed
from csimage.comparison.vectors.problems import Ensemble, Problem
from csimage.support.arrays import Array
from csimage.support.errors import InputError
from csimage.support.user_functions import Function

#: The properties of a problem that are passed to a method, if it has arguments of these names.
PROBLEM_ARGUMENTS = ("sparsity", "group_size", "noise")


def told(method: ComparedMethod) -> list[str]:
    """Return the properties of each problem that are passed to this method."""
    return [name for name in PROBLEM_ARGUMENTS if name in method.open_arguments]


class Batch(NamedTuple):
    """Trials that are run and saved together, since a single one may take only a millisecond.

    Attributes:
        metrics: The user's own metrics, as functions of the true vector and the estimate.
    """

    method: ComparedMethod
    ensemble: Ensemble
    measurements: int
    sparsity: int
    trials: range
    metrics: Mapping[str, Function]

    def run(self) -> Row:
        """Run the trials. The result lists each trial's metrics, or the reason why it failed."""
        outcomes = []
        for trial in self.trials:
            try:
                problem = self.ensemble.draw(trial, self.measurements, self.sparsity)
                outcomes.append(self._run_trial(problem))
            except Exception as error:  # the user's code may raise anything
                outcomes.append(failure(error))
        status = (
            "failed" if any("reason" in each or each["failures"] for each in outcomes) else "ok"
        )
        return {"status": status, "trials": outcomes}

    def _run_trial(self, problem: Problem) -> dict[str, Any]:
        """Return a trial's metrics. Its `failures` has the reason for each metric that raised."""
        result, seconds = timed(self._solve, problem.A, problem.y)
        estimate = _as_vector(result, len(problem.x))
        fields = {
            "relative_error": np.linalg.norm(estimate - problem.x) / np.linalg.norm(problem.x),
            "seconds": seconds,
            "iterations": getattr(result, "iterations", None),
            "converged": getattr(result, "converged", None),
        }
        outcome, failures = {name: _as_float(value) for name, value in fields.items()}, {}
        for name, metric in self.metrics.items():
            try:
                outcome[name] = _as_float(metric(problem.x.copy(), estimate.copy()))
            except Exception as error:  # the user's code may raise anything
                failures[name] = failure(error)["reason"]
        return outcome | {"failures": failures}

    def _solve(self, matrix: Any, values: Array) -> Any:
        method, size = self.method, self.ensemble.group_size
        sparsity = self.sparsity * (1 if "group_size" in method.open_arguments else size)
        if method.function is None:
            sparsity = min(sparsity, self.measurements)  # `solve` refuses more
        facts = {"sparsity": sparsity, "group_size": size, "noise": self.ensemble.noise}
        options: dict[str, Any] = {name: facts[name] for name in told(method)} | method.options
        if method.function is None:
            return solve(matrix, values, method.name, **options)
        return method.function(matrix, values, **options)


def _as_float(value: Any) -> float | None:
    return None if value is None else float(value)


def _as_vector(result: Any, length: int) -> Array:
    estimate = as_result(getattr(result, "x", result), "a vector")
    if estimate.size != length or length not in estimate.shape:
        raise InputError(
            f"the method must return a vector of {length} entries, not the shape {estimate.shape}"
        )
    if not np.isfinite(estimate).all():
        raise InputError("the estimate has NaN or infinite entries")
    return estimate.ravel()
