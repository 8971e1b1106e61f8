"""Deciding which channels are solved together.

The channels of a photograph share their detail, and gain several decibels from a joint prior. The
same prior copies that detail into a channel that is weaker, smoother or unrelated. So the channels
are grouped, and each group is reconstructed as an image of its own.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from csimage.engine.standard_form import StandardForm
from csimage.engine.trial import Trial, error_count, errors_on, mean_error
from csimage.operators.base import Operator, Tile
from csimage.solvers.table import Choice
from csimage.support import strips
from csimage.support.arrays import Array
from csimage.support.long_steps import announce


class _Tuning:
    # The evidence comes from this many windows at most.
    WINDOWS = 4
    # A channel is constant if its detail is below this share of its largest value.
    FLAT = 1e-6
    # Correlations are compared with a baseline: the correlation that results when every channel
    # holds the same random picture. Two channels are unrelated if the correlation of their medium
    # detail is below this share of the baseline.
    UNRELATED = 0.35
    # Two channels are clearly alike if the correlation of their fine detail is above ALIKE ·
    # baseline ** POWER. The photographs of the Kodak set lie above that curve at rates of 4 to 25
    # %.
    ALIKE, POWER = 0.75, 0.75
    # The baseline is taken to be at least this, since less could be chance.
    LEAST_BASELINE = 0.05
    # Channels that are clearly alike must also have amplitudes within `STRENGTH_RATIO` of each
    # other, and sharpnesses (fine over medium detail) within `SHARPNESS_RATIO`. Beyond any of these
    # limits, cross-validation decides.
    STRENGTH_RATIO, SHARPNESS_RATIO = 1.7, 1.25
    # Noise-free channels are scaled to equal amplitude if their fine detail differs by over this
    # ratio.
    SCALED_RATIO = 1.5
    # The number of prediction errors per channel that cross-validation wants, and that it needs.
    ERRORS, FEWEST_ERRORS = 300, 30
    # A channel leaves its group if its mean error there is this many times its error alone.
    HARM = 1.05
    # Channels are split or scaled only if their total error rises by less than `TOLERATED`, and
    # one channel's error falls to a share of what it was. That share is lower for related
    # channels, because held-back values understate what they gain from each other.
    TOLERATED, RELATED_GAIN, UNRELATED_GAIN = 1.02, 0.8, 0.92


class Group(NamedTuple):
    """Channels that are solved together, each divided by its scale."""

    channels: list[int]
    scales: Array

    @classmethod
    def plain(cls, channels: list[int]) -> "Group":
        """Return the group of these channels, unscaled."""
        return cls(channels, np.ones(len(channels)))

    def is_whole(self, operator: Operator) -> bool:
        """Whether the group has all the operator's channels, unscaled."""
        return len(self.channels) == operator.shape[0] and bool((self.scales == 1).all())

    def of(self, operator: Operator, values: Array) -> Tile:
        """Return the operator and the values of the image made of the group's scaled channels."""
        part = operator.of_channels(self.channels, values.reshape(operator.values_shape))
        return part._replace(values=part.values / self.scales.astype(values.dtype)[:, None, None])


def group_channels(
    trial: Trial, noise: float, labels: Sequence[int] | None, judge: Choice, may_scale: bool
) -> list[Group]:
    """Return groups in which no channel does worse than it would alone, the largest first.

    Args:
        trial: The trial of an operator whose `has_separate_channels` is true.
        noise: The noise level, or 0 if it is unknown.
        labels: A label for each channel, to group the channels with equal labels; None to find the
            groups.
        judge: The method that cross-validates doubtful groups.
        may_scale: Whether a group's channels may be scaled to equal amplitude.
    """
    everything = Group.plain(list(range(trial.operator.shape[0])))
    if judge.fills_holes:  # it solves each channel alone, whatever the groups
        return [everything]
    grouper = _Grouper(trial.of_part(everything.of, _Tuning.WINDOWS), noise, may_scale, judge)
    found = map(grouper.group, _by_label(labels)) if labels else grouper.split(everything.channels)
    return sorted(found, key=lambda group: (-len(group.channels), group.channels))


