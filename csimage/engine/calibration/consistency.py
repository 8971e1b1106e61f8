"""Whether the values belong to the patterns at all, and to the stated shape."""

from collections.abc import Callable

import numpy as np

from csimage.engine.calibration.block_groups import BlockGroup
from csimage.engine.calibration.negative_light import distance_from_real_scenes, negative_energy
from csimage.operators.base import Sensing
from csimage.operators.compact import times
from csimage.operators.readings_model import ReadingsModel
from csimage.support.arrays import Array, describe
from csimage.transforms import cosines


class _Tuning:
    # With fewer values, a picture cannot be told from chance.
    FEWEST_VALUES = 96
    # The values are compared with this many shuffles of themselves, and must beat them by this
    # many deviations in some sign of a picture.
    SHUFFLES, SIGNIFICANCE = 40, 3.5
    # Less will do if the brighter patterns give the larger values, as they would not by chance.
    SIGNIFICANCE_IF_IN_ORDER = 1.5
    # A real scene is ruled out if negative light must make up this share of the picture's energy.
    NEGATIVE = 0.02
    # A picture whose contrast is below this share of its mean is flat, and needs no such sign.
    FLAT = 0.1
    # Nor does one in which a tenth of the readings leave only this share of the energy.
    SPARSE = 2e-3
    # The pixels of so many blocks are enough to judge by.
    MOST_PIXELS = 2**15
    # Shapes are compared on this many readings, and another must be likelier by this many nats.
    SHAPE_READINGS, SHAPE_EVIDENCE = 512, 12.0
    # Another grid of blocks must leave steps between them below this share of the stated grid's.
    SEAMS = 0.6


_NOT_EXPLAINED = (
    "the data is not explained: the values fit these patterns no better than they would in a "
    "random order, so the picture is probably wrong. Check that the files belong together and are "
    "in the same order, that the shape is right, and that there are enough values for this scene"
)
_NEGATIVE_LIGHT = (
    "the data is not explained by a real scene: much of the picture is far below zero. Unless the "
    "scene is a signed one, check the order of the values, and look for faulty readings"
)


