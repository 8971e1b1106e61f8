"""What makes a sparse solver an image method: its options, and the choice between its two forms."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from csimage.solvers.alternation import Weight
from csimage.solvers.loop import Iterations
from csimage.solvers.problem import Problem
from csimage.solvers.wavelet.cycle_spinning import CycleSpinning
from csimage.solvers.wavelet.fixed_basis import in_fixed_basis
from csimage.support.errors import InputError
from csimage.support.options import Option
from csimage.transforms.wavelets import Basis

Solver = Callable[..., Iterations]

# A smooth wavelet suits texture and Haar suits edges. In turn they gain 0.5 dB over either.
_SMOOTH, _SHARP = "sym8", "haar"
_FIXED_LIMIT = 3000


def wavelet_method(vector: Solver, length: int = 60) -> Callable[[Solver], Solver]:
    """Make an image method of a solver's two forms, and give it the options that all share.

    The decorated function is the form for `shifts=True`: it takes a `CycleSpinning`, and any
    options of its own. `vector` is the form for `shifts=False`. `length` is the default number of
    iterations with shifts.
    """

    def join(shifted: Solver) -> Solver:
        @wraps(shifted, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
        def solver(
            problem: Problem,
            *,
            wavelet: Annotated[
                str | None,
                Option(
                    "An orthogonal wavelet of PyWavelets, or several joined by + to use in turn. "
                    f"By default {_SMOOTH}+{_SHARP}, or {_SMOOTH} with shifts off."
                ),
            ] = None,
            levels: Annotated[
                int | None,
                Option("The transform's depth. By default 4.", at_least=1, whole_image=True),
            ] = None,
            shifts: Annotated[
                bool,
                Option(
                    "Shift the basis in each iteration. Off suits exactly sparse images only.",
                    whole_image=True,
                ),
            ] = True,
            iterations: Annotated[
                int | None,
                Option(
                    f"By default {length}; with shifts off, at most {_FIXED_LIMIT}.",
                    at_least=1,
                    at_most=10**6,
                ),
            ] = None,
            weight: Weight = 1.0,
            **own: Any,
        ) -> Iterations:
            default = [_SMOOTH, _SHARP] if shifts else [_SMOOTH]
            names = default if wavelet is None else wavelet.split("+")
            bases = [Basis.choose(name, levels, problem.shape[1:]) for name in names]
            if shifts:
                return shifted(CycleSpinning(problem, bases, iterations or length, weight), **own)
            if len(bases) > 1:
                raise InputError(f"with shifts off there is one basis; choose one of {wavelet}")
            limit = iterations or _FIXED_LIMIT
            return in_fixed_basis(problem, bases[0], vector, limit, weight, own)

        return solver

    return join