class _Grouper:
    """Groups channels by the correlations of their linear estimates, and by cross-validation."""

    def __init__(self, trial: Trial, noise: float, may_scale: bool, judge: Choice) -> None:
        self._trial, self._noise, self._may_scale, self._judge = trial, noise, may_scale, judge
        tiles = trial.windows
        peaks = np.max([_peaks(tile.values) for tile in tiles], axis=0).astype(np.float64)
        peaks[peaks == 0] = 1
        estimates = [self._estimate(tile, peaks) for tile in tiles]
        self._correlations, strengths = _compare_detail(estimates)
        is_flat = strengths.min(axis=0) <= _Tuning.FLAT * np.max(list(map(_peaks, estimates)), 0)
        self._correlations *= np.outer(~is_flat, ~is_flat)
        self._fine, self._medium = np.where(is_flat, 1, strengths) * peaks

        # Different patterns and noise both lower the correlations. Measuring the same random
        # picture in every channel gives the baseline that identical channels would reach.
        tile, random = tiles[0], np.random.RandomState(0)
        picture = random.standard_normal(tile.operator.shape[1:]).astype(np.float32)
        values = tile.operator.predict(np.array([picture] * len(peaks)))
        values = np.where(np.isnan(tile.values), np.nan, values * self._fine[:, None, None])
        if noise:
            values += noise * random.standard_normal(values.shape)
        values = values.astype(tile.values.dtype)
        baselines, _ = _compare_detail([self._estimate(tile._replace(values=values), peaks)])
        self._baselines = np.maximum(baselines, _Tuning.LEAST_BASELINE)
        self._is_related = self._correlations[1] > _Tuning.UNRELATED * self._baselines[1]
        self._known_losses = cache(self._losses_of)

    def group(self, channels: list[int]) -> Group:
        """Return the group of these channels, scaled to equal amplitude if that is needed."""
        scales = self._fine[channels] / self._fine[channels].max()
        is_scaled = self._may_scale and _ratio(scales) > _Tuning.SCALED_RATIO
        return Group(channels, scales) if is_scaled else Group.plain(channels)

    def split(self, channels: list[int]) -> list[Group]:
        """Split and scale the channels until none is harmed, if cross-validation bears that out."""
        group, is_related = self.group(channels), self._is_related[np.ix_(channels, channels)]
        sets = [[channels[each] for each in part] for part in _connected(is_related)]
        are_unrelated = len(sets) > 1
        is_doubtful = not are_unrelated and len(channels) > 1 and not self._are_alike(group)
        if is_doubtful and self._fold_count and (harmed := self._most_harmed(group)):
            sets = [harmed, [each for each in channels if each not in harmed]]
        groups = [part for each in sets for part in self.split(each)] if sets[1:] else [group]
        if (len(sets) == 1 and (group.scales == 1).all()) or not self._fold_count:
            return groups
        before, after = (self._losses(each)[channels] for each in ([Group.plain(channels)], groups))
        # Unrelated channels may have any units, so each counts alike.
        shares = (after + 1e-300) / (before + 1e-300)
        total = (
            np.exp(np.log(shares).mean()) if are_unrelated else after.sum() / (before.sum() or 1)
        )
        needed = _Tuning.UNRELATED_GAIN if are_unrelated else _Tuning.RELATED_GAIN
        return (
            groups
            if total < _Tuning.TOLERATED and shares.min() < needed
            else [Group.plain(channels)]
        )

    def _estimate(self, tile: Tile, peaks: Array) -> Array:
        """Return the linear estimate, with each channel divided by its peak so that all count."""
        noise = self._noise / peaks.max()
        values = (tile.values / peaks[:, None, None]).astype(tile.values.dtype)
        linear = StandardForm(tile._replace(values=values), noise).problem(noise)
        return linear.units.to_user(linear.start).astype(np.float32)

    def _are_alike(self, group: Group) -> bool:
        """Whether the channels are so clearly alike that they need no cross-validation."""
        pairs, strengths = np.ix_(group.channels, group.channels), self._medium[group.channels]
        is_linked = self._correlations[0] > _Tuning.ALIKE * self._baselines[0] ** _Tuning.POWER
        # In a mosaic, no pixel is known in two channels. A held-back pixel then lacks the help that
        # every missing pixel gets from another channel, and cross-validation would mislead.
        is_apart = (self._baselines[0][pairs] == _Tuning.LEAST_BASELINE).any()
        return (is_apart and self._trial.operator.samples_pixels) or (
            bool(self._is_related[pairs].all())
            and len(_connected(is_linked[pairs])) == 1
            and _ratio(strengths / group.scales) < _Tuning.STRENGTH_RATIO
            and _ratio(self._fine[group.channels] / strengths) < _Tuning.SHARPNESS_RATIO
        )

    def _most_harmed(self, group: Group) -> list[int]:
        """Return the channels that lose most by being in this group: maybe none, never all."""
        channels = group.channels
        together = self._losses([group])[channels]
        alone = self._losses([Group.plain([channel]) for channel in channels])[channels]
        harm = np.log((together + 1e-300) / (alone + 1e-300))
        if harm.max() <= np.log(_Tuning.HARM):
            return []
        is_harmed = harm > max(harm.max() / 2, harm.min())
        return np.array(channels)[is_harmed].tolist() or channels[:1]

    @cached_property
    def _fold_count(self) -> int:
        """The number of folds on which groups are compared; 0 if they hold back too few values."""
        announce("Grouping the channels")
        channels = self._trial.operator.shape[0]
        folds = self._trial.folds(len(self._trial.windows), _Tuning.ERRORS * channels)
        return len(folds) if error_count(folds) >= _Tuning.FEWEST_ERRORS * channels else 0

    def _losses(self, groups: list[Group]) -> Array:
        """Return the loss of each channel in these groups, and 0 for the image's other channels."""
        losses = np.zeros(len(self._fine))
        for channels, scales in groups:
            losses[channels] = self._known_losses(tuple(channels), tuple(scales))
        return losses

    def _losses_of(self, channels: tuple[int, ...], scales: tuple[float, ...]) -> Array:
        trial = self._trial.of_part(Group(list(channels), np.array(scales)).of)
        if not (folds := trial.folds(self._fold_count)):
            return np.zeros(len(channels))  # the channels are constant
        errors = errors_on(folds, self._judge, self._noise)
        rows = np.concatenate([np.nonzero(fold.held_back)[0] for fold in folds])
        return np.array(
            [scale * mean_error(errors[rows == row]) for row, scale in enumerate(scales)]
        )


