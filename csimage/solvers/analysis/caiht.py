"""Cosparse analysis iterative hard thresholding with orthogonal projection."""

from typing import Annotated, Literal

from csimage.solvers.analysis.cosparsity_search import with_found_cosparsity
from csimage.solvers.analysis.cosupport import StepRule, adaptive_step, constant_step
from csimage.solvers.analysis.flattening import flattened
from csimage.solvers.analysis.phases import Length, photograph
from csimage.solvers.analysis.piecewise_constant import (
    WITH_COSPARSITY,
    CosparsityOrAuto,
    PhotographWeight,
    piecewise_constant,
)
from csimage.solvers.loop import Iterations, Outcome, continuing
from csimage.solvers.problem import Problem
from csimage.support.options import Option


def caiht(
    problem: Problem,
    *,
    cosparsity: CosparsityOrAuto = None,
    step: Annotated[
        Literal["adaptive", "constant"] | None,
        Option("The step rule of the exact phase, which needs a cosparsity.", only=WITH_COSPARSITY),
    ] = "adaptive",
    iterations: Length = None,
    weight: PhotographWeight = 1.0,
) -> Iterations:
    """Minimise ‖y − Ax‖² subject to Ωx having ℓ zeros, where Ω takes finite differences.

    Zhang, Li, Huang and Yan 2013, doi 10.11772/j.issn.1001-9081.2013.08.2387. An iteration is

        g = x + μA⁺(y − Ax)       a gradient step
        Λ = the ℓ smallest |Ωg|   the cosupport
        x = Q_Λ g                 each region that Λ connects becomes its mean

    These iterations are the exact phase. Regions that the projection Q_Λ merges wrongly never
    separate again, so a relaxed phase comes first. The relaxed phase replaces Q_Λ g by argmin ‖x −
    g‖² + λ Σ w(Ωx)², where the weight w is 1 on Λ and falls off as the differences grow. If no
    cosparsity ℓ is given, a photograph gets only the relaxed phase.
    """
    as_photograph = photograph(problem, iterations, weight)
    rule = constant_step if step == "constant" else adaptive_step
    if isinstance(cosparsity, int):
        return piecewise_constant(problem, cosparsity, iterations, rule)
    if iterations is None:
        return _as_suits(problem, as_photograph, rule, must_search=cosparsity == "auto")
    if cosparsity is None:
        return as_photograph
    return with_found_cosparsity(problem, iterations, rule, as_photograph)


def has_cosparsity(outcome: Outcome) -> bool:
    """Whether the run found the picture to be cosparse."""
    return bool(outcome.found and outcome.found["cosparsity"])


def _as_suits(
    problem: Problem, as_photograph: Iterations, rule: StepRule, *, must_search: bool
) -> Iterations:
    """Reconstruct a photograph, and go on to the hard threshold if the picture is cosparse.

    Flattening finds the cosparsity of most pictures that have one. The slower search is for noisy
    data that flattening fits, and for a user who asks for it.
    """
    relaxed = yield from as_photograph
    flat = yield from flattened(problem, relaxed.x)
    best = flat or relaxed

    def as_before() -> Iterations:
        yield from ()
        return best

    if not has_cosparsity(best) and (must_search or (flat and problem.data.noise)):
        search = with_found_cosparsity(problem, None, rule, as_before())
        best = yield from continuing(search)
    if must_search or not has_cosparsity(best):
        return best
    # The setting that repeats this run is `auto`, since a number would start other phases.
    return best._replace(found={"cosparsity": "auto"})
