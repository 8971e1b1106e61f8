"""Non-local low-rank recovery: a group of similar patches forms a matrix of nearly low rank."""

from collections import deque
from itertools import count
from typing import Annotated, NamedTuple, Self

import numpy as np
import scipy

from csimage.solvers.alternation import Weight, alternate, move_towards
from csimage.solvers.analysis.tv import tv
from csimage.solvers.loop import Iterations, Outcome, continuing, geometric, run
from csimage.solvers.problem import Problem
from csimage.support.arrays import Array
from csimage.support.options import Option
from csimage.support.spans import Span, spans
from csimage.transforms.patches import Groups, Patches

#: How many pixels away similar patches are looked for.
SEARCH_RADIUS = 24


class Run(NamedTuple):
    """The constants of one run with one patch size, for a sampling rate of 25 %.

    Attributes:
        pixels: The number of pixels in a patch.
        members: The number of patches in a group. More describe texture better and edges worse.
        stride: The spacing of the reference patches. Closer ones average more, and cost time.
        sigmas: The denoising level σ at the start and the end. A lower end keeps more texture, and
            more of the errors.
        iterations: The length of the run. More iterations recover fine texture better.
        regrouping: The number of iterations from one patch search to the next. The iterations in
            between reuse the last few searches' groups in turn.
        momentum: More momentum converges sooner, and is less stable.
        last_chroma: The ratio of the chroma planes' σ to the luminance's, at the end. A lower ratio
            keeps more detail in the colours, and more of their errors.
        importance: The weight of the run's result in the mean of all runs.
    """

    pixels: int
    members: int
    stride: float
    sigmas: tuple[float, float]
    iterations: float
    regrouping: int
    momentum: float
    last_chroma: float = 1.0
    importance: float = 1.0

    def scaled(self, work: float) -> Self:
        """Return the run with its stride and length changed to cost about `work` times as much."""
        stride = float(
            np.clip(self.stride * work**-0.35, 2, _Tuning.MOST_STRIDE_FACTOR * self.stride)
        )
        return self._replace(stride=stride, iterations=self.iterations * min(work**0.5, work**0.3))

    def tail(self, share: float) -> Self:
        """Return the last `share` of the run's schedule, with the same share of its importance."""
        first, last = self.sigmas
        return self._replace(
            sigmas=(last * (first / last) ** share, last),
            iterations=share * self.iterations,
            importance=share * self.importance,
        )


class _Tuning:
    # FIRST_RUN applies unscaled at this effort, and LATER_RUNS apply unscaled at an effort of 1.
    FIRST_RUN_EFFORT = 0.4
    FIRST_RUN = Run(32, 40, 6, (15.0, 1.25), 36, regrouping=3, momentum=0.845)
    LATER_RUNS = (
        Run(52, 80, 8, (6.0, 1.05), 20, regrouping=4, momentum=0.78, last_chroma=0.75),
        Run(16, 20, 4, (11.0, 0.7), 36, regrouping=5, momentum=0.88, importance=1.2),
    )
    # Luminance and chroma are slow to separate, so in colour the later runs get this many times the
    # work.
    COLOUR_WORK = 1.7
    # A low effort widens the stride by this factor at most. Wider strides leave pixels uncovered.
    MOST_STRIDE_FACTOR = 1.2
    # The first iterations all search for patches. Later the groups change slowly, so the last few
    # searches' groups are kept and reused.
    FIRST_GROUPINGS, KEPT_GROUPINGS = 2, 3
    # To save memory, an image of over MANY_PIXELS is shrunk in slabs of about SLAB_PIXELS, which
    # overlap by OVERLAP rows. It keeps only the last search's groups, and its data step is not
    # over-relaxed. That costs up to 0.3 dB.
    MANY_PIXELS, SLAB_PIXELS, OVERLAP = 10**7, 2**20, 12
    # The prior step is over-relaxed: it moves by a multiple of the shrinkage, which falls to this
    # value. A larger multiple converges sooner, but would blur the final image.
    LAST_STEP = 1.4
    # The first multiple is interpolated between these sampling rates. Few measurements cannot undo
    # the errors of a long step.
    STEP_RATES, FIRST_STEPS = (0.05, 0.1), (1.2, 2.1)
    # Without noise, the data step is over-relaxed by this factor. Above 1.35 the run is unstable.
    DATA_RELAXATION = 1.25
    # The iterations of `tv` that clean the start enough for the first patch search.
    START_ITERATIONS = 8
    # Before patches are matched, this share of the mean in a window of this width is subtracted.
    MEAN_IGNORED, MEAN_WIDTH = 0.25, 11
    # With noise, σ rises by this share of the noise level.
    NOISE_RISE = 0.1
    # The data step removes half of the residual when σ is this share of the noise level.
    HALF_TRUST = 0.52
    # Weakly measured directions make the image noisier than the values. This share of the
    # difference counts as noise; all of it would smooth too much.
    AMPLIFIED_SHARE = 2 / 3


