"""Masks of the frequencies that are sampled. A mask has its zero frequency at [0, 0]."""

from bisect import bisect_left

import numpy as np

from csimage.operators.recipe import Recipe, stream
from csimage.support.arrays import Array
from csimage.support.errors import InputError

PATTERNS = ("variable-density", "radial", "cartesian")


def mirrored(spectrum: Array) -> Array:
    """Return the spectrum with the entry of the frequency −k at each frequency k."""
    return np.roll(spectrum[..., ::-1, ::-1], 1, axis=(-2, -1))


def radius(shape: tuple[int, int]) -> Array:
    """Return each frequency's distance from zero, in cycles over the longer side."""
    down, across = (
        np.minimum(np.arange(side), side - np.arange(side)) * (max(shape) / side) for side in shape
    )
    return np.sqrt(down[:, None] ** 2 + across**2)


def places(mask: Array) -> Array:
    """Return the frequencies in a mask, row by row, as row + i·column in cycles per image."""
    down, across = (np.fft.ifftshift(np.arange(side) - side // 2) for side in mask.shape)
    return (down.astype(np.complex64)[:, None] + np.complex64(1j) * across.astype(np.float32))[mask]


def weighted_order(weights: Array, random: np.random.RandomState) -> Array:
    """Return random sort keys whose smallest k give a weighted sample without replacement.

    The first entry always gets the smallest key.
    """
    keys = random.standard_exponential(weights.shape) / weights
    keys.flat[0] = -1
    return keys


def radial_lines(shape: tuple[int, int], lines: int, turn: float = 0.0) -> Array:
    """Return the mask of radial lines at the angles (k + turn)·π/lines.

    Each line runs out to the edge, with one sample in each row or in each column.
    """
    mask = np.zeros(shape, bool)
    reach = [(side - 1) // 2 for side in shape]
    for angle in (np.arange(lines) + turn) * np.pi / lines:
        direction = (np.sin(angle) * shape[0], np.cos(angle) * shape[1])
        along = int(abs(direction[1]) >= abs(direction[0]))
        steps = np.arange(-reach[along], reach[along] + 1)
        # The first rounding keeps the last bits of sin and cos from deciding a tie.
        beside = np.round(np.round(steps * direction[1 - along] / direction[along], 9)).astype(int)
        inside = np.abs(beside) <= reach[1 - along]
        steps, beside = steps[inside], beside[inside]
        mask[(beside, steps) if along else (steps, beside)] = True
    return mask


def draw_masks(recipe: Recipe, shape: tuple[int, int], patterns: int) -> Array:
    """Draw conjugate-symmetric masks that all have the same number of entries."""
    return np.stack(
        [_first_frequencies(_keys(recipe, shape, k), recipe.count) for k in range(patterns)]
    )


def draw_scan_mask(recipe: Recipe, centre: int) -> Array:
    """Draw a mask whose central square, or central lines, of width `centre` are fully sampled."""
    shape = recipe.shape[0], recipe.shape[1]
    down, across = (np.abs(np.fft.fftfreq(side, 1 / side)) <= centre // 2 for side in shape)
    is_central = down[:, None] & (across | (recipe.pattern == "cartesian"))
    if recipe.lines:
        return radial_lines(shape, recipe.lines) | is_central
    if (least := int(is_central.sum())) > recipe.count:
        raise InputError(
            f"the centre that the coil maps need takes a rate of {least / is_central.size:.3g}; "
            "give at least that"
        )
    keys = np.where(is_central, -2, _keys(recipe, shape, 0))
    mask = _first_frequencies(keys, recipe.count) | is_central
    return mask & mask.all(axis=1, keepdims=True) if recipe.pattern == "cartesian" else mask


def _keys(recipe: Recipe, shape: tuple[int, int], pattern: int) -> Array:
    """Return a sort key for each frequency. Frequencies with smaller keys are sampled first."""
    random, distance = stream(recipe.seed, pattern), radius(shape)
    if recipe.pattern == "variable-density":
        return weighted_order((1 + distance) ** -4, random)
    if recipe.pattern == "cartesian":
        rank = weighted_order((1 + distance[:, :1]) ** -3, random).argsort(0).argsort(0)
        row = np.arange(shape[0])
        return rank[np.minimum(row, -row % shape[0])] + distance / (1 + distance.max())
    turn = pattern / recipe.pattern_count
    lines = recipe.lines or bisect_left(
        range(2 * sum(shape)), recipe.count, 1, key=lambda n: radial_lines(shape, n, turn).sum()
    )
    return distance + (1 + distance.max()) * ~radial_lines(shape, lines, turn)


def _first_frequencies(keys: Array, count: int) -> Array:
    """Return the mask of the `count` frequencies with the smallest keys, in conjugate pairs.

    If both sides are odd, only the zero frequency is its own conjugate, so an even `count` gives
    one entry fewer.
    """
    index = np.arange(keys.size).reshape(keys.shape)
    partner = mirrored(index).ravel()
    order = np.flatnonzero(index.ravel() <= partner)
    order = order[np.argsort(keys.flat[order], kind="stable")]
    alone = order == partner[order]
    taken = np.searchsorted(np.cumsum(2 - alone), count, side="right")
    singles = np.count_nonzero(alone[:taken])
    if (count - singles) % 2 and alone.sum() > 1:
        singles += 1 if singles < alone.sum() else -1
    chosen = np.concatenate([order[alone][:singles], order[~alone][: (count - singles) // 2]])
    mask = np.zeros(keys.shape, bool)
    mask.flat[chosen] = mask.flat[partner[chosen]] = True
    return mask
