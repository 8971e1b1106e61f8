"""Check the stated layout: the picture's shape, the readings' timing and the blocks' order."""

import numpy as np

from csimage.faults.camera.recording import Recording
from csimage.faults.checks.evidence import Evidence
from csimage.operators.blocks.readings_model import DenseModel
from csimage.support.arrays import Array, describe


class _Tuning:
    # The shape is compared with its transpose on the first `SHAPE_READINGS` readings. The transpose
    # must raise the log-likelihood by `SHAPE_EVIDENCE`.
    SHAPE_READINGS, SHAPE_EVIDENCE = 512, 12.0
    # A slip (readings out of step with their patterns) is tried at `SLIP_PLACES` starting points,
    # on `SLIP_BLOCKS` blocks, if a block has at least `SLIP_READINGS` readings.
    SLIP_PLACES, SLIP_BLOCKS, SLIP_READINGS = 16, 4, 64
    # Undoing the slip must shrink the prediction errors by the factor `SLIP_GAIN`, and raise their
    # log-likelihood by `SLIP_EVIDENCE`.
    SLIP_GAIN, SLIP_EVIDENCE = 1.2, 20.0
    # The steps between blocks are judged in the middle of the image, on this many blocks each way.
    MIDDLE = 8
    # With fewer blocks, or fewer readings in the share `FEW` of them, the steps between blocks
    # cannot be judged.
    BLOCKS, READINGS, FEW = 16, 32, 0.1
    # The steps are judged only if the blocks' means vary by this share of the variance inside the
    # blocks. The blocks of a texture or of a few points join equally well in any order.
    COARSE = 0.3
    # Steps between blocks are suspect within this range of multiples of the steps inside blocks.
    # Above the range, the scene is made of flat blocks, as a chessboard or a mosaic is.
    STEPS = 1.4, 5.0
    # Suspect steps must also reach this share of the steps between unrelated blocks.
    UNRELATED = 0.68


def check(evidence: Evidence) -> str | None:
    """Warn if the swapped shape or another timing is far likelier, or if blocks do not join."""
    if (camera := evidence.calibration.recording) is None:
        return None
    size = evidence.operator.shape[1:]
    if _is_swapped(camera, size):
        return (
            f"the data is not explained by a picture of {describe(size)}: it fits "
            f"{describe(size[::-1])} far better. Check the shape, and the order of the pixels"
        )
    if (slip := _slip(camera)) is not None and not evidence.is_spots:
        first, step = slip
        return (
            f"from about reading {first} on (counted from 0), each reading fits the pattern "
            f"{'after' if step > 0 else 'before'} its own far better. A trigger may have been "
            f"{'missed' if step > 0 else 'counted twice'}. Move those readings to their patterns, "
            "or set them to NaN"
        )
    if _has_seams(camera, size):
        return (
            "the blocks do not join: neighbours differ at their edges almost as much as any two "
            "blocks do. The blocks may be in another order, flipped or transposed, or their "
            "detectors may differ in gain. Check the picture's shape, the order of the blocks, and "
            "the order of the pixels in them"
        )
    return None


def _is_swapped(camera: Recording, size: tuple[int, int]) -> bool:
    """Whether a single block's readings are far likelier with its height and width swapped."""
    if size != camera.cropped.matrix.block or size[0] == size[1]:
        return False
    readings = camera.readings[0, : _Tuning.SHAPE_READINGS]

    def log_likelihood(shape: tuple[int, ...]) -> float:
        model = DenseModel(camera.cropped.patterns[: len(readings)].reshape(-1, *shape))
        energy = max(float(model.precision.times(readings) @ readings), 1e-300)
        return -(model.log_determinant + (len(readings) - 1) * float(np.log(energy))) / 2

    return log_likelihood(size[::-1]) > log_likelihood(size) + _Tuning.SHAPE_EVIDENCE


def _slip(camera: Recording) -> tuple[int, int] | None:
    """Return the start and the step (±1) of a slip, if undoing one shrinks the errors greatly."""
    readings, count = camera.most_varied[: _Tuning.SLIP_BLOCKS], camera.readings.shape[1]
    # With redundant readings the trials would be slow, and the size of the errors reveals a slip.
    is_redundant = camera.cropped.model.precision.is_redundant
    if count < _Tuning.SLIP_READINGS or is_redundant or camera.scans_the_scene:
        return None
    firsts = np.arange(_Tuning.SLIP_PLACES) * count // _Tuning.SLIP_PLACES
    slips = [(0, 0), *((int(first), step) for first in firsts for step in (1, -1))]
    indices = np.arange(count)
    orders = np.array([(indices - step * (indices >= first)) % count for first, step in slips])
    errors = camera.prediction_errors(readings[:, orders].reshape(-1, count))[0]
    sizes = np.abs(errors).reshape(len(readings), len(slips), count)
    means, medians = sizes.mean(axis=(0, 2)), np.median(sizes, axis=(0, 2))
    best, needed = means.argmin(), max(_Tuning.SLIP_GAIN, np.exp(_Tuning.SLIP_EVIDENCE / count))
    # The median must fall too, since stripes in the scene make a few readings decide the mean.
    is_better = means[0] > needed * means[best] and medians[0] > _Tuning.SLIP_GAIN * medians[best]
    return slips[best] if is_better else None


def _has_seams(camera: Recording, size: tuple[int, int]) -> bool:
    """Whether the linear estimates of neighbouring blocks fail to join."""
    block, count = camera.cropped.matrix.block, camera.readings.shape[1]
    down, across = np.floor_divide(size, block)  # the recording has no blocks at ragged edges
    few = np.quantile(count - camera.is_filled.sum(axis=1), _Tuning.FEW)
    if min(down, across, *block) < 3 or down * across < _Tuning.BLOCKS or few < _Tuning.READINGS:
        return False
    top, left = (max(side - _Tuning.MIDDLE, 0) // 2 for side in (down, across))
    grid = camera.readings.reshape(down, across, -1)[top:, left:]
    grid = grid[: _Tuning.MIDDLE, : _Tuning.MIDDLE]
    blocks = camera.cropped.model.estimate(grid.reshape(-1, count)).reshape(*grid.shape[:2], *block)
    if blocks.mean(axis=(2, 3)).var() <= _Tuning.COARSE * blocks.var(axis=(2, 3)).mean():
        return False
    return _are_apart(blocks) or _are_apart(blocks.transpose(1, 0, 3, 2))


def _are_apart(blocks: Array) -> bool:
    """Whether the blocks fail to join the blocks below them."""
    bottoms, tops = blocks[:-1, :, -1], blocks[1:, :, 0]
    between = np.abs(bottoms - tops).mean()
    unrelated = np.abs(bottoms[:, :, None, None] - tops).mean()
    # The estimates are smooth, so a step inside is taken over a quarter of the block.
    lag = max(blocks.shape[2] // 4, 1)
    inside = np.abs(blocks[:, :, lag:] - blocks[:, :, :-lag]).mean()
    least, most = _Tuning.STEPS
    return bool(max(least * inside, _Tuning.UNRELATED * unrelated) < between < most * inside)
