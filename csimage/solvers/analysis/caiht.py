"""Cosparse analysis iterative hard thresholding with orthogonal projection."""

from typing import Annotated, Literal

from csimage.solvers.analysis.cosparsity_search import with_found_cosparsity
from csimage.solvers.analysis.cosupport import adaptive_step, constant_step
from csimage.solvers.analysis.phases import Length, busyness_discount, photograph
from csimage.solvers.analysis.piecewise_constant import (
    WITH_COSPARSITY,
    CosparsityOrAuto,
    PhotographWeight,
    piecewise_constant,
)
from csimage.solvers.loop import Iterations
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
    """min ‖y − Ax‖² subject to Ωx having ℓ zeros.

    Zhang, Li, Huang and Yan 2013, doi 10.11772/j.issn.1001-9081.2013.08.2387. An iteration is

        g = x + μA⁺(y − Ax)       a gradient step
        Λ = the ℓ smallest |Ωg|   the cosupport
        x = Q_Λ g                 each region that Λ connects becomes its mean

    That is the exact phase. Regions that Q_Λ merges wrongly never part, so a relaxed phase comes
    first, in which Q_Λ g is replaced by argmin ‖x − g‖² + λ Σ w(Ωx)², with w = 1 on Λ and tapering
    off it. With no cosparsity, only the relaxed phase runs.
    """

    def as_photograph() -> Iterations:
        return photograph(problem, iterations, weight * busyness_discount(problem))

    rule = constant_step if step == "constant" else adaptive_step
    if cosparsity is None:
        return as_photograph()
    if cosparsity == "auto":
        return with_found_cosparsity(problem, iterations, rule, as_photograph)
    return piecewise_constant(problem, cosparsity, iterations, rule)
