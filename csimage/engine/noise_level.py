"""The noise level to reconstruct with: stated, bounded by the operator, or searched for."""

import numpy as np

from csimage.engine.noise_search import search_noise
from csimage.engine.trial import Trial
from csimage.operators.noise_bound import NoiseBound
from csimage.solvers.candidates import SHORT_RUN
from csimage.solvers.table import Choice
from csimage.support.arrays import Array
from csimage.support.errors import warn

# A stated level is overruled if the data shows this many times as much.
_UNDERSTATED = 1.5
# Under an operator that amplifies noise, the search underestimates the level by up to this factor.
_SEARCH_SHORTFALL = 2.0
# A level below this share of the largest value is only the rounding error of single precision.
_ROUNDING = 1e-6


class NoiseLevel:
    """The noise level to reconstruct with. An unknown level is estimated when first needed."""

    def __init__(self, trial: Trial, bound: NoiseBound, stated: float | None) -> None:
        self._trial, self._known, self._bound = (
            trial,
            _known_level(trial.values, bound, stated),
            bound,
        )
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
        """Return the level for the final run."""
        if self._known is None:
            return self._searched(choice)
        if self._is_doubted and (searched := self._searched(choice)) > _UNDERSTATED * self._known:
            return _overruled(self._known, min(self._bound.level, _SEARCH_SHORTFALL * searched))
        return self._known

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
    if level <= _ROUNDING * np.nanmax(np.abs(values)):
        return max(stated or 0.0, level * is_amplified)
    if stated is None:
        return level if is_reached else None
    if is_reached and is_amplified and level > _UNDERSTATED * stated:
        return _overruled(stated, level)
    return stated


def _overruled(stated: float, level: float) -> float:
    """Warn that the stated noise level is replaced by `level`, and return `level`."""
    warn(
        f"the values hold noise of about {level:.3g}, which this operator would amplify "
        f"at the stated level of {stated:.3g}; using {level:.3g}. For less smoothing, "
        "lower the option weight"
    )
    return level