def objection_to_blocks(group: BlockGroup, readings: Array, offset: float) -> str | None:
    """What is wrong, if anything, with readings whose gaps are filled and whose offset is gone."""
    patterns = group.patterns
    some = readings[
        np.argsort(-readings.std(axis=1))[: -(-_Tuning.MOST_PIXELS // patterns[0].size)]
    ]
    norms = np.array([np.linalg.norm(pattern - pattern.mean()) for pattern in patterns])
    norms = np.where(norms > 1e-6 * norms.max(), norms, norms.max() or 1)

    def back_project(weights: Array) -> Array:
        pictures = times(weights / norms, patterns.reshape(len(patterns), -1))
        return pictures.reshape(*weights.shape[:-1], *patterns.shape[1:])

    if (shape := _better_shape(group, readings)) is not None:
        return (
            f"the data is not explained by a picture of {describe(group.sensing.shape[1:])}: it "
            f"fits {describe(shape)} far better. Check the shape, and the order of the pixels"
        )
    constants = np.stack([group.model.of_ones, np.ones(len(patterns))])
    if not _shows_a_picture(some, constants, norms, back_project):
        return _NOT_EXPLAINED
    return _NEGATIVE_LIGHT if _needs_negative_light(group, some[0], offset) else None


def _needs_negative_light(group: BlockGroup, readings: Array, offset: float) -> bool:
    """Whether readings of light, under patterns that are not negative, rule out a real scene."""
    model = group.model
    if group.patterns.min() < 0 or np.quantile(readings + offset, 0.1) <= 0:
        return False
    picture = model.estimate(readings[None])[0]
    least = _Tuning.NEGATIVE * float(np.sum(picture**2))
    if negative_energy(picture) <= least:
        return False
    return bool(distance_from_real_scenes(group, readings, np.isnan(readings), 0.0, least))


def objection_to_operator(sensing: Sensing, values: Array) -> str | None:
    """The same for an operator of which only the products are known."""
    if sensing.shape[0] > 1 or np.isnan(values).any():
        return None
    probe = sensing.forward(np.random.RandomState(0).standard_normal(sensing.shape)).ravel()
    is_used = probe != 0
    norm = float(np.linalg.norm(probe)) / np.count_nonzero(is_used) ** 0.5

    def back_project(weights: Array) -> Array:
        spread = np.zeros(sensing.values_shape)
        spread.reshape(-1)[is_used] = weights.ravel() / norm
        return sensing.adjoint(spread)

    constants = sensing.forward(np.ones(sensing.shape)).reshape(1, -1)[:, is_used]
    readings = values.reshape(1, -1)[:, is_used]
    return (
        None
        if _shows_a_picture(readings, constants, norm, back_project, batched=False)
        else _NOT_EXPLAINED
    )


def _shows_a_picture(
    readings: Array,
    constants: Array,
    norms: Array | float,
    back_project: Callable[[Array], Array],
    *,
    batched: bool = True,
) -> bool:
    """Whether the readings' back-projection looks more like a picture than that of their shuffles.

    The first row of `constants` holds the readings of a picture of ones, and any other row is a
    further part that says nothing about detail. `norms` are those of the patterns.
    """
    if readings.size < _Tuning.FEWEST_VALUES or readings.shape[1] < 8:
        return True
    unit = np.abs(readings / norms).max() or 1
    readings = readings / unit
    brightness = (constants[0] - np.median(constants[0])).round(9)
    # Clipped, or one all-white pattern would decide alone.
    brightness = brightness.clip(*np.quantile(brightness, [0.02, 0.98]))
    brightness -= brightness.mean()
    by_chance = np.linalg.norm(brightness) * np.linalg.norm(readings.std(axis=1))
    is_in_order = np.sum(readings @ brightness) > _Tuning.SIGNIFICANCE * by_chance > 0
    readings, constants = readings / norms, constants / norms
    inverse = np.linalg.pinv(constants, 1e-6)
    means, detail = (readings @ inverse)[:, 0], readings - readings @ inverse @ constants
    squares = np.sort((detail - np.median(detail, axis=1, keepdims=True)) ** 2, axis=1)
    is_flat = squares.mean() <= _Tuning.FLAT**2 * np.mean(means**2) + 1e-12
    if (
        is_flat
        or squares[:, : round(0.9 * squares.shape[1])].sum() < _Tuning.SPARSE * squares.sum()
    ):
        return True
    random = np.random.RandomState(0)
    orders = [random.permutation(detail.shape[1]) for _ in range(_Tuning.SHUFFLES)]
    trials = np.stack([detail, *(detail[:, order] for order in orders)])
    trials -= trials @ inverse @ constants
    pictures = back_project(trials) if batched else map(back_project, trials)
    actual, *shuffled = map(_signs_of_a_picture, pictures)
    needed = _Tuning.SIGNIFICANCE_IF_IN_ORDER if is_in_order else _Tuning.SIGNIFICANCE
    margin = needed * np.std(shuffled, axis=0)
    return bool((actual > np.mean(shuffled, axis=0) + margin).any())


def _signs_of_a_picture(planes: Array) -> Array:
    """How smooth the planes are in the large and in the small, and how sparse in two bases."""
    planes = planes - planes.mean(axis=(1, 2), keepdims=True)
    planes /= np.linalg.norm(planes) or 1
    squares, deviations = cosines.analyse(planes) ** 2, cosines.typical_deviations(planes.shape[1:])
    signs = [
        squares * deviations,
        squares * np.log(deviations / deviations.min()),
        planes**4,
        squares**2,
    ]
    return np.log([sign.sum() + 1e-300 for sign in signs])


def _better_shape(group: BlockGroup, readings: Array) -> tuple[int, int] | None:
    """Another shape of the same pixels, or of the same blocks, that is far likelier."""
    sensing = group.sensing
    if sensing.grid == (1, 1):
        shapes = _shapes_no_longer(*group.extent) if group.extent == sensing.block else []
        scores = [_log_likelihood(group, readings[0], shape) for shape in shapes]
        best = int(np.argmax(scores)) if scores else 0
        return shapes[best] if best and scores[best] > scores[0] + _Tuning.SHAPE_EVIDENCE else None
    if len(readings) != sensing.values_shape[1] or not 12 <= len(readings) <= 4096:
        return None
    blocks = group.model.estimate(readings)
    widths = [width for width in range(2, len(blocks) // 2 + 1) if len(blocks) % width == 0]
    seams = {width: np.abs(blocks[:-width, -1] - blocks[width:, 0]).mean() for width in widths}
    width = min(seams, key=seams.__getitem__, default=0)
    inside = np.abs(np.diff(blocks, axis=1)).mean() if blocks.shape[1] > 1 else np.inf
    stated = seams.get(sensing.grid[1], 0)
    if stated > 4 * inside and seams[width] < _Tuning.SEAMS * stated:
        return len(blocks) // width * sensing.block[0], width * sensing.block[1]
    return None


def _shapes_no_longer(height: int, width: int) -> list[tuple[int, int]]:
    """This shape, and the few others of as many pixels that are no further from a square.

    Longer ones are left out, because stripes look smoother in them.
    """
    pixels, shorter = height * width, min(height, width)
    others = [
        (side, pixels // side)
        for side in range(shorter, pixels // shorter + 1)
        if pixels % side == 0
    ]
    others = [shape for shape in others if shape != (height, width)]
    others.sort(key=lambda shape: (shape != (width, height), max(shape)))
    return [(height, width), *others[:5]] if others else []


def _log_likelihood(group: BlockGroup, readings: Array, shape: tuple[int, int]) -> float:
    """That of the first readings, if the pixels had this shape, at the best scale."""
    count = min(len(readings), _Tuning.SHAPE_READINGS)
    model = ReadingsModel(group.patterns[:count].reshape(count, *shape))
    energy = max(float(readings[:count] @ model.precision @ readings[:count]), 1e-300)
    return -(model.log_determinant + (count - 1) * float(np.log(energy))) / 2
