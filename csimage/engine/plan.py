"""Everything that is decided from the data before a reconstruction is solved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from csimage.engine.channel_groups import Group, group_channels
from csimage.engine.constraint_trial import cross_validated
from csimage.engine.constraints import Constraints
from csimage.engine.noise_level import NoiseLevel
from csimage.engine.selection import has_thin_holes, select
from csimage.engine.too_few import has_too_few
from csimage.engine.trial import Trial
from csimage.faults.calibration import Calibration, Settings
from csimage.operators.base import Operator, Tile
from csimage.operators.noise_bound import NoiseBound
from csimage.solvers.candidates import Shortlist
from csimage.solvers.table import Choice
from csimage.support.noise import Noise

#: A group label for each channel, or `auto` to find the groups. `together` solves all the channels
#: as one group, without scaling any of them.
ChannelGroups = Sequence[int] | Literal["auto", "together"]


@dataclass(frozen=True, eq=False)
class Request:
    """What the user has stated about one reconstruction.

    Attributes:
        shortlist: Maps a number of channels to the methods that may be chosen for them.
        constraints: The bounds and the support. The method is chosen without them.
        tile: The side of a tile; None to solve the image whole.
        noise: The stated noise. `detector` has its level only if that is the same for all values.
        keeps_known: Whether pixels that were measured directly come back unchanged.
        estimates: Whether the result's error is to be estimated.
    """

    shortlist: Callable[[int], Shortlist]
    constraints: Constraints | None
    detector: Settings
    channel_groups: ChannelGroups
    tile: int | None
    noise: Noise
    keeps_known: bool
    estimates: bool


class Part(NamedTuple):
    """The plan for one group of channels, which is solved as an image of its own.

    Attributes:
        scaled: The operator and the values of the group's scaled channels.
        tiles: The pieces that `scaled` is solved in.
        has_too_few: Whether the trial showed that the result will be mostly error.
    """

    group: Group
    scaled: Tile
    tiles: list[Tile]
    choice: Choice
    noise: float
    constraints: Constraints | None
    has_too_few: bool


def plan(operator: Operator, calibration: Calibration, request: Request) -> list[Part]:
    """Group the channels, and plan each group. The largest group comes first."""
    trial, parts, offered = Trial(operator, calibration.values), [], request.shortlist
    if request.keeps_known and not request.constraints and has_thin_holes(operator, trial.values):
        request = replace(request, shortlist=lambda count: offered(count).in_holes)
    for group in _groups(trial, request):
        own, bound = trial, calibration.bound
        if not group.is_whole(operator):
            part = group.of(operator, calibration.values)
            bound = part.operator.noise_bound(part.values, request.detector.noise)
            own = Trial(part.operator, part.values)
        parts.append(_part(group, own, bound, request))
    # Methods group the channels differently. The chosen method groups them again, so that naming it
    # gives the same picture.
    chosen, favourite = parts[0].choice, request.shortlist(operator.shape[0]).favourite
    is_unanimous = all(part.choice == chosen for part in parts)
    if operator.has_separate_channels and is_unanimous and chosen.name != favourite.name:
        named = plan(operator, calibration, replace(request, shortlist=lambda _: Shortlist(chosen)))
        return [each._replace(has_too_few=all(p.has_too_few for p in parts)) for each in named]
    return parts


def _groups(trial: Trial, request: Request) -> list[Group]:
    count = trial.operator.shape[0]
    if request.channel_groups == "together" or not trial.operator.has_separate_channels:
        return [Group.plain(list(range(count)))]
    labels = None if isinstance(request.channel_groups, str) else request.channel_groups
    # A group has one noise level and one pair of bounds, which scaling must not change.
    noise, constraints = request.detector.noise, request.constraints
    may_scale = noise == 0 and (constraints is None or constraints.ignores_scale)
    return group_channels(trial, noise or 0.0, labels, request.shortlist(count).judge, may_scale)


def _part(group: Group, trial: Trial, bound: NoiseBound, request: Request) -> Part:
    """Settle the method, then the noise level, and then how to use the constraints."""
    operator, stated = trial.operator, request.detector.noise
    level = NoiseLevel(trial, bound, stated, is_users=isinstance(request.noise, float | np.ndarray))
    shortlist = request.shortlist(len(group.channels))
    choice = select(trial, shortlist, level.for_trial)
    noise = level.for_run(choice)
    constraints = request.constraints and cross_validated(
        request.constraints.of_channels(group.channels),
        trial.suiting(choice),
        choice,
        noise,
        is_noise_stated=stated is not None,
    )
    tiles = operator.tiles(trial.values, request.tile)
    # The trial's runs speak neither for a named method, nor for what the constraints add.
    is_poor = bool(shortlist.candidates) and not constraints and has_too_few(trial, noise)
    return Part(group, Tile(operator, trial.values), tiles, choice, noise, constraints, is_poor)