def _compare_detail(estimates: list[Array]) -> tuple[Array, Array]:
    """Return the channels' correlations and standard deviations, for fine and medium detail."""
    covariances = np.zeros((2, len(estimates[0]), len(estimates[0])))
    for estimate in estimates:
        planes = estimate - estimate.mean(axis=(1, 2), keepdims=True)
        for covariance, width in zip(covariances, (1, 2), strict=True):
            smoother = strips.blurred(planes, width)
            detail = (planes - smoother).reshape(len(planes), -1)
            covariance += detail @ detail.T / detail.shape[1] / len(estimates)
            planes = smoother
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    products = deviations[:, :, None] * deviations[:, None]
    return covariances / np.maximum(products, 1e-300), deviations


def _connected(is_linked: Array) -> list[list[int]]:
    """Return the connected components of the graph with this adjacency matrix."""
    labels = np.arange(len(is_linked))
    for first, second in np.argwhere(is_linked):
        labels[labels == labels[second]] = labels[first]
    return _by_label(labels.tolist())


def _by_label(labels: Sequence[int]) -> list[list[int]]:
    return [np.flatnonzero(np.equal(labels, label)).tolist() for label in np.unique(labels)]


def _peaks(values: Array) -> Array:
    return np.asarray(np.nanmax(np.abs(values).reshape(len(values), -1), axis=1, initial=0))


def _ratio(sizes: Array) -> float:
    return float(sizes.max() / sizes.min())
