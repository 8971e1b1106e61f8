"""The noise level to reconstruct with: stated, bounded by the operator, or searched for."""

import math

import numpy as np

from csimage.engine.noise_search import search_noise
from csimage.engine.trial import Trial, error_count, errors_on, mean_error
from csimage.operators.noise_bound import NoiseBound
from csimage.solvers.candidates import EDGES, SHORT_RUN
from csimage.solvers.table import Choice
from csimage.support.arrays import Array
from csimage.support.errors import warn
from csimage.support.options import parameters

# A stated level is overruled if the data shows this many times as much.
_UNDERSTATED = 1.5
# Under an operator that amplifies noise, the search underestimates the level by up to this factor.
_SEARCH_SHORTFALL = 2.0
# A level below this share of the largest value is only the rounding error of single precision.
_ROUNDING = 1e-6


class _Overstated:
    # A stated level gets a warning if the data shows less than this share of it.
    SHARE = 2 / 3
    # A prediction error includes the noise. The test goes on only if a rough picture leaves an
    # error below this multiple of the stated level, and it wants this many errors.
    SCREEN, ERRORS = 1.2, 200
    # The better picture that follows is made with this share of the stated level.
    TRIED = 0.2
    # The iterations of the rough picture, in a basis other than wavelets.
    ITERATIONS = 30


class NoiseLevel:
    """The noise level to reconstruct with. An unknown level is estimated when first needed.

    `is_users` says whether the level `stated` comes from the user, and not from a model of photons.
    """

    def __init__(
        self, trial: Trial, bound: NoiseBound, stated: float | None, *, is_users: bool
    ) -> None:
        self._trial, self._bound, self._stated = trial, bound, stated if is_users else None
        self._known = _known_level(trial.values, bound, stated)
        self._levels: dict[str, float] = {}
        level, is_reached, is_amplified = bound
        # The weak directions hold more energy than the stated noise explains. The excess may be the
        # image's own detail, so `for_run` checks it by cross-validation.
        self._is_doubted = (
            is_amplified and not is_reached and 0 < _UNDERSTATED * (stated or 0) < level
        )

    def for_trial(self, choice: Choice) -> float:
        """Return a level that is accurate enough to compare this method with others."""
        if self._known is not None:
            return self._known
        return self._searched(choice) if choice.is_for_pictures else 0.0

    def for_run(self, choice: Choice) -> float:
        """Return the level for the final run, and warn if the data belies a stated level."""
        if self._known is None:
            return 0.0 if choice.fills_holes else self._searched(choice)
        level = self._known
        if self._is_doubted and (searched := self._searched(choice)) > _UNDERSTATED * level:
            level = min(self._bound.level, _SEARCH_SHORTFALL * searched)
        stated = self._stated
        if stated is not None and level > stated and level > _rounding(self._trial.values):
            remedy = f". For less smoothing, run {choice.name} with a lower weight"
            warn(
                f"the values hold noise of about {level:.3g}, which this operator would amplify "
                f"at the stated level of {stated:.3g}; using {level:.3g}"
                + (remedy if _heeds_weight(choice, level) else "")
            )
        elif stated and (most := self._most_noise(choice, stated)) < _Overstated.SHARE * stated:
            shown = most if self._bound.is_reached else min(self._searched(choice), most)
            amount = f"about {shown:.2g}" if shown else f"at most {most:.2g}"
            warn(
                f"the values hold noise of {amount}, so the stated level of {stated:.3g} smooths "
                'the picture too much. Check its units, or give noise="auto"'
            )
        return level

    def _most_noise(self, choice: Choice, stated: float) -> float:
        """Return an upper bound on the noise. It is loose if it exceeds the stated level."""
        if self._bound.is_reached:
            return self._bound.level
        folds = self._trial.suiting(choice).folds(1, _Overstated.ERRORS)
        # Weak values are never held back, and the others may have less noise than a typical one.
        if error_count(folds) < _Overstated.ERRORS / 2 or folds[0].term.is_weak.any():
            return math.inf

        def error(method: Choice, level: float) -> float:
            """The standard deviation of normal noise that would leave the method's mean error."""
            loss = mean_error(errors_on(folds, method, level))
            return math.sqrt(math.pi / 2) * loss / folds[0].term.noise_gain

        lower = _Overstated.TRIED * stated
        if not choice.is_for_pictures:
            return error(choice.with_options(iterations=_Overstated.ITERATIONS), lower)
        rough = error(EDGES, stated)
        return error(SHORT_RUN, lower) if rough < _Overstated.SCREEN * stated else rough

    def _searched(self, choice: Choice) -> float:
        """Estimate the level by cross-validation.

        Sinusoids and points look like noise to a prior for pictures, so a method with another kind
        of prior runs the cross-validation itself.
        """
        judge = SHORT_RUN if choice.is_for_pictures else choice
        if (key := repr(judge)) not in self._levels:
            self._levels[key] = search_noise(self._trial.suiting(judge), judge, self._bound)
        return self._levels[key]


def _known_level(values: Array, bound: NoiseBound, stated: float | None) -> float | None:
    """Return the noise level that is known without a search, or None.

    This is the stated level, unless the operator's noise bound overrules it. With no stated level,
    it is the bound if that is tight.
    """
    level, is_reached, is_amplified = bound
    if level < math.inf and level <= _rounding(values):
        return max(stated or 0.0, level * is_amplified)
    if stated is None:
        return level if is_reached else None
    return level if is_reached and is_amplified and level > _UNDERSTATED * stated else stated


def _rounding(values: Array) -> float:
    return _ROUNDING * float(np.nanmax(np.abs(values)))


def _heeds_weight(choice: Choice, level: float) -> bool:
    """Whether the method has the option `weight`, and it has an effect on this run."""
    weight = parameters(choice.solver).get("weight")
    condition = weight and weight.option.only
    return condition.holds({"noise": level, **choice.options}) if condition else bool(weight)
