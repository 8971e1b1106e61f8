"""The table of the methods that the default chooses from, and of their short forms for trials."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from csimage.operators.base import Operator
from csimage.solvers.analysis.caiht import has_cosparsity
from csimage.solvers.loop import Outcome
from csimage.solvers.table import AUTO, Choice, choose
from csimage.support.errors import InputError

# The efforts of `lowrank`. A photograph gains about 0.4 dB from the second to the third, which
# takes 2.5 times as long. Print, fringes and stars gain up to 20 dB.
_TRIAL_EFFORT, _QUICK_EFFORT, _THOROUGH_EFFORT = 0.05, 0.1, 0.4
# An image with fewer pixels than this is quickly solved, so it gets more than the quick effort.
_FEW_PIXELS = 256**2


class _Reach:
    # Where held-back values are representative, two results are at most about 1.5 units apart. Wide
    # gaps in k-space make the distance larger, above all for points, which the favourite blurs.
    DOUBTFUL, USUAL, POINTS = 2.5, 4.5, 40.0
    # A pixel is lit if it is above this share of the peak. Lit pixels are single points if they
    # fill less than the share `CROWDED` of the square of `SIDE` pixels around them.
    LIT, CROWDED, SIDE = 0.02, 0.15, 7


def _method(name: str, **options: Any) -> Choice:
    return choose(name, "image", options)


#: A short run of the best prior for pictures. It screens the scene, and it finds the noise level
#: for every method with a prior for pictures.
SHORT_RUN = _method("lowrank", effort=_TRIAL_EFFORT)
#: The estimate that probes must improve on.
BASELINE = _method("linear")
#: A quick, rough picture.
EDGES = _method("tv", iterations=8)
#: Simple methods, each with the least share of its error that `SHORT_RUN` leaves on a photograph.
YARDSTICKS = (BASELINE, 0.2), (EDGES, 0.4)


class Candidate(NamedTuple):
    """A method that may be chosen from the data.

    Attributes:
        probe: A very short run, which beats `BASELINE` if the method could suit the scene.
        is_screened: Whether the probe is so quick that it is run on every scene.
        must_find: Whether the method suits an image only if it reports a finding in every window.
        reach: Given its result, how far that may lie from the favourite's under patterns that are
            not random. The unit is the sum of their prediction errors.
        cheaper: The options that shorten the method's runs in the trial.
        may_be_unique: Whether the method is taken with no race if it fits exact data with so few
            non-zero pixels that no other image can.
    """

    choice: Choice
    probe: Choice | None = None
    is_screened: bool = False
    must_find: bool = False
    reach: Callable[[Outcome], float] = lambda _: _Reach.USUAL
    cheaper: Mapping[str, Any] = {}
    may_be_unique: bool = False

    @property
    def in_trial(self) -> Choice:
        """The method as it runs in the trial."""
        return self.choice.with_options(**self.cheaper)


class Shortlist(NamedTuple):
    """The methods to choose from.

    Attributes:
        favourite: The method for an ordinary scene, or the one that the user named.
        candidates: The methods that compete on other scenes; none if the user named the method.
            Those that can be exact come first, since an exact result ends the trial.
        is_thorough: Whether the candidates compete on an ordinary scene too.
    """

    favourite: Choice
    candidates: Sequence[Candidate] = ()
    is_thorough: bool = False

    @property
    def unraced(self) -> "Shortlist":
        """The one method to take where no trial can choose: the best prior for pictures."""
        offered = self.favourite, *(each.choice for each in self.candidates)
        return Shortlist(next((c for c in offered if c.name == SHORT_RUN.name), self.favourite))

    @property
    def in_holes(self) -> "Shortlist":
        """The same methods in their forms for thin holes, where `lowrank` is usually the best."""
        candidates = [each._replace(choice=each.choice.in_holes) for each in self.candidates]
        best = next(
            (c.choice for c in candidates if c.choice.name == SHORT_RUN.name), self.favourite
        )
        return Shortlist(best.in_holes, candidates, self.is_thorough)

    @property
    def judge(self) -> Choice:
        """The method to group the channels with: the favourite, at a low effort if it has one.

        Methods differ in how much detail they copy between channels, so no one method can judge
        for all. `fpb` stands in for a method that cannot run on a part of the image.
        """
        if self.favourite.name == SHORT_RUN.name:
            return self.favourite.with_options(effort=_QUICK_EFFORT)
        return _method("fpb") if self.favourite.needs_whole_image else self.favourite


def at_effort(given: Mapping[str, Any]) -> Choice:
    """Check the options of `auto`, and return its favourite, by default at full effort."""
    if others := given.keys() - {"effort"}:
        raise InputError(f"auto has no option {min(others)}; name a method to set options")
    return _method("lowrank", **given)


def shortlist(
    name: str | None, given: Mapping[str, Any], operator: Operator, channels: int
) -> Shortlist:
    """Return the methods to choose from, for a group of `channels` of the operator's planes.

    With no name, options other than `effort` go to `fpb` if there are several planes. For one plane
    they go to `fp` if one of them is a basis, and otherwise to `caiht`. In the basis of pixels,
    that method competes with its convex counterpart, if both take the options.
    """
    shape = operator.shape
    if name is None and given.keys() - {"effort"}:
        name = "fpb" if shape[0] > 1 else "fp" if "basis" in given else "caiht"
        concave = choose(name, "image", given)
        convex = _method("group-lasso" if shape[0] > 1 else "lasso")
        # A concave penalty needs fewer values for single points, but gathers a wider peak into
        # spikes that are several times too high.
        if concave.options.get("basis") == "pixels" and given.keys() <= convex.options.keys():
            convex = _method(convex.name, **given)
            rivals = [Candidate(concave, reach=_of_points, may_be_unique=True), Candidate(convex)]
            return Shortlist(convex, rivals, is_thorough=True)
    if name is not None and not (isinstance(name, str) and name == AUTO.name):
        return Shortlist(choose(name, "image", given))
    pixels = shape[1] * shape[2]
    usual = _QUICK_EFFORT * max(_FEW_PIXELS / pixels, 1) ** 0.75
    usual = round(min(usual, _THOROUGH_EFFORT), 2)
    favourite = at_effort(given) if name or given else _method("lowrank", effort=usual)
    effort, is_stated = favourite.options["effort"], bool(name or given)
    candidates = _candidates("fpb" if channels > 1 else "fp", max(effort, _THOROUGH_EFFORT))
    if operator.recipe.name == "blur":
        # Under a blur the neighbours give a held-back value away, so all priors for pictures
        # predict it about alike. Only point sources stand out.
        if not is_stated and pixels >= _FEW_PIXELS:  # a longer run gains little
            favourite = SHORT_RUN
        points = candidates[0]._replace(probe=None, cheaper={"iterations": 30})
        return Shortlist(favourite, [points, Candidate(favourite)], is_thorough=True)
    # With missing pixels no one method is usually best, but `kriging` is never far off in grey.
    has_gaps = operator.samples_pixels
    is_thorough = has_gaps or (is_stated and effort >= _THOROUGH_EFFORT)
    favourite = _method("kriging") if has_gaps and channels == 1 else favourite
    return Shortlist(favourite, candidates, is_thorough)


def _candidates(sparse: str, effort: float) -> list[Candidate]:
    points, waves, wavefronts = (
        _method(sparse, basis=basis, iterations=count)
        for basis, count in (("pixels", 10), ("cosine", 10), ("local-fourier", 14))
    )
    return [
        Candidate(_method(sparse, basis="pixels"), points, is_screened=True, reach=_of_points),
        Candidate(_method(sparse, basis="cosine"), waves, is_screened=True),
        Candidate(_method("caiht"), EDGES, must_find=True, reach=_of_cosparse),
        Candidate(_method("lowrank", effort=effort), cheaper={"effort": _THOROUGH_EFFORT}),
        # `tv` wins on nearly piecewise-constant images, which gain from more iterations.
        Candidate(_method("tv", tolerance=0.005), EDGES),
        Candidate(_method(sparse), EDGES),
        Candidate(_method("kriging"), cheaper={"rounds": 2}),
        Candidate(_method(sparse, basis="fourier"), waves),
        Candidate(_method(sparse, basis="local-fourier"), wavefronts),
    ]


def _of_cosparse(outcome: Outcome) -> float:
    """An exact fit of a few regions needs no support from the favourite."""
    return math.inf if has_cosparsity(outcome) else _Reach.DOUBTFUL


def _of_points(outcome: Outcome) -> float:
    """Single points are trusted, and a wider object that was gathered into spikes is not."""
    sizes = np.linalg.norm(outcome.x - np.median(outcome.x, axis=(1, 2), keepdims=True), axis=0)
    crowding = scipy.ndimage.uniform_filter(1.0 * (sizes > _Reach.LIT * sizes.max()), _Reach.SIDE)
    are_single = np.sum(crowding * sizes) <= _Reach.CROWDED * np.sum(sizes)
    return _Reach.POINTS if are_single else 0.0