def lowrank(
    problem: Problem,
    *,
    effort: Annotated[
        float,
        Option(
            "Trades time for quality. The time is about in proportion.", at_least=0.05, at_most=10
        ),
    ] = 1.0,
    weight: Weight = 1.0,
) -> Iterations:
    """min Σ log det(ZZᵀ + tI) over the groups Z of similar patches, subject to the data.

    From a `tv` start, as t = Kσ² falls, each iteration

    1. finds the K patches that are most like each reference patch;
    2. shrinks each group's singular values s to s³/(s² + t);
    3. averages the overlapping patches;
    4. takes the data step.

    Up to three runs follow each other, with medium, large and small patches. Each starts from the
    result of the run before. Their errors differ, so their results are averaged.
    """
    runs = runs_at(effort, problem.channels.has_chroma)

    # The list hands each start over, so that its memory is freed once the run has left it.
    starts = [run(tv(problem, iterations=_Tuning.START_ITERATIONS, weight=weight))[0].x]
    mean: Array | float = 0.0
    total = sum(settings.importance for settings in runs)
    for done, settings in enumerate(runs):
        steps = _one_run(problem, settings, starts.pop(), weight)
        starts.append((yield from continuing(steps, done / len(runs), (done + 1) / len(runs))).x)
        mean = mean + settings.importance / total * starts[0]
    return Outcome(np.asarray(mean), converged=True)


def runs_at(effort: float, has_chroma: bool) -> list[Run]:
    """Return the runs to make at this effort.

    Once the first run is complete, the later runs grow from nothing, in length and in importance.
    Above an effort of 1, all of them get more work.
    """
    share = min((effort - _Tuning.FIRST_RUN_EFFORT) / (1 - _Tuning.FIRST_RUN_EFFORT), 1)
    if share <= 0:
        return [_Tuning.FIRST_RUN.scaled(effort / _Tuning.FIRST_RUN_EFFORT)]
    work = max(effort, 1)
    later_work = work * (_Tuning.COLOUR_WORK if has_chroma else 1)
    later = (settings.tail(share).scaled(later_work) for settings in _Tuning.LATER_RUNS)
    return [_Tuning.FIRST_RUN.scaled(work), *later]


def _one_run(problem: Problem, settings: Run, start: Array, weight: float) -> Iterations:
    """Alternate low-rank shrinkage and the data step, for one patch size."""
    # Fewer measurements leave larger errors, which need a higher σ and more iterations.
    scarcity = float(np.clip((0.25 / problem.rate) ** 0.4, 0.7, 1.7))
    length = max(round(settings.iterations * max(scarcity, 1)), 1)
    amplified = _Tuning.AMPLIFIED_SHARE * (problem.noise - problem.data.noise)
    noise = weight * (problem.data.noise + amplified) / scarcity
    first, last = (scarcity * sigma + _Tuning.NOISE_RISE * noise for sigma in settings.sigmas)
    sigmas = geometric(first * problem.channels.energy_gain**0.5, last, length)
    first_step = float(np.interp(problem.rate, _Tuning.STEP_RATES, _Tuning.FIRST_STEPS))
    steps = geometric(first_step, _Tuning.LAST_STEP, length)
    chromas = geometric(1, settings.last_chroma, length)
    _, height, width = problem.shape
    is_huge = height * width > _Tuning.MANY_PIXELS
    cuts = spans(
        height, 1, max(_Tuning.SLAB_PIXELS // width, 64) if is_huge else height, _Tuning.OVERLAP
    )
    kept = 1 if is_huge else _Tuning.KEPT_GROUPINGS
    first_guide = _guide(problem, start)
    slabs = [_Slab(rows, first_guide, settings, kept) for rows in cuts]

    def prior(image: Array, index: int) -> Array:
        is_regrouped = index < _Tuning.FIRST_GROUPINGS or index % settings.regrouping == 0
        guide, shrunk = _guide(problem, image) if is_regrouped else None, image.copy()
        for slab in slabs:
            groups = slab.groups(guide, index % settings.regrouping - 1)
            for channel, plane in enumerate(image):
                is_chroma = channel > 0 and problem.channels.has_chroma
                sigma = sigmas[index] * (chromas[index] if is_chroma else 1)
                excess = slab.patches.excess(plane[slab.rows.blocks], groups, sigma)
                shrunk[channel, slab.rows.place] -= steps[index] * excess[slab.rows.kept]
        return shrunk

    taken = count(1)

    def data_step(x: Array, damping: float) -> Array:
        if problem.noise or is_huge or next(taken) == length:
            return problem.data.step(x, damping)
        move_towards(x, problem.data.step(x.copy(), damping), _Tuning.DATA_RELAXATION)
        return x

    dampings = [(_Tuning.HALF_TRUST * noise / sigma) ** 2 for sigma in sigmas]
    return alternate(start, prior, data_step, dampings, settings.momentum)


class _Slab:
    """Some rows of the image, with their patches and the groups of the last `kept` searches."""

    def __init__(self, rows: Span, guide: Array, settings: Run, kept: int) -> None:
        self.rows, self._stride, self._turns = rows, settings.stride, count()
        size = rows.length, guide.shape[1]
        self.patches = Patches(size, settings.pixels, settings.members, SEARCH_RADIUS)
        local_mean = scipy.ndimage.uniform_filter(guide[rows.blocks], _Tuning.MEAN_WIDTH)
        self._ignored = (_Tuning.MEAN_IGNORED * local_mean).astype(np.float16)
        self._recent: deque[Groups] = deque(maxlen=kept)

    def groups(self, guide: Array | None, turn: int) -> Groups:
        """Return the groups of a new search in `guide`, or with None, those of an earlier one."""
        if guide is None:
            return self._recent[turn % len(self._recent)]
        references = self.patches.references(self._stride, next(self._turns))
        self._recent.append(self.patches.group(guide[self.rows.blocks] - self._ignored, references))
        return self._recent[-1]


def _guide(problem: Problem, image: Array) -> Array:
    """Return the plane in which patches are matched for all channels: luminance or magnitude."""
    if problem.channels.is_complex:
        return np.hypot(*problem.units.to_user(image)) / problem.units.scale
    return image[0]
