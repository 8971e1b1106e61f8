"""The linear estimate, as a method."""

from csimage.solvers.loop import Iterations, Outcome, Step
from csimage.solvers.problem import Problem


def linear(problem: Problem) -> Iterations:
    """The least-mean-square estimate of each block; zero filling for a whole Fourier spectrum."""
    x = problem.start if problem.noise else problem.data.step(problem.start.copy())
    yield Step(x, 1.0)
    return Outcome(x, converged=True)
